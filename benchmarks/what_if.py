"""`drawbar what-if` and `drawbar battery` as whole commands, beside ALTRIOS, in km for each second of the processor.

    uv pip install --target ALTRIOS_DIR altrios        # in another folder: this project pins other versions
    uv run python benchmarks/what_if.py ALTRIOS_DIR [--legs 100000] [--folder DIR]

The logs are simulated: 60 trips of the demo's suburban line, with a row every 5 s, repeated on later days. A km counts
once, although `what-if` drives it four times. ALTRIOS's figure is of its stepping alone, over one run, and it also
steps each locomotive's engine and drive: this compares speed, not results.
"""

import argparse
import tempfile
from datetime import timedelta
from math import ceil
from pathlib import Path

import numpy as np
import polars as pl
from pipeline import DRAWBAR, append, measure, run
from simulator import run_altrios

from drawbar.data.fleet.driver import Habits, drive
from drawbar.data.satellite_fleet import START, TRUE_LINE
from drawbar.models.phases import PHASE_NAMES
from drawbar.models.units import KM, KMH, PERMILLE
from drawbar.pipelines import open_project, read_train

TRAIN = Path(__file__).parents[1] / "data" / "starter" / "trains" / "emu.toml"
VEHICLES, TRIPS, ROW_S, HEADWAY_S = 5, 12, 5, 1500
COMMANDS = (
    "what-if --mass-change-t -17 --top-kmh 100 --skip Birch",
    "what-if --mass-change-t -17 --keep-time",
    "battery --wires Ash:Birch",
    "battery --capacity-kwh 250 --place-wires",
)


def write_line(folder: Path) -> None:
    folder.mkdir(parents=True)
    tables = (
        ("gradients", "gradient_permille", TRUE_LINE.gradients, PERMILLE),
        ("limits", "limit_kmh", TRUE_LINE.limits, KMH),
    )
    for name, column, table, size in tables:
        assert table
        rows = {"from_m": table.edges_m[:-1], "to_m": table.edges_m[1:], column: table.values / size}
        pl.DataFrame(rows).write_csv(folder / f"{name}.csv")
    pl.DataFrame(TRUE_LINE.stations).write_csv(folder / "stations.csv")


def one_day() -> pl.DataFrame:
    train, random, logs = read_train(TRAIN), np.random.default_rng(0), []
    stops_m = np.array([station.position_m for station in TRUE_LINE.stations])
    for number in range(VEHICLES * TRIPS):
        vehicle, trip = divmod(number, TRIPS)
        habits = Habits(*random.uniform((0.9, 1, 0.7, 0.4, 300), (0.97, 3, 0.95, 0.65, 2500)), wasteful=False)
        trace = drive(TRUE_LINE, train, stops_m[:: -1 if trip % 2 else 1], np.full(len(stops_m), 30), habits)
        rows = {
            "time": np.datetime64(START, "ms") + (trip * HEADWAY_S + np.arange(len(trace.phase))).astype("m8[s]"),
            "run_id": f"{vehicle}-{trip}",
            "vehicle": f"U{vehicle}",
            "position_m": trace.position_m.round(1),
            "speed_kmh": (trace.speed_ms / KMH).round(1),
            "state": np.array(PHASE_NAMES)[trace.phase],
        }
        logs.append(pl.DataFrame(rows).gather_every(ROW_S))
    return pl.concat(logs)


def write_project(folder: Path, legs: int) -> None:
    write_line(folder / "lines" / "main")
    for name in ("logs", "trains"):
        (folder / name).mkdir()
    (folder / "trains" / TRAIN.name).write_bytes(TRAIN.read_bytes())
    log = one_day()
    for day in range(ceil(legs / (VEHICLES * TRIPS * (len(TRUE_LINE.stations) - 1)))):
        rows = log.with_columns(pl.format(f"{day:04d}-{{}}", "run_id").alias("run_id"), pl.col("time") + timedelta(day))
        append(folder / "logs" / f"{day // 30}.csv", rows)
    run(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("altrios_dir", help="the folder that ALTRIOS is installed in")
    parser.add_argument("--legs", type=int, default=100_000)
    parser.add_argument("--folder", type=Path, help="keep the project here, and use it again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = options.folder or Path(name)
        if not (folder / "warehouse").exists():
            write_project(folder, options.legs)
        project = open_project(folder)
        legs, km = project.sql("SELECT count(*), sum(distance_km) FROM legs").row(0)
        covered = project.what_if(until=START.date()).covered_percent  # this also compiles the kernels
        peer = run_altrios(options.altrios_dir)
        peer_rate = (peer["state"]["offset_meters"] - peer["state"]["length_meters"]) / KM / peer["seconds"]
        print(
            f"{legs:,} legs and {km:,.0f} km, of which {covered:.1f}% are replayed. "
            f"ALTRIOS: {peer_rate:,.0f} km a second."
        )
        print("| Command | Processor, s | km a second | Times ALTRIOS | Peak, GiB |\n|---|--:|--:|--:|--:|")
        for command in COMMANDS:
            cost = measure(*DRAWBAR, *command.split(), "-p", folder)
            rate = km / cost.cpu_s
            print(f"| `{command}` | {cost.cpu_s:.1f} | {rate:,.0f} | {rate / peer_rate:.1f} | {cost.peak_gib:.2f} |")


if __name__ == "__main__":
    main()
