"""A run as a few instructions that a driver can follow, checked by driving them in the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

import numpy as np

from ..errors import InfeasibleError
from ..units import KMH
from .leg import Leg
from .places import posts_at
from .profile import Profile
from .regimes import COAST, ELECTRIC_BRAKE, FULL_BRAKE, FULL_POWER, HOLD, NAMES, PART_POWER, STOP, kinds_of
from .simulator import Order, drive
from .timetable import with_waits

# Spells shorter than these, in s, are left out in turn, until the advice comes within this share of the run.
SHORTEST_SPELLS_S, CLOSE_ENOUGH = (8.0, 3.0, 1.0, 0.0), 0.004
# Speeds within this share of each other are one held speed, or one braking target.
SAME_SPEED = 0.003
# Braking that sheds less than this in m/s is only keeping to a speed, and needs no line of its own.
LEAST_BRAKING_MS = 0.5


@dataclass(frozen=True)
class Advice:
    """From a post on: `power`, `hold`, `coast`, `brake` or `stop`. Speed and time are those expected at the post."""

    regime: str
    position_m: float
    speed_kmh: float
    distance_m: float
    time_s: float
    to_kmh: float  # the speed at which it ends
    notch: int | None = None
    electric_only: bool = False  # brake without the friction brake
    departure_s: float | None = None  # from a stop on the way


@dataclass(frozen=True)
class _Spell:
    """Rows from `first` up to `end`, driven as one kind from a distance on."""

    kind: int
    first: int
    end: int
    from_m: float = 0.0


def _spells(run: Profile, kinds: np.ndarray) -> list[_Spell]:
    """The stretches of one kind. A hold ends where its speed has crept away."""
    ends = np.flatnonzero(np.diff(kinds)) + 1
    spells = []
    for first, end in pairwise([0, *ends, len(kinds)]):
        while kinds[first] == HOLD:
            away = np.flatnonzero(np.abs(run.speed_ms[first + 1 : end] / run.speed_ms[first + 1] - 1) > 3 * SAME_SPEED)
            if not away.size:
                break
            spells.append(_Spell(HOLD, first, first := first + away[0], 0.0))
        spells.append(_Spell(int(kinds[first]), first, end))
    return [replace(spell, from_m=run.distance_m[spell.first]) for spell in spells]


def _bridge(run: Profile, before: _Spell | None, after: _Spell | None) -> tuple[float, list[_Spell]]:
    """Where `after` should start so that the rows between two spells do the same work, and any pulse that takes."""
    first, end = before.end if before else 0, after.first if after else len(run.force_n) - 1
    start, length = run.distance_m[first], run.distance_m[end] - run.distance_m[first]
    if length == 0:
        return start, []
    forces = run.force_n[first:end]
    mean = float(forces @ np.diff(run.distance_m[first : end + 1])) / length
    leaving, coming = run.force_n[first - 1] if before else None, run.force_n[end] if after else None
    if leaving is not None and coming is not None and run.speed_ms[first] * run.speed_ms[end] > 0:
        share = (mean - coming) / (leaving - coming) if leaving != coming else inf
        if -0.02 <= share <= 1.02:
            return start + length * min(max(share, 0.0), 1.0), []
    return start + length, _pulse(run, first, end)


def _pulse(run: Profile, first: int, end: int) -> list[_Spell]:
    """Rows that no neighbour can stand for: make for their highest speed, then for their last, and hold each."""
    peak = first + int(np.argmax(run.speed_ms[first : end + 1]))
    parts = [(a, b) for a, b in ((first, peak), (peak, end)) if b > a]
    return [_Spell(PART_POWER, a, b, run.distance_m[a]) for a, b in parts]


def _simplified(run: Profile, spells: list[_Spell], shortest_s: float) -> list[_Spell]:
    def counts(spell: _Spell) -> bool:
        shed = run.speed_ms[spell.first] - run.speed_ms[spell.end]
        at_rest = run.speed_ms[spell.first] == 0 or run.speed_ms[spell.end] == 0
        lasts = run.time_s[spell.end] - run.time_s[spell.first] >= shortest_s
        return spell.kind <= STOP and (lasts or at_rest or (spell.kind == FULL_BRAKE and shed > LEAST_BRAKING_MS))

    kept = []
    for before, after in pairwise([None, *filter(counts, spells), None]):
        from_m, pulse = _bridge(run, before, after)
        kept += pulse + ([replace(after, from_m=from_m)] if after else [])
    return kept


def _instruction(run: Profile, spell: _Spell) -> Advice:
    row = spell.first if run.distance_m[spell.first] == spell.from_m else None
    speed = (
        float(np.sqrt(np.interp(spell.from_m, run.distance_m, run.speed_ms**2))) if row is None else run.speed_ms[row]
    )
    time = np.interp(spell.from_m, run.distance_m, run.time_s) if row is None else run.time_s[row]
    final, regime = float(run.speed_ms[spell.end]), str(NAMES[spell.kind])
    if spell.kind == HOLD:
        speed = final = float(np.median(run.speed_ms[spell.first : spell.end + 1]))
    elif spell.kind == PART_POWER and run.notch is None:
        regime, speed = ("hold", final) if final > 0 else ("brake", speed)
    return Advice(
        regime,
        float(posts_at(run.leg.line, run.leg.position_at(spell.from_m))),
        float(speed / KMH),
        float(spell.from_m),
        float(time),
        final / KMH,
        None if run.notch is None else int(run.notch[spell.first]),
        bool(spell.kind == ELECTRIC_BRAKE),
        float(run.time_s[spell.end]) if spell.kind == STOP else None,
    )


def _merged(lines: list[Advice]) -> tuple[Advice, ...]:
    """Without the lines that repeat the one before."""
    kept: list[Advice] = []
    for line in lines:
        if kept and line.distance_m == kept[-1].distance_m and kept[-1].regime != "stop":
            kept.pop()
        last = kept[-1] if kept else None
        if not last or (last.regime, last.notch, last.electric_only) != (line.regime, line.notch, line.electric_only):
            kept.append(line)
        elif line.regime != "hold":
            kept[-1] = replace(last, to_kmh=line.to_kmh)
        elif abs(line.speed_kmh - last.speed_kmh) > SAME_SPEED * last.speed_kmh:
            kept.append(line)
    return tuple(kept)


def _order(leg: Leg, line: Advice, until_m: float) -> Order:
    speed = line.to_kmh * KMH
    if line.regime == "power":
        return Order(line.distance_m, inf)
    if line.regime == "hold":
        return Order(line.distance_m, speed, speed)
    ceiling = np.sqrt(np.interp(until_m - 1e-9, leg.ceiling[0], leg.ceiling[1] ** 2))
    # Braking for a limit or a stop is aimed at it, as the simulator's own braking is.
    aimed = not line.electric_only and speed >= ceiling * (1 - SAME_SPEED) - 0.01
    if line.regime == "brake" and not aimed:
        return Order(line.distance_m, 0.0, speed, line.electric_only)
    return Order(line.distance_m, 0.0)


def drive_advice(leg: Leg, advice: Sequence[Advice]) -> Profile:
    """The run of a driver who follows `advice`, and brakes for limits and stops as late as is safe."""
    moving = [line for line in advice if line.regime != "stop"]
    if moving[0].notch is not None:
        from .notches import drive_notches

        run = drive_notches(leg, [line.distance_m for line in moving], [line.notch for line in moving])
    else:
        ends = [*(line.distance_m for line in moving[1:]), leg.length_m]
        run = drive(leg, [_order(leg, line, end) for line, end in zip(moving, ends, strict=True)])
    leaves = {line.distance_m: line.departure_s for line in advice if line.departure_s is not None}
    return with_waits(run, np.array([leaves.get(float(point.place), -inf) for point in leg.points[1:]]))


def miss_of(run: Profile, advice: Sequence[Advice]) -> float:
    """The share by which following `advice` misses the run's time or energy, whichever is more."""
    try:
        driven = drive_advice(run.leg, advice)
    except InfeasibleError:
        return inf
    # Net energy can be nil, so the miss is set against at least half of what is drawn and returned.
    size = run.fuel_l or max(
        abs(run.drawn_j[-1]), np.abs(np.diff(run.drawn_j)).sum() / 2, run.leg.forces.inertia_kg * 0.1
    )
    missed = driven.consumption - run.consumption if run.fuel_l else driven.drawn_j[-1] - run.drawn_j[-1]
    return float(max(abs(driven.running_time_s / run.running_time_s - 1), abs(missed) / size))


def _notch_advice(run: Profile, kinds: np.ndarray) -> tuple[Advice, ...]:
    """A line for each change of notch, and for each braking of note."""
    assert run.notch is not None
    braking = (kinds == FULL_BRAKE) & (run.notch[:-1] == 0)
    codes = np.where(kinds == STOP, STOP, np.where(braking, FULL_BRAKE, np.where(run.notch[:-1], FULL_POWER, COAST)))
    lines = []
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(codes * 1000 + run.notch[:-1])) + 1), len(codes)]):
        slight = codes[first] == FULL_BRAKE and run.speed_ms[first] - run.speed_ms[end] < LEAST_BRAKING_MS
        lines.append(_instruction(run, _Spell(COAST if slight else codes[first], first, end, run.distance_m[first])))
    return _merged(lines)


def advise(run: Profile) -> tuple[Advice, ...]:
    """The shortest advice that gives the run's time and energy, or else the one that comes nearest."""
    kinds = kinds_of(run)
    if run.notch is not None:
        return _notch_advice(run, kinds)
    spells, best, least = _spells(run, kinds), (), inf
    for shortest_s in SHORTEST_SPELLS_S:
        advice = _merged([_instruction(run, spell) for spell in _simplified(run, spells, shortest_s)])
        if (miss := miss_of(run, advice)) < least or not best:
            best, least = advice, miss
        if least < CLOSE_ENOUGH:
            break
    return best
