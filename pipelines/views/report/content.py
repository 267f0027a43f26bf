"""The facts of the report, read from the warehouse."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
import polars.selectors as cs

from ...warehouse import named_query
from ...warehouse.relation import read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# The totals cover every run. The table lists only the latest ones, which keeps the page small enough.
MAX_RUNS = 10_000
MAX_CHECKS = 40
PLACES = 3

Row = dict[str, Any]


def read(db: "DuckDBPyConnection", name: str, **params: object) -> pl.DataFrame:
    return db.sql(read_sql(f"reads/report_{name}"), params=params or None).pl()


def latest_runs(db: "DuckDBPyConnection", drivers: bool) -> pl.DataFrame:
    return read(db, "runs", most=MAX_RUNS, drivers=drivers)


def gather(db: "DuckDBPyConnection") -> dict[str, Any]:
    """Everything but the runs, their traces and the maps."""
    types, parked = read(db, "types"), read(db, "parked")
    fits = read(db, "fits").to_dicts()
    return {
        "types": types.to_dicts(),
        "total": _totals(types) | types.select(pl.col("first_day").min(), pl.col("last_day").max()).row(0, named=True),
        "usage": read(db, "used").row(0, named=True),
        "parked": parked.to_dicts(),
        "parked_total": _totals(parked),
        "bases": read(db, "bases").to_dicts(),
        "has_savings": bool(db.sql("SELECT 1 FROM savings LIMIT 1").fetchall()),
        "places": _without_overlap(read(db, "places").to_dicts()),
        "days": read(db, "days").to_dict(as_series=False),
        "energy": named_query(db, "energy_by_phase").to_dicts(),
        "outliers": read(db, "outliers").to_dicts(),
        "meters": read(db, "meters").to_dicts(),
        "cells": [_histogram(cell) for cell in read(db, "cells").to_dicts()],
        "fits": [fit for fit in fits if any(term["measured"] for term in fit["parameters"] or ())],
        "checks": db.table("checks").limit(MAX_CHECKS).pl().to_dicts(),
        "quality": read(db, "quality").to_dicts(),
        "flags": dict(db.table("flag_meanings").select("flag", "meaning").fetchall()),
    }


def _totals(rows: pl.DataFrame) -> Row:
    """The sum of each numeric column, or None where it has no value."""
    names = rows.select(cs.numeric()).columns
    return rows.select(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in names).row(0, named=True)


def _without_overlap(places: list[Row]) -> list[Row]:
    """The first few places that do not overlap."""
    chosen: list[Row] = []
    for new in places:
        same_way = (old for old in chosen if (old["line"], old["direction"]) == (new["line"], new["direction"]))
        if new["share"] and all(new["to_km"] <= old["from_km"] or old["to_km"] <= new["from_km"] for old in same_way):
            chosen.append(new)
    return chosen[:PLACES]


def _histogram(cell: Row) -> Row:
    energies = cell.pop("energies_kwh")
    counts, edges = np.histogram(energies, bins=int(np.clip(np.sqrt(len(energies)) + 1, 4, 30)))
    return cell | {"counts": counts.tolist(), "edges_kwh": edges.tolist()}
