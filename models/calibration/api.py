"""Calibration and pricing of a frame of stretches, without a project."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..errors import DrawbarError
from ..phases import BRAKE, TRACTION
from ..units import KMH, KN, KWH
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Train
from .evidence import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, evidence_of, observations_of, with_neighbours
from .model_selection import is_worse
from .parameters import PARAMETER_ROW, PARAMETERS, Estimate, TrainParameters, parameter_row


@dataclass(frozen=True)
class Calibration:
    """`train` has the measured values. `parameters` has the columns of the table `calibration_parameters`."""

    train: Train
    parameters: pl.DataFrame


def _prepared(phases: Any) -> pl.DataFrame:
    """With all columns, and with the runs numbered by time. `place` is each row's number in the given frame."""
    frame = phases if isinstance(phases, pl.DataFrame) else pl.DataFrame(phases).fill_nan(None)
    if missing := [name for name in REQUIRED_COLUMNS if name not in frame.columns]:
        raise DrawbarError(f"The phases have no column {', '.join(missing)}. Pass `phases` as `analyze` gives them.")
    optional = {
        name: (pl.col(name) if name in frame.columns else pl.lit(None)).cast(kind)
        for name, kind in OPTIONAL_COLUMNS.items()
    }
    run = pl.struct(pl.col("start_time").min().over("run_id"), "run_id").rank("dense").cast(pl.Int64) - 1
    frame = frame.with_columns(**optional, run=run, sound=~pl.col("doubtful")).with_row_index("place")
    return with_neighbours(frame.sort("run", "stretch").lazy()).collect()


def calibrate(phases: Any, train: Train) -> Calibration:
    """Measure a train type's resistance, efficiency, regeneration and auxiliary loads from its logged runs.

    Args:
        phases: The stretches of one train type, from `analyze` or the table `phases`: a polars, pandas or Arrow frame.
        train: The catalogue values. They are kept where the logs cannot measure a value, and altogether if they do
            better than the fit on held-out runs.

    Returns:
        `.train`, the train with the measured values, and `.parameters`, a polars frame with one row per parameter:
        its value and 95% interval in the unit that its name gives, and the reason.

    Raises:
        DrawbarError: If a column is missing, or if the phases are of several train types.

    Example:
        >>> project = open_project("railway")
        >>> phases = project.sql("FROM phases WHERE train_type = 'long'")
        >>> fit = calibrate(phases, read_train("railway/trains/long.toml"))
        >>> fit.parameters.filter("measured")["parameter"][0]
        'resistance_kn'
    """
    from .fit import fit_train

    frame = _prepared(phases)
    if "train_type" in frame.columns and len(types := frame["train_type"].drop_nulls().unique().sort()) > 1:
        raise DrawbarError(f"The phases are of several train types ({', '.join(types)}). Pass those of one.")
    found, given = evidence_of(train, frame), TrainParameters.of(train)
    fit = fit_train(train, found.stretches, max(frame["run"].n_unique(), 1), found.energy, found.fuel)
    estimates, speed_ms = dict(fit.estimates), fit.curve.speeds_ms[1] if fit.curve else np.nan
    estimates["resistance"] = Estimate(np.nan, fit.resistance_reason)
    if fit.curve:
        force, half = fit.values.resistance(speed_ms), float(fit.curve.half_width_n(np.array([speed_ms]))[0])
        reason = f"at {speed_ms / KMH:.0f} km/h, {fit.curve.reason}"
        estimates["resistance"] = Estimate(force, reason, max(force - half, 0.0), force + half)
    catalogue = vars(given) | {"resistance": train.resistance(speed_ms)}
    if rejected := is_worse(fit.held_out_errors(), fit.errors(given), allow_chance=False):
        reason = "the fit does worse than the given train on held-out runs"
        estimates |= {name: Estimate(catalogue[name], reason) for name, each in estimates.items() if each.measured}
    rows = [parameter_row("resistance_kn", estimates["resistance"], catalogue["resistance"], KN)]
    for each in PARAMETERS:
        if each.applies_to(train) and (not each.optional or each.field in estimates):
            estimate = estimates.get(each.field, Estimate(catalogue[each.field], "no usable run has a meter"))
            rows.append(parameter_row(each.name, estimate, catalogue[each.field], each.unit_size))
    parameters = pl.DataFrame(rows, PARAMETER_ROW).fill_nan(None)
    return Calibration(train if rejected else fit.values.applied_to(train), parameters)


def price_phases(phases: pl.DataFrame, train: Train) -> pl.DataFrame:
    """`phases` with the columns from `resistance_kwh` to `fuel_l`, as the warehouse computes them for this train."""
    frame = _prepared(phases)
    stretches, values, powertrain = observations_of(train, frame), TrainParameters.of(train), Powertrain.of(train)
    wheel_j, sign = stretches.wheel_j(values), 1.0 * (stretches.phase == TRACTION) - (stretches.phase == BRAKE)
    # Stretches of the wrong sign are noise, and are subtracted from the others of their phase.
    phase = frame.select(pl.struct("run", "phase_number").rle_id()).to_series().to_numpy()
    effort_j = np.maximum(wheel_j * sign, 0.0)
    net, gross = np.maximum(np.bincount(phase, wheel_j * sign), 0.0), np.bincount(phase, effort_j)
    effort_j *= (net / np.where(gross > 0, gross, 1.0))[phase]
    netted = replace(stretches, known_work_j=effort_j * sign, integrals=0 * stretches.integrals)
    traction_j, electric_j = netted.traction_j(values), netted.electric_braking_j(train, values)
    braking_j = np.fmax(effort_j * (sign < 0), stretches.logged_braking_j)
    energies = {
        "resistance_kwh": stretches.resistance_j(values),
        "traction_kwh": traction_j,
        "braking_kwh": braking_j,
        "unexplained_kwh": wheel_j - traction_j + braking_j,
        "regenerated_kwh": electric_j * powertrain.regen_efficiency,
        "auxiliary_kwh": stretches.auxiliary_j(powertrain),
        "energy_kwh": netted.supply_j(train, values),
    }
    columns = {name: each / KWH for name, each in energies.items()}
    columns["fuel_l"] = netted.fuel_l(train, values) if train.diesel else np.full(len(frame), np.nan)
    order = np.argsort(frame["place"].to_numpy())
    return phases.with_columns(pl.Series(name, each[order], nan_to_null=True) for name, each in columns.items())
