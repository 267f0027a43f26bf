"""One train type's fit: the values, their intervals, and their errors on runs that they have not seen."""

from dataclasses import dataclass, replace

import numpy as np

from ..phases import TRACTION
from ..units import KMH, Floats
from ..vehicle.train import Train
from .balances import METERED
from .interval_fit import IntervalFit, fit_energy, fit_fuel
from .interval_terms import RESISTANCE_TERMS, FitContext, mean_degrees
from .intervals import MeterIntervals, pulling_and_braking
from .line_errors import LineErrors
from .metered_stretches import comparable_stretches, counts_auxiliaries
from .observations import Indices, Mask, Observations
from .parameters import Estimate, TrainParameters
from .resistance import ResistanceFit, fit_resistance, joint_resistance, misfit_by_run
from .robust_statistics import Z_95, find_step

MAX_FOLDS = 20  # up to this many runs, each is a fold of its own
RESISTANCE_PRIOR_SIGMA = 0.2  # how far a resistance kept from the train file is from the truth, one σ
SPEED_BAND_MS = 20 * KMH  # to show the resistance, a meter's readings are added up by bands of speed this wide


@dataclass(frozen=True)
class Fit:
    """`curve` is None where the resistance was kept. `meters` has the fit of energy, then of fuel, if any."""

    train: Train
    values: TrainParameters
    curve: ResistanceFit | None
    resistance_reason: str
    meters: list[IntervalFit]
    set_aside: dict[int, str]  # by run
    fold_of_run: Indices

    @property
    def estimates(self) -> dict[str, Estimate]:
        """What the meters show, by field name."""
        return {name: estimate for meter in self.meters for name, estimate in meter.estimates.items()}

    @property
    def metered_runs(self) -> Mask:
        return np.any([meter.used_runs for meter in self.meters], axis=0)

    @property
    def temperatures_c(self) -> tuple[float, float] | None:
        """The lowest and the highest temperature of the metered runs."""
        celsius = self.meters[0].stretches.temperature_c if self.meters else np.zeros(0)
        return (float(np.nanmin(celsius)), float(np.nanmax(celsius))) if np.isfinite(celsius).any() else None

    @property
    def joint_share(self) -> float | None:
        """The errors of values that were fitted together offset each other, and leave this share of their effect."""
        return next((meter.fit.joint_share for meter in self.meters if meter.fit), None)

    def step(self) -> tuple[int, float] | None:
        """The first run of a clearly different resistance, and the share by which it changed."""
        return find_step(self.curve.run_factors) if self.curve else None

    def errors(self, values: TrainParameters) -> Floats:
        """For each run, the shares by which `values` miss its resistance and its meter; NaN where it has no test."""
        runs = self.fold_of_run.size
        errors = np.full((runs, 2), np.nan)
        if self.curve:
            errors[:, 0] = misfit_by_run(self.curve, values, runs)
        # A catalogue's errors may offset each other, and a better resistance alone would then look worse.
        for meter in self.meters:
            if any(estimate.measured for estimate in meter.estimates.values()):
                misfit = meter.misfit_by_run(values, runs)
                errors[:, 1] = np.where(np.isnan(misfit), errors[:, 1], misfit)
        errors[list(self.set_aside), 1] = np.nan
        return errors

    def held_out_errors(self) -> Floats:
        """The same for the fit itself, each run's from a fit that left out its fold."""
        errors = np.full((self.fold_of_run.size, 2), np.nan)
        start = replace(TrainParameters.of(self.train), resistance=self.values.resistance)
        for fold in np.unique(self.fold_of_run):
            held_out, values = self.fold_of_run == fold, start
            for meter in self.meters:
                values = meter.values(values, ~held_out)
            if self.curve:
                values = replace(values, resistance=self.curve.davis(int(fold)))
            errors[held_out] = self.errors(values)[held_out]
        return errors


def fit_train(
    train: Train,
    stretches: Observations,
    runs: int,
    energy: MeterIntervals | None = None,
    fuel: MeterIntervals | None = None,
    line: LineErrors | None = None,
) -> Fit:
    """Fit what the stretches of `runs` runs, numbered by time, can measure. The rest of `train` is kept as it is.

    `energy` and `fuel` are the readings of meters that were not read for every stretch.
    """
    fold_of_run = _folds(stretches, runs, [each for each in (energy, fuel) if each])
    line, given = line or LineErrors.none(runs), TrainParameters.of(train)
    degrees = mean_degrees(stretches.followed_by(energy.stretches) if energy else stretches)
    context = FitContext(train, given, RESISTANCE_PRIOR_SIGMA, np.ones(runs), fold_of_run, degrees)
    found, joint = fit_resistance(train, stretches, fold_of_run, line), None
    if (isinstance(found, str) or found.source == METERED) and not line.inseparable.any():
        joint = _fit_energy(context, stretches, energy, with_resistance=True)
        other = joint and _resistance_of(train, joint, line)
        if isinstance(other, ResistanceFit) and (
            isinstance(found, str) or _resistance_sigma(other) < _resistance_sigma(found)
        ):
            found = other
        else:
            found, joint = f"{found}; {other}" if other and isinstance(found, str) else found, None
    curve, set_aside = found if isinstance(found, ResistanceFit) else None, {}
    if curve:
        values, sigma = replace(given, resistance=curve.davis()), _resistance_sigma(curve)
        context = replace(context, values=values, resistance_sigma=sigma, own_factors=curve.own_factors)
        set_aside = {run: curve.why_set_aside(run) for run in np.flatnonzero(curve.stands_out).tolist()}
    meters: list[IntervalFit] = []
    if energy_fit := joint or _fit_energy(context, stretches, energy, with_resistance=False):
        meters.append(energy_fit)
        context = replace(context, values=_with_measured(context.values, energy_fit))
    values = context.values
    if train.diesel and (fuel_fit := _fit_fuel(context, stretches, fuel)):
        meters.append(fuel_fit)
        values = _with_measured(values, fuel_fit)
    for meter in meters:
        set_aside = meter.set_aside | set_aside
    return Fit(train, values, curve, curve.reason if curve else str(found), meters, set_aside, fold_of_run)


def _with_measured(values: TrainParameters, meter: IntervalFit) -> TrainParameters:
    return replace(values, **{name: each.value for name, each in meter.estimates.items() if each.measured})


def _resistance_sigma(curve: ResistanceFit) -> float:
    speed = curve.speeds_ms[1]
    return float(curve.half_width_n(np.array([speed]))[0]) / Z_95 / curve.davis()(speed)


def _resistance_of(train: Train, joint: IntervalFit, line: LineErrors) -> ResistanceFit | str | None:
    fit = joint.fit
    if not (fit and fit.solution and fit.free[:3] == list(RESISTANCE_TERMS)):
        return None
    return joint_resistance(train, fit.solution, joint.stretches, line)


def _fit_energy(
    context: FitContext, stretches: Observations, energy: MeterIntervals | None, with_resistance: bool
) -> IntervalFit | None:
    """None without an energy meter."""
    metered, returns = comparable_stretches(context.train, stretches, context.values)
    is_minor = energy is not None and energy.total(energy.stretches.duration_s).sum() > metered.duration_s.sum()
    counts_load = bool(is_minor) or counts_auxiliaries(metered, context.values.auxiliary_w)
    pulls, brakes = pulling_and_braking(metered, returns)
    band = (metered.speed_ms // SPEED_BAND_MS).astype(np.int64) * with_resistance
    group = 4 * (band * context.fold_of_run.size + metered.run) + pulls + 2 * brakes
    intervals = MeterIntervals.grouped(metered, metered.metered_j, group, returns)
    intervals = intervals.followed_by(energy) if energy else intervals
    return fit_energy(context, intervals, counts_load, with_resistance) if intervals else None


def _fit_fuel(context: FitContext, stretches: Observations, fuel: MeterIntervals | None) -> IntervalFit | None:
    """None without a fuel meter. Idling alone says nothing of the other notches."""
    burns = np.isfinite(stretches.metered_fuel_l)
    pulls = stretches.by_run(burns & (stretches.phase == TRACTION), context.fold_of_run.size) > 0
    fuelled = stretches.take(burns & pulls[stretches.run])
    intervals = MeterIntervals.grouped(fuelled, fuelled.metered_fuel_l, fuelled.run)
    intervals = intervals.followed_by(fuel) if fuel else intervals
    return fit_fuel(context, intervals) if intervals else None


def _folds(stretches: Observations, runs: int, intervals: list[MeterIntervals]) -> Indices:
    """Runs go to the folds in turn, ordered by kind, so that no fold has all the metered or coasting ones."""
    metered = stretches.by_run(np.isfinite(stretches.metered_j) | np.isfinite(stretches.metered_fuel_l), runs) > 0
    for each in intervals:
        metered[each.run] = True
    logged = stretches.by_run(~stretches.inferred & (stretches.distance_m > 0), runs) > 0
    order = np.argsort(np.where(metered, np.where(logged, 1, 0), np.where(logged, 2, 3)), kind="stable")
    return np.argsort(order) % MAX_FOLDS
