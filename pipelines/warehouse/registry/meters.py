"""The readings of meter files, and the comparison of all meters with the model."""

from ...lake import Lake
from ...readers.project import Project
from ...stages.meters.records import READINGS, SCHEMAS
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared

RELATIONS = (
    Relation(
        "meter_readings",
        "table",
        "One row per interval of a [[meter]] file, with either its energy or its fuel.",
        {
            "vehicle": Column("The vehicle, as the file names it."),
            "start_time": Column("When the interval starts.", TIME),
            "end_time": Column("When it ends.", TIME),
            "metered_kwh": Column("The energy in the interval.", "kWh"),
            "metered_fuel_l": Column("The fuel in the interval.", "l"),
            "net": Column("Regenerated energy is subtracted. False if the file has only the consumed energy."),
            "file": Column("The file, relative to the project folder. It may have been archived since."),
            "batch": Column("The same for the rows that an update replaces together."),
        },
        grows_from="meter_readings",
    ),
    Relation(
        "meter_shares",
        "table",
        "One row per run that meter_readings cover: its part of them.",
        {
            **shared("run_id"),
            "metered_kwh": Column("Its part of the energy.", "kWh"),
            "metered_fuel_l": Column("Its part of the fuel.", "l"),
            "own": Column("The readings are of this run alone. If not, they were divided among their runs by time."),
        },
        after=("runs",),
    ),
    Relation(
        "meter_by_month",
        "view",
        "One row per vehicle, month and kind of meter: the meter compared with the model, without doubtful runs.",
        {
            **shared("train_type", "vehicle"),
            "month": Column("The first day of the month of departure, in the project's time zone."),
            "unit": Column("kWh for energy, l for fuel."),
            "runs": Column("The runs with a meter.", "count"),
            "model": Column("Their energy or fuel by the model.", "kWh or l"),
            "metered": Column("The same by the meter.", "kWh or l"),
            "sigma": Column("One standard error of the model's figure.", "kWh or l"),
            "difference_percent": Column("How far the meter is above the model.", "%"),
            "disagrees": Column("The difference is over 5% and over 3 standard errors."),
        },
        after=("runs", "meter_shares"),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, Parts]:
    shares = lake.manifest.records.get("meter_shares")
    return {
        "lake_meter_readings": Parts([lake.root / part for part in sorted(lake.manifest.meter_readings)], READINGS),
        "lake_meter_shares": Parts([lake.root / shares] if shares else [], SCHEMAS["meter_shares"]),
    }
