"""The lines as tables for the warehouse. The lake keeps them, so that a build reads no line file."""

from collections.abc import Iterator
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ....models.units import KMH, PERMILLE, Floats
from ...lake import Lake
from ...readers.project import Project

if TYPE_CHECKING:
    from ....models.track.line import Line
    from ....models.track.piecewise import Piecewise

_SPAN = {"line": pl.String, "from_m": pl.Float64, "to_m": pl.Float64}
_LEARNED = {"learned": pl.Boolean}
SCHEMAS = {
    "lines": pl.Schema(_SPAN | {"lap_m": pl.Float64}),
    "stations": pl.Schema(
        {"line": pl.String, "name": pl.String}
        | dict.fromkeys(("position_m", "latitude", "longitude"), pl.Float64)
        | _LEARNED
    ),
    "limits": pl.Schema(_SPAN | {"direction": pl.Int32, "limit_kmh": pl.Float64} | _LEARNED),
    "gradients": pl.Schema(_SPAN | {"gradient_permille": pl.Float64, "sigma_permille": pl.Float64} | _LEARNED),
}
_DIGITS = 9  # removes the rounding error of converting to SI units and back


def stored_line_table(lake: Lake, name: str) -> pl.DataFrame:
    stored = lake.record(f"line_{name}")
    return SCHEMAS[name].to_frame() if stored is None else stored


def store_line_tables(project: Project, lake: Lake) -> None:
    """Store the lines with which the runs were last processed."""
    if not project.line_paths and "line_lines" not in lake.manifest.records:
        return
    lines = project.lines()
    for name, rows in {"lines": _extent, "stations": _stations, "limits": _limits, "gradients": _gradients}.items():
        table = [(line_name, *row) for line_name, line in lines.items() for row in rows(line)]
        lake.put_record(f"line_{name}", pl.DataFrame(table, SCHEMAS[name], orient="row"))


def _extent(line: "Line") -> Iterator[tuple[Any, ...]]:
    yield line.start_m, line.end_m, line.lap_m


def _stations(line: "Line") -> Iterator[tuple[Any, ...]]:
    for station in line.stations:
        place: list[float | None] = [None, None]
        if (track := line.geometry) and track.position_m[0] <= station.position_m <= track.position_m[-1]:
            degrees = track.latitude, track.longitude
            place = [float(np.interp(station.position_m, track.position_m, each)) for each in degrees]
        yield station.name, station.position_m, *place, "stations" in line.learned


def _pieces(line: "Line", table: "Piecewise") -> tuple[Floats, Floats]:
    """The ends of a table's pieces on the line. Its first and last piece continue to the line's ends."""
    edges = np.unique(np.clip([line.start_m, *table.edges_m[1:-1], line.end_m], line.start_m, line.end_m))
    return edges[:-1], edges[1:]


def _limits(line: "Line") -> Iterator[tuple[Any, ...]]:
    for direction in (1, -1):
        limits = line.limits_toward(direction)
        low, high = _pieces(line, limits)
        for start, end, kmh in zip(low, high, (limits.at(low) / KMH).round(_DIGITS), strict=True):
            if isfinite(kmh):
                yield start, end, direction, kmh, "limits" in line.learned


def _gradients(line: "Line") -> Iterator[tuple[Any, ...]]:
    if line.gradients:
        low, high = _pieces(line, line.gradients)
        middle = (low + high) / 2
        sigma = (line.gradient_sigma.at(middle) / PERMILLE).round(_DIGITS) if line.gradient_sigma else [None] * len(low)
        for row in zip(low, high, (line.gradients.at(middle) / PERMILLE).round(_DIGITS), sigma, strict=True):
            yield *row, "gradients" in line.learned
