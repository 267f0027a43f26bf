"""The candidates of a batch's runs, with the times at which they passed the stops of each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ...models.track.line import Line
from ...models.units import KMH
from .candidates import Candidate, TripFinder, names_in
from .edition import Edition, replaced_in
from .places import Places, StopFinder, on_laps
from .tables import CANDIDATE, NO_MOVE, NO_SERVICE, NO_STOPS, NO_TRIP, PER_CALL, TIMING
from .timing import RunMotion

SAMPLE_COLUMNS = ("run_id", "time", "position_m", "speed_kmh", "latitude", "longitude")


@dataclass(frozen=True, eq=False)
class _Source:
    number: int
    trips: TripFinder
    stops: StopFinder
    on_lines: dict[Line, Places] = field(default_factory=dict)


class Matcher:
    def __init__(self, editions: Mapping[int, Edition], lines: Mapping[str, Line], radius_m: float) -> None:
        """`editions` are by their numbers, with the latest last. `lines` gives the path of a run."""
        self.lines, self.radius_m = lines, radius_m
        self._sources = [
            _Source(
                number, TripFinder(each, replaced_in(each, list(editions.values())), radius_m), StopFinder(each.stops)
            )
            for number, each in editions.items()
        ]

    def candidates(self, runs: pl.DataFrame, legs: pl.DataFrame, samples: pl.DataFrame) -> pl.DataFrame:
        """`runs` have a `path` if they are located on it, `flags`, a `logged_id`, and a trip_id as `kept_id`."""
        rows, per_call = [], []
        for run, motion, fixes in _motions(runs, legs, samples):
            found, reason = self._of_run(run, motion, fixes) if motion else ([], NO_MOVE)
            for number, (source, has_id, each) in enumerate(found):
                start_s, ends = source.trips.edition.start_s(each.day), each.calls[[0, -1]].tolist()
                rows.append((run["run_id"], number, None, source.number, has_id, *each[:-3], start_s, *ends))
                times = (getattr(each.timing, name) for name in TIMING)
                row = np.full(len(each.calls), len(rows) - 1)
                per_call.append(np.array([row, each.calls, run["direction"] * each.place_m, *times]))
            if not found:
                rows.append((run["run_id"], None, reason, *[None] * (len(CANDIDATE) - 3)))
        columns = np.hstack([np.empty((1 + len(PER_CALL), 0)), *per_call])
        lists = pl.DataFrame(dict(zip(("row", *PER_CALL), columns, strict=True))).fill_nan(None)
        lists = lists.group_by(pl.col("row").cast(pl.UInt32)).agg(PER_CALL)
        frame = pl.DataFrame(rows, CANDIDATE, orient="row").with_row_index("row")
        return frame.join(lists, on="row", how="left", maintain_order="left").drop("row")

    def _of_run(
        self, run: dict[str, Any], motion: RunMotion, fixes: np.ndarray
    ) -> tuple[list[tuple[_Source, bool, Candidate]], str]:
        names = names_in(run["logged_id"], run["vehicle"]) | {run["log_run_id"], run["kept_id"]}
        found, reason = [], NO_SERVICE
        for source in (each for each in self._sources if each.trips.days(motion)):
            places = self._places(source, run, motion, fixes)
            reason = NO_TRIP if len(places[0]) > 1 or reason == NO_TRIP else NO_STOPS
            named = set[str]().union(*(source.trips.edition.trips_by_name.get(name, ()) for name in names))
            found += [(source, bool(named), each) for each in source.trips.candidates(motion, places, named)]
        return found, reason

    def _places(self, source: _Source, run: dict[str, Any], motion: RunMotion, fixes: np.ndarray) -> Places:
        """The stops that the run passes, in its order, by their `along_m`."""
        line, places = self.lines.get(run["path"]) if run["path"] else None, None
        if line is not None:
            if line not in source.on_lines:
                source.on_lines[line] = source.stops.on_line(line)
            stops, position_m = source.on_lines[line]
            places = (stops, run["direction"] * position_m) if len(stops) > 1 else None
        lap_m = line.lap_m if line and places else None
        # Where sparse speeds and fixes disagree, the positions drift off the line's. The fixes still show the stops.
        if places is None or ("coarse" in run["flags"] and not lap_m):
            own = source.stops.along_fixes(motion.along_m, *fixes)
            places = own if places is None or len(own[0]) > 1 else places
        stops, along_m = on_laps(places, lap_m, motion.leg_m[0, 0] - self.radius_m, motion.leg_m[1, -1] + self.radius_m)
        order = np.argsort(along_m, kind="stable")
        return stops[order], along_m[order]


def _motions(
    runs: pl.DataFrame, legs: pl.DataFrame, samples: pl.DataFrame
) -> Iterator[tuple[dict[str, Any], RunMotion | None, np.ndarray]]:
    """Each run with its motion, and the latitudes and longitudes of its rows."""
    leg_columns, leg_rows = _by_run(
        legs.sort("run_id", "leg"),
        pl.col("departure_time", "arrival_time").dt.epoch("us") / 1e6,
        pl.col("start_position_m", "end_position_m"),
        pl.col("start_speed_kmh", "end_speed_kmh") * KMH,
    )
    columns, rows = _by_run(
        samples.drop_nulls(["time", "position_m", "speed_kmh"]).sort("run_id", "time"),
        pl.col("time").dt.epoch("us") / 1e6,
        pl.col("position_m"),
        pl.col("speed_kmh") * KMH,
        pl.col("latitude", "longitude"),
    )
    for run in runs.iter_rows(named=True):
        own, moves = (
            columns[:, rows.get(run["run_id"], slice(0))],
            leg_columns[:, leg_rows.get(run["run_id"], slice(0))],
        )
        if own.shape[1] < 2 or not moves.size or np.isnan(moves).any():
            yield run, None, own[3:]
            continue
        along_m = np.maximum.accumulate(run["direction"] * own[1])
        yield run, RunMotion(own[0], along_m, own[2], moves[:2], run["direction"] * moves[2:4], moves[4:]), own[3:]


def _by_run(frame: pl.DataFrame, *columns: pl.Expr) -> tuple[np.ndarray, dict[str, slice]]:
    spans = frame["run_id"].rle().struct.unnest().select("value", "len", stop=pl.col("len").cum_sum())
    return frame.select(columns).to_numpy().T, {
        name: slice(stop - size, stop) for name, size, stop in spans.iter_rows()
    }
