"""What the report says, gathered from the warehouse."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
import polars.selectors as cs

from ..warehouse import named_query
from ..warehouse.relation import read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# The totals cover every run. The table lists the latest ones, which keeps the page under its size.
MAX_RUNS = 10_000
MAX_FINDINGS = 40
PLACES = 3

Row = dict[str, Any]


def _read(db: "DuckDBPyConnection", name: str, **params: object) -> pl.DataFrame:
    return db.sql(read_sql(f"reads/report_{name}"), params=params or None).pl()


def latest_runs(db: "DuckDBPyConnection") -> pl.DataFrame:
    return _read(db, "runs", most=MAX_RUNS)


def gather(db: "DuckDBPyConnection") -> dict[str, Any]:
    """Everything but the runs and their traces."""
    types = _read(db, "types")
    sums = (pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in types.select(cs.numeric()).columns)
    total = types.select(*sums, pl.col("first_day").min(), pl.col("last_day").max())
    return {
        "types": types.to_dicts(),
        "total": total.row(0, named=True),
        "places": _apart(_read(db, "places").to_dicts()),
        "unassessed": _read(db, "unassessed").to_dicts(),
        "energy": named_query(db, "energy_by_phase").to_dicts(),
        "cells": [_histogram(cell) for cell in _read(db, "cells").to_dicts()],
        "fits": _read(db, "fits").to_dicts(),
        "quality": named_query(db, "data_quality").head(MAX_FINDINGS).to_dicts(),
        "flags": dict(db.table("flag_meanings").select("flag", "meaning").fetchall()),
    }


def _apart(stretches: list[Row]) -> list[Row]:
    """The first few stretches that do not overlap."""
    chosen: list[Row] = []
    for new in stretches:
        same_way = (old for old in chosen if (old["line"], old["direction"]) == (new["line"], new["direction"]))
        if new["share"] and all(new["to_km"] <= old["from_km"] or old["to_km"] <= new["from_km"] for old in same_way):
            chosen.append(new)
    return chosen[:PLACES]


def _histogram(cell: Row) -> Row:
    energies = cell.pop("energies_kwh")
    counts, edges = np.histogram(energies, bins=int(np.clip(np.sqrt(len(energies)) + 1, 4, 30)))
    return cell | {"counts": counts.tolist(), "edges_kwh": edges.tolist()}
