"""Describes what a driven section does as instructions."""

from itertools import pairwise
from math import inf

import numpy as np

from ...spans import true_spans
from ...units import Floats
from ..forces import allowed_deceleration
from ..interpolation import ceiling_at, speeds_at
from ..trajectory import MIXED_NOTCHES, Trajectory
from .instructions import (
    APPROACH,
    BRAKE,
    BRAKE_ABOVE,
    COAST,
    ELECTRIC_ONLY,
    FROM,
    HOLD,
    POWER,
    POWER_BELOW,
    SLIGHT_CHANGE_MS,
    Instruction,
    without_repeats,
)
from .sections import StopToStop

# A coasting train may be braked at a limit for this long, in s, before that gets an instruction of its own.
BRIEF_BRAKING_S = 10.0
# No instruction may hide braking of more than this time in s. Less than this force, in m/s², is not felt as braking.
HIDDEN_BRAKING_S, FELT_MS2 = 13.0, 5e-4
# A force below this share of the train's inertia, in m/s², is a rounding error.
NO_FORCE_MS2 = 1e-5


def spans_of(codes: np.ndarray) -> list[tuple[int, int]]:
    """The first index and the end of each span of equal codes."""
    return list(pairwise([0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]))


def _slows_gently(run: Trajectory, row: int) -> bool:
    """Whether the row loses speed more slowly than the deceleration limit allows."""
    (v0, v1), (t0, t1) = run.speed_ms[row : row + 2], run.time_s[row : row + 2]
    return bool(v0 - v1 < 0.999 * allowed_deceleration(run.leg.forces, v0, v1) * (t1 - t0))


def _in_notable_rise(run: Trajectory, rows: np.ndarray) -> np.ndarray:
    """Those of the chosen rows that lie in a span of them over which the speed rises notably."""
    notable = np.zeros(len(rows), dtype=bool)
    for first, end in true_spans(rows).T.tolist():
        notable[first:end] = run.speed_ms[end] - run.speed_ms[first] > 2 * SLIGHT_CHANGE_MS
    return notable


def _row_instructions(run: Trajectory, orders: Floats) -> tuple[np.ndarray, Floats, np.ndarray]:
    """For each row: the kind of instruction that drives it, the speed that it holds, and if it is electric only."""
    order = orders[np.searchsorted(orders[:, FROM], run.distance_m[:-1] + 1e-4, side="right") - 1]
    v0, v1, force_ms2 = run.speed_ms[:-1], run.speed_ms[1:], run.force_n[:-1] / run.leg.forces.inertia_kg
    at_ceiling = run.speed_ms >= ceiling_at(run.leg, run.distance_m) * (1 - 1e-9)
    brakes, slows = force_ms2 < -NO_FORCE_MS2, v1 < v0
    at_limit = v1 >= run.pieces["limit_ms"] * (1 - 1e-9)
    at_target = np.isclose(v1, order[:, POWER_BELOW], 1e-9, 0) | np.isclose(v1, order[:, BRAKE_ABOVE], 1e-9, 0)
    holds = (at_limit | at_target) & (v1 > 0) & (brakes | (order[:, POWER_BELOW] >= v1 * (1 - 1e-9)))
    approaches = at_ceiling[1:] & slows & (brakes | at_ceiling[:-1] | (v1 == 0))
    ordered_brake = brakes & (v1 > order[:, BRAKE_ABOVE])
    # On a steep descent the speed rises although the train brakes. That is a hold which the brakes cannot keep.
    runs_away = brakes & ~slows & (ordered_brake | (at_ceiling[1:] & at_ceiling[:-1])) & ~holds
    # Along the highest safe speed it is left to the simulator, and `runaways` names it: a hold would stay below that.
    runs_away &= ~_in_notable_rise(run, runs_away & ~ordered_brake & (v1 > v0))
    kinds = np.select(
        [holds & ~(slows & at_ceiling[1:]), approaches, runs_away, ordered_brake, v1 < order[:, POWER_BELOW]],
        [HOLD, APPROACH, HOLD, BRAKE, POWER],
        COAST,
    )
    last_controlled = np.maximum.accumulate(np.where(runs_away, 0, np.arange(1, len(v0) + 1)))
    electric = (order[:, ELECTRIC_ONLY] > 0) & ordered_brake & ~at_ceiling[1:]
    held_ms = np.where(kinds == HOLD, run.speed_ms[last_controlled], 0.0)
    # On a climb, the first rows toward a stop may need more power than coasting gets. The train would stop short.
    for k in np.flatnonzero((kinds[1:] == APPROACH) & (force_ms2[1:] > NO_FORCE_MS2) & (v1[1:] > 0)) + 1:
        if kinds[k - 1] in (POWER, HOLD) and _slows_gently(run, int(k)):
            kinds[k], held_ms[k] = kinds[k - 1], held_ms[k - 1]
    return kinds, held_ms, electric


def described(run: Trajectory, orders: Floats, in_notches: bool) -> list[Instruction]:
    """Instructions that give the same run as `orders`. They name the braking that the simulator does by itself."""
    kinds, held_ms, electric = _row_instructions(run, orders)
    notch = np.zeros(len(kinds), np.int64)
    if in_notches and run.notch is not None:
        top = len(run.leg.powertrain.notch_wheel_power_w) - 1
        notch = np.where(kinds == POWER, np.where(run.notch[:-1] == MIXED_NOTCHES, top, run.notch[:-1]), 0)
        kinds = np.where((kinds == POWER) & (notch == 0), COAST, kinds)
    changes = np.any([np.diff(each, prepend=each[0]) != 0 for each in (kinds, held_ms, electric, notch)], axis=0)
    spans, found = spans_of(np.cumsum(changes)), []
    for k, (first, end) in enumerate(spans):
        kind, speeds = int(kinds[first]), run.speed_ms[first : end + 1]
        target_ms = held_ms[first] if kind == HOLD else speeds[-1]
        before, after = spans[max(k - 1, 0)][0], spans[min(k + 1, len(spans) - 1)][0]
        between_holds = held_ms[before] == held_ms[after] > 0
        if kind == POWER and between_holds and np.abs(speeds - held_ms[before]).max() < SLIGHT_CHANGE_MS:
            continue
        brief = run.time_s[end] - run.time_s[first] < BRIEF_BRAKING_S and run.force_n[first:end].max() <= 0
        if kind == HOLD and brief and kinds[before] == COAST and target_ms >= run.pieces["limit_ms"][first]:
            continue
        given_notch = int(notch[first]) if in_notches and kind in (POWER, COAST) else None
        found.append(
            Instruction(kind, float(run.distance_m[first]), float(target_ms), given_notch, bool(electric[first]))
        )
    return without_repeats(found)


def hiding_braking(run: Trajectory, instructions: list[Instruction]) -> list[int]:
    """The numbers of the instructions under which the train brakes for long, although they do not ask for that."""
    line = np.searchsorted([each.from_m for each in instructions], run.distance_m[:-1] + 1e-4, side="right") - 1
    # Each instruction accounts for braking above some speed: a hold near its own, power and coasting at none.
    named_ms = {POWER: inf, COAST: inf, APPROACH: 0.0, BRAKE: 0.0}
    above_ms = np.array([named_ms.get(each.kind, each.speed_ms - SLIGHT_CHANGE_MS) for each in instructions])
    brakes = (run.force_n[:-1] < -FELT_MS2 * run.leg.forces.inertia_kg) & (run.speed_ms[1:] < above_ms[line])
    if np.diff(run.time_s)[rows := np.flatnonzero(brakes)].sum() <= HIDDEN_BRAKING_S:
        return []
    # Braking that only limits the acceleration on a descent needs no instruction, and a neutral section allows no hold.
    reached_ms = run.speed_ms[rows + 1]
    at_ceiling = reached_ms >= ceiling_at(run.leg, run.distance_m[rows + 1]) * (1 - 1e-9)
    brakes[rows] = at_ceiling | (reached_ms <= run.speed_ms[rows])
    brakes &= ~_in_notable_rise(run, brakes & (np.diff(run.speed_ms) > 0))  # `runaways` names these
    first, end = true_spans(brakes & (run.pieces["power_share"] > 0))
    long = run.time_s[end] - run.time_s[first] > HIDDEN_BRAKING_S
    return sorted({k for a, b in zip(first[long], end[long], strict=True) for k in range(line[a], line[b - 1] + 1)})


def with_braking_named(run: Trajectory, orders: Floats, instructions: list[Instruction]) -> list[Instruction]:
    """The instructions with each that hides braking described anew. `run` is what `orders` give."""
    if not (hiding := hiding_braking(run, instructions)):
        return instructions
    anew, named = described(run, orders, in_notches=any(each.notch is not None for each in instructions)), []
    ends = [*(each.from_m for each in instructions[1:]), run.distance_m[-1]]
    for k, (each, end_m) in enumerate(zip(instructions, ends, strict=True)):
        named.append(each)
        if k in hiding:
            named[-1] = [other for other in anew if other.from_m <= each.from_m + 1e-4][-1]._replace(from_m=each.from_m)
            named += [other for other in anew if each.from_m + 1e-4 < other.from_m < end_m]
    return without_repeats(named)


def with_neutral_sections(section: StopToStop, instructions: list[Instruction]) -> list[Instruction]:
    """The instructions with coasting in each neutral section, unless the train brakes there with all its brakes."""
    for start, end in section.neutral_m:
        inside = [each for each in instructions if start < each.from_m < end]
        first = [each for each in instructions if each.from_m <= start][-1]._replace(from_m=start)
        unpowered = [
            each if each.kind in (APPROACH, BRAKE) and not each.electric_only else Instruction(COAST, each.from_m)
            for each in (first, *inside)
        ]
        resumed = [[first, *inside][-1]._replace(from_m=end)] if end < section.to_m else []
        before, after = (
            [each for each in instructions if each.from_m < start],
            [e for e in instructions if e.from_m >= end],
        )
        instructions = without_repeats(before + unpowered + resumed + after)
    return instructions


def without_futile_braking(run: Trajectory, instructions: list[Instruction]) -> list[Instruction]:
    """Braking that ends no slower than it began is worded as holding the speed, or as coasting along a limit."""
    speeds = speeds_at(run, [*(each.from_m for each in instructions), run.distance_m[-1]])
    return without_repeats(
        [
            each._replace(kind=COAST if each.kind == APPROACH else HOLD, speed_ms=float(start or end))
            if each.kind in (APPROACH, BRAKE) and end >= start and end > 0
            else each
            for each, (start, end) in zip(instructions, pairwise(speeds), strict=True)
        ]
    )
