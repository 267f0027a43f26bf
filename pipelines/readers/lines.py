"""A line from a folder of tables."""

from pathlib import Path

import numpy as np
import polars as pl

from ...models.line import Line, Station
from ...models.piecewise import Piecewise
from ...models.units import GRADIENTS, LENGTHS, SPEEDS


def _column(frame: pl.DataFrame, name: str, units: dict[str, float]) -> np.ndarray:
    header = next(header for header in frame.columns if header.startswith(name))
    return frame[header].to_numpy() * units.get(header.rpartition("_")[2], 1.0)


def _steps(path: Path, name: str, units: dict[str, float], default: float) -> Piecewise:
    if not path.exists():
        return Piecewise.constant(default)
    frame = pl.read_csv(path, infer_schema_length=None)
    start, end = _column(frame, "from", LENGTHS), _column(frame, "to", LENGTHS)
    values = _column(frame, name, units)
    edges = np.unique(np.concatenate((start, end)))
    if name == "radius":
        values, edges = 1 / values, np.concatenate(([edges[0] - 1], edges, [edges[-1] + 1]))
    levels = np.full(len(edges) - 1, default)
    for low, high, value in zip(start, end, values, strict=True):
        levels[np.searchsorted(edges, low) : np.searchsorted(edges, high)] = value
    return Piecewise.steps(edges, levels)


def read_line(path: str | Path) -> Line:
    """Read a line."""
    path = Path(path)
    if path.suffix == ".json":
        from .ttobench import read_track

        return read_track(path)
    if path.suffix in (".yaml", ".yml"):
        from .railtoolkit import read_path

        return read_path(path)
    gradients = _steps(path / "gradients.csv", "gradient", GRADIENTS, 0.0)
    limits = _steps(path / "limits.csv", "limit", SPEEDS, np.inf)
    stations = ()
    if (path / "stations.csv").exists():
        frame = pl.read_csv(path / "stations.csv")
        places = sorted(zip(_column(frame, "position", LENGTHS), frame["name"], strict=True))
        stations = tuple(Station(str(name), float(position)) for position, name in places)
    return Line(
        path.name,
        float(min(gradients.edges_m[0], limits.edges_m[0])),
        float(max(gradients.edges_m[-1], limits.edges_m[-1])),
        gradients,
        limits,
        _steps(path / "curves.csv", "radius", LENGTHS, 0.0),
        _steps(path / "derating.csv", "factor", {}, 1.0),
        stations,
    )
