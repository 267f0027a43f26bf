"""Calibration of a frame of stretches, without a project."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..errors import DrawbarError
from ..units import KMH, KN
from ..vehicle.train import Train
from .evidence import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, evidence_of, with_neighbours
from .model_selection import is_worse
from .parameters import PARAMETER_ROW, PARAMETERS, Estimate, TrainParameters, parameter_row


@dataclass(frozen=True)
class Calibration:
    """`train` has the measured values. `parameters` has the columns of the table `calibration_parameters`."""

    train: Train
    parameters: pl.DataFrame


def _prepared(phases: Any) -> pl.DataFrame:
    """With all columns, and with the runs numbered by time."""
    frame = phases if isinstance(phases, pl.DataFrame) else pl.DataFrame(phases).fill_nan(None)
    if missing := [name for name in REQUIRED_COLUMNS if name not in frame.columns]:
        raise DrawbarError(f"The phases have no column {', '.join(missing)}. Pass `phases` as `analyze` gives them.")
    optional = {
        name: (pl.col(name) if name in frame.columns else pl.lit(None)).cast(kind)
        for name, kind in OPTIONAL_COLUMNS.items()
    }
    run = pl.struct(pl.col("start_time").min().over("run_id"), "run_id").rank("dense").cast(pl.Int64) - 1
    frame = frame.with_columns(**optional, run=run, sound=~pl.col("doubtful"))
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
