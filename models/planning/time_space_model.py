"""The time–space model for one fixed span, exact or coarse.

Its unknowns are running totals: how many trains of a service have taken a path up to each *mark*. A rolling hour is
then a difference of two unknowns, and a branch of the solver splits the day instead of fixing one slot.

With a mark on every path the model is exact. With a few, it keeps only what holds between them. Every timetable
still satisfies it, so its optimum is a bound, found in milliseconds and usually the true one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .milp import ABSENT, Integers, Program
from .services import Limit, Role, ServiceModel, Working, Yard

MAX_COARSE_MARKS = 100  # choosing the rows of a coarse model takes time with the cube of this
MAX_ENTRIES = 4_000_000  # about 0.5 GB; HiGHS would not solve even the relaxation of a larger model in an hour


class TimeGrid(IntEnum):
    """Where the marks are."""

    ENDS = 0  # where a service's paths begin or end
    HOURS = 1  # and whole hours from there, until all services run
    SLOTS = 2  # everywhere


@dataclass(frozen=True)
class _RunningTotal:
    """One running total: a column for each of the marks among its paths, and one for its last path."""

    paths: range
    marks: Integers
    columns: Integers

    @property
    def total(self) -> int:
        return int(self.columns[-1]) if self.paths else ABSENT

    def upto(self, marks: Integers) -> Integers:
        if not self.paths:
            return np.full(len(marks), ABSENT)
        places = np.minimum(np.searchsorted(self.marks, marks), len(self.marks) - 1)
        return np.where(marks < self.paths.start, ABSENT, self.columns[places])

    def between(self, after: Integers, until: Integers, weight: float = 1) -> list[tuple[Integers, float]]:
        return [(self.upto(until), weight), (self.upto(after), -weight)]

    def taken(self, values: Integers) -> list[float]:
        """The path of each train. Where marks are far apart, the trains between two are spread evenly."""
        counts = np.diff(np.maximum.accumulate(values[self.columns]), prepend=0)
        starts = np.append(self.paths.start, self.marks[:-1] + 1)
        stretches = zip(starts.tolist(), (self.marks + 1).tolist(), counts.tolist(), strict=False)
        return [start + (stop - start) * n / count for start, stop, count in stretches for n in range(count)]


class TimeSpaceModel:
    """All trains run between slot 0 and slot `span`. With `counts`, only their times are left to choose."""

    def __init__(
        self, service_model: ServiceModel, span: int, grid: TimeGrid, counts: Sequence[int] | None = None
    ) -> None:
        self.service_model, self.program, self._exact = service_model, Program(), grid is TimeGrid.SLOTS
        self._whole = grid is not TimeGrid.HOURS  # there, whole trains at every mark take long and gain little
        paths = service_model.paths(span)
        if counts is not None:
            paths = [open_paths if count else range(0) for open_paths, count in zip(paths, counts, strict=True)]
        self._marks = _marks(service_model, paths, grid)
        most = _most_trains(service_model) if counts is None else counts
        self._trains = [self._running_total(*pair) for pair in zip(paths, most, strict=True)]
        for index, running in enumerate(self._trains):
            if counts is not None:
                self.program.row([(running.total, 1)], counts[index], counts[index])
            if running.paths:
                self.program.costs[running.total] = service_model.services[index].cost
        self._add_demand()
        for limit in service_model.essential_limits:
            self._add_limit(limit)
        open_yards = [yard for yard in service_model.yards if paths[yard.combined]]
        self._seconds = [(yard, self._add_yard(yard, most[yard.combined])) for yard in open_yards]

    def rough_paths(self, values: Integers) -> list[list[float]]:
        """For each service, roughly where a solution puts each of its trains."""
        return [running.taken(values) for running in self._trains]

    def workings(self, values: Integers) -> list[Working]:
        """The trains of an exact solution. In a yard, first feeders, second ones and long trains pair in order."""
        taken = [[(index, int(path)) for path in paths] for index, paths in enumerate(self.rough_paths(values))]
        direct = [trains for trains, s in zip(taken, self.service_model.services, strict=True) if s.role is Role.DIRECT]
        workings: list[Working] = [(train,) for trains in direct for train in trains]
        for yard, running in self._seconds:
            arrivals = sorted((train for feeder in yard.feeders for train in taken[feeder]), key=lambda train: train[1])
            later = set(running.taken(values))
            firsts = [train for train in arrivals if train[1] not in later]
            seconds = [train for train in arrivals if train[1] in later]
            workings += zip(firsts, seconds, taken[yard.combined], strict=True)
        return workings

    def _running_total(self, paths: range, most: int) -> _RunningTotal:
        if not paths:
            return _RunningTotal(paths, self._marks[:0], self._marks[:0])
        marks = np.append(self._marks[(self._marks >= paths.start) & (self._marks < paths[-1])], paths[-1])
        running = _RunningTotal(paths, marks, self.program.columns(len(marks), most, whole=self._whole))
        self.program.whole[running.total] = True
        before = np.append(paths.start - 1, marks[:-1])
        self.program.rows(running.between(before, marks), 0, marks - before)
        return running

    def _add_demand(self) -> None:
        service_model = self.service_model
        carriers: list[list[tuple[int, float]]] = [[] for _ in service_model.units]
        for service, running in zip(service_model.services, self._trains, strict=True):
            if service.demand is not None:
                carriers[service.demand].append((running.total, service.units))
        for units, terms in zip(service_model.units, carriers, strict=True):
            left = self.program.columns(
                1, 0 if service_model.unit_left_cost is None else units, service_model.unit_left_cost or 0.0
            )
            self.program.row([*terms, (int(left[0]), 1)], units, units)

    def _add_limit(self, limit: Limit) -> None:
        users = {index: self._trains[index] for index in limit.weights if self._trains[index].paths}
        if sum(limit.weights[index] for index in users) * limit.window <= limit.most:
            return
        start, stop = min(each.paths.start for each in users.values()), max(each.paths.stop for each in users.values())
        if self._exact:
            until = np.arange(min(start + min(map(limit.window_of, users)), stop) - 1, stop)
            most = np.full(len(until), limit.most)
            counted = [each.between(until - limit.window_of(k), until, limit.weights[k]) for k, each in users.items()]
        else:
            inner = self._marks[(self._marks >= start) & (self._marks < stop - 1)]
            after, until, most = _stretches(limit, np.concatenate([[start - 1], inner, [stop - 1]]))
            counted = [each.between(after, until, (limit.own_windows or limit.weights)[k]) for k, each in users.items()]
        self.program.rows([term for terms in counted for term in terms], most=most)

    def _add_yard(self, yard: Yard, most: int) -> _RunningTotal:
        """Each arrival is the first or the second of its pair. If any pairing keeps the gaps, the one in order does."""
        service_model, rows = self.service_model, self.program.rows
        feeders = [self._trains[feeder] for feeder in yard.feeders]
        combined = self._trains[yard.combined]
        seconds = self._running_total(
            range(combined.paths.start - service_model.work, combined.paths.stop - service_model.work), most
        )
        marks = self._marks[self._marks >= seconds.paths.start - service_model.min_gap - 1]

        def firsts(at: Integers, sign: int = 1) -> list[tuple[Integers, float]]:
            return [(seconds.upto(at), -sign), *((feeder.upto(at), sign) for feeder in feeders)]

        def shifted(slots: int) -> Integers:
            """The next mark, where the path itself has none: totals only grow, so the rows below stay true."""
            return self._marks[np.minimum(np.searchsorted(self._marks, marks + slots), len(self._marks) - 1)]

        rows([*firsts(marks[1:]), *firsts(marks[:-1], -1)], least=0)
        rows([*firsts(shifted(-service_model.min_gap)), (seconds.upto(marks), -1)], least=0)
        rows([*firsts(marks), (seconds.upto(shifted(service_model.max_gap)), -1)], most=0)
        rows([(seconds.upto(shifted(-service_model.work)), 1), (combined.upto(marks), -1)], least=0)
        self.program.row([(seconds.total, 1), (combined.total, -1)], 0, 0)
        self.program.row([(combined.total, -2), *((feeder.total, 1) for feeder in feeders)], 0, 0)
        return seconds


def fits_exactly(service_model: ServiceModel, span: int) -> bool:
    """Whether the exact model is small enough to be worth building."""
    paths = service_model.paths(span)
    return (
        2 * sum(len(paths[index]) for limit in service_model.essential_limits for index in limit.weights) <= MAX_ENTRIES
    )


def _most_trains(service_model: ServiceModel) -> list[int]:
    return [
        (sum(service_model.units) if s.demand is None else service_model.units[s.demand]) // s.units
        for s in service_model.services
    ]


def _marks(service_model: ServiceModel, paths: Sequence[range], grid: TimeGrid) -> Integers:
    """In order. No train runs by the first mark, and all have by the last."""
    starts = {open_paths.start - 1 for open_paths in paths if open_paths} or {0}
    stops = {open_paths[-1] for open_paths in paths if open_paths} or {0}
    first, last = min(starts), max(stops)
    if grid is TimeGrid.SLOTS:
        return np.arange(first, last + 1)
    marks = starts | stops
    if grid is TimeGrid.HOURS:
        hour = service_model.hour
        marks |= {
            paths[feeder][-1] - service_model.min_gap
            for y in service_model.yards
            for feeder in y.feeders
            if paths[feeder]
        }
        marks |= {mark for start in starts for mark in range(start, max(starts) + hour + 1, hour)}
        marks |= {mark for stop in stops for mark in range(stop, min(stops) - hour - 1, -hour)}
    chosen = np.array(sorted(mark for mark in marks if first <= mark <= last))
    uses = sum(len(limit.weights) for limit in service_model.essential_limits)
    most = min(MAX_COARSE_MARKS, max(2, math.isqrt(MAX_ENTRIES // max(1, uses))))
    return chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), most)).round().astype(int)]


def _stretches(limit: Limit, marks: Integers) -> tuple[Integers, Integers, Integers]:
    """The stretches between two marks whose capacity is less than that of their two parts, and that capacity."""
    lengths = marks[None, :] - marks[:, None]
    endless = 2 * int(marks[-1] - marks[0]) + 1
    capacity = np.where(lengths > 0, limit.capacity(lengths), endless)
    after, until = np.nonzero((lengths > 0) & (capacity < (capacity[:, :, None] + capacity[None, :, :]).min(axis=1)))
    return marks[after], marks[until], capacity[after, until]
