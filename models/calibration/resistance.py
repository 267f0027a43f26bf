"""The resistance curve: from logged effort and coasting, or else from metered traction."""

from dataclasses import dataclass, replace

import numpy as np

from ..phases import COAST
from ..plurals import counted
from ..units import PERMILLE, Floats, G
from ..vehicle.train import Davis, Train
from .balances import COASTING, EFFORT, METERED, Balance, coasting_balance, effort_balance, metered_balance
from .line_errors import INSEPARABLE, LineErrors
from .observations import (
    BAD_STRETCH_SIGMAS,
    MIN_RESISTANCE_RUNS,
    SHORTEST_STRETCH_S,
    SLOWEST_MS,
    Indices,
    Mask,
    Observations,
)
from .parameters import TrainParameters
from .regression import Equations, Prior, Solution, resample, solve
from .robust_statistics import LEAST_HALF_WIDTH, MAD_TO_SIGMA, Z_95, find_step, inlier_runs, medians_by_run

GROSS_FACTOR = 4.0  # a stretch that loses this many times the catalogue's resistance is braking
LEAST_NOISE = 0.2  # of the nominal errors, so that exact data does not make every rounding an outlier
SCREENING_ROUNDS = 3
OWN_LEVEL_STRETCHES = 5  # a run with fewer is screened against the fleet's level
LEAST_SOUND_SHARE = 0.5  # of the distance; under it, what is left may be braking too
LEAST_RUN_DEPARTURE = 0.05  # a day's wind does this much
LARGE_STEP = 0.1  # more than a change of season: the runs on its two sides are not one fleet
LARGEST_ERROR = 0.06  # standard error of the curve at the median speed, beyond which it is no measurement
# Fitted together with the other values, a less exact resistance still makes the energy better than the file's does.
LARGEST_JOINT_ERROR = 0.13
LARGEST_SYSTEMATIC_ERROR = 0.15  # of the errors that all runs share; a train file is about that good
PHYSICAL_N_PER_KN = (0.3, 40.0)  # from below the best loaded wagons to a high-speed train's drag
COVERED_SHARES = (0.025, 0.5, 0.975)  # of the distance, for the low, the median and the high speed


@dataclass(frozen=True)
class ResistanceFit:
    """A measured resistance."""

    solution: Solution
    source: str
    used: Observations
    stretches_set_aside: int
    run_factors: Floats  # each run's resistance over the curve; NaN where it shows none
    own_shares: Floats  # by run: how much of its departure from the curve is real, as far as its coasting shows
    stands_out: Mask  # by run
    speeds_ms: tuple[float, ...]  # low, median and high
    systematic_sigma_n: float  # the error that all runs share, as from the gradients; the same at every speed
    effort_factor: float | None  # the work that the motion shows over the logged work

    @property
    def reason(self) -> str:
        return f"from {self.source} in {counted(np.unique(self.used.run).size, 'run')}"

    def why_set_aside(self, run: int) -> str:
        """Each run's factor from coasting is given in one place, so that no second figure contradicts it."""
        excess = self.run_factors[run] - 1
        if self.source == COASTING:
            return f"its resistance is {'above' if excess > 0 else 'below'} the others' (see `run_resistance`)"
        return f"its resistance differs from the others' by {excess:+.0%}"

    def davis(self, without_fold: int = -1) -> Davis:
        return Davis(*map(float, self.solution.without_fold.get(without_fold, self.solution.coefficients)[:3]))

    @property
    def own_factors(self) -> Floats:
        """The best guess at each run's resistance over the curve."""
        return 1 + self.own_shares * np.nan_to_num(self.run_factors - 1)

    def half_width_n(self, speed_ms: Floats) -> Floats:
        half = np.hypot(
            self.solution.half_width(np.vander(speed_ms, 3, increasing=True)), Z_95 * self.systematic_sigma_n
        )
        return np.maximum(half, LEAST_HALF_WIDTH * self.davis()(speed_ms))


def fit_resistance(
    train: Train, stretches: Observations, fold_of_run: Indices, line: LineErrors
) -> ResistanceFit | str:
    """The curve from the best source that gives one, or why there is none."""
    moving = stretches.take((stretches.speed_ms >= SLOWEST_MS) & (stretches.duration_s >= SHORTEST_STRETCH_S))
    inseparable = line.inseparable[moving.run]
    if len(moving) and inseparable.all():
        return INSEPARABLE
    reasons = [INSEPARABLE] * bool(inseparable.any())
    for balance_of in (effort_balance, coasting_balance, metered_balance):
        balance = balance_of(train, moving.take(~inseparable))
        if len(balance.stretches) or balance.source == COASTING:
            found = _measure(train, balance, fold_of_run, line)
            if isinstance(found, ResistanceFit):
                return found
            reasons.append(found)
    return "; ".join(reasons)


def _too_few(balance: Balance) -> str | None:
    runs = np.unique(balance.stretches.run).size
    if runs >= MIN_RESISTANCE_RUNS:
        return None
    if not runs:
        return f"no {balance.source}"
    return f"{balance.source} in only {counted(runs, 'run')}, and {MIN_RESISTANCE_RUNS} are needed"


def _measure(train: Train, offered: Balance, fold_of_run: Indices, line: LineErrors) -> ResistanceFit | str:
    runs = fold_of_run.size
    if reason := _too_few(offered):
        return reason
    sound = offered.take(_sound_stretches(offered, runs))
    share = sound.stretches.distance_m.sum() / offered.stretches.distance_m.sum()
    if share < LEAST_SOUND_SHARE:
        return (
            f"{1 - share:.0%} of the {offered.source} fits no single resistance: "
            "check the gradients, and whether the log shows every use of the brakes"
        )
    if reason := _too_few(sound):
        return reason
    equations = sound.equations()
    factors, errors, _ = _run_factors(equations, solve(equations.scaled(LEAST_NOISE).condensed(), sound.prior), runs)
    agreed = inlier_runs(_larger_side(factors), errors, LEAST_RUN_DEPARTURE)
    used = sound.take(agreed[sound.stretches.run])
    if _too_few(used):
        return f"the {counted(np.isfinite(factors).sum(), 'run')} with {offered.source} do not agree"
    weighed, scatter = _weighed(equations.take(agreed[equations.run]), sound.prior, runs)
    solution = resample(weighed, sound.prior, fold_of_run)
    stands_out = np.isfinite(factors) & ~agreed
    # A factor that came from the meter would only give the meter its own error back.
    shares = np.nan_to_num(scatter**2 / (scatter**2 + errors**2)) * (offered.source != METERED)
    curve = ResistanceFit(
        solution,
        offered.source,
        used.stretches,
        stretches_set_aside=len(offered.stretches) - len(sound.stretches),
        run_factors=_run_factors(equations, solution.coefficients, runs)[0],
        own_shares=np.where(stands_out & (offered.source != METERED), 1.0, shares),
        stands_out=stands_out,
        speeds_ms=_covered_speeds(used.stretches),
        systematic_sigma_n=line.resistance_sigma(used.stretches) * train.mass_kg * G,
        effort_factor=float(solution.coefficients[3]) if offered.source == EFFORT else None,
    )
    return _fault(train, curve, LARGEST_ERROR) or curve


def joint_resistance(
    train: Train, solution: Solution, stretches: Observations, line: LineErrors
) -> ResistanceFit | str:
    """The curve of a fit to all of a meter's readings, whose first three coefficients are the resistance's."""
    used, runs = stretches.take(stretches.distance_m > 0), line.inseparable.size
    if (count := np.unique(used.run).size) < MIN_RESISTANCE_RUNS:
        return f"meter readings in only {counted(count, 'run')}, and {MIN_RESISTANCE_RUNS} are needed"
    # The meter says nothing of the coasting, which must balance too. If it does not, the phases are wrong.
    coasting = used.take(used.phase == COAST)
    unbalanced_n = (
        coasting.known_work_j + coasting.integrals @ solution.coefficients[:3]
    ).sum() / used.distance_m.sum()
    curve = ResistanceFit(
        solution,
        "metered energy",
        used,
        stretches_set_aside=0,
        run_factors=np.full(runs, np.nan),
        own_shares=np.zeros(runs),
        stands_out=np.zeros(runs, dtype=np.bool_),
        speeds_ms=_covered_speeds(used),
        systematic_sigma_n=float(np.hypot(line.resistance_sigma(used) * train.mass_kg * G, unbalanced_n)),
        effort_factor=None,
    )
    return _fault(train, curve, LARGEST_JOINT_ERROR) or curve


def _larger_side(factors: Floats) -> Floats:
    """The runs' factors, less those on the smaller side of a large step in time."""
    step = find_step(factors)
    if step is None or abs(step[1]) < LARGE_STEP:
        return factors
    later, known = np.arange(factors.size) >= step[0], np.isfinite(factors)
    lead = int((known & later).sum() - (known & ~later).sum())
    return np.where(later == (lead > 0), factors, np.nan) if lead else factors


def _sound_stretches(balance: Balance, runs: int) -> Mask:
    """Stretches that balance at their own run's level of resistance, and do not touch one that lost too much.

    Unlogged braking only ever adds to the loss, so the noise is read from the stretches that lost too little.
    """
    stretches, coefficients = balance.stretches, balance.prior.mean
    sigma = np.sqrt(stretches.work_covariance()[0])
    sound = np.ones(len(stretches), dtype=np.bool_)
    for _ in range(SCREENING_ROUNDS):
        expected = stretches.integrals @ coefficients[:3]
        seen = -stretches.known_work_j - balance.terms[:, 3:] @ coefficients[3:]
        credible = np.abs(seen) < GROSS_FACTOR * (stretches.integrals @ balance.prior.mean[:3] + sigma)
        sound &= credible
        if not sound.any() or not expected.any():
            return sound & False
        ratios = (seen / expected)[sound]
        own = medians_by_run(stretches.run[sound], ratios, runs)
        level = np.where(stretches.by_run(sound, runs) >= OWN_LEVEL_STRETCHES, own, np.median(ratios))
        excess = (seen - level[stretches.run] * expected) / sigma
        short = -excess[sound & (excess <= 0)]
        noise = max(MAD_TO_SIGMA * float(np.median(short)) if short.size else 0.0, LEAST_NOISE)
        limit = BAD_STRETCH_SIGMAS * noise
        sound = credible & (np.abs(excess) < limit) & ~stretches.next_to(excess >= limit)
        if sound.any():
            coefficients = solve(balance.take(sound).equations().scaled(noise).condensed(), balance.prior)
    return sound & coefficients[:3].any()


def _run_factors(equations: Equations, coefficients: Floats, runs: int) -> tuple[Floats, Floats, float]:
    """Each run's resistance over the curve's, its standard error, and the size of the noise that is left."""
    effect = equations.terms[:, :3] @ coefficients[:3]
    misfit = equations.target - equations.terms @ coefficients
    weight = np.bincount(equations.run, effect**2, runs)
    weight = np.where(weight > 0, weight, np.nan)
    excess = np.bincount(equations.run, effect * misfit, runs) / weight
    left = np.nan_to_num(misfit - excess[equations.run] * effect)
    freedom = left.size - np.isfinite(weight).sum() - (coefficients.size - 1)
    noise = max(float(np.sqrt(left @ left / freedom)), LEAST_NOISE) if freedom > 0 else 1.0
    return 1 + excess, noise / np.sqrt(weight), noise


def _weighed(equations: Equations, prior: Prior, runs: int) -> tuple[Equations, float]:
    """The equations with errors of unit size, and the share by which the runs truly scatter."""
    coefficients = solve(equations.condensed(), prior)
    factors, errors, noise = _run_factors(equations, coefficients, runs)
    scatter = float(np.sqrt(max(np.nanvar(factors, ddof=1) - np.nanmean(errors**2), 0.0)))
    scaled = equations.scaled(noise)
    return scaled.with_run_scatter(scaled.terms[:, :3] @ coefficients[:3], scatter), scatter


def _covered_speeds(used: Observations) -> tuple[float, ...]:
    return tuple(map(float, np.quantile(used.speed_ms, COVERED_SHARES, weights=used.distance_m, method="inverted_cdf")))


def _fault(train: Train, curve: ResistanceFit, largest_error: float) -> str | None:
    """Why a fitted curve must not be used."""
    speed, source = curve.speeds_ms[1], curve.source
    force = curve.davis()(speed)
    unit = force / (train.mass_kg * G) / PERMILLE
    if not PHYSICAL_N_PER_KN[0] <= unit <= PHYSICAL_N_PER_KN[1]:
        return f"the {source} gives {unit:.2f} N/kN, which no train has: check the gradients' sign and unit"
    if curve.solution.error(np.array([1.0, speed, speed**2])) > largest_error * force:
        half = curve.half_width_n(np.array([speed]))[0]
        return f"the {source} is too little or too uneven: it gives ±{half / force:.0%}"
    if curve.systematic_sigma_n > LARGEST_SYSTEMATIC_ERROR * force:
        share = Z_95 * curve.systematic_sigma_n / force
        return f"the gradients or the phases are too uncertain for the {source}: they add ±{share:.0%}"
    return None


def misfit_by_run(curve: ResistanceFit, values: TrainParameters, runs: int) -> Floats:
    """The share by which `values` miss the resistance work that each run's stretches show; NaN where it has none."""
    shown = curve.run_factors * curve.used.by_run(
        curve.used.resistance_j(replace(values, resistance=curve.davis())), runs
    )
    return curve.used.by_run(curve.used.resistance_j(values), runs) / np.where(shown > 0, shown, np.nan) - 1
