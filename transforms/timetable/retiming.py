"""Moves the times of a feed's trips. Trips with the same stops are retimed together, and equal ones stay equal."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from ...models.retiming.curves import EnergyCurve, Seconds, joined_curve
from ...models.retiming.margins import spread_margins
from ...models.units import MINUTE, Floats
from ..arrays.spans import Indices, Mask

# A route's times are rounded to a step if this share of them is. A few odd ones do not lift the rounding.
ROUND_SHARE = 0.95
_STEPS_S = [step for step in range(1, int(MINUTE) + 1) if MINUTE % step == 0]
_PATTERN = ("station", "is_stop", "is_timed", "is_fixed", "stands")


@dataclass(frozen=True)
class Link:
    """What the logs show of the way from one stop to the next."""

    curve: EnergyCurve
    shown_s: float  # the running time that the fleet can keep; infinite if too few runs show it
    dwell_s: float  # that it needs at the second stop
    idle: Floats  # kWh and litres per second, for the auxiliary load and idling


# The links between some stations in order, for trips of some routes. None for one that is not known.
LinkFinder = Callable[[Sequence[str], Collection[str]], Sequence[Link | None]]


@dataclass(frozen=True, eq=False)
class RetimedPattern:
    """Trips with the same stops. A leg leads from one stop with a time to the next; matrices have a row per trip."""

    trip_ids: list[str]
    stations: list[str]  # at the ends of the legs
    legs: list[Link | None]  # None for one that keeps its time, and is in no figure
    before_s: Seconds
    after_s: Seconds
    standing_s: Seconds  # the part of each leg's time that the trains spend at stops
    use: Floats  # before, with a linear spread, and after; for each trip; kWh and litres
    shifts: pl.DataFrame  # the `shift_s` of each `trip_id` and `stop_sequence` that moves


def retime_trips(stop_times: pl.DataFrame, fixed: Collection[str], find: LinkFinder) -> Iterator[RetimedPattern]:
    """Each pattern of which the logs show a leg. `stop_times` are an edition's; the `fixed` stations keep theirs."""
    rows = stop_times.with_columns(
        is_timed=pl.col("arrival_s").is_not_null(),
        is_fixed=pl.col("station").is_in(list(fixed)),
        stands=~pl.col("is_stop") & (pl.col("departure_s") > pl.col("arrival_s")).fill_null(False),
    )
    trips = rows.group_by("trip_id", "route_id", maintain_order=True).agg(
        *_PATTERN, "stop_sequence", "arrival_s", "departure_s"
    )
    trips = trips.join(rounding_steps(stop_times), on="route_id", maintain_order="left")
    for own in trips.partition_by(_PATTERN):
        if pattern := _retimed(own, find):
            yield pattern


def rounding_steps(stop_times: pl.DataFrame) -> pl.DataFrame:
    """For each `route_id`, the least `step_s` that keeps its arrivals and its departures as round as they are."""

    def step_of(name: str) -> pl.Expr:
        return pl.max_horizontal(
            pl.when((pl.col(name) % each == 0).mean() >= ROUND_SHARE).then(each) for each in _STEPS_S
        )

    steps = stop_times.group_by("route_id").agg(arrival=step_of("arrival_s"), departure=step_of("departure_s"))
    return steps.select("route_id", step_s=np.lcm(steps["arrival"].to_numpy(), steps["departure"].to_numpy()))


def _retimed(trips: pl.DataFrame, find: LinkFinder) -> RetimedPattern | None:
    stations, *marks = (trips[name][0].to_numpy() for name in _PATTERN)
    is_stop, is_timed, is_fixed, stands = marks
    stops, ends = np.flatnonzero(is_stop), np.flatnonzero(is_stop & is_timed)
    if len(ends) < 2:
        return None
    links = find(stations[stops].tolist(), set(trips["route_id"]))
    parts = [links[first:last] for first, last in pairwise(np.searchsorted(stops, ends).tolist())]
    # The logs cannot tell a stop for the railway's own needs from the running time around it.
    legs = [
        None if stands[slice(*span)].any() else _joined(own) for own, span in zip(parts, pairwise(ends), strict=True)
    ]
    if not any(legs):
        return None
    sequence, arrival_s, departure_s = (
        trips[name].list.to_array(len(stations)).to_numpy() for name in ("stop_sequence", "arrival_s", "departure_s")
    )
    before_s = (arrival_s[:, ends[1:]] - departure_s[:, ends[:-1]]).astype(np.int64)
    dwell_s = (departure_s - arrival_s)[:, ends[1:]].astype(np.int64)
    untimed_s = [sum(each.dwell_s for each in own[:-1] if each) for own in parts]
    # Where the timetable has too short a dwell, or none, the time of the leg before includes the rest.
    lacking_s = np.maximum(np.array([leg.dwell_s if leg else 0.0 for leg in legs]) - dwell_s, 0)
    lacking_s[:, -1], dwell_s[:, -1] = 0, 0
    standing_s = np.rint(lacking_s + untimed_s).astype(np.int64)

    step_s, after_s = int(np.lcm.reduce(trips["step_s"].to_numpy())), before_s.copy()
    use = np.zeros((3, len(trips), 2))
    for part in _between_fixed(ends, is_fixed, np.array([leg is not None for leg in legs])):
        known = [leg for each in part if (leg := legs[each])]
        running_s, of_trip = np.unique((before_s - standing_s)[:, part], axis=0, return_inverse=True)
        shortest_s = np.ceil([min(leg.shown_s, running_s.max()) for leg in known]).astype(np.int64)
        spread = spread_margins([leg.curve for leg in known], running_s, shortest_s, step_s)
        after_s[:, part] = spread.time_s[of_trip] + standing_s[:, part]
        idle = (before_s + dwell_s)[:, part] @ np.array([leg.idle for leg in known])
        use += np.array([spread.before, spread.linear, spread.after])[:, of_trip] + idle

    shift_s = _shifts(after_s - before_s, ends, is_timed, arrival_s, departure_s, step_s)
    trip, row = shift_s.nonzero()
    shifts = {"trip_id": trips["trip_id"][trip], "stop_sequence": sequence[trip, row], "shift_s": shift_s[trip, row]}
    return RetimedPattern(
        trips["trip_id"].to_list(),
        stations[ends].tolist(),
        legs,
        before_s,
        after_s,
        standing_s,
        use,
        pl.DataFrame(shifts),
    )


def _joined(links: Sequence[Link | None]) -> Link | None:
    """The leg over some links, between which the timetable has stops without a time."""
    known = [each for each in links if each]
    if len(known) < len(links):
        return None
    curve, idle = joined_curve([each.curve for each in known]), np.mean([each.idle for each in known], axis=0)
    return Link(curve, sum(each.shown_s for each in known), known[-1].dwell_s, idle)


def _between_fixed(ends: Indices, is_fixed: Mask, is_known: Mask) -> list[Indices]:
    """The known legs that may exchange time. A fixed row inside a leg fixes the stops at both its ends."""
    rows = np.flatnonzero(is_fixed)
    cuts = np.union1d(np.searchsorted(ends, rows, "left"), np.searchsorted(ends, rows, "right") - 1).clip(0)
    parts = (part[is_known[part]] for part in np.split(np.arange(len(is_known)), cuts))
    return [part for part in parts if len(part)]


def _shifts(
    change_s: Seconds, ends: Indices, is_timed: Mask, arrival_s: Floats, departure_s: Floats, step_s: int
) -> Seconds:
    """For each row of each trip. A place that the train passes keeps its share of its leg's time, to a step."""
    shift_s = np.zeros(arrival_s.shape, np.int64)
    shift_s[:, ends[1:]] = change_s.cumsum(axis=1)
    for leg, (first, last) in enumerate(pairwise(ends)):
        left_s, arrives_s = departure_s[:, first] + shift_s[:, first], arrival_s[:, last] + shift_s[:, last]
        for row in first + 1 + np.flatnonzero(is_timed[first + 1 : last]):
            share = (arrival_s[:, row] - departure_s[:, first]) / np.maximum(
                arrival_s[:, last] - departure_s[:, first], 1
            )
            wanted_s = shift_s[:, first] + step_s * np.rint(share * change_s[:, leg] / step_s)
            shift_s[:, row] = wanted_s.clip(left_s - arrival_s[:, row], arrives_s - departure_s[:, row])
            left_s = departure_s[:, row] + shift_s[:, row]
    return shift_s
