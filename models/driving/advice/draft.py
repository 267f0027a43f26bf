"""First drafts of advice: a run as orders for the simulator, with its short regimes left out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from ...units import Floats
from ..forces import allowed_deceleration, available_power, braking_limit, regen_limit, traction_limit
from ..regimes import COAST, ELECTRIC_BRAKE, FULL_BRAKE, FULL_POWER, HOLD, PART_POWER, STOP, kinds_of
from ..simulator import Order
from ..trajectory import Trajectory
from .following import is_approach
from .instructions import FROM, OPEN_BRAKING, SAME_SPEED
from .notch_draft import notch_orders, orders_with_holds
from .short_instructions import Pulses
from .timing import with_power_up_to_holds
from .wording import spans_of

# Each draft leaves out the regimes that are shorter than one of these times in s.
SHORTEST_SPELLS_S = (8.0, 3.0, 1.0, 0.0)
# Work below this share of the kinetic energy needs no instruction.
LEAST_PULSE = 2e-4
# Braking that loses less than this in m/s only keeps a speed, and needs no instruction of its own.
LEAST_BRAKING_MS = 0.5
# Part of the force for at least this time in s is drafted as steps of speed, each this share of the speed high.
GRADUAL_S, GRADUAL_STEP = 8.0, 0.1


@dataclass(frozen=True)
class _Spell:
    """Rows from `first` up to `end`, driven in one regime from a distance on."""

    kind: int
    first: int
    end: int
    from_m: float = 0.0


def _with_brief_holds(run: Trajectory, kinds: np.ndarray) -> np.ndarray:
    """Part of the force over several rows is a hold that is too brief to settle. Its steadiest row is marked as one."""
    kinds, change = kinds.copy(), np.abs(np.diff(run.speed_ms)) / (np.diff(run.time_s) + 1e-9)
    for first, end in spans_of(kinds):
        if kinds[first] > STOP and end - first > 2 and HOLD not in kinds[max(first - 1, 0) : end + 1]:
            steadiest = first + change[first:end].argmin()
            if change[steadiest] * run.leg.forces.inertia_kg < abs(run.force_n[steadiest]) / 2:
                kinds[steadiest] = HOLD
    return kinds


def _spells(run: Trajectory, kinds: np.ndarray) -> list[_Spell]:
    """The spans of one regime. A hold ends where its speed has drifted too far."""
    spells = []
    for first, end in spans_of(kinds):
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
        return np.maximum(
            -limit * length, holding - forces.inertia_kg * allowed_deceleration(forces, mean, mean) * length
        )
    return holding if kind == HOLD else np.zeros(len(length))


def _change(run: Trajectory, rows: slice, leaving: int, coming: int) -> tuple[float, float]:
    """Where to change regime so that `rows` do the same work as before, and the work that is then missing."""
    nodes, after = run.distance_m[rows.start : rows.stop + 1], _work_as(run, coming, rows)
    wanted = run.force_n[rows] @ np.diff(nodes) - after.sum()
    lacking = wanted - np.append(0, np.cumsum(_work_as(run, leaving, rows) - after))
    if (crossings := np.flatnonzero(lacking[:-1] * lacking[1:] < 0)).size:
        k = crossings[-1]
        return nodes[k] + (nodes[k + 1] - nodes[k]) * lacking[k] / (lacking[k] - lacking[k + 1]), 0.0
    k = np.abs(lacking).argmin()
    return float(nodes[k]), float(lacking[k])


def _bridge(run: Trajectory, before: _Spell | None, after: _Spell | None) -> tuple[float, list[_Spell]]:
    """Where `after` should start so that the rows between two spells do the same work, and any pulse needed."""
    rows = slice(before.end if before else 0, after.first if after else len(run.force_n) - 1)
    start, end = run.distance_m[rows.start], run.distance_m[rows.stop]
    if start == end:
        return start, []
    if run.speed_ms[rows.stop] == 0:
        return end, [_Spell(FULL_BRAKE, rows.start, rows.stop, start)]
    if any(spell and spell.kind > STOP for spell in (before, after)):
        return (end if before and before.kind > STOP else start), []
    coming = after.kind if after else COAST
    if run.speed_ms[rows.start] == 0 and coming == FULL_POWER:
        return start, []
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
        duration_s = run.time_s[spell.end] - run.time_s[spell.first]
        if spell.kind > STOP:
            return duration_s >= 2 * GRADUAL_S and spell.end - spell.first > 3
        return duration_s >= shortest_s or at_rest or (spell.kind == FULL_BRAKE and shed > LEAST_BRAKING_MS)

    kept = []
    for before, after in pairwise([None, *filter(counts, spells), None]):
        from_m, pulse = _bridge(run, before, after)
        kept += pulse + ([replace(after, from_m=from_m)] if after else [])
    return kept


def _gradual_orders(run: Trajectory, spell: _Spell) -> list[Order]:
    """Part of the force as steps of speed, each reached by full force or by coasting and then held."""
    rows = slice(spell.first, spell.end + 1)
    distance, time, speed = run.distance_m[rows], run.time_s[rows], run.speed_ms[rows]
    changed = np.cumsum(np.abs(np.diff(np.log(np.maximum(speed, 1.0))))) // GRADUAL_STEP
    steps = np.unique([0, *(first for first, _ in spans_of(changed)), len(changed)])
    steps = np.append(steps[np.unique(time[steps[:-1]] // GRADUAL_S, return_index=True)[1]], steps[-1])
    means, starts = np.diff(distance[steps]) / np.diff(time[steps]), [spell.from_m, *distance[steps[1:-1]]]
    powered = spell.kind == PART_POWER
    return [
        Order(start, mean) if powered else Order(start, 0.0, mean) for start, mean in zip(starts, means, strict=True)
    ]


def _orders(run: Trajectory, spell: _Spell) -> list[Order]:
    speeds = run.speed_ms[spell.first : spell.end + 1]
    if spell.kind > STOP:
        return _gradual_orders(run, spell)
    if spell.kind == HOLD:
        speed = float(np.median(speeds))
        return [Order(spell.from_m, speed, speed)]
    electric = spell.kind == ELECTRIC_BRAKE
    if electric or (spell.kind == FULL_BRAKE and not is_approach(run.leg, speeds[-1], run.distance_m[spell.end])):
        return [Order(spell.from_m, 0.0, OPEN_BRAKING * speeds.min(), electric)]
    return [] if spell.kind == STOP else [Order(spell.from_m, inf if spell.kind == FULL_POWER else 0.0)]


def _simplified_orders(run: Trajectory, spells: list[_Spell], shortest_s: float) -> Floats:
    orders = np.array([order for spell in _simplified(run, spells, shortest_s) for order in _orders(run, spell)])
    orders[:, FROM] = np.maximum.accumulate(orders[:, FROM])
    return with_power_up_to_holds(run, orders)


def _tracking_orders(run: Trajectory) -> Floats:
    """A hold every few seconds, at the speed that the run has then. It is clumsy, but it suits any run."""
    moving = np.flatnonzero(np.diff(run.distance_m) > 0)
    stops = np.cumsum(run.speed_ms[moving] == 0)
    spans = spans_of(run.time_s[moving] // GRADUAL_S + stops * 1e9)
    first, end = moving[[first for first, _ in spans]], moving[[end - 1 for _, end in spans]] + 1
    mean = (run.distance_m[end] - run.distance_m[first]) / (run.time_s[end] - run.time_s[first])
    speeds = np.maximum(mean, run.speed_ms[end])
    return np.array([Order(start, speed, speed) for start, speed in zip(run.distance_m[first], speeds, strict=True)])


def _steady_orders(run: Trajectory) -> Floats:
    """One hold at the run's top speed. The timing lowers it; with enough haste it is the flat-out run."""
    top = float(run.speed_ms.max())
    return np.array([Order(0.0, top, top)])


class Draft(NamedTuple):
    orders: Callable[[], Floats]  # computed on first use
    pulses: Pulses = Pulses.END_LATER
    last_resort: bool = False  # only for a section whose times no earlier draft keeps


def drafts_of(run: Trajectory) -> list[Draft]:
    """The drafts to try, simplest first."""
    if run.notch is not None:
        drafts = [partial(orders_with_holds, run), partial(notch_orders, run)]
    else:
        spells = _spells(run, _with_brief_holds(run, kinds_of(run)))
        drafts = [partial(_simplified_orders, run, spells, shortest_s) for shortest_s in SHORTEST_SPELLS_S]
    usual = [Draft(cache(draft)) for draft in drafts]
    earlier = [draft._replace(pulses=Pulses.START_EARLIER) for draft in usual[1:]]
    last_resorts = [Draft(cache(partial(draft, run)), last_resort=True) for draft in (_steady_orders, _tracking_orders)]
    return [usual[0]._replace(pulses=Pulses.DROP), *usual, *earlier, *last_resorts]
