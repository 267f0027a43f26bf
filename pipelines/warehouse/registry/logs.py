"""What was read: files, rejected rows and samples."""

import polars as pl

from ....transforms import schemas
from ....transforms.flags import FLAGS
from ...lake import Lake
from ...readers.project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared

FILE_COLUMNS = {
    "file": Column("The number of one version of one source file."),
    "path": Column("The source file, relative to the project folder."),
    "sheet": Column("The sheet of a workbook, where the source names one."),
}

RELATIONS = (
    Relation(
        "files",
        "table",
        "One row per source file.",
        {
            **FILE_COLUMNS,
            "kind": Column("log, meter, weather or timetable."),
            "status": Column("ok, archived, duplicate, failed, waiting, skipped or forgotten."),
            "rows_read": Column("The rows of a log, or the readings of another file, that the lake has.", "count"),
            "rows_rejected": Column("How many of them are in rejected_rows.", "count"),
            "message": Column("Why the file was not used, or what to know about it."),
            "bytes": Column("The file's size.", "bytes"),
            "sha256": Column("The hash of its content."),
            "read_at": Column("When it was read.", TIME),
        },
    ),
    Relation(
        "rejected_rows",
        "table",
        "One row per log row that was not used.",
        {
            **FILE_COLUMNS,
            "row": Column("The row in the file, from 1, as an editor or a spreadsheet shows it."),
            "reason": Column("Why it was not used."),
            **shared("log_run_id"),
        },
        after=("files",),
        grows_from="rejected",
    ),
    Relation(
        "sample_files",
        "table",
        "One row per Parquet file that the samples view reads.",
        {"part": Column("Its path, relative to warehouse_info.lake_path.")},
    ),
    Relation(
        "samples",
        "view",
        "One row per log row that was used. This view reads the lake; all other data is inside the database.",
        {
            **shared("run_id"),
            "time": Column("When the row was logged.", TIME),
            "position_m": Column("The smoothed position of the train's front on the line.", "m"),
            **shared("line"),
            "path_m": Column("The same on the run's path, which has the positions of `runs.line` and counts on.", "m"),
            "distance_m": Column("Distance travelled since the run's first sample.", "m"),
            "speed_kmh": Column("Smoothed speed.", "km/h"),
            **shared("phase"),
            "raw_position_m": Column("Position before smoothing; NULL where the row has none.", "m"),
            "raw_speed_kmh": Column("Speed as logged; NULL where the row has none.", "km/h"),
            "latitude": Column("Latitude as logged (WGS 84); NULL where the row has none.", "degrees"),
            "longitude": Column("Longitude as logged (WGS 84); NULL where the row has none.", "degrees"),
            "elevation_m": Column("Height as logged; NULL where the row has none.", "m"),
            "power_kw": Column("Power as logged, or from voltage and current; NULL where the row has none.", "kW"),
            "effort_kn": Column("Force at the wheel as logged; NULL where the row has none.", "kN"),
            "temperature_c": Column("Air temperature as logged; NULL where the row has none.", "°C"),
        },
        after=("sample_files",),
    ),
    Relation(
        "flag_meanings",
        "table",
        "One row per flag that a run, a leg or a section can carry.",
        {
            "flag": Column("Its name."),
            "doubtful": Column("What has this flag is left out of the cubes. False if [cube] accept_flags names it."),
            "meaning": Column("What the flag means."),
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
