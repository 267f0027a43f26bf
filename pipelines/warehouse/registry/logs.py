"""What was read: files, rejected rows and samples."""

import polars as pl

from ....transforms import schemas
from ....transforms.flags import FLAGS
from ...lake import Lake
from ...project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared

_FILE = {
    "file": Column("The number of one version of one source file."),
    "path": Column("The source file, from the project's folder."),
    "sheet": Column("The sheet of a workbook, where the source names one."),
}

RELATIONS = (
    Relation(
        "files",
        "table",
        "One row a source file.",
        {
            **_FILE,
            "status": Column("ok, archived, duplicate, failed, waiting, skipped or forgotten."),
            "rows_read": Column("Log rows read.", "count"),
            "rows_rejected": Column("Those of them that are in rejected_rows.", "count"),
            "message": Column("Why the file was not used, or what to know about it."),
            "bytes": Column("The file's size.", "bytes"),
            "sha256": Column("The hash of its content."),
            "read_at": Column("When it was read.", TIME),
        },
    ),
    Relation(
        "rejected_rows",
        "table",
        "One row a log row that was not used.",
        {
            **_FILE,
            "row": Column("The row in the file, from 1, as an editor or a spreadsheet shows it."),
            "reason": Column("Why it was not used."),
            **shared("log_run_id"),
        },
        after=("files",),
    ),
    Relation(
        "sample_files",
        "table",
        "One row a Parquet file that the samples view reads.",
        {"part": Column("Its path from warehouse_info.lake_path.")},
    ),
    Relation(
        "samples",
        "view",
        "One row a log row that was used. It is read from the lake; all else is inside the database.",
        {
            **shared("run_id"),
            "time": Column("When the row was logged.", TIME),
            "position_m": Column("The head's smoothed position on the line.", "m"),
            "distance_m": Column("Distance travelled since the run's first sample.", "m"),
            "speed_kmh": Column("Smoothed speed.", "km/h"),
            **shared("phase"),
            "raw_position_m": Column("Position before smoothing; NULL where the row has none.", "m"),
            "raw_speed_kmh": Column("Speed as logged; NULL where the row has none.", "km/h"),
        },
        after=("sample_files",),
    ),
    Relation(
        "flag_meanings",
        "table",
        "One row a flag that a run, a leg or a section can carry.",
        {
            "flag": Column("Its name."),
            "doubtful": Column("It keeps what carries it out of the cubes; false if [cube] accept_flags names it."),
            "meaning": Column("What it says."),
        },
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    names = [part.relative_to(lake.root).as_posix() for part in lake.parts("samples")]
    accepted = project.settings.cube.accept_flags
    flags = [(flag.name, flag.doubtful and flag.name not in accepted, flag.meaning) for flag in FLAGS]
    return {
        "lake_files": lake.files(),
        "lake_rejected": Parts(lake.parts("rejected"), schemas.REJECTED),
        "lake_sample_files": pl.DataFrame({"part": names}, schema={"part": pl.String}),
        "given_flags": pl.DataFrame(flags, ["flag", "doubtful", "meaning"], orient="row"),
    }
