"""`drawbar retime` on a large feed, beside `drawbar run` on one day of its logs.

    uv run python benchmarks/timetable.py [--trips 5000] [--runs 32 500]

The line and the logs are simulated: 8 stations, and a row each second with no trip id. `--runs` of the feed's trips run
on the logged day, and the others on later days. Every trip has running times of its own, to the second, which is the
most work for `retime`. Each figure is the least of three whole processes, with numba's cache warm.
"""

import argparse
import shutil
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from pipeline import DRAWBAR, Cost, measure

from drawbar.data.line_learning_fleet import DWELL_S, TRAIN_FILE, simulate_line, simulate_runs
from drawbar.pipelines import open_project

LINE = simulate_line(28_000, 0)
DAY, FIRST_S, SERVICE_S = datetime(2026, 3, 2), 5 * 3600, 18 * 3600
USUAL_MS, START_AND_STOP_S, MOST_MARGIN_S, REPEATS = 25.0, 35, 180, 3


def write_tables(folder: Path, ending: str, **tables: dict[str, object]) -> None:
    folder.mkdir(parents=True)
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(folder / f"{name}{ending}")


def write_feed(folder: Path, start_s: np.ndarray, trips: int) -> None:
    """Even trips of a day run toward rising chainage. Most of the margin is on the last leg."""
    random, names = np.random.default_rng(0), np.array([f"S{k}" for k in range(len(LINE.stations_m))])
    day, of_day = np.divmod(np.arange(trips), len(start_s))
    stops = np.where(of_day[:, None] % 2, np.arange(len(names))[::-1], np.arange(len(names)))
    running_s = (np.abs(np.diff(LINE.stations_m[stops])) / USUAL_MS).astype(int) + START_AND_STOP_S
    running_s += random.integers(0, 10, running_s.shape)
    running_s[:, -1] += random.integers(0, MOST_MARGIN_S, trips)
    departure_s = np.column_stack((start_s[of_day], running_s + DWELL_S)).cumsum(axis=1)
    arrival_s = np.column_stack((departure_s[:, 0], departure_s[:, 1:] - DWELL_S))
    times = {
        name: [f"{each // 3600:02d}:{each // 60 % 60:02d}:{each % 60:02d}" for each in seconds.ravel().tolist()]
        for name, seconds in (("arrival_time", arrival_s), ("departure_time", departure_s))
    }
    trip, sequence = np.indices(stops.shape).reshape(2, -1)
    dates = [f"{DAY + timedelta(each):%Y%m%d}" for each in range(day[-1] + 1)]
    latitude, longitude = LINE.place(LINE.stations_m)
    write_tables(
        folder,
        ".txt",
        agency={"agency_name": "Simulated", "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"},
        routes={"route_id": "R", "route_short_name": "R", "route_type": 2},
        stops={"stop_id": names, "stop_name": names, "stop_lat": latitude, "stop_lon": longitude},
        calendar_dates={"service_id": range(len(dates)), "date": dates, "exception_type": 1},
        trips={"route_id": "R", "service_id": day, "trip_id": range(trips)},
        stop_times={"trip_id": trip, **times, "stop_id": names[stops.ravel()], "stop_sequence": sequence},
    )


def write_project(folder: Path, trips: int, runs: int) -> None:
    from_m, start_s = LINE.position_m[:-10:10], FIRST_S + SERVICE_S * np.arange(runs) // runs
    spans = {"from_m": from_m, "to_m": from_m + 100}
    write_tables(
        folder / "lines" / "main",
        ".csv",
        gradients=spans | {"gradient_permille": 1000 * LINE.gradient(from_m + 50, 100)},
        limits=spans | {"limit_kmh": np.interp(from_m + 50, LINE.position_m, LINE.limit_kmh)},
        stations={"name": [f"S{k}" for k in range(len(LINE.stations_m))], "position_m": LINE.stations_m},
    )
    write_feed(folder / "timetable", start_s, trips)
    second = pl.lit(pl.Series(start_s)).gather(pl.col("run_id").rle_id()) + pl.int_range(pl.len()).over("run_id")
    log = simulate_runs(LINE, runs, 0).with_columns(time=DAY + pl.duration(seconds=second))
    columns = log.select("run_id", "time", "position_m", "speed_kmh", "state", "energy_kwh").to_dict()
    write_tables(folder / "logs", ".csv", day=dict(columns))
    (folder / "trains").mkdir()
    (folder / "trains" / "unit.toml").write_text(TRAIN_FILE)


def costs(folder: Path) -> tuple[Cost, Cost]:
    shutil.rmtree(folder / "warehouse", ignore_errors=True)
    ran = measure(*DRAWBAR, "run", "-p", folder)
    return ran, measure(*DRAWBAR, "retime", "-p", folder, "--out", folder / "retimed.zip")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--trips", type=int, default=5000)
    parser.add_argument("--runs", type=int, nargs="+", default=[32, 500], help="on the logged day")
    options = parser.parse_args()
    print("| Runs | Matched | Trips changed | `run`, s | `retime`, s | Ratio | Ratio of processor times |")
    print("|--:" * 7 + "|")
    for runs in options.runs:
        with tempfile.TemporaryDirectory() as name:
            write_project(Path(name), options.trips, runs)
            measured = [[(each.wall_s, each.cpu_s) for each in costs(Path(name))] for _ in range(REPEATS)]
            (run_s, run_cpu_s), (retime_s, retime_cpu_s) = np.min(measured, axis=0)
            project = open_project(name)
            matched, changed = project.sql("SELECT count(trip_id) FROM runs").item(), project.retime().changed_trips
        print(
            f"| {runs:,} | {matched:,} | {changed:,} | {run_s:.1f} | {retime_s:.1f} | {retime_s / run_s:.2f} "
            f"| {retime_cpu_s / run_cpu_s:.2f} |"
        )


if __name__ == "__main__":
    main()
