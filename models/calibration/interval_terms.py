"""The energy and fuel of each interval as a sum of terms, one per value of the train, and the priors of those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..units import Floats
from ..vehicle.powertrain import cooling_degrees, heating_degrees
from ..vehicle.train import Davis, Train
from .balances import resistance_prior
from .intervals import MeterIntervals
from .linear_terms import Readings, Term
from .metered_stretches import LEAST_AUXILIARY_SHARE
from .observations import Indices, Observations
from .parameters import TrainParameters

# How far the truth usually is from the train file, one σ. Loads are in units of the usual auxiliary load.
INPUT_SIGMA, REGENERATION_SIGMA, FUEL_SIGMA, LOAD_SIGMA, PER_DEGREE_SIGMA = 0.15, 0.2, 0.2, 1.0, 0.15
TERM_SIGMA = 0.3  # of each term of the resistance

CLIMATE = {"heating_w_per_k": heating_degrees, "cooling_w_per_k": cooling_degrees}
UNLOGGED = "unlogged_"  # before a load's name: the part of it that a logged auxiliary power leaves out
UNLOGGED_TIME = "unlogged time"  # what the vehicle uses per second while it has no log; no part of the train's model
RESISTANCE_TERMS = ("a", "b", "c")

TermsOf: TypeAlias = Callable[[MeterIntervals, Davis], Readings]


@dataclass(frozen=True)
class FitContext:
    """What a fit to intervals starts from."""

    train: Train
    values: TrainParameters
    resistance_sigma: float  # as a share
    own_factors: Floats  # each run's resistance over the curve
    fold_of_run: Indices
    mean_degrees: dict[str, float]  # over all the runs that have a temperature; empty if none has


def mean_degrees(stretches: Observations) -> dict[str, float]:
    known = stretches.take(np.isfinite(stretches.temperature_c))
    if not len(known):
        return {}
    return {name: float(np.average(of(known.temperature_c), weights=known.duration_s)) for name, of in CLIMATE.items()}


def coefficient(name: str, value: float | None) -> float:
    """The energy drawn is linear in the inverse of the efficiency. The same function converts back."""
    return 1 / max(value or 0.0, 1e-3) if name == "efficiency" else value or 0.0


def energy_terms(values: TrainParameters, intervals: MeterIntervals) -> dict[str, Term]:
    stretches = intervals.stretches
    pulled_w = intervals.total(stretches.traction_j(values)).sum() / intervals.total(stretches.duration_s).sum()
    usual_w = max(values.auxiliary_w, LEAST_AUXILIARY_SHARE * abs(pulled_w), 1.0)
    terms = {"efficiency": Term(0.0, INPUT_SIGMA), "regen_efficiency": Term(0.0, REGENERATION_SIGMA)}
    for part in ("", UNLOGGED):
        # Without the constant part of the unlogged load, the warehouse would not use its other parts.
        terms[f"{part}auxiliary_w"] = Term(0.0, LOAD_SIGMA * usual_w, may_drop=not part)
        terms |= {part + name: Term(0.0, PER_DEGREE_SIGMA * usual_w, drop_first=True) for name in CLIMATE}
    terms = {name: replace(term, given=coefficient(name, getattr(values, name))) for name, term in terms.items()}
    return terms | {UNLOGGED_TIME: Term(0.0, usual_w, may_drop=False)}


def load_columns(context: FitContext, stretches: Observations, seconds: Floats, part: str = "") -> dict[str, Floats]:
    """At an unknown temperature, the whole load has the mean heating and cooling, and the unlogged part has none."""
    columns = {f"{part}auxiliary_w": seconds}
    if np.isfinite(stretches.temperature_c).any():
        for name, mean in context.mean_degrees.items():
            degrees = np.nan_to_num(CLIMATE[name](stretches.temperature_c), nan=0.0 if part else mean)
            columns[part + name] = seconds * degrees
    return columns


def energy_readings(context: FitContext, counts_load: bool, intervals: MeterIntervals, resistance: Davis) -> Readings:
    """Without `counts_load`, the meter counts traction only."""
    train, stretches, given = context.train, intervals.stretches, context.values
    values, logged = replace(given, resistance=resistance), np.isfinite(stretches.logged_auxiliary_j)
    returns = intervals.net[intervals.interval] & (train.diesel is None)
    columns = {
        "efficiency": stretches.traction_j(values),
        "regen_efficiency": -stretches.electric_braking_j(train, values) * returns,
    }
    known_j = np.zeros(len(stretches))
    if counts_load:
        columns |= load_columns(context, stretches, stretches.duration_s * ~logged)
        columns |= load_columns(context, stretches, stretches.duration_s * logged, UNLOGGED)
        climate_w = 0.0 if columns.keys() & CLIMATE else given.mean_climate_w
        known_j = np.where(logged, stretches.logged_auxiliary_j, climate_w * stretches.duration_s)
    powertrain = given.powertrain(train)
    size_j = np.abs(powertrain.traction_input_j(stretches.traction_j(given)))
    size_j += np.abs(stretches.electric_braking_j(train, given)) * returns * powertrain.regen_efficiency
    least_j = LEAST_AUXILIARY_SHARE * size_j.sum() / stretches.duration_s.sum() * stretches.duration_s
    size_j += np.maximum(stretches.auxiliary_j(powertrain), np.maximum(least_j, 1.0))
    totals = {name: intervals.total(column) for name, column in columns.items()} | {UNLOGGED_TIME: intervals.unlogged_s}
    return Readings(intervals.run, totals, intervals.metered - intervals.total(known_j), intervals.total(size_j))


def fuel_terms(train: Train) -> dict[str, Term]:
    """An engine is usually off while its recorder is, but it may idle."""
    idling = max(train.diesel.notch_fuel_l_per_s[0] if train.diesel else 0.0, 1e-6)
    return {"fuel_factor": Term(1.0, FUEL_SIGMA), UNLOGGED_TIME: Term(0.0, idling / 2, may_drop=False)}


def fuel_readings(context: FitContext, intervals: MeterIntervals, resistance: Davis) -> Readings:
    model, given = (
        intervals.total(
            intervals.stretches.fuel_l(context.train, replace(context.values, resistance=each, fuel_factor=1.0))
        )
        for each in (resistance, context.values.resistance)
    )
    columns = {"fuel_factor": model, UNLOGGED_TIME: intervals.unlogged_s}
    return Readings(intervals.run, columns, intervals.metered, np.maximum(given, 1e-6))


def resistance_terms(train: Train, stretches: Observations) -> dict[str, Term]:
    prior = resistance_prior(train, stretches.take(stretches.distance_m > 0), level_sigma=0.0, term_sigma=TERM_SIGMA)
    pairs = zip(RESISTANCE_TERMS, prior.mean.tolist(), prior.sizes.tolist(), strict=True)
    return {name: Term(given, sigma, may_drop=False) for name, given, sigma in pairs}


def with_resistance_columns(
    terms_of: TermsOf, intervals: MeterIntervals, terms: Mapping[str, Term], around: Mapping[str, float]
) -> Readings:
    """The energy is the product of the resistance and other values, so it is linearised `around` these coefficients."""
    resistance = np.array([around[name] for name in RESISTANCE_TERMS])
    readings = terms_of(intervals, Davis(*resistance))
    columns, target = dict(readings.columns), readings.target
    for name, step in zip(
        RESISTANCE_TERMS, np.diag([terms[name].sigma / 100 for name in RESISTANCE_TERMS]), strict=True
    ):
        moved = terms_of(intervals, Davis(*(resistance + step)))
        columns[name] = (moved.model(around) - readings.model(around)) / step.sum()
        target = target + columns[name] * around[name]
    return replace(readings, columns=columns, target=target)
