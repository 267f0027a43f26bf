"""Answers `retime`: chooses the feed, moves its margins, and adds up what that saves."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from math import ceil, isfinite
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.plurals import counted
from ....models.units import PERCENT
from ....transforms.timetable.edition import Edition
from ....transforms.timetable.places import name_key
from ....transforms.timetable.retiming import RetimedPattern, retime_trips
from ...progress import progress
from ...readers.project import Project
from ...readers.timetable.feed import read_edition
from ...readers.timetable.feed_files import feed_paths
from .feed_output import check_out, write_feed
from .logged_links import LoggedLinks

log = logging.getLogger(__name__)

LIMITS = (
    "The saving needs drivers who use their time: it compares the best driving in both timetables. Retime knows "
    "nothing of crossings, connections or headways. Keep the times of each station that has them with --fix."
)


@dataclass(frozen=True)
class LegTimes:
    """`least_s` is the flat-out time, and `shown_s` the shortest that the fleet can keep. Both include any dwell that
    the timetable leaves out. Without a `least_s`, the logs do not show the leg.
    """

    origin: str
    destination: str
    before_s: int
    after_s: int
    least_s: int | None
    shown_s: int | None


@dataclass(frozen=True)
class TripGroup:
    """Trips with the same stops and the same times between them."""

    trip_ids: list[str]
    departures: int
    saving_kwh: float
    legs: list[LegTimes]


@dataclass(frozen=True)
class Retiming:
    """The amounts are of the `departures` that the logs show a leg of, from `first_day` to `last_day`.

    They are those of the best driving: in the feed as it was, with its margins spread linearly, and as it is now.
    `groups` has the largest saving first.
    """

    feed: str
    out: str | None
    first_day: date
    last_day: date
    fixed: list[str]
    trips: int
    changed_trips: int
    unlogged_trips: int
    departures: int
    before_kwh: float
    linear_kwh: float
    after_kwh: float
    saving_percent: float | None
    linear_saving_percent: float | None
    before_l: float | None
    linear_l: float | None
    after_l: float | None
    note: str
    groups: list[TripGroup]


def retime(project: Project, fix: Sequence[str], feed: Path | None, out: Path | None) -> Retiming:
    with progress("Moving the margins"):
        feed, edition = _chosen_edition(project, feed)
        if out is not None:
            check_out(out, feed, project.root)
        fixed, links = _stations_named(edition, fix), LoggedLinks(project)
        patterns = list(retime_trips(edition.stop_times, fixed, links.find))
        if not patterns:
            raise DrawbarError(
                f"{feed}: the logs show no leg of its trips with a known train. The table `calls` has those that they "
                "show, and `drawbar status` says which runs have no train."
            )
        shifts = pl.concat(each.shifts for each in patterns)
        if out is not None:
            write_feed(feed, {(trip, sequence): shift_s for trip, sequence, shift_s in shifts.iter_rows()}, out)
    if links.level:
        log.warning(
            "The track of %s has no gradients, so it was taken as level. `drawbar learn-line` learns them.",
            counted(len(links.level), "leg"),
        )
    counts = [np.array([edition.departures[trip] for trip in each.trip_ids]) for each in patterns]
    kwh, litres = np.sum([own @ each.use for each, own in zip(patterns, counts, strict=True)], axis=0).T.tolist()
    before_l, linear_l, after_l = litres if any(litres) else (None, None, None)
    groups = [group for each, own in zip(patterns, counts, strict=True) for group in _groups(each, own)]
    return Retiming(
        feed=str(feed),
        out=out and str(out),
        first_day=edition.period[0],
        last_day=edition.period[1],
        fixed=fixed,
        trips=len(edition.departures),
        changed_trips=shifts["trip_id"].n_unique(),
        unlogged_trips=len(edition.departures) - sum(map(len, counts)),
        departures=int(sum(map(np.sum, counts))),
        before_kwh=kwh[0],
        linear_kwh=kwh[1],
        after_kwh=kwh[2],
        saving_percent=saved_percent(kwh[0], kwh[2]),
        linear_saving_percent=saved_percent(kwh[0], kwh[1]),
        before_l=before_l,
        linear_l=linear_l,
        after_l=after_l,
        note=LIMITS,
        groups=sorted(groups, key=lambda group: -group.saving_kwh),
    )


def saved_percent(before: float, after: float) -> float | None:
    return (1 - after / before) / PERCENT if before > 0 else None


def _chosen_edition(project: Project, feed: Path | None) -> tuple[Path, Edition]:
    """By default, the one whose service begins last."""
    if not (paths := [feed] if feed else feed_paths(project.root)):
        raise DrawbarError("The project has no timetable. Put a GTFS feed in timetable/, and use `drawbar run`.")
    return max(((path, read_edition(path)) for path in paths), key=lambda each: (each[1].period[0], each[0].as_posix()))


def _stations_named(edition: Edition, names: Sequence[str]) -> list[str]:
    """By a station's name or a stop's id; else by the name without its case, its accents and the word for station."""
    stops, found = edition.stop_times.select("station", "stop_id").unique().sort("station").rows(), []
    for name in names:
        own = [station for station, stop in stops if name in (station, stop)]
        if not (own := own or [station for station, _ in stops if name_key(station) == name_key(name)]):
            stations = list(dict(stops))
            near = get_close_matches(name, stations, n=1)
            hint = f'Did you mean "{near[0]}"?' if near else f"It has: {', '.join(stations[:20])}."
            raise DrawbarError(f'--fix "{name}" is not a station of the timetable. {hint}')
        found += own
    return list(dict.fromkeys(found))


def _groups(pattern: RetimedPattern, counts: np.ndarray) -> list[TripGroup]:
    members: dict[bytes, list[int]] = {}
    for trip, times in enumerate(np.hstack((pattern.before_s, pattern.standing_s))):
        members.setdefault(times.tobytes(), []).append(trip)
    saved_kwh = counts * (pattern.use[0, :, 0] - pattern.use[2, :, 0])
    return [
        TripGroup(
            [pattern.trip_ids[trip] for trip in trips],
            int(counts[trips].sum()),
            float(saved_kwh[trips].sum()),
            _leg_times(pattern, trips[0]),
        )
        for trips in members.values()
    ]


def _leg_times(pattern: RetimedPattern, trip: int) -> list[LegTimes]:
    times = (each[trip].tolist() for each in (pattern.before_s, pattern.after_s, pattern.standing_s))
    return [
        LegTimes(
            origin,
            destination,
            before_s,
            after_s,
            leg and leg.curve.least_s + standing_s,
            ceil(leg.shown_s) + standing_s if leg and isfinite(leg.shown_s) else None,
        )
        for origin, destination, leg, before_s, after_s, standing_s in zip(
            pattern.stations, pattern.stations[1:], pattern.legs, *times, strict=False
        )
    ]
