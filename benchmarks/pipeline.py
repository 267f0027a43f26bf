"""Time and memory of `drawbar run --no-savings`, compared with polars converting the same CSV files to Parquet.

    python benchmarks/pipeline.py                                        # 10 million rows, large and small files
    python benchmarks/pipeline.py --rows 100e6 --layouts one interleaved

The logs are simulated: 300 runs of the demo's fleet, repeated under new ids and times. Every figure is of a whole
process, start-up included, with numba's cache warm.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import median

import polars as pl

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.pipelines.cli.demo.simulated import LINE, TIME_FORMAT, copy_demo_inputs
from drawbar.pipelines.readers.project import open_project

LAYOUTS = {
    "large": "four large files",
    "small": "one file per run",
    "one": "one file",
    "interleaved": "one file, all runs at once, in time order",
}
DRAWBAR = [sys.executable, "-c", "from drawbar.pipelines.cli import main; main()"]
# The schema is inferred once: doing so for each of thousands of files would flatter Drawbar.
CONVERT = """
import glob, sys, polars as pl
files = sorted(glob.glob(sys.argv[1] + "/*.csv"))
schema = pl.scan_csv(files[0], try_parse_dates=True, schema_overrides={"energy_kwh": pl.Float64}).collect_schema()
pl.scan_csv(files, schema=schema).sink_parquet(sys.argv[2])
"""
# The floor of a small run, which also shows the speed of the machine.
IMPORTS = "import duckdb, jinja2, numba, polars, pyarrow, pydantic, typer"
# One at a time. Enough that small batches are merged once.
FILES_ADDED = 9
PLAIN_SCRIPT = Path(__file__).with_name("pipeline_plain.py")


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gib: float


def measure(*command: object) -> Cost:
    """A small process starts the command: a child's peak memory counts that of the process it was forked from."""
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(time.perf_counter() - start, use.ru_utime + use.ru_stime, use.ru_maxrss)"
    )
    direct = os.environ | {"PREFECT_API_URL": ""}
    output = subprocess.run(
        [sys.executable, "-c", watcher, *map(str, command)], check=True, stdout=subprocess.PIPE, env=direct
    )
    wall_s, cpu_s, peak = map(float, output.stdout.split())
    return Cost(wall_s, cpu_s, peak / 2 ** (30 if sys.platform == "darwin" else 20))


def run(project: Path) -> Cost:
    return measure(*DRAWBAR, "run", "--no-savings", "-p", project)


def fleet_log(folder: Path, runs: int = 300) -> pl.DataFrame:
    copy_demo_inputs(folder)
    project = open_project(folder)
    runs = simulate_fleet(project.line(LINE), project.trains(), Fleet(runs=runs, days=1))
    return pl.concat([run.log for run in runs], how="diagonal_relaxed")


def days(log: pl.DataFrame, count: int, first: int = 0) -> Iterator[pl.DataFrame]:
    for day in range(first, first + count):
        yield log.with_columns(pl.col("run_id") + f"-{day}", pl.col("time") + timedelta(days=day))


def all_at_once(log: pl.DataFrame, count: int) -> Iterator[pl.DataFrame]:
    """All runs start within moments, and their rows are interleaved. Equal runs at equal times would be copies."""
    start = pl.col("time").min()
    together = log.with_columns(time=start + (pl.col("time") - start.over("run_id"))).sort("time", maintain_order=True)
    copies = pl.DataFrame({"copy": range(count)})
    for rows in together.iter_slices(max(1, 1_000_000 // count)):
        copied = rows.join(copies, how="cross", maintain_order="left_right")
        later = pl.col("time") + pl.duration(seconds=3 * pl.col("copy"))
        yield copied.with_columns(later, run_id=pl.format("{}-{}", "run_id", "copy")).drop("copy")


def append(path: Path, rows: pl.DataFrame) -> None:
    with path.open("ab") as file:
        rows.write_csv(file, include_header=not file.tell(), datetime_format=TIME_FORMAT)


def write_logs(logs: Path, log: pl.DataFrame, count: int, layout: str) -> None:
    logs.mkdir()
    for number, rows in enumerate(all_at_once(log, count) if layout == "interleaved" else days(log, count)):
        if layout == "small":
            for (run_id,), run_rows in rows.group_by("run_id"):
                append(logs / f"{run_id}.csv", run_rows)
        else:
            append(logs / f"fleet-{4 * number // count if layout == 'large' else 0}.csv", rows)


def bench(folder: Path, log: pl.DataFrame, count: int, layout: str) -> str:
    copy_demo_inputs(folder)
    write_logs(folder / "logs", log, count, layout)
    files = len(list((folder / "logs").iterdir()))
    os.sync()
    convert = measure(sys.executable, "-c", CONVERT, folder / "logs", folder / "converted.parquet")
    (folder / "converted.parquet").unlink()
    first, idle = run(folder), run(folder)
    size = sum(path.stat().st_size for path in (folder / "warehouse").rglob("*") if path.is_file())
    added, floors = [], []
    for number, rows in enumerate(days(log.filter(run_id=log["run_id"][0]), FILES_ADDED, count)):
        append(folder / "logs" / f"one-more-{number}.csv", rows)
        added.append(run(folder))
        floors.append(measure(sys.executable, "-c", IMPORTS).wall_s)
    times, peak = [cost.wall_s for cost in added], max(cost.peak_gib for cost in (first, *added))
    rows = len(log) * count
    return (
        f"| {LAYOUTS[layout]} | {files:,} | {rows / 1e6:.1f} | {convert.wall_s:.1f} | {first.wall_s:.1f} "
        f"| {first.wall_s / convert.wall_s:.1f} | {first.cpu_s:.1f} | {peak:.2f} | {median(floors):.1f} "
        f"| {median(times):.1f} | {max(times):.1f} | {idle.wall_s:.1f} | {size / rows:.0f} |"
    )


def compare_with_plain_script(folder: Path, log: pl.DataFrame, rows: int) -> str:
    """Also warms numba's cache."""
    copy_demo_inputs(folder)
    sample = log.filter(pl.col("run_id").is_in(log["run_id"].head(rows).implode()))
    write_logs(folder / "logs", sample, 1, "one")
    run(folder)
    shutil.rmtree(folder / "warehouse")
    ours, plain = run(folder), measure(sys.executable, PLAIN_SCRIPT, folder)
    return (
        f"On a sample of {len(sample):,} rows, start-up included: Drawbar {ours.wall_s:.1f} s; a plain polars and "
        f"filterpy script that only smooths and sums energy {plain.wall_s:.1f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=float, nargs="+", default=[10e6])
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=["large", "small"])
    parser.add_argument("--sample", type=int, default=100_000, help="rows for the plain script")
    options = parser.parse_args()
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        log = fleet_log(scratch / "fleet")
        sample = compare_with_plain_script(scratch / "sample", log, options.sample)
        print(
            "| Logs | Files | Million rows | polars, s | Drawbar, s | Ratio | CPU, s | Peak, GiB "
            "| Imports, s | One more file, s | At worst, s | Nothing new, s | Bytes per row |"
        )
        print("|---" * 13 + "|")
        for rows in options.rows:
            for layout in options.layouts:
                print(bench(scratch / layout, log, -int(-rows // len(log)), layout), flush=True)
                shutil.rmtree(scratch / layout)
    print(f"\n{sample}\n\n{os.cpu_count()} cores; {time.perf_counter() - started:.0f} s in all.")


if __name__ == "__main__":
    main()
