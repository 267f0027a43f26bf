"""Details of each run: its kept columns, source files, path and ends, and the periods in which it was parked."""

import polars as pl

from ....transforms import schemas
from ...lake import Lake
from ...readers.project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared
from .logs import FILE_COLUMNS

_OF_A_ROW = {
    "time": ("The time", TIME),
    "file": ("The number of the file", None),
    "position_m": ("The position", "m"),
    "latitude": ("The latitude", "°"),
    "longitude": ("The longitude", "°"),
    "speed_kmh": ("The speed", "km/h"),
    "counter_kwh": ("The energy counter", "kWh"),
    "counter_l": ("The fuel counter", "l"),
}

RELATIONS = (
    Relation(
        "run_attributes",
        "table",
        "One row per run and column that its source lists under `keep`.",
        {
            **shared("run_id"),
            "name": Column("The column's name, as written under `keep`."),
            "value": Column("Its text. If that changes during the run, the text of most rows in motion."),
        },
        grows_from="run_attributes",
    ),
    Relation(
        "run_files",
        "table",
        "One row per run and source file that gave it samples.",
        {
            **shared("run_id"),
            **FILE_COLUMNS,
            "samples": Column("The samples of the run that came from this file.", "count"),
            "start_time": Column("The time of the first of them.", TIME),
            "end_time": Column("The time of the last of them.", TIME),
        },
        after=("files",),
        grows_from="run_files",
    ),
    Relation(
        "run_paths",
        "table",
        "One row per piece of a line that a run passed, from its departure to its arrival. Each lap of a ring is one.",
        {
            **shared("run_id"),
            "step": Column("Its number, from 1 in each run."),
            **shared("line"),
            "from_m": Column("The position on the line at which the run entered it.", "m"),
            "to_m": Column("The position at which it left.", "m"),
            **shared("start_path_m", "end_path_m"),
        },
        grows_from="run_paths",
    ),
    Relation(
        "run_ends",
        "table",
        "One row per run, forgotten trip or day of parking, with its first and last log row, layovers included.",
        {
            **shared("run_id"),
            "logged_id": Column("The run's id in the log; NULL if it has none."),
            **shared("vehicle", "train_type", "line"),
            "timeline": Column("The recorder whose rows it is cut from."),
            "is_run": Column("False for rows that are all parking."),
            "is_cut": Column("It is cut from a longer recording, so it lasts only from departure to arrival."),
            **shared("departure_time", "arrival_time"),
            **{
                f"{end}_{name}": Column(f"{meaning} of its {row} row.", unit)
                for end, row in (("start", "first"), ("end", "last"))
                for name, (meaning, unit) in _OF_A_ROW.items()
            },
            "part": Column("The lake's file that it came from. An update finds by it what is outdated."),
        },
        grows_from="run_ends",
    ),
    Relation("parked_periods", "step", after=("run_ends",)),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    tables = ("run_attributes", "run_files", "run_paths", "parked")
    return {f"lake_{table}": Parts(lake.parts(table), schemas.TABLES[table]) for table in tables} | {
        "lake_run_ends": Parts(lake.parts("run_ends"), pl.Schema(schemas.RUN_ENDS | {"filename": pl.String})),
        "given_parking": pl.DataFrame({"parked_after_s": [project.settings.processing.parked_after_s]}),
        "lake_kept_keys": lake.kept_keys(),
    }
