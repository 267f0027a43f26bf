"""The orders that repeat a diesel's run in whole notches, with holds where it alternates notches to keep a speed."""

from math import inf

import numpy as np

from ...units import KMH, Floats
from ..forces import available_power, traction_limit
from ..interpolation import ceiling_at, distances_at
from ..notches import wheel_powers
from ..simulator import Order
from ..trajectory import Trajectory
from .instructions import FROM
from .wording import NO_FORCE_MS2, spans_of

# Notches alternate about one speed if the mean speed of each pair is within this share of it, or this many m/s.
STEADY_SHARE, STEADY_MS = 0.08, 1.5 * KMH
# It takes this many notches in a row, such as high, low, high, low, to call them alternating.
FEWEST_NOTCHES = 4
# A notch that is kept for longer than this in s is an instruction of its own.
LONGEST_NOTCH_S = 300.0
# A hold may replace them if it needs at most this share more work at the wheel, which is lost in the brakes.
MOST_ADDED_WORK = 0.01


def notch_orders(run: Trajectory) -> Floats:
    """An order for each notch, and for each speed that is held or braked to."""
    assert run.notch is not None
    notch, v0, v1, powers = run.notch[:-1], run.speed_ms[:-1], run.speed_ms[1:], wheel_powers(run.leg)
    steady = (v0 == v1) & (v1 > 0)
    brakes = run.force_n[:-1] < -NO_FORCE_MS2 * run.leg.forces.inertia_kg
    brakes &= (v1 < v0) & (v1 < 0.999 * ceiling_at(run.leg, run.distance_m[1:]))
    orders = []
    for first, end in spans_of(np.where(steady, -1, np.where(brakes, -2, notch))):
        from_m, speed = run.distance_m[first], run.speed_ms[end]
        if steady[first]:
            orders.append(Order(from_m, speed, speed))
        elif brakes[first]:
            orders.append(Order(from_m, 0.0, speed))
        else:
            orders.append(Order(from_m, inf if notch[first] else 0.0, power_w=float(powers[notch[first]])))
    return np.array(orders, dtype=np.float64)


def _hold_between(run: Trajectory, first: int, last: int) -> tuple[Order, float] | None:
    """A hold at the mean speed of these rows, from the first time that they have that speed, and the last place."""
    mean_ms = (run.distance_m[last] - run.distance_m[first]) / (run.time_s[last] - run.time_s[first])
    excess = run.speed_ms[first : last + 1] - mean_ms
    crossings = np.flatnonzero((excess[:-1] < 0) != (excess[1:] < 0))
    if len(crossings) < 3:
        return None
    k = crossings[[0, -1]]
    times = run.time_s[first + k] + np.diff(run.time_s)[first + k] * excess[k] / (excess[k] - excess[k + 1])
    from_m, to_m = distances_at(run, times)
    rows, speed = slice(first + k[0], first + k[1] + 1), (to_m - from_m) / (times[1] - times[0])
    length, forces, pieces = np.diff(run.distance_m)[rows], run.leg.forces, run.pieces[rows]
    holding_n = run.force_n[rows] - forces.inertia_kg * np.diff(run.speed_ms**2)[rows] / (2 * length)
    weakest = pieces[pieces["power_share"].argmin()]
    possible = holding_n.max() <= traction_limit(forces, available_power(forces, weakest), speed, speed)
    added_j = np.maximum(-holding_n, 0) @ length - np.maximum(-run.force_n[rows], 0) @ length
    if not possible or added_j > MOST_ADDED_WORK * np.maximum(run.force_n[rows], 0) @ length:
        return None
    return Order(from_m, speed, speed), to_m


def _holds(run: Trajectory) -> list[tuple[Order, float]]:
    assert run.notch is not None
    rows = np.array([first for first, _ in spans_of(run.notch[:-1])] + [len(run.notch) - 1])
    distance, time, found, k = run.distance_m[rows], run.time_s[rows], [], 0
    pair_ms = (distance[2:] - distance[:-2]) / (time[2:] - time[:-2])
    while k + FEWEST_NOTCHES < len(rows):
        spread = np.maximum.accumulate(pair_ms[k:]) - np.minimum.accumulate(pair_ms[k:])
        count = 1 + int(np.searchsorted(spread, 2 * max(STEADY_SHARE * pair_ms[k], STEADY_MS)))
        count = min(count, int(np.argmax(np.append(np.diff(time[k:]) > LONGEST_NOTCH_S, True))))
        hold = None
        while count >= FEWEST_NOTCHES:
            if run.speed_ms[rows[k] + 1 : rows[k + count]].all() and (
                hold := _hold_between(run, rows[k], rows[k + count])
            ):
                break
            count -= max(1, count // 4)
        if hold and (not found or hold[0].from_m > found[-1][1]):
            found.append(hold)
        k += count if hold else 1
    return found


def orders_with_holds(run: Trajectory) -> Floats:
    """`notch_orders`, with one hold in place of each series of alternating notches."""
    orders = notch_orders(run)
    for hold, to_m in _holds(run):
        resumed = orders[np.searchsorted(orders[:, FROM], to_m, side="right") - 1].copy()
        resumed[FROM] = to_m
        orders = np.vstack((orders[orders[:, FROM] < hold.from_m], hold, resumed, orders[orders[:, FROM] > to_m]))
    return orders
