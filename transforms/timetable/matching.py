"""The candidates of a batch's runs, with the times at which they passed the stops of each."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import polars as pl

from ...models.track.line import Line
from ...models.units import Floats
from .candidates import Passes, TripFinder, Trips, names_in
from .motions import Motions
from .places import Places, StopFinder, on_laps
from .succession import MOST_LOADED, Succession
from .tables import CANDIDATES, DAYS, NO_MOVE, NO_SERVICE, NO_STOPS, NO_TRIP, PER_CALL

# For each run and edition, besides the best of the trips that its log names.
MOST_CANDIDATES = 5
# Each run is compared with the trips of several hours, so this bounds the memory.
RUNS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class _Source:
    number: int
    trips: TripFinder
    stops: StopFinder
    on_lines: dict[Line, Places] = field(default_factory=dict)


class Matcher:
    def __init__(self, editions: Succession, lines: Mapping[str, Line], radius_m: float) -> None:
        """`lines` gives the path of a run."""
        self.editions, self.lines, self.radius_m = editions, lines, radius_m
        self._source = lru_cache(MOST_LOADED)(self._new_source)

    def _new_source(self, number: int) -> _Source:
        edition = self.editions.load(number)
        trips = TripFinder(edition, lambda day: number in self.editions.on(day), self.radius_m)
        return _Source(number, trips, StopFinder(edition.stops))

    def candidates(self, runs: pl.DataFrame, legs: pl.DataFrame, samples: pl.DataFrame) -> pl.DataFrame:
        """`runs` have a `path` if they are located on it, a `logged_id`, a trip_id as `kept_id`, and their `DAYS`."""
        logs = Motions.of(runs, legs, samples)
        ids = logs.runs.select("logged_id", "vehicle", "log_run_id", "kept_id").rows()
        names = [names_in(logged_id, vehicle) | set(others) for logged_id, vehicle, *others in ids]
        reasons, frames = dict.fromkeys(logs.runs["run_id"], NO_SERVICE), []
        near = {number for days in runs.select(DAYS).unique().rows() for _, number in self.editions.near(*days)}
        for source in (self._source(number) for number in self.editions.outlines if number in near):
            by_name = source.trips.edition.trips_by_name
            named = [set[str]().union(*(by_name[name] for name in own if name in by_name)) for own in names]
            if found := list(self._in_edition(source, logs, named, reasons)):
                frames.append(_best(logs, found, named).with_columns(edition=source.number))
        rows = pl.concat([CANDIDATES.to_frame(), *frames], how="diagonal_relaxed")
        rows = rows.with_columns(candidate=pl.int_range(pl.len()).over("run_id"))
        reason = pl.col("run_id").replace_strict(reasons, default=NO_MOVE, return_dtype=pl.String)
        others = runs.join(rows, "run_id", "anti").select("run_id", reason=reason)
        rows = pl.concat([rows, others], how="diagonal_relaxed")
        return rows.select(CANDIDATES.names()).cast(CANDIDATES).sort("run_id", "candidate")

    def _in_edition(
        self, source: _Source, logs: Motions, named: list[set[str]], reasons: dict[str, str]
    ) -> Iterator[tuple[Passes, Trips]]:
        """Runs that pass the same stops are matched together. `reasons` gets how far the search came for each run."""
        groups: dict[tuple[int, ...], list[tuple[int, Floats]]] = defaultdict(list)
        runs = logs.runs.select("run_id", "path", "direction").rows()
        for run in np.unique(source.trips.days(logs.ends_s)[0]).tolist():
            run_id, *about = runs[run]
            stops, along_m = self._places(source, logs, run, *about)
            reasons[run_id] = NO_TRIP if len(stops) > 1 or reasons[run_id] == NO_TRIP else NO_STOPS
            groups[tuple(stops.tolist())].append((run, along_m))
        for stops, members in groups.items():
            for start in range(0, len(members), RUNS_AT_ONCE):
                own, all_m = map(np.array, zip(*members[start : start + RUNS_AT_ONCE], strict=True))
                yield from source.trips.candidates(logs, own, np.array(stops), all_m, [named[run] for run in own])

    def _places(self, source: _Source, logs: Motions, run: int, path: str | None, direction: int) -> Places:
        """The stops that a run passes, in its order, by their `along_m`."""
        line, places = self.lines.get(path) if path else None, None
        if line is not None:
            if line not in source.on_lines:
                source.on_lines[line] = source.stops.on_line(line)
            stops, position_m = source.on_lines[line]
            places = (stops, direction * position_m) if len(stops) > 1 else None
        lap_m = line.lap_m if line and places else None
        if places is None:
            rows = slice(*logs.bounds[run : run + 2])
            places = source.stops.along_fixes(logs.along_m[rows], *logs.fixes[:, rows])
        low_m, high_m = logs.ends_m[:, run]
        stops, along_m = on_laps(places, lap_m, low_m - self.radius_m, high_m + self.radius_m)
        order = np.argsort(along_m, kind="stable")
        return stops[order], along_m[order]


def _best(logs: Motions, found: list[tuple[Passes, Trips]], named: list[set[str]]) -> pl.DataFrame:
    """The best candidates of each run, the named one first, with their times at each call."""
    passes = [each for each, _ in found]
    first_rows = np.cumsum([0, *(len(each.runs) for each in passes)])
    columns = {name: np.concatenate([trips[name] for _, trips in found]) for name in found[0][1]}
    columns["row"] += np.repeat(first_rows[:-1], [len(trips["row"]) for _, trips in found])
    run = np.concatenate([each.runs for each in passes])[columns["row"]]
    trips = pl.DataFrame(columns | {"trip_id": pl.Series(columns["trip_id"].tolist(), dtype=pl.String), "run": run})
    trips = trips.sort(~pl.col("named"), "cost", pl.col("median_delay_s").abs(), "trip_id", maintain_order=True)
    trips = trips.filter(
        pl.int_range(pl.len()).over("run", "named") < pl.when("named").then(1).otherwise(MOST_CANDIDATES)
    )
    per_call = np.hstack([_per_call(logs, each, first) for first, each in zip(first_rows, passes, strict=False)])
    lists = pl.DataFrame(dict(zip(("row", *PER_CALL), per_call, strict=True))).fill_nan(None)
    lists = lists.group_by(pl.col("row").cast(pl.Int64)).agg(PER_CALL)
    return trips.join(lists, on="row", maintain_order="left").with_columns(
        run_id=logs.runs["run_id"].gather(trips["run"]),
        has_id=pl.Series(list(map(bool, named))).gather(trips["run"]),
        first_call=pl.col("call").list.first(),
        last_call=pl.col("call").list.last(),
    )


def _per_call(logs: Motions, passes: Passes, first_row: int) -> Floats:
    """A column for each run and call: its row among all passes, then `PER_CALL`."""
    row = first_row + np.arange(len(passes.runs))[:, None]
    path_m = logs.runs["direction"].to_numpy()[passes.runs, None] * passes.place_m
    return np.reshape(np.broadcast_arrays(row, passes.calls, path_m, *passes.timing), (1 + len(PER_CALL), -1))
