"""Details of each run: its kept columns, its source files, and the periods in which it was parked."""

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
    Relation("parked_periods", "step"),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    tables = ("run_attributes", "run_files", "parked", "run_ends")
    return {f"lake_{table}": Parts(lake.parts(table), schemas.TABLES[table]) for table in tables} | {
        "given_parking": pl.DataFrame({"parked_after_s": [project.settings.processing.parked_after_s]}),
        "lake_kept_keys": lake.kept_keys(),
    }
