"""Removes or lengthens the instructions that are too short for a driver to follow."""

from dataclasses import dataclass
from enum import Enum
from math import inf

import numpy as np

from ...units import Floats
from ..interpolation import distances_at, speeds_at, times_at
from ..trajectory import Trajectory
from .instructions import (
    APPROACH,
    BRAKE,
    COAST,
    HOLD,
    LENGTHENED_S,
    POWER,
    SHORTEST_S,
    SLIGHT_CHANGE_MS,
    Instruction,
    without_repeats,
)
from .sections import StopToStop

# An instruction of less than this in s is edited, as the next adjustment might bring it under the minimum.
TOO_SHORT_S = SHORTEST_S + 0.05
# Power or braking that changes the speed by less than this share is not worth keeping.
LEAST_PULSE_SHARE = 0.002


class Pulses(Enum):
    """What becomes of brief power or braking."""

    DROP = "left out"
    END_LATER = "kept, and ends later"
    START_EARLIER = "kept, and starts earlier"
    UNCHANGED = "kept, however short it is"


@dataclass
class _Timed:
    """An instruction with its times in a run. It must not start after `keep_from_s`, nor end before `keep_to_s`."""

    line: Instruction
    start_s: float
    end_s: float
    start_ms: float
    end_ms: float
    keep_from_s: float
    keep_to_s: float

    @property
    def missing_s(self) -> float:
        return LENGTHENED_S - (self.end_s - self.start_s)

    @property
    def is_neutral(self) -> bool:
        """Whether a neutral section lies within it."""
        return self.keep_from_s < inf

    @property
    def is_unpowered(self) -> bool:
        return self.line.kind in (COAST, APPROACH)

    def absorb(self, other: "_Timed") -> None:
        if other.start_s < self.start_s:
            self.start_s, self.start_ms = other.start_s, other.start_ms
        else:
            self.end_s, self.end_ms = other.end_s, other.end_ms
        self.keep_from_s, self.keep_to_s = (
            min(self.keep_from_s, other.keep_from_s),
            max(self.keep_to_s, other.keep_to_s),
        )


def durations(run: Trajectory, instructions: list[Instruction]) -> Floats:
    """For how many seconds each instruction applies in a run."""
    return np.diff(times_at(run, [*(each.from_m for each in instructions), run.distance_m[-1]]))


def _timed(section: StopToStop, run: Trajectory, instructions: list[Instruction]) -> list[_Timed]:
    edges = [*(each.from_m for each in instructions), section.to_m]
    times, speeds = times_at(run, edges).tolist(), speeds_at(run, edges).tolist()
    neutral_s = times_at(run, np.reshape(section.neutral_m, (-1, 2))).tolist()
    found = []
    for k, each in enumerate(instructions):
        inside = [(a, b) for a, b in neutral_s if a < times[k + 1] - 1e-6 and times[k] + 1e-6 < b]
        keep = (inside[0][0], inside[-1][1]) if inside else (inf, -inf)
        found.append(_Timed(each, times[k], times[k + 1], speeds[k], speeds[k + 1], *keep))
    return found


def _successor(each: _Timed, before: _Timed | None, after: _Timed | None, keep_pulses: bool) -> _Timed | None:
    """The neighbour that should take over a short instruction, or None if the instruction is needed."""
    kind, change_ms = each.line.kind, abs(each.end_ms - each.start_ms)
    if after and after.is_unpowered and each.is_unpowered and (kind == COAST or after.line.kind == APPROACH):
        return after
    if after is None and kind == APPROACH and (each.end_ms == 0 or change_ms > SLIGHT_CHANGE_MS):
        return None
    if each.is_neutral:
        return next((other for other in (before, after) if other and other.line.kind == COAST), None)
    if keep_pulses and each.line.electric_only and kind == BRAKE:
        return None  # a hold would brake with friction too
    if after and after.line.kind == HOLD and (kind not in (HOLD, COAST) or before is None):
        return after  # a hold finds its speed by itself
    if after and kind == HOLD and after.line.kind == POWER and after.missing_s > 0 and after.end_ms < each.start_ms:
        return after  # power that cannot keep the speed on a climb starts with the hold
    notable = change_ms > (SLIGHT_CHANGE_MS if kind == APPROACH else LEAST_PULSE_SHARE * each.end_ms)
    wanted = keep_pulses or kind == APPROACH or each.start_ms == 0 or after is None
    if kind != COAST and notable and wanted and not (after and after.line.kind == POWER and kind != APPROACH):
        return None
    return after if after and (before is None or before.line.kind in (APPROACH, BRAKE)) else before


def _lengthen(each: _Timed, before: _Timed | None, after: _Timed | None, pulses: Pulses) -> bool:
    """Take the missing time from the neighbours, if they can spare it. Power or braking then becomes a hold."""
    spare_before = (
        min(-before.missing_s, before.end_s - before.keep_to_s if not each.is_unpowered else inf) if before else 0
    )
    spare_after = (
        min(-after.missing_s, after.keep_from_s - after.start_s if not each.is_unpowered else inf) if after else 0
    )
    spare_before, spare_after, missing_s = max(spare_before, 0.0), max(spare_after, 0.0), each.missing_s
    if spare_before + spare_after < missing_s - (LENGTHENED_S - TOO_SHORT_S) + 1e-6:
        return False
    # Braking for a limit can begin with coasting, at no cost where the train coasts already.
    earlier = each.line.kind == APPROACH and (after is None or each.is_neutral or bool(before and before.is_unpowered))
    if not (earlier or each.is_neutral or each.line.electric_only):
        reached_ms = max(each.start_ms, each.end_ms) if each.line.kind == POWER else each.end_ms
        each.line = Instruction(HOLD, each.line.from_m, each.line.speed_ms if each.line.kind == HOLD else reached_ms)
    earlier = earlier or (pulses is Pulses.START_EARLIER and not each.line.electric_only)
    taken_before = min(spare_before, missing_s if earlier else max(missing_s - spare_after, 0.0))
    each.start_s -= taken_before
    each.end_s += min(spare_after, missing_s - taken_before)
    if before:
        before.end_s = each.start_s
    if after:
        after.start_s = each.end_s
    return True


def without_short_instructions(
    section: StopToStop, run: Trajectory, instructions: list[Instruction], pulses: Pulses
) -> list[Instruction]:
    """The instructions with none shorter than `SHORTEST_S` in `run`."""
    if pulses is Pulses.UNCHANGED or durations(run, instructions).min() >= TOO_SHORT_S:
        return instructions
    lines, k = _timed(section, run, instructions), 0
    original_m = {each.start_s: each.line.from_m for each in lines}
    while k < len(lines) and len(lines) > 1:
        each, before, after = lines[k], lines[k - 1] if k else None, lines[k + 1] if k + 1 < len(lines) else None
        if each.end_s - each.start_s >= TOO_SHORT_S:
            k += 1
        elif each.line.electric_only and after and after.line.kind == APPROACH and after.missing_s > 0 and after.end_ms:
            each.absorb(lines.pop(k + 1))  # the last moment of braking for a limit needs no instruction
            each.line = each.line._replace(speed_ms=each.end_ms)
        elif successor := _successor(each, before, after, pulses is not Pulses.DROP):
            successor.absorb(lines.pop(k))
        elif _lengthen(each, before, after, pulses):
            k += 1
        else:
            k = _make_room(lines, k)
    starts = distances_at(run, [each.start_s for each in lines]).tolist()
    return without_repeats(
        [
            each.line._replace(from_m=original_m.get(each.start_s, start))
            for each, start in zip(lines, starts, strict=True)
        ]
    )


def _make_room(lines: list[_Timed], k: int) -> int:
    """Join a needed instruction with its shorter neighbour. Returns the index of the joined one."""
    other = min(
        (j for j in (k + 1, k - 1) if 0 <= j < len(lines)), key=lambda j: (lines[j].is_neutral, -lines[j].missing_s)
    )
    first, second = lines[min(k, other)], lines[max(k, other)]
    if second.end_ms == 0 or second.line.kind == APPROACH or (second.is_neutral and not first.is_neutral):
        kept = second.line
    elif first.is_neutral:
        kept = first.line
    else:
        kept = Instruction(HOLD, first.line.from_m, second.end_ms)
    if first.start_ms == 0 and kept.kind != HOLD and first.line.kind in (POWER, HOLD):
        return k + 1  # a start needs power, however little time there is for it
    first.absorb(lines.pop(max(k, other)))
    first.line = kept
    return min(k, other)
