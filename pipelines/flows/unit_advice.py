"""The run summary's advice on runs whose positions and speeds disagree."""

import polars as pl

from ..lake import Lake
from ..lake.index import among
from ..lake.parts import read_part
from ..project.settings.source import Source
from ..readers.logs.unit_advice import unit_advice

# Enough to see which columns a run has values in.
_ROWS_READ = 1000


def advice_for_runs(lake: Lake, runs: pl.DataFrame) -> list[str]:
    """One line for each of `runs`, which has `run_id`, `log_run_id` and `position_speed_ratio`."""
    # Runs of files with the same name in different folders have that folder before their id.
    names = {name: [name, name.rpartition("/")[2]] for name in runs["log_run_id"]}
    pieces = lake.index("pieces").filter(among("log_run_id", {one for both in names.values() for one in both}))
    by_name = {piece["log_run_id"]: piece for piece in pieces.drop_nulls("first").iter_rows(named=True)}
    mappings = {file.file: file.mapping for file in lake.log_files(pieces["file"])}
    lines = []
    for run_id, name, ratio in runs.sort("run_id").select("run_id", "log_run_id", "position_speed_ratio").iter_rows():
        source, columns = Source(), []
        if piece := next(filter(None, map(by_name.get, names[name])), None):
            source = Source.model_validate(lake.manifest.mappings[str(mappings[piece["file"]])])
            rows = read_part(lake.root, piece["part"], piece["start"], min(piece["stop"] - piece["start"], _ROWS_READ))
            columns = [column.name for column in rows.filter(file=piece["file"]) if column.count()]
        lines.append(f"run {run_id}: {unit_advice(ratio, source, columns)}")
    return lines
