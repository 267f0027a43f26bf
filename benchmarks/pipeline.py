"""Time and memory of `drawbar run --no-savings`, compared with polars converting the same CSV files to Parquet.

    python benchmarks/pipeline.py                                        # 10 million rows
    python benchmarks/pipeline.py --rows 100e6 --layouts one interleaved

The logs are simulated: 300 runs of the demo's fleet, repeated under new ids and times, or the demo's network. Drawbar's
figures are of a whole process, start-up included, with numba's cache warm. polars is timed inside a running Python.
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

import polars as pl

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.data.satellite_days import DAYS, TRIPS_A_DAY, UNITS, simulate_downloads
from drawbar.pipelines.cli.demo.simulated import LINE, TIME_FORMAT, TIMETABLE, copy_demo_inputs, write_satellite_project
from drawbar.pipelines.readers.project import open_project

LAYOUTS = {
    "large": "four large files",
    "small": "one file per run",
    "one": "one file",
    "interleaved": "one file, all runs at once, in time order",
    "network": "all-day satellite logs of a network, with a timetable",
}
DRAWBAR = [sys.executable, "-c", "from drawbar.pipelines.cli import main; main()"]
# Days that are simulated of the network. They are then repeated at later dates.
NETWORK_SEEDS = 10
# The floor of a small run, which also shows the speed of the machine.
IMPORTS = "import duckdb, jinja2, numba, polars, pyarrow, pydantic, typer"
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


def python(code: str) -> list[str]:
    return [sys.executable, "-c", code]


def floor_s(logs: Path) -> float:
    """The schema is inferred once, and not timed: doing so for each of thousands of files would flatter Drawbar."""
    files, converted = sorted(logs.glob("*.csv")), logs.with_name("converted.parquet")
    schema = pl.scan_csv(files[0], try_parse_dates=True, schema_overrides={"energy_kwh": pl.Float64}).collect_schema()
    start = time.perf_counter()
    pl.scan_csv(files, schema=schema).sink_parquet(converted)
    seconds = time.perf_counter() - start
    converted.unlink()
    return seconds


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


def write_network(folder: Path, trips: int, seed: int = 0) -> None:
    """The demo's network with about this many trips, and no lines. A download has a month of one unit."""
    write_satellite_project(folder, seed)
    shutil.rmtree(folder / "logs")
    (folder / "logs").mkdir()
    train, copies = open_project(folder).train("emu"), max(round(trips / (UNITS * DAYS * TRIPS_A_DAY)), 1)
    simulated = [
        pl.concat(rows for _, rows in simulate_downloads(train, seed + number)).unique().sort("time")
        for number in range(min(copies, NETWORK_SEEDS))
    ]
    for number in range(copies):
        rows = simulated[number % len(simulated)].with_columns(pl.col("time") + timedelta(days=DAYS * number))
        for (vehicle,), own in rows.group_by("vehicle"):
            append(folder / "logs" / f"{vehicle}_{DAYS * number // 30}.csv", own)
    calendar = folder / TIMETABLE / "calendar.txt"
    pl.read_csv(calendar).with_columns(end_date=20991231).write_csv(calendar)


def write_learned_network(folder: Path, rows: int) -> None:
    """The lines are learned from other logs."""
    write_network(other := folder.with_name("other"), 200, seed=100)
    measure(*DRAWBAR, "learn-line", "--stations", other / TIMETABLE, "-p", other)
    write_network(folder, 200 * rows // count_rows(other))
    shutil.move(other / "lines", folder)
    shutil.rmtree(other)


def count_rows(project: Path) -> int:
    return pl.scan_csv(project / "logs/*.csv").select(pl.len()).collect().item()


def bench(folder: Path, log: pl.DataFrame, wanted: int, layout: str) -> str:
    if layout == "network":
        write_learned_network(folder, wanted)
    else:
        copy_demo_inputs(folder)
        write_logs(folder / "logs", log, -(-wanted // len(log)), layout)
    files, rows = len(list((folder / "logs").iterdir())), count_rows(folder)
    os.sync()
    convert_s = floor_s(folder / "logs")
    first, idle = run(folder), run(folder)
    size = sum(path.stat().st_size for path in (folder / "warehouse").rglob("*") if path.is_file())
    return (
        f"| {LAYOUTS[layout]} | {files:,} | {rows / 1e6:.1f} | {convert_s:.1f} | {first.wall_s:.1f} "
        f"| {first.wall_s / convert_s:.1f} | {first.cpu_s:.1f} | {first.peak_gib:.2f} | {idle.wall_s:.1f} "
        f"| {size / rows:.0f} |"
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
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=["large", "small", "network"])
    parser.add_argument("--sample", type=int, default=100_000, help="rows for the plain script")
    options = parser.parse_args()
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        log = fleet_log(scratch / "fleet")
        sample = compare_with_plain_script(scratch / "sample", log, options.sample)
        print(
            "| Logs | Files | Million rows | polars, s | Drawbar, s | Ratio | CPU, s | Peak, GiB "
            "| Nothing new, s | Bytes per row |"
        )
        print("|---" * 10 + "|")
        for rows in options.rows:
            for layout in options.layouts:
                print(bench(scratch / layout, log, int(rows), layout), flush=True)
                shutil.rmtree(scratch / layout)
    print(f"\n{sample}\n\n{os.cpu_count()} cores; {time.perf_counter() - started:.0f} s in all.")


if __name__ == "__main__":
    main()
