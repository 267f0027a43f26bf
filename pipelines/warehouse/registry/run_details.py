"""Details of each run: its kept columns, its source files, its path, and the periods in which it was parked."""

import polars as pl

from ....transforms import schemas
from ...lake import Lake
from ...readers.project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared
from .logs import FILE_COLUMNS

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
    Relation("parked_periods", "step"),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    tables = ("run_attributes", "run_files", "run_paths", "parked", "run_ends")
    return {f"lake_{table}": Parts(lake.parts(table), schemas.TABLES[table]) for table in tables} | {
        "given_parking": pl.DataFrame({"parked_after_s": [project.settings.processing.parked_after_s]}),
        "lake_kept_keys": lake.kept_keys(),
    }
