"""Checks a timetable against the rules, and prices it.

It shares no code with the model: it walks each train along the line and counts what it meets. A fault in the model
would have to be made a second time here, in another form, to reach a user.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from .problem import Form, PlannedTrain, Problem, Section

TIME_SLACK = 1e-4  # slots: a time that is written with a few decimals is still on its slot
RULE_SLACK = 1e-9  # slots: only what floating point loses
UNITS = {"short": 1, "long": 2}


@dataclass(frozen=True)
class PlanPricing:
    """The weighted parts of the objective, and the quantities behind them."""

    distance_cost: float
    energy_cost: float
    time_cost: float
    left_cost: float
    train_km: float
    combinations: int
    energy_kwh: float
    span_h: float
    units_carried: int
    units_left: int

    @property
    def objective(self) -> float:
        return self.distance_cost + self.energy_cost + self.time_cost + self.left_cost

    @property
    def units_per_hour(self) -> float:
        return self.units_carried / self.span_h if self.span_h else 0.0


@dataclass(frozen=True)
class CapacityUse:
    """`peak` is the most in any rolling hour, and `full_h` for how long the past hour had all that is allowed.

    For a fractional rate, they are the highest rate between two successive trains, and the time at the least spacing.
    """

    kind: str
    place: str
    per_hour: float
    peak: float
    full_h: float


@dataclass(frozen=True)
class TimetableCheck:
    """`faults` is empty if every rule is kept. `ways` has each train's sections, with the minute it enters them."""

    faults: tuple[str, ...]
    pricing: PlanPricing
    capacities: tuple[CapacityUse, ...]
    ways: tuple[tuple[tuple[Section, float], ...], ...]

    @property
    def binding(self) -> list[CapacityUse]:
        """The capacities that are reached, those that stay full longest first."""
        reached = (use for use in self.capacities if use.peak >= use.per_hour or (use.per_hour % 1 and use.full_h))
        return sorted(reached, key=lambda use: -use.full_h)


def check_timetable(problem: Problem, trains: Sequence[PlannedTrain]) -> TimetableCheck:
    """Every broken rule, and the price of the timetable as it is written."""
    audit = _Audit(problem, trains)
    ways = tuple(audit.walk(train) for train in trains)
    audit.check_combinations()
    carried = audit.check_demand()
    audit.check_ready_times()
    audit.check_slots()
    capacities = tuple(audit.check_capacities())
    return TimetableCheck(tuple(audit.faults), _price(problem, trains, ways, carried), capacities, ways)


def clock(minutes: float) -> str:
    """Hours and minutes from the start of the horizon, with seconds where there are any."""
    hours, seconds = divmod(round(abs(minutes) * 60), 3600)
    text = f"{'-' if minutes < 0 else ''}{hours:02}:{seconds // 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text


class _Audit:
    """Times here are in slots, and whole unless a train leaves between two."""

    def __init__(self, problem: Problem, trains: Sequence[PlannedTrain]) -> None:
        self.problem, self.trains = problem, trains
        self.leaving = {section.origin: section for section in problem.sections}
        self.by_id = {train.id: train for train in trains}
        self.joins = {part: train for train in trains for part in train.combines}
        self.events: dict[tuple[str, str], list[tuple[float, int, str]]] = defaultdict(list)
        ids = Counter(train.id for train in trains)
        self.faults = [f"{count} trains have the id {name}." for name, count in ids.items() if count > 1]

    def slot(self, minutes: float) -> float:
        slots = minutes / self.problem.slot_min
        return round(slots) if abs(slots - round(slots)) <= TIME_SLACK else slots

    def when(self, slot: float) -> str:
        return clock(slot * self.problem.slot_min)

    def walk(self, train: PlannedTrain) -> tuple[tuple[Section, float], ...]:
        """Follow one train from its start to its end, noting what it uses and when."""
        problem, here, way = self.problem, train.origin, []
        start = now = self.slot(train.departure_min)
        while here != train.destination and here in self.leaving:
            section = self.leaving[here]
            way.append((section, now))
            now += max(1, math.ceil(section.run_min / problem.slot_min - RULE_SLACK))
            here = section.destination
        if here != train.destination or not way:
            self.faults.append(f"{train.id} has no route from {train.origin} to {train.destination}.")
            return ()
        if start < 0 or start % 1:
            self.faults.append(
                f"{train.id} leaves at {self.when(start)}; slots come every {problem.slot_min:g} min from 00:00."
            )
        if abs(self.slot(train.arrival_min) - now) > TIME_SLACK:
            self.faults.append(
                f"{train.id} is said to arrive at {clock(train.arrival_min)}, "
                f"but running without waiting it reaches {here} at {self.when(now)}."
            )
        if now > problem.horizon_h * 60 / problem.slot_min + RULE_SLACK:
            self.faults.append(f"{train.id} arrives at {self.when(now)}, after the horizon of {problem.horizon_h:g} h.")
        if train.form == "long" and not train.combines and not problem.stations[train.origin].loads_long:
            self.faults.append(f"{train.id} is long and combines no trains, but {train.origin} loads no long trains.")
        for section, entry in way:
            self.events["section", section.origin].append((entry, 1, train.id))
        self.events["ending", here].append((now, 1, train.id))
        if train.combines:
            self.events["combining", train.origin].append((start, 1, train.id))
        else:
            self.events["loading", train.origin].append((start, UNITS[train.form], train.id))
        if train.id not in self.joins:
            self.events["unloading", here].append((now, UNITS[train.form], train.id))
        return tuple((section, entry * problem.slot_min) for section, entry in way)

    def check_combinations(self) -> None:
        uses = Counter(part for train in self.trains for part in train.combines)
        self.faults += [f"{part} is combined {count} times." for part, count in uses.items() if count > 1]
        for train in self.trains:
            if train.combines:
                self.faults += self._combination_faults(train)

    def _combination_faults(self, train: PlannedTrain) -> Iterator[str]:
        rule, slot_min = self.problem.combining, self.problem.slot_min
        parts = [self.by_id[part] for part in train.combines if part in self.by_id]
        if train.form != "long" or len(train.combines) != 2 or [part.form for part in parts] != ["short", "short"]:
            yield (
                f"{train.id} combines {' and '.join(train.combines)}, "
                "but only a long train is made so, of two short trains in the timetable."
            )
            return
        for part in parts:
            if part.destination != train.origin:
                yield f"{train.id} is made at {train.origin}, but its part {part.id} ends at {part.destination}."
        early, late = sorted(self.slot(part.arrival_min) for part in parts)
        if not rule.min_gap_min / slot_min - RULE_SLACK <= late - early <= rule.max_gap_min / slot_min + RULE_SLACK:
            yield (
                f"The parts of {train.id} arrive {(late - early) * slot_min:g} min apart; "
                f"it must be {rule.min_gap_min:g} to {rule.max_gap_min:g} min."
            )
        if (work := self.slot(train.departure_min) - late) < rule.work_min / slot_min - RULE_SLACK:
            yield f"{train.id} leaves {work * slot_min:g} min after its later part; the work takes {rule.work_min:g}."

    def check_demand(self) -> int:
        """Return the units of the demand that are carried."""
        sent: Counter[tuple[str, str]] = Counter()
        for train in self.trains:
            if not train.combines:
                sent[train.origin, self.joins.get(train.id, train).destination] += UNITS[train.form]
        asked: Counter[tuple[str, str]] = Counter()
        for demand in self.problem.demand:
            asked[demand.origin, demand.destination] += demand.units
        for pair in {**asked, **sent}:
            if sent[pair] > asked[pair] or (sent[pair] < asked[pair] and self.problem.costs.per_unit_left is None):
                self.faults.append(
                    f"The units carried from {pair[0]} to {pair[1]} are {sent[pair]}, but the demand is {asked[pair]}."
                )
        return (sent & asked).total()

    def check_ready_times(self) -> None:
        """No more units may have left by any time than are ready by then."""
        ready: dict[tuple[str, str], list[float]] = defaultdict(list)
        for demand in sorted(self.problem.demand, key=lambda demand: demand.ready_min):
            ready[demand.origin, demand.destination] += [demand.ready_min] * demand.units
        sent: Counter[tuple[str, str]] = Counter()
        for train in sorted((each for each in self.trains if not each.combines), key=lambda each: each.departure_min):
            pair = train.origin, self.joins.get(train.id, train).destination
            sent[pair] += UNITS[train.form]
            ready_min = ready[pair][sent[pair] - 1] if sent[pair] <= len(ready[pair]) else 0.0
            if ready_min and self.slot(train.departure_min) < ready_min / self.problem.slot_min - RULE_SLACK:
                self.faults.append(
                    f"{train.id} leaves at {clock(train.departure_min)}, but its load is ready at {clock(ready_min)}."
                )

    def check_slots(self) -> None:
        for (kind, name), events in self.events.items():
            if kind not in ("section", "ending"):
                continue
            together = defaultdict(list)
            for slot, _, train in events:
                together[math.floor(slot)].append(train)
            action = f"enter {self._place(kind, name)}" if kind == "section" else f"end at {name}"
            for slot, trains in sorted(together.items()):
                if len(trains) > 1:
                    self.faults.append(f"{' and '.join(trains)} {action} in one slot, at {self.when(slot)}.")

    def check_capacities(self) -> Iterator[CapacityUse]:
        hour = 60 / self.problem.slot_min
        for (kind, name), events in self.events.items():
            if (allowed := self._allowed(kind, name)) is None:
                continue
            if allowed % 1:
                yield self._check_spacing(kind, name, allowed, sorted(events))
                continue
            slots, amounts, trains = zip(*sorted(events), strict=True)
            before = [0, *accumulate(amounts)]
            ends = [bisect_left(slots, slot + hour - RULE_SLACK) for slot in slots]
            loads = [before[end] - before[start] for start, end in enumerate(ends)]
            peak, place = max(loads), self._place(kind, name)
            if peak > allowed:
                worst = loads.index(peak)
                self.faults.append(
                    f"{_subject(kind, place)} allows {allowed:g} an hour, but "
                    f"has {peak} in the hour from {self.when(slots[worst])} ({', '.join(trains[worst : ends[worst]])})."
                )
            yield CapacityUse(kind, place, allowed, peak, _time_full(slots, amounts, hour, allowed) / hour)

    def _check_spacing(self, kind: str, name: str, rate: float, events: list[tuple[float, int, str]]) -> CapacityUse:
        slot_min, place, peak, full_slots = self.problem.slot_min, self._place(kind, name), 0.0, 0.0
        for (slot, amount, train), (next_slot, _, next_train) in pairwise(events):
            gap, least = next_slot - slot, 60 * amount / rate / slot_min
            if gap < least - RULE_SLACK:
                self.faults.append(
                    f"{_subject(kind, place)} allows {rate:g} an hour, so {next_train} must follow {train} by "
                    f"{least * slot_min:.4g} min, but it follows by {gap * slot_min:g}."
                )
            peak = max(peak, round(60 * amount / (max(gap, 1) * slot_min), 2))
            full_slots += gap * (gap < least + 1 - RULE_SLACK)
        return CapacityUse(kind, place, rate, peak, full_slots * slot_min / 60)

    def _place(self, kind: str, name: str) -> str:
        return f"{name}–{self.leaving[name].destination}" if kind == "section" else name

    def _allowed(self, kind: str, name: str) -> float | None:
        if kind == "section":
            return self.leaving[name].trains_per_hour
        station = self.problem.stations[name]
        if kind == "combining":
            return station.combinations_per_hour
        return {"loading": station.loads_per_hour, "unloading": station.unloads_per_hour}.get(kind)


def _subject(kind: str, place: str) -> str:
    return f"{kind.capitalize()} {'' if kind == 'section' else 'at '}{place}"


def _time_full(slots: Sequence[float], amounts: Sequence[int], hour: float, allowed: float) -> float:
    """For how many slots the past hour has `allowed` or more."""
    changes = [change for slot, n in zip(slots, amounts, strict=True) for change in ((slot, n), (slot + hour, -n))]
    full, load, last = 0.0, 0, 0.0
    for slot, amount in sorted(changes):
        full += (slot - last) * (load >= max(1, allowed))
        load, last = load + amount, slot
    return full


def _price(
    problem: Problem, trains: Sequence[PlannedTrain], ways: Sequence[Sequence[tuple[Section, float]]], carried: int
) -> PlanPricing:
    costs, weights = problem.costs, problem.weights
    passages: list[tuple[Form, Section]] = [
        (train.form, section) for train, way in zip(trains, ways, strict=True) for section, _ in way
    ]
    combinations = sum(bool(train.combines) for train in trains)
    running = math.fsum(section.length_km * costs.per_train_km[form] for form, section in passages)
    energy = math.fsum(section.energy_kwh[form] for form, section in passages) + combinations * costs.combination_kwh
    first = min((train.departure_min for train in trains), default=0.0)
    span_h = (max((train.arrival_min for train in trains), default=0.0) - first) / 60
    left = sum(demand.units for demand in problem.demand) - carried
    return PlanPricing(
        distance_cost=weights.distance * (running + combinations * costs.per_combination),
        energy_cost=weights.energy * energy * costs.per_kwh,
        time_cost=weights.time * span_h * costs.per_span_hour,
        left_cost=left * (costs.per_unit_left or 0.0),
        train_km=math.fsum(section.length_km for _, section in passages),
        combinations=combinations,
        energy_kwh=energy,
        span_h=span_h,
        units_carried=carried,
        units_left=left,
    )
