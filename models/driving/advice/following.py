"""Drives advice in the simulator, as a driver who follows it exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ...units import KMH, Floats
from ..interpolation import ceiling_speed
from ..leg import Leg
from ..notches import wheel_powers
from ..simulator import drive
from ..timetable import with_added_stops, with_waits
from ..trajectory import MIXED_NOTCHES, Trajectory
from .instructions import APPROACH, BRAKE, FROM, MOST_POWER, REGIMES, SAME_SPEED, Advice, Instruction, orders_for

# A driver may be this share too slow at a point that has a least speed.
SPEED_SHORTFALL = 0.02


def is_approach(leg: Leg, speed_ms: float, at_m: float) -> bool:
    """Whether braking to this speed at this distance is for a limit or a stop."""
    return bool(speed_ms >= ceiling_speed(leg.ceiling, at_m) * (1 - SAME_SPEED) - 0.01)


def instructions_of(leg: Leg, advice: Sequence[Advice]) -> list[Instruction]:
    """The lines of advice that apply while the train moves."""
    moving, found = [line for line in advice if line.regime != "stop"], []
    for line, end_m in zip(moving, [*(line.distance_m for line in moving[1:]), leg.length_m], strict=True):
        kind, speed = REGIMES.index(line.regime), line.to_kmh * KMH
        if kind == APPROACH and (line.electric_only or line.full_brake or not is_approach(leg, speed, end_m)):
            kind = BRAKE
        found.append(Instruction(kind, line.distance_m, speed, line.notch, line.electric_only))
    return found


def with_notches(run: Trajectory, orders: Floats) -> Trajectory:
    """A diesel's run with the notch that its orders set on each row. Braking is in notch 0."""
    if run.leg.train.diesel is None:
        return run
    most_w = orders[np.searchsorted(orders[:, FROM], run.distance_m + 1e-4, side="right") - 1, MOST_POWER]
    notch = np.where(most_w < inf, np.searchsorted(wheel_powers(run.leg), most_w), MIXED_NOTCHES)
    return replace(run, notch=np.where(run.force_n > 0, notch, 0))


def leg_as_advised(leg: Leg, advice: Iterable[Advice]) -> Leg:
    """The leg with the stops that the advice adds to it."""
    return with_added_stops(leg, {line.distance_m: line.departure_s for line in advice if line.departure_s is not None})


def drive_advice(leg: Leg, advice: Sequence[Advice]) -> Trajectory:
    """The run of a driver who follows `advice`, and brakes for limits and stops as late as is safe."""
    leg = leg_as_advised(leg, advice)
    orders = orders_for(leg, instructions_of(leg, advice))
    return with_waits(with_notches(drive(leg, orders, SPEED_SHORTFALL), orders))
