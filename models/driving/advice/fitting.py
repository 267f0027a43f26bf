"""Fits each instruction to the windows on its own, where one haste for all of them cannot keep the timetable.

That happens where two windows pull opposite ways, and the instruction that decides both starts before the first.
"""

from collections.abc import Iterator

import numpy as np

from ...units import Floats
from ..interpolation import speeds_at, times_at
from ..trajectory import Trajectory
from .instructions import BRAKE, COAST, HOLD, LENGTHENED_S, POWER, Instruction, orders_for, without_repeats
from .sections import StopToStop
from .short_instructions import durations

# So many instructions before the worst miss are fitted, in at most so many steps.
MOST_FITTED, MOST_STEPS = 16, 15
# A change of 1 moves an instruction's start by a second, or its speed by this share. Slopes are taken over the second.
SPEED_SHARE, PROBE = 0.01, 0.02
# A stall counts as a miss of this time in s. The share above, lacking from a least speed, counts as a second.
STALL_S = 1e3
# A second that an instruction lacks counts as this many at a window, where a miss of half a second does not show.
BREVITY_WEIGHT = 3.0


def _fitted(section: StopToStop, driven: Trajectory, lines: list[Instruction], before_m: float) -> list[Instruction]:
    """The instructions with the starts and speeds that miss the windows least, and leave none of them too short."""
    from scipy.optimize import least_squares  # slow to import, and rarely needed

    starts, speeds = np.array([(each.from_m, each.speed_ms) for each in lines]).T
    chosen = np.flatnonzero(starts <= before_m)[-MOST_FITTED:]
    edges = np.ravel(section.neutral_m)
    moved = [k for k in chosen if k > 0 and starts[k] not in edges]
    held = [k for k in chosen if lines[k].kind in (HOLD, BRAKE)]
    places_m, least_ms = np.array([(each.distance_m, each.min_speed_ms) for each in section.checkpoints]).T
    steps_m = np.maximum(speeds_at(driven, starts[moved]), 0.5)

    def changed(changes: Floats) -> list[Instruction]:
        from_m, speed_ms = starts.copy(), speeds.copy()
        from_m[moved] += steps_m * changes[: len(moved)]
        speed_ms[held] *= np.exp(np.clip(SPEED_SHARE * changes[len(moved) :], -2, 2))
        from_m = np.maximum.accumulate(from_m.clip(section.from_m, section.to_m))
        pairs = zip(lines, from_m.tolist(), speed_ms.tolist(), strict=True)
        return [each._replace(from_m=start, speed_ms=speed) for each, start, speed in pairs]

    def misses(changes: Floats) -> Floats:
        tried = changed(changes)
        if (run := section.drive(orders_for(section.leg, tried))) is None:
            return np.full(2 * len(places_m) + len(lines), STALL_S)
        lacking = (least_ms - speeds_at(run, places_m)).clip(0) / np.maximum(least_ms, 1.0)
        too_short_s = BREVITY_WEIGHT * (LENGTHENED_S - durations(run, tried)).clip(0)
        return np.concatenate((section.window_misses(times_at(run, places_m)), lacking / SPEED_SHARE, too_short_s))

    def slopes(changes: Floats) -> Floats:
        here = misses(changes)
        return np.array([misses(changes + step) - here for step in PROBE * np.eye(len(changes))]).T / PROBE

    if not moved and not held:
        return lines
    unchanged = np.zeros(len(moved) + len(held))
    fit = least_squares(misses, unchanged, slopes, max_nfev=MOST_STEPS)  # pyright: ignore[reportArgumentType]
    return without_repeats(changed(fit.x))


def _with_hold_from(
    section: StopToStop, driven: Trajectory, lines: list[Instruction], from_m: float
) -> list[Instruction] | None:
    """The instructions with a brief hold put in at a distance, to gain or lose time there."""
    k = int(np.searchsorted([each.from_m for each in lines], from_m, side="right")) - 1
    speed_ms = float(speeds_at(driven, [from_m])[0])
    from_m = max(from_m, lines[k].from_m + LENGTHENED_S * speed_ms)
    to_m, end_m = from_m + 2 * LENGTHENED_S * speed_ms, lines[k + 1].from_m if k + 1 < len(lines) else section.to_m
    if lines[k].kind not in (POWER, HOLD, COAST) or to_m >= end_m:
        return None
    return [*lines[: k + 1], Instruction(HOLD, from_m, speed_ms), lines[k]._replace(from_m=to_m), *lines[k + 1 :]]


def fits(section: StopToStop, driven: Trajectory, lines: list[Instruction]) -> Iterator[list[Instruction]]:
    """The instructions fitted to the windows: as they are, and with a hold added on the way to the worst miss."""
    worst = int(section.window_misses(section.passing_times(driven.distance_m, driven.speed_ms)).argmax())
    places_m = [section.from_m, *(each.distance_m for each in section.checkpoints), section.to_m]
    before_m = places_m[worst + 2]
    yield _fitted(section, driven, lines, before_m)
    for from_m in (places_m[worst], (places_m[worst] + places_m[worst + 1]) / 2):
        if added := _with_hold_from(section, driven, lines, from_m):
            yield _fitted(section, driven, added, before_m)
