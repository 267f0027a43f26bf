"""The run summary's advice on runs whose positions and speeds disagree."""

import polars as pl

from ..lake import Lake
from ..lake.parts import read_part
from ..project.settings.source import Source
from ..readers.logs.unit_advice import unit_advice

# Enough to see which columns a run has values in.
_ROWS_READ = 1000


def advice_for_runs(lake: Lake, runs: pl.DataFrame) -> list[str]:
    """One line for each of `runs`, which has `run_id` and `position_speed_ratio`."""
    trips = lake.index("trips").drop_nulls("partition").select("run_id", file="start_file")
    runs = runs.join(trips, on="run_id").join(lake.index("pieces").drop_nulls("first").unique("file"), on="file")
    mappings = {file.file: file.mapping for file in lake.log_files(runs["file"])}
    lines = []
    for run in runs.sort("run_id").iter_rows(named=True):
        source = Source.model_validate(lake.manifest.mappings[str(mappings[run["file"]])])
        rows = read_part(lake.root, run["part"], run["start"], min(run["stop"] - run["start"], _ROWS_READ))
        columns = [column.name for column in rows.filter(file=run["file"]) if column.count()]
        lines.append(f"run {run['run_id']}: {unit_advice(run['position_speed_ratio'], source, columns)}")
    return lines
