"""Adjusts the orders of a section until the train keeps its times.

Near the optimum, a second costs the same energy wherever it is gained. So one number, the *haste*, moves all the
changes of regime and all the held speeds between two checkpoints, and the energy hardly changes.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from ...units import Floats
from ..forces import track_resistance
from ..leg import Leg
from ..track import piece_index
from ..trajectory import Trajectory
from .instructions import (
    BRAKE_ABOVE,
    ELECTRIC_ONLY,
    FROM,
    LENGTHENED_S,
    MOST_POWER,
    POWER_BELOW,
    SAME_SPEED,
    SLOWEST_HOLD_MS,
)
from .sections import Checkpoint, StopToStop

# A haste of 1 moves each change of regime by a second, and raises each held speed by this share.
SPEED_SHARE = 0.002
MOST_HASTE, MOST_TRIALS = 600.0, 40
# The arrival may differ from the run's by this share of the section's time.
TIME_SHARE = 0.0005
# The advice aims this far inside the window of a passing point, in s, if it can: no driver or other simulator is exact.
WINDOW_MARGIN_S = 0.2
# A window that is missed by less than this time in s is kept.
KEPT_S = 0.01


@dataclass(frozen=True, eq=False)
class _Adjustment:
    """What a haste does to the orders that start between two distances."""

    orders: Floats
    chosen: np.ndarray
    step_m: Floats  # how far each order's start moves for a haste of 1
    first_m: Floats  # and the bounds of that start
    last_m: Floats
    shortest_m: Floats

    def __call__(self, haste: float) -> Floats:
        orders = self.orders.copy()
        orders[self.chosen, POWER_BELOW : BRAKE_ABOVE + 1] *= np.exp(SPEED_SHARE * haste)
        too_slow = (orders[:, POWER_BELOW] > 0) & (orders[:, BRAKE_ABOVE] < SLOWEST_HOLD_MS)
        orders[too_slow, POWER_BELOW : BRAKE_ABOVE + 1] = SLOWEST_HOLD_MS
        starts = np.clip(orders[:, FROM] + haste * self.step_m, self.first_m, self.last_m)
        # Where both ends of an order move toward each other, they share the length that it can lose.
        moved, spare = starts - orders[:, FROM], np.maximum(np.diff(orders[:, FROM]) - self.shortest_m[:-1], 0)
        share = np.minimum(spare / (np.maximum(moved[:-1], 0) + np.maximum(-moved[1:], 0) + 1e-300), 1.0)
        orders[:, FROM] += moved * np.where(moved > 0, np.append(share, 1.0), np.append(1.0, share))
        return orders


def with_power_up_to_holds(run: Trajectory, orders: Floats) -> Floats:
    """The orders with full power before a hold ordered up to the held speed, so that the two change together."""
    below, rows, orders = orders[:, POWER_BELOW], np.searchsorted(run.distance_m, orders[:, FROM]), orders.copy()
    for k in np.flatnonzero(
        (below[:-1] == inf) & (orders[:-1, MOST_POWER] == inf) & (below == orders[:, BRAKE_ABOVE])[1:]
    ):
        if run.speed_ms[rows[k] : rows[k + 1]].max(initial=0.0) <= below[k + 1] * (1 + SAME_SPEED):
            orders[k, POWER_BELOW] = below[k + 1]
    return orders


def _rolls_faster(leg: Leg, distance_m: Floats, speed_ms: Floats) -> np.ndarray:
    """Whether a coasting train gains speed at each of these places."""
    pieces = leg.track.take(piece_index(leg.track, distance_m)).view(np.recarray)
    return track_resistance(pieces, distance_m, distance_m) + leg.train.resistance(speed_ms) < 0


def _adjustment(section: StopToStop, orders: Floats, speeds: Floats, from_m: float, to_m: float) -> _Adjustment:
    starts, below, above = orders[:, FROM], orders[:, POWER_BELOW], orders[:, BRAKE_ABOVE]
    holds = (below > 0) & (below < inf)
    # More power comes sooner and ends later. A hold finds its own speed, so only its end moves, and only to coasting.
    strength = np.where(
        below == inf, 1 + np.minimum(orders[:, MOST_POWER], 1e12), np.where(holds, 0.5, -1.0 * (above < inf))
    )
    direction = np.append(0, np.sign(strength[:-1] - strength[1:]))
    direction[1:][holds[1:] | (holds[:-1] & (below[1:] == inf))] = 0
    direction[1:][holds[:-1] & _rolls_faster(section.leg, starts[1:], speeds[1:])] = 0  # a longer hold would lose time
    direction[orders[:, ELECTRIC_ONLY] > 0] = 0  # a later start would need the friction brake
    chosen = (starts >= from_m) & (starts < to_m)
    first_m, last_m = np.where(chosen, from_m, starts), np.where(chosen, to_m, starts)
    shortest_m = LENGTHENED_S * np.maximum(speeds, np.append(speeds[1:], speeds[-1]))
    last_m[-1] = max(min(last_m[-1], section.to_m - shortest_m[-1]), starts[-1])
    for start, end in section.neutral_m:
        last_m = np.where(starts <= start, np.minimum(last_m, start), last_m)
        first_m = np.where(starts >= end, np.maximum(first_m, end), first_m)
    return _Adjustment(orders, chosen, direction * chosen * np.maximum(speeds, 0.5), first_m, last_m, shortest_m)


def _aim(point: Checkpoint, is_last: bool) -> tuple[float, float]:
    """The times between which the train should be at a checkpoint."""
    if is_last:
        return point.earliest_s, point.latest_s + KEPT_S / 2
    margin_s = min(WINDOW_MARGIN_S, TIME_SHARE * point.planned_s, (point.latest_s - point.earliest_s) / 4)
    return point.earliest_s + margin_s, point.latest_s - margin_s


def _on_time(section: StopToStop, adjusted: _Adjustment, point: int, early_s: float, late_s: float) -> Floats:
    """The orders with the haste that brings the train to a checkpoint between two times, or nearest to them."""
    haste, slow, fast, best, least = 0.0, None, None, 0.0, (inf, inf)
    aim_s, window = (early_s + late_s) / 2, section.checkpoints[point]
    for trial in range(MOST_TRIALS):
        time_s = float(section.passing_times(*section.rows(adjusted(haste))[0])[point])
        if early_s <= time_s <= late_s:
            return adjusted(haste)
        # Beyond the window is worse than beside the aim. A haste that gains nothing more only costs energy.
        if time_s < inf:
            outside_s = max(time_s - window.latest_s, window.earliest_s - time_s, 0.0)
            if (miss := (round(outside_s, 2), round(abs(time_s - aim_s), 1))) < least:
                best, least = haste, miss
        # More haste that changes nothing shows that the orders can do no more.
        previous = slow if time_s > late_s else fast
        if (slow is None or fast is None) and previous and abs(haste) > 10 and abs(previous[1] - time_s) < 1e-3:
            break
        slow, fast = ((haste, time_s), fast) if time_s > late_s else (slow, (haste, time_s))
        if slow is None or fast is None:
            if abs(haste) >= MOST_HASTE:
                break
            haste = min(0.2 + 6 * abs(haste), MOST_HASTE) * (1 if fast is None else -1)
        elif abs(fast[0] - slow[0]) < 1e-7:
            break
        else:
            secant = trial % 3 < 2 and slow[1] < inf
            share = min(max((slow[1] - aim_s) / (slow[1] - fast[1]), 0.02), 0.98) if secant else 0.5
            haste = slow[0] + share * (fast[0] - slow[0])
    return adjusted(best)


def timed(section: StopToStop, orders: Floats, speeds: Floats) -> Floats:
    """The orders adjusted to the section's arrival, and to each window on the way that they would miss.

    `speeds` are the train's at the start of each order.
    """
    points, last = section.checkpoints, len(section.checkpoints) - 1
    aims = np.array([_aim(point, k == last) for k, point in enumerate(points)])
    binding = {k for k, point in enumerate(points) if k == last or not aims[k, 0] <= point.planned_s <= aims[k, 1]}
    while True:
        adjusted, from_m = orders, section.from_m
        for k in sorted(binding):
            # A train that is far from the run's time at one point may be unable to keep the next.
            spread_s, planned_s = max(TIME_SHARE * points[k].planned_s, 0.1), np.clip(points[k].planned_s, *aims[k])
            early_s, late_s = max(aims[k, 0], planned_s - spread_s), min(aims[k, 1], planned_s + spread_s)
            adjustment = _adjustment(section, adjusted, speeds, from_m, points[k].distance_m)
            adjusted, from_m = _on_time(section, adjustment, k, early_s, late_s), points[k].distance_m
        if len(binding) == len(points):
            return adjusted
        times = section.passing_times(*section.rows(adjusted)[0])
        missed = set(np.flatnonzero((times < aims[:, 0]) | (times > aims[:, 1]) | (times == inf)).tolist()) - binding
        if not missed:
            return adjusted
        binding |= missed
