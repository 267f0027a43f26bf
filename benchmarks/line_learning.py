"""Time, memory and accuracy of `drawbar learn-line` on a 100 km line, beside `drawbar ingest` of the same logs.

    python benchmarks/line_learning.py [--runs 100 1000] [--km 100]

The logs are simulated, with one row per second. Each figure is of a whole process that starts from the log files, so
it includes reading them, and processing all runs on the learned line. `ingest` does only those two things.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from pipeline import DRAWBAR, measure

from drawbar.data.line_learning_fleet import TRAIN_FILE, SimulatedLine, simulate_line, simulate_runs
from drawbar.models.units import KM, PERMILLE
from drawbar.pipelines import read_line

LOGS = {
    "satellite fixes": ("latitude", "longitude", "elevation_m", "speed_kmh"),
    "recorder with a meter": ("position_m", "speed_kmh", "state", "energy_kwh"),
}
RUNS_PER_FILE = 100
COMPARED_OVER_M = 200.0


def write_projects(folder: Path, line: SimulatedLine, runs: int) -> int:
    """One project for each kind of log. Returns the number of rows in each."""
    for kind in LOGS:
        for part in ("logs", "trains"):
            (folder / kind / part).mkdir(parents=True)
        (folder / kind / "trains" / "unit.toml").write_text(TRAIN_FILE, encoding="utf-8")
    total = 0
    for first in range(0, runs, RUNS_PER_FILE):
        rows = simulate_runs(line, min(RUNS_PER_FILE, runs - first), seed=first)
        rows = rows.with_columns(pl.col("run_id") + f"-{first}", pl.col("time") + pl.duration(days=first))
        for kind, columns in LOGS.items():
            path = folder / kind / "logs" / f"{first}.csv"
            rows.select("run_id", "time", *columns).write_csv(path)
        total += len(rows)
    return total


def accuracy(project: Path, true: SimulatedLine) -> str:
    line = read_line(project / "lines" / "main")
    assert line.gradients
    found = np.array([station.position_m for station in line.stations])
    offset_m = true.stations_m[0] - found[0] if line.geometry else 0.0
    heads = np.arange(found[0] + COMPARED_OVER_M, found[-1], 100.0)
    expected = true.gradient(heads + offset_m - COMPARED_OVER_M / 2, COMPARED_OVER_M)
    error = np.sqrt(np.mean((line.gradients.mean_under(heads, COMPARED_OVER_M) - expected) ** 2))
    return f"{error / PERMILLE:.2f}‰ | {len(found)} of {len(true.stations_m)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--km", type=float, default=100.0)
    arguments = parser.parse_args()
    line = simulate_line(arguments.km * KM, seed=0)
    print("| Log | Runs | Rows | Wall, s | CPU, s | Peak, GiB | CPU over `ingest` | Gradient error | Stations |")
    print("|---" * 9 + "|")
    for runs in arguments.runs:
        with tempfile.TemporaryDirectory() as name:
            rows = write_projects(Path(name), line, runs)
            for kind in LOGS:
                project = Path(name) / kind
                cost = measure(*DRAWBAR, "learn-line", "-p", project)
                shutil.rmtree(project / "warehouse")
                floor = measure(*DRAWBAR, "ingest", "-p", project)
                print(
                    f"| {kind} | {runs:,} | {rows:,} | {cost.wall_s:.1f} | {cost.cpu_s:.1f} | {cost.peak_gib:.2f} | "
                    f"{cost.cpu_s / floor.cpu_s:.1f} | {accuracy(project, line)} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
