"""The days on which a vehicle's signal was lastingly above the fleet's and above its own other days."""

from dataclasses import dataclass

import numpy as np

from ..calibration.observations import Indices, Mask
from ..calibration.robust_statistics import MAD_TO_SIGMA
from ..units import Floats
from .fleet_days import FleetDays, PeerComparison

# The alarm, in standard errors. Chance has more tries in a longer log, so it rises from the first figure in a short log
# to the second in a year's. A change that is over might have lain on many more spans of days, and needs more.
SHORT_LOG_DAYS, YEAR_DAYS = 14, 365
ALARM_SIGMAS, MORE_SIGMAS_IF_OVER = (3.7, 5.0), 0.6
# A change must show on this many days of service, and on half of its days. One that began just now needs only two.
LEAST_DAYS, LEAST_NEWEST_DAYS = 3, 2
ODD_DAY_SIGMAS = 2.0  # the worst days count as at most this far above the least of those
# A change is taken to last to either end of the log, unless the days there speak against it by this log-likelihood.
EDGE_LOG_ODDS = 4.0
REFINEMENTS = 3  # of the span, the level before it and the size, each from the others
LEAST_FLEET = 3  # with fewer vehicles there is no majority, so one that was always worse cannot be named
SMALL_FLEET = 6  # below this, one vehicle's change makes the others seem to change
PLAUSIBLE_LOG_ODDS = 5.0  # a vehicle whose best span has less cannot reach the alarm, and is not searched further
LEAST_SIGMA_SHARE = 0.1  # of the least change: no day is known better, however exact the logs


@dataclass(frozen=True)
class FaultyDays:
    rows: Indices
    sigmas: float


def changed_days(days: FleetDays, least_change: float) -> tuple[Mask, Floats]:
    """Which rows are in a fault, and each row's excess over what its vehicle would show without one.

    The clearest changes are taken first, and are then no longer peers of the other vehicles.
    """
    faulty, vehicles = np.zeros(days.day.size, dtype=np.bool_), len(days.rows_of_vehicles)
    alarm = float(np.interp(np.log1p(days.day.max()), np.log([SHORT_LOG_DAYS, YEAR_DAYS]), ALARM_SIGMAS))
    while True:
        compared = days.against_peers(~faulty, LEAST_SIGMA_SHARE * least_change)
        spread = _spread(compared, least_change, vehicles)
        searched = (rows[~faulty[rows] & (compared.weight[rows] > 0)] for rows in days.rows_of_vehicles)
        own_past = days.value if vehicles < SMALL_FLEET else None
        changes = (_change(compared, rows, least_change, spread, alarm, own_past) for rows in searched)
        found = [change for change in changes if change]
        if not found:
            break
        for change in sorted(found, key=lambda each: -each.sigmas)[: max(vehicles // SMALL_FLEET, 1)]:
            faulty[change.rows] = True
    weight = compared.weight * ~faulty
    levels = np.bincount(days.vehicle, weight * compared.excess) / (np.bincount(days.vehicle, weight) + spread**-2)
    return faulty, np.where(compared.weight > 0, compared.excess - levels[days.vehicle], np.nan)


def _spread(compared: PeerComparison, least_change: float, vehicles: int) -> float:
    """How far sound vehicles differ from each other, one σ."""
    if vehicles < LEAST_FLEET:
        return 1e3
    seen = MAD_TO_SIGMA * float(np.median(np.abs(compared.levels))) if compared.levels.size >= SMALL_FLEET else 0.0
    return max(least_change / 2, seen)


def _likeliest_span(excess: Floats, weight: Floats, size: float) -> tuple[slice, float]:
    """The span in which a rise by `size` is likeliest, with the log of its odds: Page's cumulative sum."""
    odds = np.append(-EDGE_LOG_ODDS, np.cumsum(weight * size * (excess - size / 2)))
    odds[-1] += EDGE_LOG_ODDS
    gains = odds[1:] - np.minimum.accumulate(odds[:-1])
    stop = int(np.argmax(gains)) + 1
    return slice(int(np.argmin(odds[:stop])), stop), float(gains[stop - 1])


def _change(
    compared: PeerComparison, rows: Indices, least: float, spread: float, alarm: float, own_past: Floats | None
) -> FaultyDays | None:
    """The clearest change in one vehicle's `rows`. With `own_past`, that figure must have risen too."""
    if rows.size < LEAST_NEWEST_DAYS:
        return None
    excess, weight, best = compared.excess[rows], compared.weight[rows], None
    # The vehicle's sound level is either its own usual one or, if it was mostly faulty, the fleet's.
    for level in (float(np.average(excess, weights=weight)) - least / 4, 0.0):
        span, odds = _likeliest_span(excess - level, weight, least)
        if odds < PLAUSIBLE_LOG_ODDS:
            continue
        for _ in range(REFINEMENTS):
            level, size, _ = _step(excess, weight, span, spread)
            span, _ = _likeliest_span(excess - level, weight, max(size, least))
        level, size, error = _step(excess, weight, span, spread)
        is_over, showing = span.stop < rows.size, int((excess[span] - level > size / 2).sum())
        length = span.stop - span.start
        if showing < (LEAST_NEWEST_DAYS if length < LEAST_DAYS and not is_over else max(LEAST_DAYS, length / 2)):
            continue
        if size < least or level + size < least / 2:
            continue
        own_size = size if own_past is None else _step(own_past[rows], weight, span, spread)[1]
        if size >= (alarm + is_over * MORE_SIGMAS_IF_OVER) * error and own_size >= size / 2:
            change = FaultyDays(rows[span], min(size, own_size) / error)
            best = change if best is None or change.sigmas > best.sigmas else best
    return best


def _step(excess: Floats, weight: Floats, span: slice, spread: float) -> tuple[float, float, float]:
    """The level outside a span, the rise within it, and its standard error. Two odd days cannot make a rise."""
    outside = np.ones(excess.size, dtype=np.bool_)
    outside[span] = False
    known = weight[outside].sum() + spread**-2
    level = weight[outside] @ excess[outside] / known
    inside = np.minimum(excess[span], np.sort(excess[span])[-LEAST_DAYS:][0] + ODD_DAY_SIGMAS / np.sqrt(weight[span]))
    size = np.average(inside, weights=weight[span]) - level
    return float(level), float(size), float(np.sqrt(1 / known + 1 / weight[span].sum()))
