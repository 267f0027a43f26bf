"""A path over several lines, or several laps of one, as the plain line that a train finds along it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import floor

import numpy as np
from numpy.typing import NDArray

from ..units import Floats
from .line import UNKNOWN_GRADIENT_SIGMA, Geometry, Line, Station
from .piecewise import Piecewise

AT_END_M = 1.0  # a station this far beyond a step is on it: positions are often rounded to the metre
# Two lines may each list the station at their junction: this far apart with two names, and with one name.
SAME_STATION_M = (100.0, 600.0)
_SHORTEST_PIECE_M = 1e-6


@dataclass(frozen=True)
class Step:
    """A piece of one line, passed from `from_m` to `to_m`. The path has the position `start_m` at its start."""

    line: Line
    from_m: float
    to_m: float
    start_m: float

    @property
    def sense(self) -> int:
        """1 if the line's positions rise with the path's, else -1."""
        return 1 if self.to_m >= self.from_m else -1

    @property
    def end_m(self) -> float:
        return self.start_m + abs(self.to_m - self.from_m)

    def on_path(self, position_m: Floats) -> Floats:
        return self.sense * position_m + (self.start_m - self.sense * self.from_m)

    def on_line(self, position_m: Floats) -> Floats:
        return self.sense * position_m + (self.from_m - self.sense * self.start_m)

    def covering(self, low_m: float, high_m: float) -> tuple[float, float]:
        """The path's positions of the part of an interval that is on this step. They are equal if none is."""
        low, high = np.clip(np.sort(self.on_path(np.array([low_m, high_m]))), self.start_m, self.end_m)
        return float(low), float(high)


@dataclass(frozen=True, eq=False)
class PathLine(Line):
    """A line that is made of pieces of others."""

    steps: tuple[Step, ...] = ()


def steps_of(line: Line) -> tuple[Step, ...]:
    return line.steps if isinstance(line, PathLine) else (Step(line, line.start_m, line.end_m, line.start_m),)


def step_at(line: Line, position_m: Floats) -> NDArray[np.int64]:
    """The number of the step at each position. The first and the last step go on past the ends."""
    return np.searchsorted([step.start_m for step in steps_of(line)[1:]], position_m, side="right")


def on_steps(line: Line, step: NDArray[np.int64], position_m: Floats) -> Floats:
    """Positions of a path as those of the lines of some of its steps."""
    sense, shift = np.array([(each.sense, each.from_m - each.sense * each.start_m) for each in steps_of(line)]).T
    return sense[step] * position_m + shift[step]


def laid_out(pieces: Sequence[tuple[Line, float, float]], main: int) -> list[Step]:
    """Pieces of lines end to end. The piece numbered `main`, whose positions must rise, keeps them on the path."""
    starts = np.cumsum([0.0, *(abs(to_m - from_m) for _, from_m, to_m in pieces)])
    starts = starts - starts[main] + pieces[main][1]
    return [Step(*piece, start) for piece, start in zip(pieces, starts.tolist(), strict=False)]


def joined(steps: Sequence[Step], main: Line, geometry: Geometry | None) -> PathLine:
    """The tables along the steps. The chainage is that of `main`. A line with no gradients is a gap in the others'."""
    lines = list(dict.fromkeys(step.line for step in steps))
    level, unknown = Piecewise.constant(0.0), Piecewise.constant(UNKNOWN_GRADIENT_SIGMA)

    def table(of: Callable[[Step], Piecewise], signed: bool = False) -> Piecewise:
        parts = np.hstack([_pieces(of(step), step, step.sense if signed else 1) for step in steps])
        edges, values, slopes = parts[:, np.diff(parts[0], append=steps[-1].end_m) > _SHORTEST_PIECE_M]
        slopes[[0, -1]] = 0.0
        return Piecewise(np.append(edges, steps[-1].end_m), values, slopes)

    tunnels = [(each, *step.covering(each.from_m, each.to_m)) for step in steps for each in step.line.tunnels]
    neutral = [step.covering(*each) for step in steps for each in step.line.neutral_m]
    wires = [step.covering(*each) for step in steps for each in step.line.wires_m]
    has_gradients = any(line.gradients for line in lines)
    has_sigma = has_gradients and any(line.gradient_sigma or not line.gradients for line in lines)
    by_direction = any(line.decreasing_limits for line in lines)
    return PathLine(
        name=" + ".join(line.name for line in lines),
        start_m=steps[0].start_m,
        end_m=steps[-1].end_m,
        gradients=table(lambda step: step.line.gradients or level, signed=True) if has_gradients else None,
        limits=table(lambda step: step.line.limits_toward(step.sense)),
        curvature=table(lambda step: step.line.curvature),
        derating=table(lambda step: step.line.derating),
        stations=_stations(steps),
        tunnels=tuple(
            replace(each, from_m=low, to_m=high)
            for each, low, high in sorted(tunnels, key=lambda found: found[1])
            if high > low
        ),
        neutral_m=tuple(sorted((low, high) for low, high in neutral if high > low)),
        wires_m=tuple(sorted((low, high) for low, high in wires if high > low)),
        breaks=main.breaks,
        geometry=geometry,
        gradient_sigma=table(lambda step: step.line.gradient_sigma or (level if step.line.gradients else unknown))
        if has_sigma
        else None,
        decreasing_limits=table(lambda step: step.line.limits_toward(-step.sense)) if by_direction else None,
        learned=frozenset().union(*(line.learned for line in lines)),
        steps=tuple(steps),
    )


def _pieces(table: Piecewise, step: Step, sign: int) -> Floats:
    """Rows of the start, the value there and the slope of each of a table's pieces on a step."""
    inner = step.on_path(table.edges_m[1:-1])[:: step.sense]
    edges = np.concatenate(([step.start_m], inner[(inner > step.start_m) & (inner < step.end_m)], [step.end_m]))
    middles = step.on_line((edges[:-1] + edges[1:]) / 2)
    slopes = step.sense * table.slopes[np.searchsorted(table.edges_m[1:-1], middles, side="right")]
    return np.array([edges[:-1], sign * (table.at(middles) - slopes * np.diff(edges) / 2), sign * slopes])


def _stations(steps: Sequence[Step]) -> tuple[Station, ...]:
    found = []
    for number, step in enumerate(steps):
        places = step.on_path(np.array([each.position_m for each in step.line.stations])).tolist()
        found += [
            (place, number, each.name)
            for each, place in zip(step.line.stations, places, strict=True)
            if step.start_m - AT_END_M <= place <= step.end_m + AT_END_M
        ]
    found.sort()
    again = {
        (place, number, name)
        for (before_m, earlier, other), (place, number, name) in pairwise(found)
        if earlier != number and place - before_m <= SAME_STATION_M[name == other]
    }
    return tuple(Station(name, place) for place, number, name in found if (place, number, name) not in again)


def joined_geometry(steps: Sequence[Step]) -> Geometry | None:
    """None unless every line has a geometry."""
    parts = []
    for step in steps:
        if not (track := step.line.geometry):
            return None
        low, high = step.covering(*track.position_m[[0, -1]].tolist())
        inner = step.on_path(track.position_m)[:: step.sense]
        # A junction is one point of the path, and the step before it has given that.
        places = np.concatenate(([low][: not parts], inner[(inner > low) & (inner < high)], [high]))
        degrees = track.latitude, np.unwrap(track.longitude, period=360)
        parts.append([places, *(np.interp(step.on_line(places), track.position_m, each) for each in degrees)])
    return Geometry(*np.hstack(parts))


def unrolled(line: Line, one_m: float, other_m: float) -> Line:
    """A circular line as a path of laps that covers two positions, with a spare lap at each end.

    Positions on it count on past the end of a lap, and each station occurs once per lap. An open line is returned as
    it is.
    """
    if line.lap_m is None:
        return line
    first, last = (floor((place - line.start_m) / line.lap_m) for place in sorted((one_m, other_m)))
    laps = [Step(line, line.start_m, line.end_m, line.start_m + lap * line.lap_m) for lap in range(first - 1, last + 2)]
    return joined(laps, line, line.geometry)
