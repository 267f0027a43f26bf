"""Descents on which the speed rises under full brakes, and the instructions that say so."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...spans import true_spans
from ...units import Floats
from ..interpolation import times_at
from ..regimes import FULL_BRAKE, kinds_of
from ..trajectory import Trajectory
from .instructions import APPROACH, BRAKE, HOLD, SAME_SPEED, SHORTEST_S, SLIGHT_CHANGE_MS, Instruction, orders_for
from .sections import StopToStop
from .short_instructions import durations

# Full braking is a little slower than following the highest safe speed. Instructions get the first time in s as a
# margin for that, and a window may be missed by the second, which whole seconds do not show.
MARGIN_S, MOST_MISS_S = 0.05, 0.4


class Runaway(NamedTuple):
    """The rows at which full braking begins and ends, and those between which the speed rises most."""

    first: int
    lowest: int
    highest: int
    last: int


def _rises(speed_ms: Floats, first: int, last: int) -> list[tuple[int, int]]:
    """The lowest and highest row of each notable rise of speed between two rows, in order."""
    found, parts = [], [(first, last)]
    while parts:
        start, end = parts.pop()
        speed = speed_ms[start : end + 1]
        gain = speed - np.minimum.accumulate(speed)
        if gain[top := int(gain.argmax())] > SLIGHT_CHANGE_MS:
            found.append((low := start + int(speed[: top + 1].argmin()), start + top))
            parts += [(start, low), (start + top, end)]
    return sorted(found)


def runaways_of(run: Trajectory) -> list[Runaway]:
    """Each notable rise of speed under full brakes, with the full braking around it up to the next rise."""
    found = []
    for first, last in true_spans(kinds_of(run) == FULL_BRAKE).T.tolist():
        rises = _rises(run.speed_ms, first, last)
        edges = [first, *(low for low, _ in rises[1:]), last]
        found += [Runaway(edges[k], *rise, edges[k + 1]) for k, rise in enumerate(rises)]
    return found


def _in_parts(run: Trajectory, line: Instruction, to_m: float, runaways: list[Runaway]) -> Iterator[Instruction]:
    """An instruction with full braking in place of each runaway in it."""
    distance, time = run.distance_m, run.time_s
    end_s = float(times_at(run, to_m))
    for runaway in runaways:
        entry_ms = float(run.speed_ms[runaway.lowest])
        held = line.kind == HOLD and entry_ms >= line.speed_ms * (1 - SAME_SPEED)
        from_m = max(distance[runaway.first if held else runaway.lowest], line.from_m)
        if from_m >= (until_m := min(distance[runaway.last], to_m)):
            continue
        # What is left of the instruction before and after the braking must be long enough, or nothing.
        if from_m > line.from_m:
            row = np.searchsorted(time, times_at(run, line.from_m) + SHORTEST_S + MARGIN_S)
            from_m = max(from_m, distance[min(row, len(time) - 1)])
        if until_m < to_m:
            until_m = min(until_m, distance[max(np.searchsorted(time, end_s - SHORTEST_S - MARGIN_S) - 1, 0)])
        long_enough = np.diff(times_at(run, [from_m, until_m]))[0] >= SHORTEST_S + MARGIN_S
        if not long_enough or highest_row(run, from_m, until_m, [runaway]) is None:
            continue
        if from_m > line.from_m:
            yield line
        yield Instruction(BRAKE, float(from_m), line.speed_ms if held else entry_ms, full_brake=True)
        line = line._replace(from_m=float(until_m))
    if line.from_m < to_m:
        yield line


def with_full_braking(
    section: StopToStop, run: Trajectory, instructions: list[Instruction]
) -> tuple[list[Instruction], Trajectory]:
    """The instructions with their runaways as full braking, and the run that they give, if that keeps its times.

    It does not if the brakes weaken with speed so much that they would hold a train that is only slightly slower.
    """
    if not (runaways := runaways_of(run)):
        return instructions, run
    parts: list[Instruction] = []
    for each, to_m in zip(instructions, [*(each.from_m for each in instructions[1:]), section.to_m], strict=True):
        parts += (
            [each] if each.kind in (APPROACH, BRAKE) or each.electric_only else _in_parts(run, each, to_m, runaways)
        )
    if (driven := section.drive(orders_for(section.leg, parts))) is None:
        return instructions, run
    before, after = (section.passing_times(each.distance_m, each.speed_ms) for each in (run, driven))
    on_time = (section.window_misses(after) <= np.maximum(section.window_misses(before) + 1e-6, MOST_MISS_S)).all()
    long_enough = (durations(driven, parts) < SHORTEST_S).sum() <= (durations(run, instructions) < SHORTEST_S).sum()
    return (parts, driven) if on_time and long_enough else (instructions, run)


def highest_row(run: Trajectory, from_m: float, to_m: float, runaways: list[Runaway]) -> int | None:
    """The fastest row of the runaways between two distances, if the speed rises notably there."""
    first, last = np.searchsorted(run.distance_m, [from_m, to_m]).tolist()
    rises = [(max(each.lowest, first), min(each.highest, last)) for each in runaways]
    tops = [top for low, top in rises if low < top and run.speed_ms[top] - run.speed_ms[low] > SLIGHT_CHANGE_MS / 2]
    return max(tops, key=lambda row: run.speed_ms[row], default=None)
