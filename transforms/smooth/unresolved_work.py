"""The traction that a run's rows cannot resolve where they log no phase.

A driver who holds a speed by turns of power and brake makes a ripple of a few km/h. The smoother takes it for noise,
and so misses the work that the brakes destroy. How much that would be follows from the train's power. How much of the
time it may have happened follows from the readings, which then scatter more at a held speed than elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from ...models.phases import COAST
from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, bounds_of, changes, each_row, span_of, starts_of
from ..clean.fixes import FAIR_ACCURACY_M
from ..clean.line_and_train import LineAndTrain
from ..clean.masses import resistance
from ..clean.speeds import integrate
from ..locate.fix_weights import FITTED_SIGMA_MS
from ..locate.tracks import Runs
from .motion import Motion
from .nodes import Nodes

# The ripple: this much speed is gained at full power and lost at this rate, and no driver repeats that more often.
RIPPLE_MS = 2.0
RIPPLE_BRAKE_MS2 = 0.6
SHORTEST_CYCLE_S = 10.0
# The brakes of a heavy train take long to apply and release, so its cycle lasts at least a second for this mass.
CYCLE_KG_PER_S = 30_000.0
RIPPLE_VARIANCE = RIPPLE_MS**2 / 12  # of a triangular wave
BIN_S = 5.0  # half of such a cycle. Readings are averaged over this time, which keeps the ripple and lowers the noise
# A speed is held if the train does not coast, and its mean acceleration over this time before and after is under this.
HELD_S = 10.0
HELD_MS2 = 0.08
SLOWEST_MS = 5.0
OUTLIER_SIGMAS = 3.0  # no reading counts for more than this multiple of its run's noise
FEWEST_BINS = 4  # fewer show no scatter
# Rows that are over the first number of cycles apart do not show the ripple as such, and the smoother follows it.
# Speeds then still show turns between power and brake, up to the second number.
ALIASED_CYCLES, BLIND_CYCLES = 0.7, 1.1
TURN_VARIANCE = RIPPLE_VARIANCE / 2  # the mean square of those turns, in simulated rides
# The standard error as a share of the ripple's work, where the readings show it and where they only allow it. With
# these, simulated drivers who ripple at every held speed stay within three standard errors.
SHOWN_SHARE, ALLOWED_SHARE = 0.6, 0.42
SQUARE_MEDIAN = 0.455  # of the square of a standard normal error


@dataclass(frozen=True)
class _Bins:
    """One value per bin of time. Those of the fitted motion are at its first node."""

    run: Indices
    node: Indices
    time_s: Floats
    speed_ms: Floats
    drag_ms2: Floats  # by resistance, gradient and curves
    held: Mask


def unresolved_work(
    nodes: Nodes, runs: Runs, motion: Motion, slope_ms2: Floats, mass: Floats, pairings: list[LineAndTrain]
) -> Floats:
    """For each run, the standard error in J that the ripple adds to its traction work at the wheel."""
    count = len(runs.pairing)
    if not (motion.inferred & ~nodes.outage).any():
        return np.zeros(count)
    bins = _bins(nodes, runs, motion, slope_ms2, mass, pairings)
    limits = runs.limits.take(bins.run)
    gain_ms2 = np.maximum(limits.pull_ms2(bins.speed_ms) - limits.spare_ms2 - bins.drag_ms2, 1e-3)
    shortest_s = np.fmax(mass[bins.node] / CYCLE_KG_PER_S, SHORTEST_CYCLE_S)
    cycle_s = np.maximum(RIPPLE_MS / gain_ms2 + RIPPLE_MS / RIPPLE_BRAKE_MS2, shortest_s)
    cycles = np.add.reduceat(nodes.step_s, bins.node) / cycle_s
    most_j = np.nan_to_num(mass[bins.node] * bins.speed_ms * RIPPLE_MS * cycles * bins.held)

    # A position is the integral of the speed, so a slower ripple moves it further.
    by_speed, cycles_apart = runs.has_speed[bins.run], runs.period_s[bins.run] / cycle_s
    ripple = RIPPLE_VARIANCE * np.where(by_speed, 1.0, (cycle_s / (2 * np.pi)) ** 2)
    read, miss = _misses(nodes, runs, motion, bins)
    shown, allowed = (variance[bins.run] / ripple for variance in _extra_scatter(bins, read, miss, runs))
    turns = _turns(bins, read, miss, count)[bins.run] / TURN_VARIANCE
    allowed += (cycles_apart > ALIASED_CYCLES) * np.where(by_speed & (cycles_apart <= BLIND_CYCLES), turns, 1.0)
    share = np.minimum(SHOWN_SHARE * shown + np.minimum(SHOWN_SHARE * allowed, ALLOWED_SHARE), SHOWN_SHARE)
    return np.bincount(bins.run, most_j * share, count).astype(np.float64)


def _bins(
    nodes: Nodes, runs: Runs, motion: Motion, slope_ms2: Floats, mass: Floats, pairings: list[LineAndTrain]
) -> _Bins:
    node = np.flatnonzero(changes(nodes.seconds // BIN_S) | starts_of(nodes.bounds))
    run, time_s, speed = span_of(node, nodes.bounds), nodes.seconds[node], motion.speed_ms[node]
    bounds = bounds_of(changes(run))
    reach = np.maximum(np.rint(HELD_S / np.maximum(runs.period_s, BIN_S)), 1).astype(np.int64)[run]
    before = np.maximum(np.arange(len(node)) - reach, bounds[run])
    after = np.minimum(np.arange(len(node)) + reach, bounds[run + 1] - 1)
    steady = np.abs(speed[after] - speed[before]) < HELD_MS2 * (time_s[after] - time_s[before])
    # A log that has phases lacks them only in its outages, which have an uncertainty of their own.
    unlogged = motion.inferred[node] & any_in(motion.inferred[node] & ~nodes.outage[node], bounds)[run]
    held = steady & (speed > SLOWEST_MS) & unlogged & (motion.phase[node] != COAST)
    drag_ms2 = np.nan_to_num(resistance(speed, mass[node], runs.pairing[run], pairings)) + slope_ms2[node]
    return _Bins(run, node, time_s, speed, drag_ms2, held)


def _misses(nodes: Nodes, runs: Runs, motion: Motion, bins: _Bins) -> tuple[Indices, Floats]:
    """The bins with a fair reading, and their mean reading less the fit: of the speed if logged, else the position."""
    miss = np.where(nodes.speed_sigma < FITTED_SIGMA_MS, nodes.speed_ms - motion.speed_ms, np.nan)
    if not runs.has_speed.all():
        # The fitted position may wander with the readings, so the integral of the fitted speed stands in for it.
        off_m = nodes.along_m - integrate(nodes.bounds, nodes.seconds, motion.speed_ms)
        off_m[nodes.along_sigma > FAIR_ACCURACY_M] = np.nan
        miss = np.where(each_row(runs.has_speed, nodes.bounds), miss, off_m)
    known = ~np.isnan(miss)
    counts, totals = (np.add.reduceat(np.where(known, each, 0.0), bins.node) for each in (1.0, miss))
    read = np.flatnonzero((counts > 0) & (bins.speed_ms > SLOWEST_MS))
    return read, totals[read] / counts[read]


def _inner(bins: _Bins, read: Indices) -> Indices:
    """The places among `read` whose bin lies between two others of its run that are also read."""
    return np.flatnonzero((read[2:] - read[:-2] == 2) & (bins.run[read[2:]] == bins.run[read[:-2]])) + 1


def _extra_scatter(bins: _Bins, read: Indices, miss: Floats, runs: Runs) -> tuple[Floats, Floats]:
    """For each run, the variance that the readings have at a held speed alone, and the standard error of that."""
    inner = _inner(bins, read)
    run, held = bins.run[read[inner]], bins.held[read[inner]]
    noise = np.where(runs.has_speed, runs.speed_noise, runs.position_noise)
    squares = (miss[inner] - (miss[inner - 1] + miss[inner + 1]) / 2) ** 2 / 1.5  # 1.5 times a white noise's variance
    squares = np.minimum(squares, (OUTLIER_SIGMAS * noise[run]) ** 2)
    own, own_count = _means(run[held], squares[held], len(noise))
    other, other_count = _means(run[~held], squares[~held], len(noise))
    # Some of the ripple passes for coasting, and raises the mean of the others more than their median.
    others = RowSample.where(~held, np.searchsorted(run, np.arange(len(noise) + 1)))
    other = np.minimum(other, others.quantile(squares[others.rows], 0.5) / SQUARE_MEDIAN) * (other_count >= FEWEST_BINS)
    error = other * np.sqrt(2 / np.maximum(own_count, 1) + 2 / np.maximum(other_count, 1))
    enough = own_count >= FEWEST_BINS
    return np.maximum(own - other, 0) * enough, error * enough


def _turns(bins: _Bins, read: Indices, miss: Floats, count: int) -> Floats:
    """For each run, the mean square of the speed that is gained by power and lost by braking in successive steps."""
    steps = np.diff(bins.speed_ms[read] + miss) + bins.drag_ms2[read[:-1]] * np.diff(bins.time_s[read])
    inner = _inner(bins, read)
    inner = inner[bins.held[read[inner]]]
    first, second = steps[inner - 1], steps[inner]
    turned = np.minimum(np.minimum(np.abs(first), np.abs(second)), RIPPLE_MS / 2) * (first * second < 0)
    return _means(bins.run[read[inner]], turned**2, count)[0]


def _means(run: Indices, values: Floats, count: int) -> tuple[Floats, Indices]:
    counts = np.bincount(run, minlength=count)
    return np.bincount(run, values, count) / np.maximum(counts, 1), counts
