"""Descents on which the speed rises under full brakes, and the instructions that say so."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...spans import true_spans
from ..interpolation import times_at
from ..regimes import FULL_BRAKE, kinds_of
from ..trajectory import Trajectory
from .instructions import BRAKE, HOLD, SAME_SPEED, SHORTEST_S, SLIGHT_CHANGE_MS, Instruction


class Runaway(NamedTuple):
    """The rows at which full braking begins and ends, and those between which the speed rises most."""

    first: int
    lowest: int
    highest: int
    last: int


def runaways_of(run: Trajectory) -> list[Runaway]:
    """Each period of full braking in which the speed rises notably."""
    found = []
    for first, last in true_spans(kinds_of(run) == FULL_BRAKE).T.tolist():
        speed = run.speed_ms[first : last + 1]
        gain = speed - np.minimum.accumulate(speed)
        if gain[top := int(gain.argmax())] > SLIGHT_CHANGE_MS:
            found.append(Runaway(first, first + int(speed[: top + 1].argmin()), first + top, last))
    return found


def _hold_in_parts(run: Trajectory, hold: Instruction, to_m: float, runaways: list[Runaway]) -> Iterator[Instruction]:
    """A hold brakes fully above its speed, so braking can take over any part of a runaway: the run is the same."""
    distance, time = run.distance_m, run.time_s
    end_s = float(times_at(run, to_m))
    for runaway in runaways:
        from_m, until_m = max(distance[runaway.first], hold.from_m), min(distance[runaway.last], to_m)
        if from_m >= until_m or run.speed_ms[runaway.lowest] < hold.speed_ms * (1 - SAME_SPEED):
            continue
        # What is left of the hold before and after the braking must be long enough, or nothing.
        if from_m > hold.from_m:
            row = np.searchsorted(time, times_at(run, hold.from_m) + SHORTEST_S)
            from_m = max(from_m, distance[min(row, len(time) - 1)])
        if until_m < to_m:
            until_m = min(until_m, distance[max(np.searchsorted(time, end_s - SHORTEST_S) - 1, 0)])
        long_enough = np.diff(times_at(run, [from_m, until_m]))[0] >= SHORTEST_S
        if not long_enough or highest_row(run, from_m, until_m, [runaway]) is None:
            continue
        if from_m > hold.from_m:
            yield hold
        yield Instruction(BRAKE, float(from_m), hold.speed_ms, full_brake=True)
        hold = hold._replace(from_m=float(until_m))
    if hold.from_m < to_m:
        yield hold


def with_full_braking(run: Trajectory, instructions: list[Instruction], runaways: list[Runaway]) -> list[Instruction]:
    """The instructions with braking in place of each part of a hold that the brakes cannot keep."""
    ends = [*(each.from_m for each in instructions[1:]), float(run.distance_m[-1])]
    return [
        part
        for each, to_m in zip(instructions, ends, strict=True)
        for part in (
            _hold_in_parts(run, each, to_m, runaways)
            if runaways and each.kind == HOLD and not each.electric_only
            else [each]
        )
    ]


def highest_row(run: Trajectory, from_m: float, to_m: float, runaways: list[Runaway]) -> int | None:
    """The fastest row of the runaways between two distances, if the speed rises notably there."""
    first, last = np.searchsorted(run.distance_m, [from_m, to_m]).tolist()
    rises = [(max(each.lowest, first), min(each.highest, last)) for each in runaways]
    tops = [top for low, top in rises if low < top and run.speed_ms[top] - run.speed_ms[low] > SLIGHT_CHANGE_MS / 2]
    return max(tops, key=lambda row: run.speed_ms[row], default=None)
