"""Auxiliary load, efficiency, regeneration and fuel, from a meter that is read for every stretch.

Each is a ratio of two sums over a run. The noise at the ends of the stretches cancels in such a sum, and the
warehouse's figure for a run is made of the same sums. The auxiliary load comes first, from the time without traction,
because under traction it cannot be separated from the efficiency.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..phases import TRACTION
from ..plurals import counted
from ..units import Floats
from ..vehicle.train import Davis, Train
from .observations import MIN_METERED_RUNS, Mask, Observations
from .parameters import Estimate, TrainParameters
from .ratio_estimators import (
    IMPOSSIBLE_METER,
    UNCOUNTED_LOAD,
    RatioEstimator,
    energy_estimators,
    fuel_estimator,
    not_physical,
    usual_auxiliary_w,
    valid_metered,
    with_auxiliaries,
)
from .resistance import ResistanceFit
from .robust_statistics import LEAST_HALF_WIDTH, Z_95, inlier_runs, jackknife_covariance, t_95

# How far a value that was kept from the catalogue is taken to be from the truth, one σ.
AUXILIARY_PRIOR_SIGMA = 0.3
RESISTANCE_PRIOR_SIGMA = 0.2


@dataclass(frozen=True)
class RatioResult:
    """The result of one estimator."""

    estimator: RatioEstimator
    estimate: Estimate
    used: Mask  # by run
    departures: Floats  # by run: the share by which one that was set aside differs; else NaN
    physical: bool = True

    def kept(self, values: TrainParameters, reason: str) -> "RatioResult":
        estimate = Estimate(getattr(values, self.estimator.name), reason)
        return replace(self, estimate=estimate, used=self.used & False, departures=self.departures * np.nan)


@dataclass(frozen=True)
class MeterFit:
    """The readings in the order in which they build on each other, and the stretches that test them."""

    readings: list[RatioResult]
    metered: Observations
    fuelled: Observations

    @property
    def estimates(self) -> dict[str, Estimate]:
        """By field name, for the kinds of meter that the runs have."""
        return {
            name: reading.estimate
            for reading in self.readings
            if len(self.fuelled if (name := reading.estimator.name) == "fuel_factor" else self.metered)
        }

    @property
    def used_runs(self) -> Mask:
        return np.any([reading.used for reading in self.readings], axis=0)

    @property
    def set_aside(self) -> dict[int, str]:
        return {
            int(run): f"its {reading.estimator.source} gives a figure {reading.departures[run]:+.0%} from the others': "
            "a wrong mass, or a faulty meter"
            for reading in reversed(self.readings)
            for run in np.flatnonzero(np.isfinite(reading.departures))
        }

    def values(self, start: TrainParameters, chosen_runs: Mask) -> TrainParameters:
        """`start`, with each measured value taken from these runs alone."""
        for reading in self.readings:
            if reading.estimate.measured:
                ratio = np.clip(
                    reading.estimator.ratio(start, reading.used & chosen_runs), *reading.estimator.limits.physical
                )
                start = replace(start, **{reading.estimator.name: float(ratio)})
        return start

    def misfit_by_run(self, train: Train, values: TrainParameters, runs: int) -> Floats:
        """The share by which `values` miss each run's fuel, or else its energy; NaN where it has no meter.

        The share is of the energy that passed the meter either way, as the net figure may be near zero.
        """
        metered, fuelled = self.metered, self.fuelled
        model = metered.supply_j(train, replace(values, mean_climate_w=0.0))
        missed, whole = metered.by_run(model - metered.metered_j, runs), metered.by_run(abs(metered.metered_j), runs)
        if len(fuelled):
            burnt = fuelled.by_run(fuelled.metered_fuel_l, runs)
            missed = np.where(burnt > 0, fuelled.by_run(fuelled.fuel_l(train, values), runs) - burnt, missed)
            whole = np.where(burnt > 0, burnt, whole)
        return missed / np.where(whole > 0, whole, np.nan)


def fit_meters(
    train: Train, stretches: Observations, values: TrainParameters, curve: ResistanceFit | None, runs: int
) -> MeterFit:
    """A run's meter is read at the resistance that the run itself shows, so that a day's wind is not an efficiency."""
    catalogue = values
    stretches = replace(stretches, metered_j=stretches.metered_j - values.mean_climate_w * stretches.duration_s)
    own = curve.own_factors if curve else np.ones(runs)
    metered, returns = valid_metered(train, stretches, values, runs)
    metered, counts_load = with_auxiliaries(metered, values.auxiliary_w)
    burns = np.isfinite(stretches.metered_fuel_l) & (train.diesel is not None)
    # Idling alone says nothing of the other notches.
    fuelled = stretches.take(burns & (stretches.by_run(burns & (stretches.phase == TRACTION), runs) > 0)[stretches.run])
    estimators = energy_estimators(train, metered.with_resistance(own), returns)
    if train.diesel:
        estimators.append(fuel_estimator(train, fuelled.with_resistance(own)))
    readings: list[RatioResult] = []
    trusted = np.ones(runs, dtype=np.bool_)
    for estimator in estimators:
        reading = _read(estimator, values, trusted)
        if estimator.name == "auxiliary_w" and not counts_load:
            reading = reading.kept(values, UNCOUNTED_LOAD)
        if reading.estimate.measured and estimator.name in ("efficiency", "regen_efficiency"):
            reading = _widened(
                reading, values, curve, counts_load * _auxiliary_half_width(readings[0].estimate, metered)
            )
        if estimator.name == "efficiency" and not reading.physical:
            others = [
                replace(reading, estimator=other).kept(catalogue, IMPOSSIBLE_METER)
                for other in estimators
                if other is not estimator
            ]
            return MeterFit([reading, *others], metered, fuelled)
        readings.append(reading)
        values = replace(values, **{estimator.name: reading.estimate.value})
        trusted = trusted & np.isnan(reading.departures)
    return MeterFit(readings, metered, fuelled)


def _read(estimator: RatioEstimator, values: TrainParameters, trusted: Mask) -> RatioResult:
    over, under = estimator.sums(values, trusted.size)
    under = np.where(trusted & (under > 0), under, np.nan)
    figures, noise = over / under, _noise_by_run(estimator, values, over / under)
    used = inlier_runs(figures, noise / under, estimator.limits.least_departure)
    count, value = int(used.sum()), float(over[used].sum() / under[used].sum()) if used.any() else np.nan
    estimate = Estimate(value, f"from {estimator.source} in {counted(count, 'run')}")
    reading = RatioResult(estimator, estimate, used, np.where(used, np.nan, figures / (value or np.nan) - 1))
    shown = f"{value / estimator.unit:.3g}"
    if not count:
        return reading.kept(values, f"no run has {estimator.source}")
    if count < MIN_METERED_RUNS:
        return reading.kept(
            values, f"only 1 run has {estimator.source} (it suggests {shown}); {MIN_METERED_RUNS} are needed"
        )
    lowest, highest = estimator.limits.physical
    if not lowest <= value <= highest:
        return replace(reading.kept(values, not_physical(shown)), physical=False)
    over, under = over[used], under[used]
    between = float(np.sqrt(jackknife_covariance((over.sum() - over) / (under.sum() - under))))
    within = float(np.linalg.norm(noise[used]) / under.sum())
    # Work that smoothing moved out of the traction is a bias, which more runs do not shrink.
    bias = abs(estimator.work_in_coasting(values, trusted.size)[used].sum() / under.sum())
    half = max(t_95(count) * between, Z_95 * within, bias + Z_95 * between, LEAST_HALF_WIDTH * value)
    if max(between, within) > estimator.limits.largest_error:
        rough = f"{shown} ± {half / estimator.unit:.2g}"
        return reading.kept(values, f"{counted(count, 'run')} with {estimator.source} give only {rough}")
    return _with_interval(reading, half)


def _with_interval(reading: RatioResult, half: float) -> RatioResult:
    value, (lowest, highest) = reading.estimate.value, reading.estimator.limits.physical
    interval = replace(reading.estimate, low=max(value - half, lowest), high=min(value + half, highest))
    return replace(reading, estimate=interval)


def _noise_by_run(estimator: RatioEstimator, values: TrainParameters, figures: Floats) -> Floats:
    """The error of each run's upper sum, from how its unbroken rows of stretches scatter about the run's own ratio."""
    stretches = estimator.stretches
    over, under = estimator.amounts(stretches, values)
    opens = np.append(True, ~stretches.joined)[: len(stretches)]
    misfits = np.bincount(np.cumsum(opens) - 1, over - figures[stretches.run] * under)
    return np.sqrt(np.bincount(stretches.run[opens], misfits**2, figures.size))


def _auxiliary_half_width(estimate: Estimate, metered: Observations) -> float:
    return (
        estimate.half_width
        if estimate.measured
        else Z_95 * AUXILIARY_PRIOR_SIGMA * usual_auxiliary_w(estimate.value, metered)
    )


def _widened(
    reading: RatioResult, values: TrainParameters, curve: ResistanceFit | None, auxiliary_half_w: float
) -> RatioResult:
    """With the uncertainty that a ratio inherits from the resistance and the auxiliary load."""
    estimator, value = reading.estimator, reading.estimate.value

    def moved(**change: object) -> float:
        return estimator.ratio(replace(values, **change), reading.used) - value

    terms = np.array(values.resistance.terms)
    steps = np.diag(values.resistance(20.0) / 20.0 ** np.arange(3) / 1000)  # each adds 0.1% at 20 m/s
    slopes = np.array([moved(resistance=Davis(*(terms + step))) / (step.sum() or np.nan) for step in steps])
    from_curve = curve.inherited(slopes, reading.used) if curve else Z_95 * RESISTANCE_PRIOR_SIGMA * abs(slopes @ terms)
    inherited = float(np.hypot(from_curve, moved(auxiliary_w=values.auxiliary_w + auxiliary_half_w)))
    half = float(np.hypot(reading.estimate.half_width, inherited))
    if not inherited <= Z_95 * estimator.limits.largest_error:
        return reading.kept(
            values, f"the meter suggests {value:.3g}, but that depends on a resistance that is too uncertain"
        )
    return _with_interval(reading, half)
