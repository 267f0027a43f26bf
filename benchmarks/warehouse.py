"""Time and memory of publishing the warehouse, on a simulated fleet whose processed runs are repeated.

python benchmarks/warehouse.py [--stretches 1000000]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import polars as pl
import polars.selectors as cs

from drawbar.pipelines import warehouse
from drawbar.pipelines.lake import open_lake, writing
from drawbar.pipelines.lake.manifest import BatchParts
from drawbar.pipelines.lake.parts import new_name, write_part
from drawbar.pipelines.lake.store import TABLES
from drawbar.pipelines.readers.project import open_project

FLEET_RUNS = 300


def process_fleet(folder: Path) -> None:
    from drawbar.data.fleet import Fleet
    from drawbar.pipelines import flows
    from drawbar.pipelines.cli.demo.simulated import write_project

    write_project(folder, Fleet(runs=FLEET_RUNS, days=10))
    flows.ingest(folder)


def repeat(folder: Path, stretches: int) -> None:
    """Add copies of the lake's runs, later and under other ids, until it has that many stretches; one copy at least."""
    with writing(open_project(folder)) as lake:
        first = {
            table: lake.scan(table).filter(~pl.col("run_id").str.contains("-"))
            for table in TABLES
            if table != "rejected"
        }
        tables = {table: (rows.head(1) if table == "samples" else rows).collect() for table, rows in first.items()}
        missing = stretches - lake.scan("phases").select(pl.len()).collect().item()
        batches = dict(lake.manifest.batches)
        for _ in range(max(missing // tables["phases"].height, 1)):
            number = len(batches)
            moved = pl.col("run_id") + f"-{number}", cs.datetime() + pl.duration(days=10 * number, minutes=37 * number)
            parts = {table: write_part(lake.root, table, rows.with_columns(moved)) for table, rows in tables.items()}
            batches[new_name()] = BatchParts(1, parts)
        lake.commit(batches=batches)


def publish(folder: Path, whole: bool) -> str:
    """One row of the table. Importing DuckDB is part of the time."""
    project = open_project(folder)
    database = project.warehouse_dir / "drawbar.duckdb"
    if whole:
        database.unlink()
    runs, stretches = (open_lake(project).scan(name).select(pl.len()).collect().item() for name in ("runs", "phases"))
    with writing(project) as lake:
        wall, cpu = time.perf_counter(), time.process_time()
        warehouse.publish(project, lake)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{runs:,} | {stretches:,} | {wall:.2f} | {cpu:.2f} | {peak_mib:.0f} | {database.stat().st_size / 2**20:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stretches", type=int, default=1_000_000)
    stretches = parser.parse_args().stretches
    # A new process for each step, so that each peak of memory is that step's own.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, fresh:
        folder = Path(scratch)
        fresh.submit(process_fleet, folder).result()
        print("| Publish | Runs | Stretches | Wall s | CPU s | Peak MiB | File MiB |\n" + "| --- " * 7 + "|")
        print(f"| small, whole | {fresh.submit(publish, folder, True).result()} |")
        fresh.submit(repeat, folder, stretches).result()
        print(f"| large, whole | {fresh.submit(publish, folder, True).result()} |")
        fresh.submit(repeat, folder, 0).result()
        print(f"| large, {FLEET_RUNS} new runs | {fresh.submit(publish, folder, False).result()} |")
        print(f"| large, nothing new | {fresh.submit(publish, folder, False).result()} |")


if __name__ == "__main__":
    main()
