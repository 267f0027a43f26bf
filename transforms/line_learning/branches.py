"""The tracks of a network, one after the other: each is the busiest route among the fixes that no track has yet."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...models.track.junctions import MEETING_M, distance_from, own_parts, true_series
from ...models.track.line import Line
from ...models.track.network import Network
from ...models.track.polyline import Polyline
from ...models.units import KM, KMH, Floats
from ..arrays.spans import Indices, Mask
from ..locate.gnss import OFF_TRACK_M
from ..locate.places import FURTHEST_DRIFT_M, NEAR_TRACK_M
from .fixes import Fixes
from .track import LearnedTrack, finished_track, fit_track

LEAD_M = 800.0  # a branch is fitted with this much of the track before it, on which its switch lies
FEWEST_FIXES = 2  # off the known tracks, in a row
# A branch is at least this long; from a single run, the second figure. Shorter track is a platform or a siding.
SHORTEST_BRANCH_M, SHORTEST_FROM_ONE_RUN_M = 1 * KM, 2 * KM
FEWEST_ON_A_BYPASS = 3  # runs. Receivers that drift in one tunnel also leave the track and come back to it
DEPOT_SHARE = 0.7  # track on which this share of the runs begins or ends a working day leads to a depot
YARD_MS, YARD_SHARE = (
    30 * KMH,
    0.5,
)  # so does track on which they stay under both this speed and this share of the usual
FAST = 0.9  # the quantile of the speeds that is compared
LINK_DETOUR = 2.0  # a short track is a link if the way by the other tracks is this many times as long
KEPT_SHARE = 0.9  # a track takes an earlier line's name if it has this share of that line
TAKEN_SHARE = 0.3  # and less than this share of any other
MOST_REJECTED = 12  # in a row. Each has fewer fixes than the one before


@dataclass
class TrackFinder:
    """`from_depot` and `to_depot` have the runs that begin and that end a vehicle's working day."""

    fixes: Fixes
    from_depot: Indices
    to_depot: Indices
    tracks: list[Polyline] = field(default_factory=list)
    depots_m: list[float] = field(default_factory=list)  # the length of each track that was left out as a depot's
    _rejected: list[Polyline] = field(default_factory=list)

    def next(self) -> LearnedTrack | None:
        """The next track, which the caller adds to `tracks`. None if the fixes show no other."""
        if not self.tracks:
            return finished_track(fit_track(self.fixes), self.fixes) if len(self.fixes) else None
        for _ in range(MOST_REJECTED):
            parts, in_depot = self._free_parts()
            if not len(parts):
                break
            whole = fit_track(parts)
            path = max(own_parts(whole, self.tracks, OFF_TRACK_M), key=lambda each: each.length_m, default=None)
            if path and self._is_a_line(path, parts, in_depot):
                return finished_track(self._outward(path), parts)
            self._rejected.append(path or whole)
        return None

    def again(self, earlier: Polyline, later: list[Polyline]) -> LearnedTrack | None:
        """An earlier line, from today's fixes. It keeps its route, and takes none of the `later` lines' track."""
        # Neither its own branches nor a line that shares its track cut it short.
        branches = [each for each in self.tracks if _ends_on(each, earlier) and not _ends_on(earlier, each)]
        others = [each for each in self.tracks if each not in branches and _share_on(earlier, each) < TAKEN_SHARE]
        trial, later = TrackFinder(self.fixes, self.from_depot, self.to_depot, others), later + branches
        track = trial.next()
        takes_others = track and any(_share_on(each, track.path) >= TAKEN_SHARE for each in later)
        if track and _share_on(earlier, track.path) >= KEPT_SHARE and not takes_others:
            return track
        return TrackFinder(self.fixes, self.from_depot, self.to_depot, others)._along(earlier, later)

    def _along(self, earlier: Polyline, later: list[Polyline]) -> LearnedTrack | None:
        parts = self._free_parts()[0] if self.tracks else self.fixes
        distance_m = distance_from([earlier], parts.points)
        if not np.any((distance_m < OFF_TRACK_M) & (distance_from(self.tracks, parts.points) > OFF_TRACK_M)):
            return None
        parts = parts.take(distance_from(later, parts.points) >= np.minimum(distance_m, OFF_TRACK_M))
        found = own_parts(fit_track(parts, Polyline.through(earlier.points)), self.tracks, OFF_TRACK_M)
        return finished_track(max(found, key=lambda each: each.length_m), parts) if found else None

    def _free_parts(self) -> tuple[Fixes, Mask]:
        """The parts of runs that are off all tracks, each as a run of its own, and which of them are depot moves."""
        fixes, chosen, in_depot = self.fixes, [], []
        apart_m = np.array([track.project(fixes.points)[1] for track in self.tracks])
        distance_m, nearest = apart_m.min(axis=0), apart_m.argmin(axis=0)
        off = (distance_m > OFF_TRACK_M) & (distance_from(self._rejected, fixes.points) > OFF_TRACK_M)
        for own in fixes.by_run():
            run_m, wanted = fixes.distance_m[own], np.zeros(own.stop - own.start, dtype=np.bool_)
            for first, stop in true_series(off[own]).tolist():
                before, after = max(first - 1, 0), min(stop, len(run_m) - 1)
                far = distance_m[own][first:stop].max() > NEAR_TRACK_M
                links = before < first and after == stop and nearest[own][before] != nearest[own][after]
                if stop - first >= FEWEST_FIXES and (far or links):
                    low, high = np.searchsorted(run_m, [run_m[first] - LEAD_M, run_m[stop - 1] + LEAD_M])
                    wanted[min(low, before) : max(high, after + 1)] = True
            run = fixes.run[own.start]
            for first, stop in true_series(wanted).tolist():
                chosen.append(np.arange(own.start + first, own.start + stop))
                in_depot.append(
                    (first == 0 and run in self.from_depot) or (stop == len(run_m) and run in self.to_depot)
                )
        parts = fixes.take(np.concatenate([fixes.run[:0], *chosen]))
        numbers = np.repeat(np.arange(len(chosen)), [len(each) for each in chosen])
        return replace(parts, run=numbers), np.array(in_depot, dtype=np.bool_)

    def _is_a_line(self, path: Polyline, parts: Fixes, in_depot: Mask) -> bool:
        position_m, across_m = path.project(parts.points)
        off = distance_from(self.tracks, parts.points) > OFF_TRACK_M
        on = off & (across_m < OFF_TRACK_M)
        followers = [
            own
            for own in parts.by_run()
            if on[own].any()
            and (on[own].sum() > off[own].sum() / 2 or np.ptp(position_m[own][on[own]]) > path.length_m / 2)
        ]
        if not followers:
            return False
        first, joins = np.array([own.start for own in followers]), self._joins(path)
        if joins.all() and self._is_a_link(path):
            return True
        reach_m = NEAR_TRACK_M if len(followers) >= FEWEST_ON_A_BYPASS else FURTHEST_DRIFT_M
        if path.length_m < SHORTEST_BRANCH_M or distance_from(self.tracks, path.points, reach_m).max() <= reach_m:
            return False
        yard_ms = min(YARD_MS, YARD_SHARE * np.quantile(self.fixes.speed_ms, FAST))
        if in_depot[parts.run[first]].mean() >= DEPOT_SHARE or np.quantile(parts.speed_ms[on], FAST) < yard_ms:
            self.depots_m.append(path.length_m)
            return False
        if joins.all():
            return len(followers) >= FEWEST_ON_A_BYPASS
        return len(followers) > 1 or bool(parts.weight[first[0]] == 1 and path.length_m >= SHORTEST_FROM_ONE_RUN_M)

    def _joins(self, path: Polyline) -> Mask:
        return distance_from(self.tracks, path.points[[0, -1]]) <= MEETING_M

    def _is_a_link(self, path: Polyline) -> bool:
        """Whether it joins two tracks between which trains have no other way that is about as short."""
        position_m, across_m = np.array([track.project(path.points[[0, -1]]) for track in self.tracks]).transpose(
            1, 2, 0
        )
        one, other = across_m.argmin(axis=1).tolist()
        graph = network_of({str(number): track for number, track in enumerate(self.tracks)}).graph
        way_m = graph.shortest((str(one), position_m[0, one]), (str(other), position_m[1, other]))[0]
        return one != other and way_m > LINK_DETOUR * path.length_m

    def _outward(self, path: Polyline) -> Polyline:
        """A branch begins at its junction."""
        joins = self._joins(path)
        return Polyline.through(path.points[::-1]) if joins[1] and not joins[0] else path


def network_of(tracks: dict[str, Polyline]) -> Network:
    """Lines that have nothing but a geometry."""
    return Network(
        {
            name: Line(name, *track.ends_m.tolist(), geometry=track.as_geometry(), lap_m=lap_of(track))
            for name, track in tracks.items()
        }
    )


def lap_of(track: Polyline) -> float | None:
    closed = np.linalg.norm(track.points[0] - track.points[-1]) < OFF_TRACK_M / 2
    return track.length_m if closed else None


def _ends_on(one: Polyline, other: Polyline) -> bool:
    return bool(np.isfinite(other.project(one.points[[0, -1]], MEETING_M)[1]).any())


def _share_on(one: Polyline, other: Polyline) -> float:
    distance_m: Floats = other.project(one.resampled().points)[1]
    return float(np.mean(distance_m < 2 * OFF_TRACK_M))
