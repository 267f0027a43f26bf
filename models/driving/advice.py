"""A run as a few instructions that a driver can follow, checked by driving them in the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

import numpy as np

from ..errors import InfeasibleError
from ..units import KMH, Floats
from .forces import available_power, braking_limit, regen_limit, traction_limit
from .leg import Leg
from .locations import posts_at
from .notches import drive_notches
from .regimes import COAST, ELECTRIC_BRAKE, FULL_BRAKE, FULL_POWER, HOLD, NAMES, STOP, kinds_of
from .simulator import Order, drive
from .speed_envelope import speed_between
from .timetable import with_waits
from .trajectory import Trajectory

# Spells shorter than these, in s, are left out in turn, until the advice comes within this share of the run.
SHORTEST_SPELLS_S, CLOSE_ENOUGH = (8.0, 3.0, 1.0, 0.0), 0.004
# Tuning moves the places of coasting by at most this many seconds, which it halves this often.
LONGEST_SHIFT_S, BISECTIONS = 4.0, 14
# Speeds within this share of each other are one held speed, or one braking target.
SAME_SPEED = 0.003
# A driver may come to a given end speed short by this share.
END_SPEED_SHARE = 0.02
# Work below this share of the kinetic energy is not worth a line.
LEAST_PULSE = 2e-4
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


def _stretches(codes: np.ndarray) -> list[tuple[int, int]]:
    """The first row and the end of each stretch of equal codes."""
    return list(pairwise([0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]))


def _with_brief_holds(run: Trajectory, kinds: np.ndarray) -> np.ndarray:
    """Part of the force over several rows is a hold too brief to settle: its steadiest row stands for it."""
    kinds, change = kinds.copy(), np.abs(np.diff(run.speed_ms)) / (np.diff(run.time_s) + 1e-9)
    for first, end in _stretches(kinds):
        if kinds[first] > STOP and end - first > 2 and HOLD not in kinds[max(first - 1, 0) : end + 1]:
            steadiest = first + change[first:end].argmin()
            if change[steadiest] * run.leg.forces.inertia_kg < abs(run.force_n[steadiest]) / 2:
                kinds[steadiest] = HOLD
    return kinds


def _spells(run: Trajectory, kinds: np.ndarray) -> list[_Spell]:
    """The stretches of one kind. A hold ends where its speed has crept away."""
    spells = []
    for first, end in _stretches(kinds):
        while kinds[first] == HOLD:
            away = np.flatnonzero(np.abs(run.speed_ms[first + 1 : end] / run.speed_ms[first + 1] - 1) > 3 * SAME_SPEED)
            if not away.size:
                break
            spells.append(_Spell(HOLD, first, first := first + int(away[0])))
        spells.append(_Spell(int(kinds[first]), first, end))
    return [replace(spell, from_m=run.distance_m[spell.first]) for spell in spells]


def _work_as(run: Trajectory, kind: int, rows: slice) -> Floats:
    """The work of each row if it were driven as `kind`."""
    forces, speed = run.leg.forces, run.speed_ms[rows.start : rows.stop + 1]
    length = np.diff(run.distance_m[rows.start : rows.stop + 1])
    holding = run.force_n[rows] * length - forces.inertia_kg * np.diff(speed**2) / 2
    mean = float(speed.mean())
    if kind == FULL_POWER:
        limit = traction_limit(forces, available_power(forces, run.pieces[rows.start]), mean, mean)
        return np.minimum(limit * length, holding + forces.inertia_kg * forces.max_acceleration_ms2 * length)
    if kind in (FULL_BRAKE, ELECTRIC_BRAKE):
        limit = braking_limit(forces, mean) if kind == FULL_BRAKE else regen_limit(forces, mean)
        return np.maximum(-limit * length, holding - forces.inertia_kg * forces.max_deceleration_ms2 * length)
    return holding if kind == HOLD else np.zeros(len(length))


def _change(run: Trajectory, rows: slice, leaving: int, coming: int) -> tuple[float, float]:
    """Where to change between two kinds so that `rows` do the work they did, or nearly; and the work then lacking."""
    nodes, after = run.distance_m[rows.start : rows.stop + 1], _work_as(run, coming, rows)
    wanted = run.force_n[rows] @ np.diff(nodes) - after.sum()
    lacking = wanted - np.append(0, np.cumsum(_work_as(run, leaving, rows) - after))
    if (crossings := np.flatnonzero(lacking[:-1] * lacking[1:] < 0)).size:
        k = crossings[-1]
        return nodes[k] + (nodes[k + 1] - nodes[k]) * lacking[k] / (lacking[k] - lacking[k + 1]), 0.0
    k = np.abs(lacking).argmin()
    return float(nodes[k]), float(lacking[k])


def _bridge(run: Trajectory, before: _Spell | None, after: _Spell | None) -> tuple[float, list[_Spell]]:
    """Where `after` should start so that the rows between two spells do the same work, and any pulse that takes."""
    rows = slice(before.end if before else 0, after.first if after else len(run.force_n) - 1)
    start, end = run.distance_m[rows.start], run.distance_m[rows.stop]
    if start == end:
        return start, []
    if run.speed_ms[rows.stop] == 0:
        return end, [_Spell(FULL_BRAKE, rows.start, rows.stop, start)]
    coming = after.kind if after else COAST
    from_m, lacking = _change(run, rows, before.kind if before and run.speed_ms[rows.start] else coming, coming)
    if abs(lacking) < LEAST_PULSE * run.leg.forces.inertia_kg * run.speed_ms[rows.stop] ** 2 / 2:
        return from_m, []
    if coming == HOLD:
        return from_m, []  # it finds its speed by itself
    if before and after and before.kind == HOLD and coming == COAST and lacking > 0:
        further_m = lacking / max(run.force_n[before.end - 1], 1e-9)
        if further_m < min(end - start, run.distance_m[after.end] - end):
            return from_m + further_m, []
    gain = run.force_n[rows] @ np.diff(run.distance_m[rows.start : rows.stop + 1]) - _work_as(run, coming, rows).sum()
    pulse = FULL_POWER if gain > 0 else COAST if coming == FULL_POWER else FULL_BRAKE
    from_m, _ = _change(run, rows, pulse, coming)
    return from_m, [_Spell(pulse, rows.start, rows.stop, start)]


def _simplified(run: Trajectory, spells: list[_Spell], shortest_s: float) -> list[_Spell]:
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


def _instruction(run: Trajectory, spell: _Spell) -> Advice:
    row = spell.first if run.distance_m[spell.first] == spell.from_m else None
    speed = (
        float(np.sqrt(np.interp(spell.from_m, run.distance_m, run.speed_ms**2))) if row is None else run.speed_ms[row]
    )
    time = np.interp(spell.from_m, run.distance_m, run.time_s) if row is None else run.time_s[row]
    final, regime = float(run.speed_ms[spell.end]), str(NAMES[spell.kind])
    if spell.kind == HOLD:
        speed = final = float(np.median(run.speed_ms[spell.first : spell.end + 1]))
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


def _is_aimed(leg: Leg, line: Advice, until_m: float) -> bool:
    """Whether this is braking for a limit or a stop, which is aimed at it, as the simulator's own braking is."""
    if line.regime != "brake" or line.electric_only:
        return False
    node = min(max(int(np.searchsorted(leg.ceiling[0], until_m - 1e-9)), 1), leg.ceiling.shape[1] - 1)
    (s0, s1), (v0, v1) = leg.ceiling[:, node - 1 : node + 1]
    ceiling = speed_between(s0, s1, v0, v1, until_m)
    return line.to_kmh * KMH >= ceiling * (1 - SAME_SPEED) - 0.01


def _order(leg: Leg, line: Advice, until_m: float) -> Order:
    speed = line.to_kmh * KMH
    if line.regime == "power":
        return Order(line.distance_m, inf)
    if line.regime == "hold":
        return Order(line.distance_m, speed, speed)
    if line.regime == "brake" and not _is_aimed(leg, line, until_m):
        return Order(line.distance_m, 0.0, speed, line.electric_only)
    return Order(line.distance_m, 0.0)


def drive_advice(leg: Leg, advice: Sequence[Advice]) -> Trajectory:
    """The run of a driver who follows `advice`, and brakes for limits and stops as late as is safe."""
    moving = [line for line in advice if line.regime != "stop"]
    if moving[0].notch is not None:
        run = drive_notches(leg, [line.distance_m for line in moving], [line.notch or 0 for line in moving])
    else:
        ends = [*(line.distance_m for line in moving[1:]), leg.length_m]
        run = drive(leg, [_order(leg, line, end) for line, end in zip(moving, ends, strict=True)], END_SPEED_SHARE)
    leaves = {line.distance_m: line.departure_s for line in advice if line.departure_s is not None}
    return with_waits(run, np.array([leaves.get(float(point.place), -inf) for point in leg.points[1:]]))


def miss_of(run: Trajectory, advice: Sequence[Advice]) -> float:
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


def _notch_advice(run: Trajectory, kinds: np.ndarray) -> tuple[Advice, ...]:
    """A line for each change of notch, and for each braking of note."""
    assert run.notch is not None
    braking = (kinds == FULL_BRAKE) & (run.notch[:-1] == 0)
    codes = np.where(kinds == STOP, STOP, np.where(braking, FULL_BRAKE, np.where(run.notch[:-1], FULL_POWER, COAST)))
    lines = []
    for first, end in _stretches(codes * 1000 + run.notch[:-1]):
        slight = codes[first] == FULL_BRAKE and run.speed_ms[first] - run.speed_ms[end] < LEAST_BRAKING_MS
        lines.append(_instruction(run, _Spell(COAST if slight else codes[first], first, end, run.distance_m[first])))
    return _merged(lines)


def _coasting_later(run: Trajectory, advice: tuple[Advice, ...], seconds: float) -> tuple[Advice, ...]:
    """The advice with power shut off `seconds` later at each place, as far as the lines on either side allow."""
    moved, ends = list(advice), [*(line.distance_m for line in advice[2:]), run.leg.length_m]
    for k, (before, line, end_m) in enumerate(zip(advice, advice[1:], ends, strict=False), 1):
        if (
            before.regime in ("power", "hold")
            and line.regime in ("coast", "brake")
            and not _is_aimed(run.leg, line, end_m)
        ):
            distance = min(max(line.distance_m + seconds * line.speed_kmh * KMH, before.distance_m), end_m)
            position = float(posts_at(run.leg.line, run.leg.position_at(distance)))
            moved[k] = replace(line, distance_m=distance, position_m=position, time_s=line.time_s + seconds)
    return _merged(moved)


def _timed(run: Trajectory, advice: tuple[Advice, ...]) -> tuple[Advice, ...]:
    """The advice tuned to the run's time. Near the optimum, the energy then comes right too."""
    low, high = -LONGEST_SHIFT_S, LONGEST_SHIFT_S
    for _ in range(BISECTIONS):
        tried = _coasting_later(run, advice, (low + high) / 2)
        try:
            late = drive_advice(run.leg, tried).running_time_s > run.running_time_s
        except InfeasibleError:
            late = True
        low, high = ((low + high) / 2, high) if late else (low, (low + high) / 2)
    return _coasting_later(run, advice, high)


def _as_driven(leg: Leg, advice: tuple[Advice, ...]) -> tuple[Advice, ...]:
    """The advice with the speeds and times that a driver who follows it will see."""
    driven = drive_advice(leg, advice)
    speeds = np.sqrt(np.interp([line.distance_m for line in advice], driven.distance_m, driven.speed_ms**2)) / KMH
    times = np.interp([line.distance_m for line in advice], driven.distance_m, driven.time_s)
    lines = [
        line if line.regime in ("hold", "stop") else replace(line, speed_kmh=float(speed), time_s=float(time))
        for line, speed, time in zip(advice, speeds, times, strict=True)
    ]
    ended = (replace(a, to_kmh=b.speed_kmh) if a.regime in ("power", "coast") else a for a, b in pairwise(lines))
    return *ended, lines[-1]


def advise(run: Trajectory) -> tuple[Advice, ...]:
    """The shortest advice that gives the run's time and energy, or else the one that comes nearest."""
    kinds = kinds_of(run)
    if run.notch is not None:
        return _notch_advice(run, kinds)
    spells, best, least = _spells(run, _with_brief_holds(run, kinds)), (), inf
    for shortest_s in SHORTEST_SPELLS_S:
        advice = _merged([_instruction(run, spell) for spell in _simplified(run, spells, shortest_s)])
        if (miss := miss_of(run, advice)) < least or not best:
            best, least = advice, miss
        if miss > CLOSE_ENOUGH and (miss := miss_of(run, advice := _timed(run, advice))) < least:
            best, least = advice, miss
        if least < CLOSE_ENOUGH:
            break
    return _as_driven(run.leg, best) if least < inf else best
