"""What was learned of a line: its tables, and the reason for each table that is missing."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ...models.track.line import Geometry
from .survey import Survey

KINDS = ("geometry", "gradients", "stations", "limits", "curves")
UNBOUNDED_M = 8e7  # the ends of a line that no table bounds yet


@dataclass(frozen=True)
class LearnedTable:
    """Positions are continuous metres, as in `Line`."""

    rows: pl.DataFrame
    summary: str  # for people
    facts: dict[str, Any]  # the number of runs, and how well two halves of them agree


@dataclass
class LearnedLine:
    tables: dict[str, LearnedTable] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # by kind: why, and what would be needed
    resistances: dict[str, dict[str, Any]] = field(default_factory=dict)  # by train type
    named_places: dict[str, dict[str, Any]] = field(default_factory=dict)  # coordinates by station name
    notes: list[str] = field(default_factory=list)
    other_routes: list[str] = field(default_factory=list)  # the runs that leave the route
    runs: int = 0
    length_m: float = 0.0
    geometry: Geometry | None = None
    survey: Survey | None = None
