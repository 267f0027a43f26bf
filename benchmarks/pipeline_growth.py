"""The cost of one more day of one vehicle in warehouses of different sizes.

    python benchmarks/pipeline_growth.py                   # 10 and 100 million rows
    python benchmarks/pipeline_growth.py --rows 1e6 10e6

One batch of simulated logs goes through the pipeline. Its stored results are then copied under other run ids and
times until the lake has the wanted size, which is much quicker than reading that many logs. The copies count as
archived files. They share the raw part of the original through hard links, since adding a file does not read it.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import polars as pl
import polars.selectors as cs
from pipeline import append, days, fleet_log, run

from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.lake import Lake, writing
from drawbar.pipelines.lake.index import ARCHIVED, PARTITIONS, TRIPS
from drawbar.pipelines.lake.parts import new_name, write_part
from drawbar.pipelines.parallel_map import map_in_threads
from drawbar.pipelines.readers.project import Project, open_project
from drawbar.pipelines.stages.process.batches import BATCH_ROWS
from drawbar.pipelines.stages.timelines.partitions import contents_of
from drawbar.pipelines.stages.timelines.stage import find_timelines

DAYS_PER_BATCH = 2
# One at a time. Enough that small batches are merged once.
FILES_ADDED = 9
RUNS_A_DAY = 8
IDS = (
    cs.by_name("run_id", "log_run_id", "logged_id", "name", "run_key", "computed_key", require_all=False) & cs.string()
)


def renamed_copy(frame: pl.DataFrame, number: int) -> pl.DataFrame:
    """Rows of the first batch as those of a later one, with a file of their own."""
    return frame.with_columns(
        (f"{number}:" + IDS).name.keep(),
        cs.datetime() + pl.duration(days=DAYS_PER_BATCH * number),
        cs.by_name("file", "start_file", "end_file", require_all=False) + number,
        cs.by_name("hour", require_all=False) + 24 * DAYS_PER_BATCH * number,
    )


def multiply(project: Project, lake: Lake, count: int) -> None:
    """Turn a lake of one file and one batch into one of `count` files and batches."""
    [batch], [(raw_part, raw_rows)] = lake.batches(), lake.manifest.raw.items()
    tables = {table: batch.read(table) for table in batch.stored.parts}
    names = {number: new_name() for number in range(1, count)}

    def copy_batch(number: int) -> dict[str, str]:
        os.link(lake.root / raw_part, lake.root / f"raw/{names[number]}.parquet")
        return {table: write_part(lake.root, table, renamed_copy(rows, number)) for table, rows in tables.items()}

    def index(table: str, **columns: str) -> pl.DataFrame:
        """The columns' values are patterns, in which {} stands for the name of the copy."""
        copies = (
            renamed_copy(lake.index(table), number).with_columns(
                pl.lit(pattern.format(name)).alias(column) for column, pattern in columns.items()
            )
            for number, name in names.items()
        )
        return pl.concat([lake.index(table), *copies])

    copied = zip(names.values(), map_in_threads(copy_batch, list(names), "Copying batches"), strict=True)
    batches = lake.manifest.batches | {name: replace(batch.stored, parts=parts) for name, parts in copied}
    lake.commit(
        {
            "files": index("files", path="logs/{}.csv", sha256="{}", head="{}", status=ARCHIVED),
            "pieces": index("pieces", part="raw/{}.parquet"),
        },
        raw=lake.manifest.raw | {f"raw/{name}.parquet": raw_rows for name in names.values()},
        next_file=count + 1,
    )
    # Each run of this fleet is one partition.
    pieces = find_timelines(project, lake).pieces
    homes = pieces.select("partition", "timeline", "logged_id", batch=pl.col("part").str.slice(4, 32)).unique()
    homes = homes.with_columns(pl.col("batch").replace(raw_part[4:36], batch.name))
    needs = lake.index("partitions").select("needs").head(1)
    partitions = contents_of(pieces).join(homes, on="partition").join(needs, how="cross")
    trips = index("trips").drop("partition", "timeline").join(homes, on="logged_id")
    tables = {
        "partitions": partitions.with_columns(fault=pl.lit(None, pl.String)).select(PARTITIONS.names()),
        "trips": trips.select(TRIPS.names()),
    }
    lake.commit(tables, batches=batches)


def vehicle_day(log: pl.DataFrame) -> pl.DataFrame:
    """Runs of the fleet as those of one vehicle, three hours apart."""
    number = pl.col("run_id").rank("dense") - 1
    start = pl.col("time").min()
    moved = start + (pl.col("time") - start.over("run_id")) + pl.duration(hours=24 // RUNS_A_DAY * number)
    return log.filter(number < RUNS_A_DAY).with_columns(time=moved, vehicle=pl.lit("L1"))


def build(folder: Path, log: pl.DataFrame, count: int) -> None:
    copy_demo_inputs(folder)
    (folder / "logs").mkdir()
    rows = pl.concat(days(log, DAYS_PER_BATCH)).with_row_index()
    append(folder / "logs/fleet.csv", rows.filter(pl.col("index").max().over("run_id") < BATCH_ROWS).drop("index"))
    run(folder)
    with writing(project := open_project(folder)) as lake:
        multiply(project, lake, count)
    run(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=float, nargs="+", default=[10e6, 100e6])
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the projects")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        log = fleet_log(Path(name) / "fleet")
        counts = {(options.keep or Path(name)) / f"{rows:.0f}": round(rows / BATCH_ROWS) for rows in options.rows}
        for folder, count in counts.items():
            build(folder, log, count)
        os.sync()
        # The sizes take turns, so that a change in the machine's pace affects all alike.
        costs = {folder: [] for folder in counts}
        for number in range(FILES_ADDED):
            for folder, count in counts.items():
                [rows] = days(vehicle_day(log), 1, DAYS_PER_BATCH * count + number)
                append(folder / f"logs/one-more-{number}.csv", rows)
                costs[folder].append(run(folder))
        print("| Million rows | One more day, s | Worst, s | CPU, s | Peak, GiB | Nothing new, s | Ratio | CPU ratio |")
        print("|--:" * 8 + "|")
        medians = [(median(c.wall_s for c in each), median(c.cpu_s for c in each)) for each in costs.values()]
        for (folder, each), (wall_s, cpu_s) in zip(costs.items(), medians, strict=True):
            print(
                f"| {counts[folder] * BATCH_ROWS / 1e6:.0f} | {wall_s:.1f} | {max(c.wall_s for c in each):.1f} "
                f"| {cpu_s:.1f} | {max(c.peak_gib for c in each):.2f} | {run(folder).wall_s:.1f} "
                f"| {wall_s / medians[0][0]:.2f} | {cpu_s / medians[0][1]:.2f} |"
            )


if __name__ == "__main__":
    main()
