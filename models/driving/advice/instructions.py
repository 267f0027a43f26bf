"""One line of advice, as a user gets it and as the simulator drives it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from ...units import KMH, Floats
from ..leg import Leg
from ..notches import wheel_powers
from ..simulator import Order

# No instruction lasts less than this in s: a driver could not follow it.
SHORTEST_S = 3.0
# An instruction that is too short is lengthened to this time in s, which leaves a margin for later adjustments.
LENGTHENED_S = SHORTEST_S + 0.15
# A loss or gain of less than this speed in m/s is part of holding a speed, and needs no instruction of its own.
SLIGHT_CHANGE_MS = 2 * KMH
# No lower speed, in m/s, is given as a speed to hold.
SLOWEST_HOLD_MS = 1.01 * KMH
# Speeds within this share of each other are the same held speed, or the same braking target.
SAME_SPEED = 0.003
# Braking that is ordered down to this share of its target goes on until the next order, wherever that is moved.
OPEN_BRAKING = 0.5

# APPROACH is braking for a limit or a stop, as late as is safe. BRAKE starts at once, and ends at its own speed.
POWER, HOLD, COAST, APPROACH, BRAKE = range(5)
REGIMES = ("power", "hold", "coast", "brake", "brake")
# The columns of an array of orders.
FROM, POWER_BELOW, BRAKE_ABOVE, ELECTRIC_ONLY, MOST_POWER = range(len(Order._fields))


@dataclass(frozen=True)
class Advice:
    """One instruction, which applies from its chainage to the next. Speed and time are those expected there."""

    regime: str  # power, hold, coast, brake or stop
    position_m: float
    speed_kmh: float
    distance_m: float
    time_s: float
    to_kmh: float  # the speed at which it ends; for a hold or `full_brake`, the speed to aim at
    notch: int | None = None
    electric_only: bool = False  # brake without the friction brake
    departure_s: float | None = None  # from a stop on the way
    notches: tuple[int, int] | None = None  # the lowest and highest notch that a diesel alternates to hold a speed
    neutral_section: bool = False  # the train passes one during this instruction
    lowest_kmh: float | None = None  # given if the speed dips below that at both ends
    lowest_position_m: float | None = None
    full_brake: bool = False  # on a descent where the brakes cannot hold the train
    highest_kmh: float | None = None  # given if the speed rises under full brakes
    highest_position_m: float | None = None
    ends_at_stop: bool = False  # it includes the braking for a stop, which is too brief for an instruction of its own


class Instruction(NamedTuple):
    """An instruction while it is being worked out. `speed_ms` is the target of a hold or of braking."""

    kind: int
    from_m: float
    speed_ms: float = 0.0
    notch: int | None = None
    electric_only: bool = False
    full_brake: bool = False

    def repeats(self, other: "Instruction") -> bool:
        same_speed = self.kind != HOLD or abs(self.speed_ms - other.speed_ms) <= SAME_SPEED * other.speed_ms
        return same_speed and (self.kind, self.notch, self.electric_only) == (
            other.kind,
            other.notch,
            other.electric_only,
        )


def without_repeats(instructions: Sequence[Instruction]) -> list[Instruction]:
    """The instructions without those of no length, and with equal neighbours joined."""
    kept: list[Instruction] = []
    for each in instructions:
        while kept and each.from_m <= kept[-1].from_m:
            each = each._replace(from_m=kept.pop().from_m)
        if not kept or not each.repeats(kept[-1]):
            kept.append(each)
        elif each.kind != HOLD:
            kept[-1] = kept[-1]._replace(speed_ms=each.speed_ms)
    return kept


def orders_for(leg: Leg, instructions: Sequence[Instruction]) -> Floats:
    """The simulator's orders for a driver who follows the instructions."""
    powers = wheel_powers(leg) if leg.train.diesel else ()

    def order(each: Instruction) -> Order:
        most_w = inf if each.notch is None else powers[each.notch]
        if each.kind == HOLD:
            return Order(each.from_m, each.speed_ms, each.speed_ms, each.electric_only)
        if each.kind == BRAKE:
            return Order(each.from_m, 0.0, each.speed_ms, each.electric_only)
        return Order(each.from_m, inf if each.kind == POWER else 0.0, power_w=inf if each.kind == APPROACH else most_w)

    return np.array([order(each) for each in instructions], dtype=np.float64)
