"""What each vehicle used and when, by its meters or else by the model. All totals rest on it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import polars as pl

from ....transforms.schemas import COUNTS
from ...lake import Lake
from ...readers.project import Project
from ..relation import Column, Computed, Parts, Relation
from ..shared_columns import MONEY, TIME, shared

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Raise this in a release whose load profile gives other results: the database is then built again.
METHOD_VERSION = "1"
# Vehicles are computed in groups of about this many segments and intervals, which bounds the memory.
GROUP_ROWS = 500_000
_INPUTS = ("segments", "logged_intervals", "filed_intervals")

_QUARTER = {
    "vehicle": Column("The vehicle; NULL for all runs that name none together."),
    "start_time": Column("The start of the quarter of an hour.", TIME),
    "energy_kwh": Column("Net energy from the supply; for a diesel, the engine's output.", "kWh"),
    "fuel_l": Column("Fuel; NULL unless the train is a diesel.", "l"),
    **shared("cost", "co2_kg"),
}

RELATIONS = (
    Relation("known_sum", "macro", "known_sum(x): a sum that no order of rows changes, of the x that are not NULL."),
    Relation("priced_periods", "step", after=("parked_periods",)),
    Relation("metered_spans", "step", after=("parked_periods", "checks", "known_sum")),
    Relation(
        "consumption_sources",
        "table",
        "One row per run, parked period or series of meter readings. An update finds by them what has changed.",
        {
            "vehicle_key": Column("The vehicle's name in lower case; empty for none."),
            "start_time": Column("When it starts.", TIME),
            "end_time": Column("When it ends.", TIME),
            "contents": Column("A hash of all that the table consumption takes from it."),
        },
        after=("metered_spans", "priced_periods", "counted_runs"),
    ),
    Relation("consumption_inputs", "step", after=("consumption_sources", "meter_readings")),
    Relation(
        "consumption",
        "table",
        "The rows of load_profile in detail: one for each run, parked period and source in a quarter of an hour.",
        {
            **_QUARTER,
            "train_type": Column("The train type. For a time with no log, that of a run of the vehicle."),
            "activity": Column("run, parked, or unlogged for what a meter counted at any other time."),
            "run_id": Column("The run, or the run_id of the parked period."),
            "parked_since": Column("The start_time of the parked period.", TIME),
            "source": Column("meter, model or expected. For a diesel, it is that of the fuel."),
            "duration_s": Column("The time that the row covers.", "s"),
            "diesel": Column("Its cost and CO₂ are those of fuel."),
            "energy_metered": Column("energy_kwh comes from a meter."),
            "price": Column("The mean price of a kWh over its time, or for a diesel of a litre.", MONEY),
        },
        after=("consumption_inputs", "pricing", "trains", "known_sum"),
        updates_itself=True,
    ),
    Relation(
        "load_profile",
        "view",
        "One row per vehicle and quarter of an hour: what it used, standing included. Unknown times have no row.",
        {
            **_QUARTER,
            "source": Column(
                "meter if a sound meter covers most of the row, and else model. expected if the cube's mean stands in "
                "for a run whose motion is unknown or impossible."
            ),
        },
        after=("consumption",),
    ),
    Relation(
        "monthly_peaks",
        "view",
        "One row per month: the quarter of an hour in which all electric vehicles together drew most.",
        {
            "month": Column("The month, in the project's time zone."),
            "peak_time": Column("The start of that quarter of an hour.", TIME),
            "peak_kw": Column("The mean net power in it.", "kW"),
            "demand_cost": Column("peak_kw times the per_peak_kw of that time; NULL without one.", MONEY),
        },
        after=("consumption", "prices"),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts | Computed]:
    months = lake.index("meter_months").drop_nulls("part")
    return {
        "lake_counts": Parts(lake.parts("counts"), COUNTS),
        "lake_meter_months": months.select("contents", "quantity", "vehicle", "start_time", "end_time"),
        "given_consumption": Computed(_profiles, METHOD_VERSION),
    }


def _profiles(db: "DuckDBPyConnection") -> Iterator[pl.DataFrame]:
    from ....transforms.energy.load_profile import load_profile

    keys = " UNION ALL ".join(f"SELECT vehicle_key FROM {name}" for name in _INPUTS)
    sizes = db.sql(f"SELECT vehicle_key, count(*) AS rows FROM ({keys}) GROUP BY ALL ORDER BY ALL").pl()
    groups = sizes.group_by(pl.col("rows").cum_sum() // GROUP_ROWS, maintain_order=True).agg("vehicle_key")
    for group in groups["vehicle_key"].to_list() or [[]]:
        rows = "FROM query_table($name) WHERE vehicle_key IN (SELECT unnest($group::VARCHAR[]))"
        yield load_profile(*(db.sql(rows, params={"name": name, "group": group}).pl() for name in _INPUTS))
