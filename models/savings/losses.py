"""Why and where a driven leg used more than an optimum.

Both runs climb and turn alike and end at the same speed. They differ only in the work of their brakes and of their
running resistance.
"""

from dataclasses import dataclass

import numpy as np

from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..train import Davis
from ..units import KM, Floats
from .driven import Driven

# Speed that rises and falls within this distance is uneven. Over longer distances it is too high in places.
EVEN_WINDOW_M = 3 * KM
CAUSES = ("braking where coasting was possible", "uneven speed", "too high a speed")


@dataclass(frozen=True, eq=False)
class Losses:
    """Totals since the start, at each node. Energies are at the supply."""

    distance_m: Floats
    time_s: Floats
    resistance_j: Floats
    braking_j: Floats  # less what regeneration returned

    def between(self, edges_m: Floats, total: Floats) -> Floats:
        at_edges = np.interp(edges_m, self.distance_m, total)
        return at_edges[1:] - at_edges[:-1]


def _running_total(values: Floats) -> Floats:
    return np.concatenate(([0.0], values.cumsum()))


def _resistance_j(resistance: Davis, distance: Floats, speed_integral: Floats, squared_integral: Floats) -> Floats:
    return resistance.a * distance + resistance.b * speed_integral + resistance.c * squared_integral


def driven_losses(leg: Leg, driven: Driven) -> Losses:
    powertrain = leg.powertrain
    integrals = driven.distance_m, driven.speed_integral, driven.speed_squared_integral
    return Losses(
        _running_total(driven.distance_m) * (leg.length_m / driven.length_m),
        _running_total(driven.duration_s),
        _running_total(powertrain.traction_input_j(_resistance_j(leg.train.resistance, *integrals))),
        _running_total(powertrain.traction_input_j(driven.braking_j) - driven.regenerated_j),
    )


def optimal_losses(optimum: Trajectory) -> Losses:
    train, powertrain = optimum.leg.train, optimum.leg.powertrain
    length = optimum.distance_m[1:] - optimum.distance_m[:-1]
    entry, leaving = optimum.speed_ms[:-1], optimum.speed_ms[1:]
    # At constant acceleration v² is linear in distance.
    mean_square = (entry * entry + leaving * leaving) / 2
    mean_speed = 2 / 3 * (2 * mean_square + entry * leaving) / (entry + leaving)
    resistance = _resistance_j(train.resistance, length, mean_speed * length, mean_square * length)
    net_work = powertrain.traction_input_j(optimum.force_n[:-1] * length)
    return Losses(
        optimum.distance_m,
        optimum.time_s,
        _running_total(powertrain.traction_input_j(resistance)),
        optimum.drawn_j - _running_total(net_work),
    )


def excess_by_cause(leg: Leg, driven: Losses, optimal: Losses) -> Floats:
    """In J, in the order of `CAUSES`."""
    window = driven.distance_m[:-1] // EVEN_WINDOW_M
    opens = np.concatenate(([True], window[1:] != window[:-1])) & (driven.distance_m[:-1] < driven.distance_m[-1])
    edges = np.append(driven.distance_m[:-1][opens], driven.distance_m[-1])
    length = edges[1:] - edges[:-1]

    def steady_j(losses: Losses) -> float:
        """The resistance if each window had been run at its mean speed."""
        speed = length / losses.between(edges, losses.time_s)
        return leg.powertrain.traction_input_j(float(leg.train.resistance(speed) @ length))

    too_fast = steady_j(driven) - steady_j(optimal)
    uneven = driven.resistance_j[-1] - optimal.resistance_j[-1] - too_fast
    return np.array([driven.braking_j[-1] - optimal.braking_j[-1], uneven, too_fast])


def excess_between(edges_m: Floats, driven: Losses, optimal: Losses) -> Floats:
    """In J, between each distance and the next."""
    driven_j, optimal_j = (each.between(edges_m, each.resistance_j + each.braking_j) for each in (driven, optimal))
    return driven_j - optimal_j


def kilometre_edges(leg: Leg) -> Floats:
    """The distances along the leg at which it starts, passes a whole kilometre of the line, and ends."""
    start_m = leg.direction * leg.origin_m
    marks = np.arange(start_m // KM + 1, np.ceil((start_m + leg.length_m) / KM)) * KM
    return np.concatenate(([0.0], marks - start_m, [leg.length_m]))


def shares(excess: Floats) -> Floats:
    """Shares that add up to 1. Where the driver did better than the optimum, the other parts shrink in proportion."""
    lost = np.maximum(excess, 0)
    return lost / (lost.sum() or 1.0)
