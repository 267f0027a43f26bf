"""The stage that follows the ingest of meter files and the processing of runs."""

from collections.abc import Callable

import polars as pl

from ...lake import Lake
from ...readers.project import Project
from ..ingest.sources import Sources
from .findings import warnings_of
from .months import pieces_in_use
from .readings import update_readings
from .records import SCHEMAS
from .shares import update_shares


def update_meters(
    project: Project, lake: Lake, runs_of: Callable[[Lake], pl.DataFrame], everything: bool = False
) -> None:
    """Compute the readings and shares that are new or stale, or `everything`. `runs_of` gives the eligible runs."""
    meters = project.settings.meter
    if not (meters or lake.manifest.meter_readings or SCHEMAS.keys() & lake.manifest.records.keys()):
        return
    runs = runs_of(lake)
    logged = {*runs["vehicle"].unique(), *lake.index("pieces")["vehicle"].drop_nulls().unique()}
    pieces = pieces_in_use(lake, Sources(project), logged)
    update_readings(lake, pieces, {meter.files: meter for meter in reversed(meters)}, everything)
    warnings = warnings_of(lake.index("meter_findings"), meters, pieces["meter"]) + update_shares(lake, runs)
    if logged and None not in logged and len(unnamed := pieces.filter(key="")):
        warnings.append(
            f"{unnamed['path'].min()}: names no vehicle, and all logs do, so its readings are in no total. "
            "Add the column `vehicle`, or name the file after its vehicle."
        )
    lake.put_record("meter_warnings", pl.DataFrame({"warning": warnings}, SCHEMAS["meter_warnings"]))
