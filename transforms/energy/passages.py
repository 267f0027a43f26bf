"""Stops, legs and sections: which stretches make up each, and the stations at their ends."""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes, each_row, ranks, starts_of
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..locate.tracks import Runs
from ..options import Options
from .stretches import Stretches
from .work import Work

NO_STATION = -1
DRAW_UP_M = 30.0  # a shorter move between two standstills only draws up to the mark, and is part of the stop
# A log that begins or ends in motion is at a station, for its sections, only if it is this near.
IN_MOTION_MS = 3.0
IN_MOTION_M = 50.0


@dataclass(frozen=True)
class Passages:
    """Each is the stretches from `first` up to `stop`, between two stations by their number on the line."""

    run: Indices
    first: Indices
    stop: Indices
    origin: Indices
    destination: Indices

    def numbers(self) -> Indices:
        """From 1 in each run."""
        return np.arange(len(self.run)) - np.searchsorted(self.run, self.run) + 1

    def of_stretches(self, size: int) -> Indices:
        """The number of the passage that holds each stretch; 0 for none."""
        numbers, counts = np.zeros(size, dtype=np.int64), self.stop - self.first
        numbers[np.repeat(self.first, counts) + ranks(counts)] = np.repeat(self.numbers(), counts)
        return numbers


@dataclass(frozen=True)
class StationFinder:
    """Finds the station at a position of a run."""

    runs: Runs
    pairings: list[LineAndTrain]
    radius_m: float

    def nearest(self, run: Indices, position_m: Floats) -> tuple[Indices, Floats]:
        """The station at each position, or NO_STATION, and how far off it is."""
        station, off = np.full(len(run), NO_STATION), np.full(len(run), np.inf)
        for each, own in by_line_and_train(self.pairings, self.runs.pairing[run]):
            if each.line and each.line.stations:
                places = np.array([place.position_m for place in each.line.stations])
                nearest = np.searchsorted((places[1:] + places[:-1]) / 2, position_m[own])
                off[own] = np.abs(places[nearest] - position_m[own])
                near = off[own] <= max(self.radius_m, each.train.length_m if each.train else 0.0)
                station[own] = np.where(near & self.runs.located[run[own]], nearest, NO_STATION)
        return station, off

    def passages(self, run: Indices, first: Indices, stop: Indices, work: Work) -> Passages:
        ends = (work.position_m[0, first], work.position_m[1, stop - 1])
        return Passages(run, first, stop, *(self.nearest(run, position)[0] for position in ends))


def find_legs(
    stretches: Stretches, standing: Mask, duration_s: Floats, work: Work, places: StationFinder, options: Options
) -> Passages:
    """The moves from stop to stop, or from and to the ends of the log."""
    starts = starts_of(stretches.bounds)
    blocks = bounds_of(changes(standing) | starts)
    at_an_end = starts[blocks[:-1]] | np.append(starts, True)[blocks[1:]]
    long_enough = np.add.reduceat(duration_s, blocks[:-1]) >= options.min_stop_s
    stopped = standing & each_row(long_enough | at_an_end, blocks)
    blocks = bounds_of(changes(stopped) | starts)
    moves = np.flatnonzero(np.add.reduceat(work.distance_m, blocks[:-1]) >= DRAW_UP_M)
    return places.passages(stretches.run[blocks[moves]], blocks[moves], blocks[moves + 1], work)


def whole_runs(stretches: Stretches, legs: Passages, work: Work, places: StationFinder) -> Passages:
    """Each run from its departure to its arrival; all of it if it never left."""
    first, stop = stretches.bounds[:-1].copy(), stretches.bounds[1:].copy()
    own = bounds_of(changes(legs.run))
    first[legs.run[own[:-1]]], stop[legs.run[own[:-1]]] = legs.first[own[:-1]], legs.stop[own[1:] - 1]
    return places.passages(np.arange(len(first)), first, stop, work)


def find_sections(stretches: Stretches, legs: Passages, work: Work, places: StationFinder) -> Passages:
    """The passages between neighbouring stations. The dwell at a station belongs to neither side."""
    # A call is a stop or an end of the log: the train arrives before one stretch and leaves with another.
    opens, closes = changes(legs.run), np.append(changes(legs.run)[1:], True)[: len(legs.run)]
    arrive = np.append(np.where(opens, legs.first, np.roll(legs.stop, 1)), legs.stop[closes])
    leave, run = np.append(legs.first, legs.stop[closes]), np.append(legs.run, legs.run[closes])
    position, speed = (
        np.append(v[0, legs.first], v[1, legs.stop[closes] - 1]) for v in (work.position_m, work.speed_ms)
    )
    station, off = places.nearest(run, position)
    station[(speed > IN_MOTION_MS) & (off > IN_MOTION_M)] = NO_STATION

    passing = np.flatnonzero(stretches.passed >= 0)
    arrive, leave, run = np.append(arrive, passing), np.append(leave, passing), np.append(run, stretches.run[passing])
    station, off = np.append(station, stretches.passed[passing]), np.append(off, np.full(len(passing), np.inf))
    # Of several visits to one station in a row, such as a stop at its home signal, the nearest stop counts.
    order = np.lexsort((arrive, run))
    order = order[station[order] != NO_STATION]
    visit = np.cumsum(changes(run[order]) | changes(station[order]))
    order = order[np.lexsort((off[order], visit))][changes(visit)]
    a, b = order[:-1], order[1:]
    whole = (run[a] == run[b]) & (np.abs(station[a] - station[b]) == 1) & (leave[a] < arrive[b])
    a, b = a[whole], b[whole]
    return Passages(run[a], leave[a], arrive[b], station[a], station[b])


def stops_within(passages: Passages, legs: Passages) -> Indices:
    """How many times the train set off again inside each passage."""
    again = legs.first[~changes(legs.run)]
    return np.searchsorted(again, passages.stop) - np.searchsorted(again, passages.first, side="right")
