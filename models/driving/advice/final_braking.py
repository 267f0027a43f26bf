"""Another way to end a section whose final braking is too brief to be an instruction.

Starting it a few seconds earlier is the usual cure. On a climb the train may then stop short, or miss its end speed.
"""

from ..interpolation import distances_at
from ..trajectory import Trajectory
from .instructions import APPROACH, HOLD, LENGTHENED_S, SHORTEST_S, Instruction, orders_for, without_repeats
from .sections import StopToStop
from .short_instructions import durations

BISECTIONS = 30


def longer_ending(section: StopToStop, driven: Trajectory, lines: list[Instruction]) -> list[Instruction] | None:
    """The instructions with a last one that is long enough, if the train can still reach the end that way."""
    if len(lines) < 2 or lines[-1].kind != APPROACH or durations(driven, lines)[-1] >= SHORTEST_S:
        return None
    early_m, late_m = float(distances_at(driven, driven.time_s[-1] - LENGTHENED_S)), lines[-1].from_m
    if end_ms := float(driven.speed_ms[-1]):
        return _ending_with(lines, Instruction(HOLD, early_m, end_ms))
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


def _ending_with(lines: list[Instruction], last: Instruction) -> list[Instruction]:
    return without_repeats([*(each for each in lines[:-1] if each.from_m < last.from_m), last])
