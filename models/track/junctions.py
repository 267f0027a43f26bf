"""The places at which a train can go from one line to another, and how geometries show them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..units import Floats
from .line import Line
from .polyline import NODE_M, SEARCH_M, Polyline, tree_of

MEETING_M = 60.0  # a line that ends this near to another meets it: about the width of a large station
# Two lines share track where they stay this near for the second distance. A crossing is over sooner.
SHARED_WIDTH_M, SHARED_LENGTH_M = 15.0, 400.0
SAME_JUNCTION_M = 200.0  # two junctions of the same two lines that are nearer than this on both are one
BEYOND_TABLES_M = 100.0  # a junction this far past the end of a line's tables is at their end
AT_SWITCH_M = 5.0  # a branch begins where it is this near to the track that it leaves, as the next track is
_SEGMENT_M = 200.0


@dataclass(frozen=True)
class Junction:
    """Trains pass it either way. Positions are continuous metres, as in `Line`."""

    line: str
    position_m: float
    to_line: str
    to_position_m: float

    def reversed(self) -> "Junction":
        return Junction(self.to_line, self.to_position_m, self.line, self.position_m)

    def is_near(self, other: "Junction") -> bool:
        return any(
            (self.line, self.to_line) == (each.line, each.to_line)
            and max(abs(self.position_m - each.position_m), abs(self.to_position_m - each.to_position_m))
            <= SAME_JUNCTION_M
            for each in (other, other.reversed())
        )


def is_on(line: Line, position_m: float) -> bool:
    return line.start_m - BEYOND_TABLES_M <= position_m <= line.end_m + BEYOND_TABLES_M


def all_junctions(lines: Mapping[str, Line], declared: Sequence[Junction]) -> list[Junction]:
    """The declared ones, and those where geometries meet. Each lies within the ends of both its lines."""
    by_pair: dict[frozenset[str], list[Junction]] = {}
    for each in (*declared, *_meetings(lines)):
        one, other = lines[each.line], lines[each.to_line]
        known = by_pair.setdefault(frozenset((each.line, each.to_line)), [])
        if is_on(one, each.position_m) and is_on(other, each.to_position_m) and not any(map(each.is_near, known)):
            known.append(
                Junction(each.line, _within(one, each.position_m), each.to_line, _within(other, each.to_position_m))
            )
    return [each for known in by_pair.values() for each in known]


def _within(line: Line, position_m: float) -> float:
    return min(max(round(position_m, 1), line.start_m), line.end_m)


def _meetings(lines: Mapping[str, Line]) -> Iterator[Junction]:
    tracks = {name: Polyline.of(line.geometry) for name, line in lines.items() if line.geometry}
    if len(tracks) < 2:
        return
    names, middles = list(tracks), [track.segments(_SEGMENT_M)[0] for track in tracks.values()]
    owner = np.repeat(np.arange(len(names)), [len(each) for each in middles])
    near = owner[tree_of(np.concatenate(middles)).query_pairs(_SEGMENT_M + MEETING_M, output_type="ndarray")]
    for first, second in np.unique(near[near[:, 0] != near[:, 1]], axis=0).tolist():
        one, other = names[first], names[second]
        ends = [
            *_ends_on(one, other, lines, tracks),
            *(each.reversed() for each in _ends_on(other, one, lines, tracks)),
        ]
        yield from ends
        for places in _shared_track(tracks[one], tracks[other]):
            # Where a line ends on the shared track, trains can change there.
            low, high = places[0, 0] - SAME_JUNCTION_M, places[1, 0] + SAME_JUNCTION_M
            if not any(low <= each.position_m <= high for each in ends):
                yield from (Junction(one, here, other, there) for here, there in places.tolist())


def _ends_on(name: str, other: str, lines: Mapping[str, Line], tracks: Mapping[str, Polyline]) -> list[Junction]:
    line, track = lines[name], tracks[name]
    ends_m = np.clip([line.start_m, line.end_m], *track.ends_m)
    theirs_m = np.clip(tracks[other].project(track.at(ends_m), MEETING_M)[0], *tracks[other].ends_m)
    found = zip(ends_m.tolist(), theirs_m.tolist(), strict=True)
    return [Junction(name, here, other, there) for here, there in found if not (np.isnan(there) or line.lap_m)]


def _shared_track(one: Polyline, other: Polyline) -> list[Floats]:
    """For each stretch that two tracks share, a row for each of its ends, with the position on each track."""
    middles, ours_m, _ = one.segments(2 * NODE_M)
    theirs_m = other.project(middles, SHARED_WIDTH_M)[0]
    ends = true_series(~np.isnan(theirs_m)) - [0, 1]
    return [np.column_stack((ours_m[each], theirs_m[each])) for each in ends if np.ptp(ours_m[each]) >= SHARED_LENGTH_M]


def true_series(mask: np.ndarray) -> np.ndarray:
    """A row for each unbroken series of set values: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def distance_from(tracks: Sequence[Polyline], points: Floats, within_m: float = SEARCH_M) -> Floats:
    """From each point to the nearest of some tracks, in m. It is infinite beyond `within_m`."""
    return np.min([np.full(len(points), np.inf), *(track.project(points, within_m)[1] for track in tracks)], axis=0)


def own_parts(track: Polyline, others: Sequence[Polyline], apart_m: float) -> list[Polyline]:
    """The parts of a track that others do not have, each from switch to switch. Its points must be evenly spaced.

    A part counts if it gets further than `apart_m` from them.
    """
    distance = distance_from(others, track.points)
    beside = true_series(distance <= MEETING_M / 2)
    shared = np.zeros(len(distance), dtype=np.bool_)
    for first, stop in beside.tolist():
        at_end = first == 0 or stop == len(distance)
        shared[first:stop] = at_end or np.ptp(track.position_m[first:stop]) >= SHARED_LENGTH_M / 2
    parts = []
    for first, stop in true_series(~shared).tolist():
        if distance[first:stop].max() > apart_m:
            low, high = first - _to_switch(distance[first::-1]), stop + _to_switch(distance[stop - 1 :])
            parts += [Polyline.through(track.points[low:high])] if high - low > 1 else []
    return parts


def _to_switch(distance_m: Floats) -> int:
    """After how many of these points a track has joined the one that it comes near to."""
    near_m = distance_m[: int(SHARED_LENGTH_M / NODE_M)]
    return int(np.argmax(near_m <= max(AT_SWITCH_M, near_m.min() + 1.0)))
