"""The rail services of a GTFS feed: their stops by station, their shapes, and which stops each shape serves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.units import Floats
from ..tables import Table
from ..tables.files import Tab
from ..tables.table import load_table
from .columns import Columns
from .geometry import read_points

FILES = (
    *("agency", "stops", "routes", "trips", "stop_times", "calendar", "calendar_dates", "shapes", "frequencies"),
    *("transfers", "feed_info", "fare_attributes", "fare_rules", "pathways", "levels", "translations", "attributions"),
)
# The values of route_type for tram, metro, rail, cable tram, funicular and monorail, and the extended ones for them.
RAIL_TYPES = [str(each) for each in (0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), 1400)]


def is_feed_table(table: Table) -> bool:
    return table.find("stop_lat", "shape_pt_lat") is not None


@dataclass(frozen=True)
class Feed:
    """Any of its files may be missing. Without trips and stop times, every stop and every shape counts."""

    tabs: Mapping[str, Tab]

    def table(self, name: str) -> Table:
        return load_table(self.tabs[name].load())

    @cached_property
    def rail_routes(self) -> pl.Series:
        if "routes" in self.tabs and (routes := self.table("routes")).find("route_type"):
            return ids(routes, "route_id").filter(ids(routes, "route_type").is_in(RAIL_TYPES))
        return pl.Series(dtype=pl.String)

    @cached_property
    def trips(self) -> Table:
        """The rail services; all services, if the feed has no rail route."""
        rail = self.rail_routes
        return load_table(
            self.tabs["trips"].load(), (lambda rows: _among(rows, "route_id", rail)) if len(rail) else None
        )

    def rows_of_trips(self, name: str) -> Table:
        """A table's rows of `trips`. The others are dropped as they are read, since buses can have millions."""
        return load_table(self.tabs[name].load(), lambda rows: _among(rows, "trip_id", ids(self.trips, "trip_id")))

    @cached_property
    def _trips(self) -> pl.DataFrame | None:
        if "trips" not in self.tabs:
            return None
        return pl.DataFrame({"trip": ids(self.trips, "trip_id"), "shape": optional_ids(self.trips, "shape_id")})

    @cached_property
    def all_stops(self) -> Table:
        """A platform has the name of its station."""
        stops = self.table("stops")
        if stops.find("parent_station") and (header := stops.find("stop_name")):
            names, parents = stops.column(header), ids(stops, "parent_station")
            own = dict(zip(ids(stops, "stop_id"), names, strict=True))
            named = pl.Series([own.get(each) if each else None for each in parents], dtype=names.dtype).fill_null(names)
            stops = replace(stops, cells=stops.cells.with_columns(named.alias(names.name)))
        return stops

    @cached_property
    def calls(self) -> pl.DataFrame | None:
        """The `trip`, the `shape` and the `stop` of each call, in the order of travel."""
        if self._trips is None or "stop_times" not in self.tabs:
            return None
        table = self.rows_of_trips("stop_times")
        calls = pl.DataFrame({"trip": ids(table, "trip_id"), "stop": ids(table, "stop_id")})
        calls = calls.with_columns(order=optional_ids(table, "stop_sequence").cast(pl.Float64, strict=False))
        calls = calls.join(self._trips, on="trip", maintain_order="left").sort("trip", "order", maintain_order=True)
        on_shapes = calls.filter(pl.col("shape").is_in(list(self.shapes)))
        return on_shapes if len(on_shapes) else calls

    @cached_property
    def stops(self) -> Table | None:
        """The places at which trains stop."""
        if "stops" not in self.tabs:
            return None
        stops = self.all_stops
        if self.calls is not None and len(self.calls):
            return rows_of(stops, _among(stops, "stop_id", self.calls["stop"]).arg_true())
        kind = optional_ids(stops, "location_type").fill_null("")  # without entrances and other nodes
        return rows_of(stops, kind.is_in(["", "0", "1"]).arg_true())

    def stop_rows(self, stop_ids: pl.Series) -> list[int]:
        """The rows of `stops` that have these ids."""
        row_of = {each: row for row, each in enumerate(ids(self.stops, "stop_id"))} if self.stops else {}
        return [row_of[each] for each in stop_ids if each in row_of]

    @cached_property
    def shapes(self) -> dict[str, Floats]:
        """Rows of longitude and latitude, in order, by the id of each shape."""
        if "shapes" not in self.tabs:
            return {}
        table = self.table("shapes")
        points, order = read_points(Columns(table)), table.numbers(required(table, "shape_pt_sequence"))
        rows = pl.DataFrame({"shape": ids(table, "shape_id").fill_null(""), "order": order}).with_row_index()
        by_id = rows.sort("shape", "order").group_by("shape", maintain_order=True).agg("index").rows()
        shapes = {name: points[own] for name, own in by_id if np.ptp(points[own], axis=0).any()}
        if not shapes:
            raise DrawbarError(f"{table.place}: needs at least two points of the track. Add them, or delete it.")
        if self._trips is None or "routes" not in self.tabs:
            return shapes
        used = set(self._trips["shape"])
        return {name: each for name, each in shapes.items() if name in used} or shapes


def rows_of(table: Table, rows: pl.Series | list[int]) -> Table:
    return replace(table, cells=table.cells[rows] if len(rows) else table.cells.clear())


def required(table: Table, name: str) -> str:
    header = table.find(name)
    if header is None:
        raise DrawbarError(f"{table.place}: has no column {name}, which GTFS requires. Export the feed again.")
    return header


def ids(table: Table, name: str) -> pl.Series:
    return table.column(required(table, name)).cast(pl.String).str.strip_chars()


def optional_ids(table: Table, name: str) -> pl.Series:
    return ids(table, name) if table.find(name) else pl.repeat(None, len(table), dtype=pl.String, eager=True)


def _among(table: Table, name: str, wanted: pl.Series) -> pl.Series:
    return ids(table, name).is_in(wanted.unique().implode()).fill_null(False)
