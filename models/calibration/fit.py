"""One train type's fit: the values, their intervals, and their errors on runs that they have not seen."""

from dataclasses import dataclass, replace

import numpy as np

from ..train import Train
from ..units import Floats
from .meter_fit import MeterFit, fit_meters
from .observations import Indices, Observations
from .parameters import Estimate, TrainParameters
from .resistance import ResistanceFit, fit_resistance, misfit_by_run
from .robust_statistics import find_step

MAX_FOLDS = 20  # up to this many runs, each is a fold of its own


@dataclass(frozen=True)
class Fit:
    """`estimates` has the meters' values by their field names; `curve` is None where resistance was kept."""

    train: Train
    values: TrainParameters
    curve: ResistanceFit | None
    resistance_reason: str
    meters: MeterFit
    set_aside: dict[int, str]  # by run
    fold_of_run: Indices

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {reading.estimator.name: reading.estimate for reading in self.meters.readings}

    def step(self) -> tuple[int, float] | None:
        """The run from which on the resistance is plainly another, and the share by which it changed."""
        return find_step(self.curve.run_factors) if self.curve else None

    def errors(self, values: TrainParameters) -> Floats:
        """For each run, the shares by which `values` miss its resistance and its meter; NaN where it has no test."""
        runs = self.fold_of_run.size
        resistance = misfit_by_run(self.curve, values, runs) if self.curve else np.full(runs, np.nan)
        errors = np.column_stack((resistance, self.meters.misfit_by_run(self.train, values, runs)))
        errors[list(self.set_aside), 1] = np.nan
        # A catalogue's errors may offset each other, and a better resistance alone would then look worse.
        if not any(estimate.measured for estimate in self.estimates.values()):
            errors[:, 1] = np.nan
        return errors

    def held_out_errors(self) -> Floats:
        """The same for the fit itself, each run's from a fit that left out its fold."""
        errors = np.full((self.fold_of_run.size, 2), np.nan)
        start = replace(TrainParameters.of(self.train), resistance=self.values.resistance)
        for fold in np.unique(self.fold_of_run):
            held_out = self.fold_of_run == fold
            values = self.meters.values(start, ~held_out)
            if self.curve:
                values = replace(values, resistance=self.curve.davis(int(fold)))
            errors[held_out] = self.errors(values)[held_out]
        return errors


def fit_train(train: Train, stretches: Observations, runs: int) -> Fit:
    """Fit what the stretches of `runs` runs, numbered by time, can tell. The rest of `train` is kept as it is."""
    fold_of_run = _folds(stretches, runs)
    found = fit_resistance(train, stretches, fold_of_run)
    curve = found if isinstance(found, ResistanceFit) else None
    values, set_aside = TrainParameters.of(train), {}
    if curve:
        values = replace(values, resistance=curve.davis())
        for run in np.flatnonzero(curve.stands_out):
            set_aside[int(run)] = f"its resistance differs from the others' by {curve.run_factors[run] - 1:+.0%}"
    meters = fit_meters(train, stretches, curve, runs)
    for reading in meters.readings:
        values = replace(values, **{reading.estimator.name: reading.estimate.value})
        for run in np.flatnonzero(np.isfinite(reading.departures)):
            figure = f"its {reading.estimator.source} gives a figure {reading.departures[run]:+.0%} from the others'"
            set_aside.setdefault(int(run), f"{figure}: a wrong mass, or a faulty meter")
    return Fit(train, values, curve, curve.reason if curve else str(found), meters, set_aside, fold_of_run)


def _folds(stretches: Observations, runs: int) -> Indices:
    """Runs are dealt out in turn, those of a kind together, so that no fold holds all the metered or coasting ones."""
    metered = stretches.by_run(np.isfinite(stretches.metered_j) | np.isfinite(stretches.metered_fuel_l), runs) > 0
    logged = stretches.by_run(~stretches.inferred & (stretches.distance_m > 0), runs) > 0
    order = np.argsort(np.where(metered, np.where(logged, 1, 0), np.where(logged, 2, 3)), kind="stable")
    return np.argsort(order) % MAX_FOLDS
