"""A problem restated for the solver: the services that could run, and the limits that they share.

Trains never wait and all keep the same times, so one number places a train on every section it uses: its *path*,
the slot at which it would reach the port. Two trains meet on a section, at a loader or at a station exactly when
their paths are equal, and share a rolling hour when their paths are less than an hour apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..errors import DrawbarError
from .milp import Integers
from .problem import Demand, Form, Problem, Section

ROUNDING = 1e-9  # slots: 0.3 min in slots of 0.1 min is three slots, whatever the floats say
MAX_SERVICES = 3000  # a hundred mines, each passing thirty combining stations
MAX_SLOTS = 20_160  # two weeks in slots of a minute

# A (service, path) for a train that runs alone, or three of them: two feeders and the train they become.
Working: TypeAlias = tuple[tuple[int, int], ...]


class Role(Enum):
    DIRECT = "direct"  # loaded, and run to its destination
    FEEDER = "feeder"  # a short train that ends where it is combined
    COMBINED = "combined"


@dataclass(frozen=True)
class Service:
    """A kind of train. `lead` and `tail` are the slots from its first and its last station to the port."""

    role: Role
    form: Form
    origin: str
    end: str
    destination: str
    demand: int | None
    lead: int
    tail: int
    cost: float
    ready: int = 0  # the first slot of the horizon in which it may leave

    @property
    def units(self) -> int:
        return 2 if self.form == "long" else 1


@dataclass(frozen=True)
class Limit:
    """In any `window` consecutive paths, the trains of each service times its weight add up to at most `most`.

    A least spacing has `most` = 1. If long trains need a longer one, `own_windows` gives that of each service.
    """

    kind: str
    place: str
    weights: dict[int, int]
    window: int
    most: int
    per_hour: float | None = None  # as the problem states it
    own_windows: dict[int, int] = field(default_factory=dict)

    def window_of(self, service: int) -> int:
        """For how many paths a train of this service counts, from its own on."""
        return self.own_windows.get(service, self.window)

    def implies(self, other: "Limit") -> bool:
        if self.own_windows or self.most * math.ceil(other.window / self.window) > other.most:
            return False
        return all(self.weights.get(index, 0) >= weight for index, weight in other.weights.items())

    def capacity(self, paths: Integers) -> Integers:
        """The most that can pass in so many consecutive paths. All of a limit's trains need a path of their own."""
        if self.own_windows:  # in paths that the trains occupy, of which the last train's may lie beyond
            return paths - 1 + self.window
        heaviest = max(self.weights.values())
        windows, rest = np.divmod(paths, self.window)
        return windows * min(self.most, self.window * heaviest) + np.minimum(self.most, rest * heaviest)


@dataclass(frozen=True)
class Yard:
    """The services of one combining station toward one destination."""

    feeders: tuple[int, ...]
    combined: int


@dataclass(frozen=True)
class ServiceModel:
    """All that the solver needs. Times are in slots, and costs are weighted."""

    services: tuple[Service, ...]
    limits: tuple[Limit, ...]
    yards: tuple[Yard, ...]
    units: tuple[int, ...]
    horizon: int
    hour: int
    min_gap: int
    max_gap: int
    work: int
    slot_cost: float
    unit_left_cost: float | None

    def paths(self, span: int) -> list[range]:
        """The paths open to each service when all trains must run between slot 0 and slot `span`.

        A timetable can always be moved later, until it ends with the horizon. Ready times count from there.
        """
        start = self.horizon - span
        paths = [range(each.lead + max(each.ready - start, 0), span + each.tail + 1) for each in self.services]
        for yard in self.yards:
            starts = [paths[feeder].start for feeder in yard.feeders]
            first = min(starts) + self.min_gap + self.work
            paths[yard.combined] = onward = range(first, paths[yard.combined].stop)
            for feeder, start in zip(yard.feeders, starts, strict=True):
                paths[feeder] = range(start, onward.stop - self.work if onward else start)
        return paths

    @cached_property
    def essential_limits(self) -> list[Limit]:
        """The limits, tightened for whole trains, without those that another implies."""
        limits = list(self.limits)
        for limit in self.limits:
            longs = {index: 1 for index, weight in limit.weights.items() if weight == 2}
            if longs and limit.most % 2:
                limits.append(Limit(limit.kind, limit.place, longs, limit.window, limit.most // 2))
            for window in set(limit.own_windows.values()):
                slower = {index: 1 for index, own in limit.own_windows.items() if own >= window}
                limits.append(Limit(limit.kind, limit.place, slower, window, 1))
        limits.sort(key=lambda limit: (-sum(limit.weights.values()), limit.most, -limit.window))
        kept: list[Limit] = []
        for limit in limits:
            if not any(other.implies(limit) for other in kept):
                kept.append(limit)
        return kept

    def extent(self, workings: Sequence[Working]) -> tuple[int, int]:
        """The slots of the first departure and the last arrival."""
        trains = [(self.services[index], path) for working in workings for index, path in working]
        first = min((path - service.lead for service, path in trains), default=0)
        return first, max((path - service.tail for service, path in trains), default=0)

    def delay(self, workings: Sequence[Working]) -> int:
        """By how many slots the trains must be moved so that they start as early as their ready times allow."""
        trains = [(self.services[index], path) for working in workings for index, path in working]
        return max((service.ready - (path - service.lead) for service, path in trains), default=0)

    def cost(self, workings: Sequence[Working]) -> float:
        """The objective without the span."""
        running = sum(self.services[index].cost for working in workings for index, _ in working)
        carried = sum(self.services[working[-1][0]].units for working in workings)
        return running + (sum(self.units) - carried) * (self.unit_left_cost or 0.0)

    def objective(self, workings: Sequence[Working]) -> float:
        first, last = self.extent(workings)
        return self.cost(workings) + (last - first) * self.slot_cost


def slots_up(minutes: float, slot_min: float) -> int:
    return math.ceil(minutes / slot_min - ROUNDING)


def slots_down(minutes: float, slot_min: float) -> int:
    return math.floor(minutes / slot_min + ROUNDING)


def least_delay(problem: Problem, service_model: ServiceModel, workings: Sequence[Working]) -> int:
    """`ServiceModel.delay`, if the trains between two stations take their units in the order of the ready times."""
    waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
    for demand in sorted(problem.demand, key=lambda demand: -demand.ready_min):
        waiting[demand.origin, demand.destination] += [slots_up(demand.ready_min, problem.slot_min)] * demand.units
    trains = [(service_model.services[index], path) for working in workings for index, path in working]
    return max(
        (
            waiting[service.origin, service.destination].pop() - (path - service.lead)
            for service, path in sorted(trains, key=lambda train: train[1])
            if service.demand is not None
            for _ in range(service.units)
        ),
        default=0,
    )


def build_service_model(problem: Problem, short_only: bool = False) -> ServiceModel:
    routes = _Routes(problem)
    slot, rule = problem.slot_min, problem.combining
    min_gap = max(1, slots_up(rule.min_gap_min, slot))  # two trains never end at a station in one slot
    hour = max(1, slots_up(60, slot))  # the most slots that start within sixty minutes
    max_gap = slots_down(rule.max_gap_min, slot)
    services = [service for index, demand in enumerate(problem.demand) for service in routes.direct(index, demand)]
    services.sort(key=lambda service: service.units)  # short trains get the same indices in both models
    yards = []
    if short_only:
        services = [service for service in services if service.form == "short"]
    elif min_gap <= max_gap:
        for *feeders, combined in routes.combinations():
            yards.append(Yard(tuple(range(len(services), len(services) + len(feeders))), len(services) + len(feeders)))
            services += [*feeders, combined]
            if len(services) > MAX_SERVICES:
                raise DrawbarError(
                    f"The demands and the combining stations on their routes make over {MAX_SERVICES:,} kinds of "
                    "train, which is the limit. Merge demands, or combine at fewer stations."
                )
    return ServiceModel(
        services=tuple(services),
        limits=tuple(_limits(problem, routes, services, hour)),
        yards=tuple(yards),
        units=tuple(demand.units for demand in problem.demand),
        horizon=slots_down(problem.horizon_h * 60, slot),
        hour=hour,
        min_gap=min_gap,
        max_gap=max_gap,
        work=slots_up(rule.work_min, slot),
        slot_cost=problem.weights.time * problem.costs.per_span_hour * slot / 60,
        unit_left_cost=problem.costs.per_unit_left,
    )


class _Routes:
    """The routes through the tree, and the services along them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.onward = {section.origin: section for section in problem.sections}
        self.to_port = {name: self._slots_to_port(name) for name in problem.stations}

    def sections(self, origin: str, end: str | None = None) -> Iterator[Section]:
        while origin != end and origin in self.onward:
            yield self.onward[origin]
            origin = self.onward[origin].destination

    def _slots_to_port(self, station: str) -> int:
        return sum(max(1, slots_up(section.run_min, self.problem.slot_min)) for section in self.sections(station))

    def service(self, role: Role, form: Form, origin: str, end: str, destination: str, demand: int | None) -> Service:
        costs, weights = self.problem.costs, self.problem.weights
        route = list(self.sections(origin, end))
        combined = role is Role.COMBINED
        running = sum(section.length_km for section in route) * costs.per_train_km[form]
        energy = sum(section.energy_kwh[form] for section in route) + combined * costs.combination_kwh
        cost = weights.distance * (running + combined * costs.per_combination) + weights.energy * energy * costs.per_kwh
        ready = 0 if demand is None else slots_up(self.problem.demand[demand].ready_min, self.problem.slot_min)
        slots = self.to_port[origin], self.to_port[end]
        return Service(role, form, origin, end, destination, demand, *slots, cost, ready)

    def direct(self, index: int, demand: Demand) -> Iterator[Service]:
        ends = (demand.origin, demand.destination, demand.destination, index)
        if demand.units >= 1:
            yield self.service(Role.DIRECT, "short", *ends)
        if demand.units >= 2 and self.problem.stations[demand.origin].loads_long:
            yield self.service(Role.DIRECT, "long", *ends)

    def combinations(self) -> Iterator[list[Service]]:
        """For each combining station and destination, the feeders and then the combined train."""
        passing: dict[tuple[str, str], list[tuple[int, Demand]]] = defaultdict(list)
        for index, demand in enumerate(self.problem.demand):
            for section in list(self.sections(demand.origin, demand.destination))[1:]:
                if demand.units and self.problem.stations[section.origin].combinations_per_hour:
                    passing[section.origin, demand.destination].append((index, demand))
        for (yard, goal), demands in passing.items():
            if sum(demand.units for _, demand in demands) >= 2:
                feeders = [self.service(Role.FEEDER, "short", d.origin, yard, goal, index) for index, d in demands]
                yield [*feeders, self.service(Role.COMBINED, "long", yard, goal, goal, None)]


def _rate_limit(kind: str, place: str, weights: dict[int, int], per_hour: float, hour: int, slot_min: float) -> Limit:
    """A whole rate limits each rolling hour. A fractional one keeps the next train back by this one's share of it."""
    if per_hour % 1 == 0:
        return Limit(kind, place, weights, hour, int(per_hour), per_hour)
    windows = {
        index: max(1, slots_up(min(60 * units / per_hour, slot_min * 2 * MAX_SLOTS), slot_min))
        for index, units in weights.items()
    }
    differ = len(set(windows.values())) > 1
    return Limit(kind, place, dict.fromkeys(weights, 1), max(windows.values()), 1, per_hour, windows if differ else {})


def _limits(problem: Problem, routes: _Routes, services: list[Service], hour: int) -> Iterator[Limit]:
    users: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for index, service in enumerate(services):
        for section in routes.sections(service.origin, service.end):
            users["section", section.origin][index] = 1
        users["ending", service.end][index] = 1
        if service.role is Role.COMBINED:
            users["combining", service.origin][index] = 1
        else:
            users["loading", service.origin][index] = service.units
        if service.role is not Role.FEEDER:
            users["unloading", service.end][index] = service.units
    for (kind, name), weights in users.items():
        station = problem.stations[name]
        if kind == "section":
            place = f"{name}–{routes.onward[name].destination}"
            yield _rate_limit(kind, place, weights, routes.onward[name].trains_per_hour, hour, problem.slot_min)
            yield Limit("entering", place, weights, 1, 1)
        elif kind == "ending":
            yield Limit(kind, name, weights, 1, 1)
        else:
            hourly = {
                "loading": station.loads_per_hour,
                "unloading": station.unloads_per_hour,
                "combining": station.combinations_per_hour,
            }
            if (most := hourly[kind]) is not None:
                yield _rate_limit(kind, name, weights, most, hour, problem.slot_min)
