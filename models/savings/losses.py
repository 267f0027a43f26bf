"""Why and where a driven leg used more than an optimum.

Both runs climb and turn alike and end at the same speed. They differ only in the work of their brakes and of their
running resistance.
"""

from typing import Any, NamedTuple

import numpy as np

from ..driving.compiled import kernel, step
from ..driving.forces import mean_speed
from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..units import KM, Floats
from .driven import Driven

# Speed that rises and falls within this distance is uneven. Over longer distances it is too high in places.
EVEN_WINDOW_M = 3 * KM
CAUSES = ("braking where coasting was possible", "uneven speed", "too high a speed")


class Losses(NamedTuple):
    """Totals since the start, at each node. Energies are at the supply."""

    distance_m: Floats
    time_s: Floats
    resistance_j: Floats
    braking_j: Floats  # less what regeneration returned


def driven_losses(leg: Leg, driven: Driven) -> Losses:
    resistance, supplied_j = leg.train.resistance, leg.powertrain.traction_input_j
    integrals = driven.distance_m, driven.speed_integral, driven.speed_squared_integral
    totals = np.zeros((4, len(driven.distance_m) + 1))
    totals[0, 1:], totals[1, 1:] = driven.distance_m, driven.duration_s
    totals[2, 1:] = supplied_j(_resistance_j(resistance.terms, *integrals))
    totals[3, 1:] = supplied_j(driven.braking_j) - driven.regenerated_j
    distance_m, time_s, resistance_j, braking_j = totals.cumsum(axis=1)
    return Losses(distance_m * (leg.length_m / driven.length_m), time_s, resistance_j, braking_j)


@step
def _resistance_j(davis: tuple[float, float, float], distance: Any, speed_integral: Any, squared_integral: Any) -> Any:
    return davis[0] * distance + davis[1] * speed_integral + davis[2] * squared_integral


@kernel
def _fill_work(davis: tuple[float, float, float], distance: Floats, speed: Floats, force: Floats, work: Floats) -> None:
    """Fill `work` with the work since the start: against the running resistance, and net at the wheel."""
    resistance_j = net_j = work[0, 0] = work[1, 0] = 0.0
    for i in range(len(distance) - 1):
        length, v0, v1 = distance[i + 1] - distance[i], speed[i], speed[i + 1]
        # At constant acceleration v² is linear in distance.
        resistance_j += length * _resistance_j(davis, 1.0, mean_speed(v0, v1), (v0 * v0 + v1 * v1) / 2)
        net_j += length * force[i]
        work[0, i + 1], work[1, i + 1] = resistance_j, net_j


def optimal_losses(optimum: Trajectory) -> Losses:
    forces, work = optimum.leg.forces, np.empty((2, len(optimum.distance_m)))
    _fill_work((forces.a, forces.b, forces.c), optimum.distance_m, optimum.speed_ms, optimum.force_n, work)
    resistance_j, net_j = optimum.leg.powertrain.traction_input_j(work)
    return Losses(optimum.distance_m, optimum.time_s, resistance_j, optimum.drawn_j - net_j)


@step
def _total_at(nodes_m: Floats, total: Floats, distance_m: float) -> float:
    """A total, linear between its nodes. Of several nodes at one distance, the last counts."""
    after = np.searchsorted(nodes_m, distance_m, side="right")
    if after == 0 or after == len(nodes_m):
        return total[max(after - 1, 0)]
    share = (distance_m - nodes_m[after - 1]) / (nodes_m[after] - nodes_m[after - 1])
    return total[after - 1] + share * (total[after] - total[after - 1])


@step
def _steady_j(davis: tuple[float, float, float], losses: Losses, from_m: float, to_m: float) -> float:
    """The work against the resistance between two distances, if they had been run at their mean speed."""
    duration = _total_at(losses.distance_m, losses.time_s, to_m) - _total_at(losses.distance_m, losses.time_s, from_m)
    speed = (to_m - from_m) / duration
    return (to_m - from_m) * _resistance_j(davis, 1.0, speed, speed * speed)


@kernel
def _steady_excess_j(davis: tuple[float, float, float], driven: Losses, optimal: Losses) -> float:
    """The driver's excess in `_steady_j`, over windows that start at the first node after each `EVEN_WINDOW_M`."""
    excess_j, from_m, end_m = 0.0, 0.0, driven.distance_m[-1]
    for to_m in driven.distance_m:
        if to_m > from_m and (to_m == end_m or to_m // EVEN_WINDOW_M > from_m // EVEN_WINDOW_M):
            excess_j += _steady_j(davis, driven, from_m, to_m) - _steady_j(davis, optimal, from_m, to_m)
            from_m = to_m
    return excess_j


def excess_by_cause(leg: Leg, driven: Losses, optimal: Losses) -> Floats:
    """In whole J, so that no rounding error counts as a loss. In the order of `CAUSES`."""
    forces = leg.forces
    too_fast = leg.powertrain.traction_input_j(_steady_excess_j((forces.a, forces.b, forces.c), driven, optimal))
    uneven = driven.resistance_j[-1] - optimal.resistance_j[-1] - too_fast
    return np.array([driven.braking_j[-1] - optimal.braking_j[-1], uneven, too_fast]).round()


def excess_between(edges_m: Floats, driven: Losses, optimal: Losses) -> Floats:
    """In whole J, between each distance and the next."""
    driven_j, optimal_j = (
        np.interp(edges_m, each.distance_m, each.resistance_j + each.braking_j) for each in (driven, optimal)
    )
    excess_j = driven_j - optimal_j
    return (excess_j[1:] - excess_j[:-1]).round()


def kilometre_edges(leg: Leg) -> Floats:
    """The distances along the leg at which it starts, passes a whole kilometre of the line, and ends."""
    start_m = leg.direction * leg.origin_m
    marks = np.arange(start_m // KM + 1, np.ceil((start_m + leg.length_m) / KM)) * KM
    return np.concatenate(([0.0], marks - start_m, [leg.length_m]))


def shares(excess: Floats) -> Floats:
    """Shares that add up to 1. Where the driver did better than the optimum, the other parts shrink in proportion."""
    lost = np.maximum(excess, 0)
    return lost / (lost.sum() or 1.0)
