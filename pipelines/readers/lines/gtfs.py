"""The stops and the shape of a GTFS feed, as a line's tables of stations and geometry."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.track.geodesy import cartesian, distance_m
from ....models.track.polyline import Polyline
from ..tables import Table
from ..tables.files import Tab
from ..tables.table import load_table

FILES = (
    *("agency", "stops", "routes", "trips", "stop_times", "calendar", "calendar_dates", "shapes", "frequencies"),
    *("transfers", "feed_info", "fare_attributes", "fare_rules", "pathways", "levels", "translations", "attributions"),
)
# Another shape of the same line, such as the way back, stays this near to the longest.
SAME_TRACK_M = 100.0
_POINTS_COMPARED = 50
_IDS_SHOWN = 8


def is_feed_table(table: Table) -> bool:
    return table.find("stop_lat", "shape_pt_lat") is not None


def feed_tables(tabs: dict[str, Tab]) -> dict[str, Table]:
    """By kind, from a feed's files by name. With trips and stop times, only the stops on the shapes are kept."""
    tables = {}
    if "stops" in tabs:
        tables["stations"] = feed_stops(load_table(tabs["stops"].load()))
    if "shapes" in tabs:
        shapes = load_table(tabs["shapes"].load())
        tables["geometry"] = _longest_shape(shapes)
        if {"stops", "trips", "stop_times"} <= tabs.keys():
            trips, calls = (load_table(tabs[name].load()) for name in ("trips", "stop_times"))
            if trips.find("shape_id"):
                on_shapes = _ids(trips, "trip_id").filter(_among(trips, "shape_id", _ids(shapes, "shape_id")))
                served = _ids(calls, "stop_id").filter(_among(calls, "trip_id", on_shapes))
                tables["stations"] = _only(tables["stations"], _among(tables["stations"], "stop_id", served))
    return tables


def feed_stops(stops: Table) -> Table:
    """Platforms and stations, without entrances and other nodes."""
    if not stops.find("location_type"):
        return stops
    return _only(stops, _ids(stops, "location_type").fill_null("").is_in(["", "0", "1"]))


def _header(table: Table, name: str) -> str:
    header = table.find(name)
    if header is None:
        raise DrawbarError(f"{table.place}: has no column {name}, which GTFS requires. Export the feed again.")
    return header


def _ids(table: Table, name: str) -> pl.Series:
    return table.column(_header(table, name)).cast(pl.String).str.strip_chars()


def _among(table: Table, name: str, ids: pl.Series) -> pl.Series:
    return _ids(table, name).is_in(ids.unique().implode()).fill_null(False)


def _only(table: Table, rows: pl.Series) -> Table:
    return replace(table, cells=table.cells.filter(rows))


def _longest_shape(shapes: Table) -> Table:
    """Its points in order. Every other shape must follow the same track."""
    numbers = {name: shapes.numbers(_header(shapes, f"shape_pt_{name}")) for name in ("lon", "lat", "sequence")}
    points = pl.DataFrame({"shape": _ids(shapes, "shape_id"), **numbers}).with_row_index().sort("shape", "sequence")
    by_id = {name: rows for (name,), rows in points.partition_by("shape", as_dict=True).items()}
    tracks = {name: rows.select("lon", "lat").to_numpy() for name, rows in by_id.items() if len(rows) > 1}
    if not tracks or not all(np.isfinite(track).all() for track in tracks.values()):
        return shapes  # refused as a geometry, with its row
    longest = max(tracks, key=lambda name: round(distance_m(tracks[name][:-1], tracks[name][1:]).sum()))
    for name, track in tracks.items():
        some = track[np.linspace(0, len(track) - 1, _POINTS_COMPARED).astype(int)]
        if (
            Polyline.through(cartesian(*tracks[longest].T[::-1])).project(cartesian(*some.T[::-1]))[1].max()
            > SAME_TRACK_M
        ):
            shown = ", ".join(map(str, list(tracks)[:_IDS_SHOWN])) + ", …" * (len(tracks) > _IDS_SHOWN)
            raise DrawbarError(
                f'{shapes.place}: the shapes "{longest}" and "{name}" follow different tracks, and a line has one. '
                f"Keep only the rows of one shape_id. It has: {shown}."
            )
    return replace(shapes, cells=shapes.cells[by_id[longest]["index"]])
