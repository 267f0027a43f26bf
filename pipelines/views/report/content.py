"""The facts of the report, read from the warehouse."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
import polars.selectors as cs

from ...warehouse import named_query
from ...warehouse.relation import read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# The longest lists that a reader still reads. The page says when it has left something out.
MAX_CHECKS, MAX_ACTIONS, MAX_STATIONS = 40, 20, 30
PLACES = 6

Row = dict[str, Any]


def read(db: "DuckDBPyConnection", name: str, **params: object) -> pl.DataFrame:
    return db.sql(read_sql(f"reads/report_{name}"), params=params or None).pl()


def gather(db: "DuckDBPyConnection") -> dict[str, Any]:
    """What the page shows without a script."""
    types, bill, fits = read(db, "types"), read(db, "bill"), read(db, "fits").to_dicts()
    return {
        "types": types.to_dicts(),
        "total": _totals(types) | types.select(pl.col("first_day").min(), pl.col("last_day").max()).row(0, named=True),
        "actions": read(db, "actions", most=MAX_ACTIONS).to_dicts(),
        "places": read(db, "places", most=PLACES).with_row_index("number", 1).to_dicts(),
        "faults": db.sql("SELECT *, until - 1 AS last_day FROM vehicle_faults").pl().to_dicts(),
        "bill": bill.to_dicts(),
        "usage": _totals(bill),
        "punctuality": _punctuality(db),
        "parked": read(db, "parked").to_dicts(),
        "bases": read(db, "bases").to_dicts(),
        "has_savings": bool(db.sql("SELECT 1 FROM savings LIMIT 1").fetchall()),
        "energy": named_query(db, "energy_by_phase").to_dicts(),
        "outliers": read(db, "outliers").to_dicts(),
        "meters": read(db, "meters").to_dicts(),
        "cells": [_histogram(cell) for cell in read(db, "cells").to_dicts()],
        "fits": [fit for fit in fits if any(term["measured"] for term in fit["parameters"] or ())],
        "checks": db.table("checks").limit(MAX_CHECKS).pl().to_dicts(),
        "unread": db.sql("FROM files WHERE status IN ('skipped', 'waiting') ORDER BY path").pl().to_dicts(),
        "learned_limits": bool(db.sql("SELECT 1 FROM limits WHERE learned LIMIT 1").fetchall()),
        "quality": read(db, "quality").to_dicts(),
        "flags": dict(db.table("flag_meanings").select("flag", "meaning").fetchall()),
    }


def _totals(rows: pl.DataFrame) -> Row:
    """The sum of each numeric column, or None where it has no value."""
    names = rows.select(cs.numeric()).columns
    return rows.select(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in names).row(0, named=True)


def _punctuality(db: "DuckDBPyConnection") -> Row | None:
    """The sums over all stations, in which the percentages have become counts, and the least punctual stations."""
    stations = named_query(db, "punctuality")
    if stations.is_empty():
        return None
    counts = stations.select("arrivals", "too_sparse", (cs.starts_with("within_") * pl.col("arrivals") / 100).round())
    worst = stations.filter(pl.col("arrivals") > 0).sort(-pl.col("delay_90th_percentile_s"), maintain_order=True)
    return _totals(counts) | {
        "runs": db.sql("SELECT count(trip_id) FROM runs").fetchall()[0][0],
        "stations": worst.head(MAX_STATIONS).to_dicts(),
        "station_count": len(worst),
        "delays": named_query(db, "energy_by_delay").to_dicts(),
    }


def _histogram(cell: Row) -> Row:
    energies = cell.pop("energies_kwh")
    counts, edges = np.histogram(energies, bins=int(np.clip(np.sqrt(len(energies)) + 1, 4, 30)))
    return cell | {"counts": counts.tolist(), "edges_kwh": edges.tolist()}
