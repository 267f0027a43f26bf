"""Further ways to be rid of an instruction that is too short, each of which is checked by driving it.

Editing takes the missing seconds from a neighbour in the run as it was. That fails where the edit changes the run
much: at low speed, or on a climb where the train may then stop short or miss its end speed.
"""

from collections.abc import Iterator

import numpy as np

from ..interpolation import distances_at, speeds_at
from ..trajectory import Trajectory
from .instructions import APPROACH, HOLD, LENGTHENED_S, SHORTEST_S, Instruction, orders_for, without_repeats
from .sections import StopToStop
from .short_instructions import durations

BISECTIONS = 30
# An end of a short instruction is moved by these multiples of the distance that it lacks at its highest speed.
STRETCHES = (0.5, 1.0, 2.0, 4.0)
# So many of the short instructions are tried at a time.
MOST_REPAIRED = 3


def longer_ending(section: StopToStop, driven: Trajectory, lines: list[Instruction]) -> list[Instruction] | None:
    """The instructions with a last one that is long enough, if the train can still reach the end that way."""
    if len(lines) < 2 or lines[-1].kind != APPROACH or durations(driven, lines)[-1] >= SHORTEST_S:
        return None
    early_m, late_m = float(distances_at(driven, driven.time_s[-1] - LENGTHENED_S)), lines[-1].from_m
    if end_ms := float(driven.speed_ms[-1]):
        # A hold finds its speed by itself, so it also takes over an instruction that it would leave too short.
        earliest_m = distances_at(driven, driven.time_s[-1] - LENGTHENED_S - SHORTEST_S)
        from_m = min([early_m, *(each.from_m for each in lines if each.from_m > earliest_m)])
        return _ending_with(lines, Instruction(HOLD, from_m, end_ms))
    for _ in range(BISECTIONS):
        tried = _ending_with(lines, lines[-1]._replace(from_m=(early_m + late_m) / 2))
        run = section.drive(orders_for(section.leg, tried))
        braking_s = durations(run, tried)[-1] if run else None
        if braking_s is None or braking_s > LENGTHENED_S:
            early_m = tried[-1].from_m
        elif braking_s < SHORTEST_S:
            late_m = tried[-1].from_m
        else:
            return tried
    return None


def repairs(section: StopToStop, driven: Trajectory, lines: list[Instruction]) -> Iterator[list[Instruction]]:
    """The instructions with a short one starting earlier, ending later, taking over a neighbour or left out.

    Braking is left out only at a stop, where the instruction before it then names it, or for a hold at its end speed.
    """
    seconds, edges = durations(driven, lines), [*(each.from_m for each in lines), section.to_m]
    if len(lines) > 1 and lines[-1].kind == APPROACH and driven.speed_ms[-1] == 0 and seconds[-1] < 2 * SHORTEST_S:
        yield lines[:-1]  # lengthening it may have cost too much time
    for k in np.flatnonzero(seconds < SHORTEST_S)[:MOST_REPAIRED].tolist():
        lacking_m = (LENGTHENED_S - seconds[k]) * speeds_at(driven, edges[k : k + 2]).max()
        for stretch in STRETCHES:
            if k > 0 and (from_m := edges[k] - stretch * lacking_m) > edges[k - 1]:
                yield [*lines[:k], lines[k]._replace(from_m=from_m), *lines[k + 1 :]]
            if k + 1 < len(lines) and (to_m := edges[k + 1] + stretch * lacking_m) < edges[k + 2]:
                yield [*lines[: k + 1], lines[k + 1]._replace(from_m=to_m), *lines[k + 2 :]]
        if k > 0 and lines[k - 1].kind != APPROACH:
            yield without_repeats([*lines[: k - 1], lines[k]._replace(from_m=edges[k - 1]), *lines[k + 1 :]])
        if k > 0 and lines[k].kind != APPROACH:
            yield without_repeats(lines[:k] + lines[k + 1 :])
        if k + 1 < len(lines):
            yield without_repeats([*lines[:k], lines[k + 1]._replace(from_m=edges[k]), *lines[k + 2 :]])
            if lines[k + 1].kind == APPROACH and (end_ms := float(speeds_at(driven, [edges[k + 2]])[0])):
                yield without_repeats([*lines[:k], Instruction(HOLD, edges[k], end_ms), *lines[k + 2 :]])


def _ending_with(lines: list[Instruction], last: Instruction) -> list[Instruction]:
    return without_repeats([*(each for each in lines[:-1] if each.from_m < last.from_m), last])
