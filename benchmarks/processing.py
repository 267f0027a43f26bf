"""Accuracy of `process` on a simulated fleet under several recorders, and its CPU time for each row.

python benchmarks/processing.py [--runs 60] [--rows 1000000]

Energy is priced with the trains' true values, so its error is that of the smoother and the phases alone.
"""

import argparse
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from drawbar.data.fleet import Fleet, SimulatedRun, simulate_fleet, true_trains
from drawbar.models.units import KM, KMH, KWH, TONNE
from drawbar.models.vehicle.train import Train
from drawbar.pipelines.cli.demo.simulated import write_project
from drawbar.pipelines.readers.project import open_project
from drawbar.transforms import schemas
from drawbar.transforms.options import Options
from drawbar.transforms.process import process

SEED = 5
INTEGRALS = ("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2")


def as_log(runs: list[SimulatedRun]) -> pl.DataFrame:
    """The runs' rows as the readers give them, with the truth beside them."""
    truth = pl.concat([each.samples.drop("time") for each in runs]).select(pl.all().name.prefix("true_"))
    rows = pl.concat([each.log for each in runs], how="diagonal").with_row_index("row").hstack(truth)
    return rows.with_columns(
        file=pl.lit(0, pl.UInt32),
        time=pl.col("time").dt.replace_time_zone("UTC").cast(schemas.TIME),
        position_m=pl.col("position_km") * KM,
        speed_ms=pl.col("speed_kmh") * KMH,
        mass_kg=pl.col("mass_t") * TONNE,
        state=pl.col("state").cast(schemas.PHASE),
    )


def energy_kwh(phases: pl.DataFrame, train: Train) -> float:
    added_kg = pl.col("mass_t") * TONNE - train.mass_kg
    terms = zip(train.resistance.terms, train.resistance_growth, INTEGRALS, strict=True)
    resistance = sum(term * (1 + growth * added_kg) * pl.col(name) for term, growth, name in terms) / KWH
    work = resistance + pl.sum_horizontal("kinetic_kwh", "gravity_kwh", "curves_kwh", "tunnels_kwh")
    pulled = phases.filter(phase="traction").group_by("phase_number").agg(work=work.sum())["work"].clip(0).sum()
    return pulled / train.traction.efficiency + phases["duration_s"].sum() * train.traction.auxiliary_w / KWH


def score(result: schemas.Processed, log: pl.DataFrame, runs: list[SimulatedRun], trains: Mapping[str, Train]) -> str:
    both = result.samples.join(log.unique(["run_id", "time"]), on=["run_id", "time"])
    speed, position = (((both[name] - both[f"true_{name}"]) ** 2).mean() ** 0.5 for name in ("speed_kmh", "position_m"))
    phases = (both["phase"].cast(pl.String) == both["true_phase"]).mean()
    found = set(result.runs.select("run_id", "origin", "destination", "stops").rows())
    right = sum((each.run_id, each.origin, each.destination, each.stops) in found for each in runs)
    own = result.phases.partition_by("run_id", as_dict=True)
    error = np.array([energy_kwh(own[(r.run_id,)], trains[r.train_type]) / r.energy_kwh - 1 for r in runs])
    energy = f"{error.mean():+.1%} | {np.abs(error).max():.1%}"
    return f"{speed:.2f} | {position:.1f} | {phases:.1%} | {right}/{len(runs)} | {energy}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_project(Path(folder), Fleet(runs=1))
        project = open_project(Path(folder))
        lines, trains = project.lines(), project.trains()
    runs = list(simulate_fleet(lines["ridge"], trains, Fleet(runs=arguments.runs, seed=SEED)))
    log = as_log(runs)

    elapsed = (pl.col("time") - pl.col("time").min().over("run_id")).dt.total_seconds()
    recorders = {
        "position, speed and state": log,
        "no state": log.drop("state"),
        "no speed": log.drop("speed_ms"),
        "position only": log.drop("state", "speed_ms"),
        "every fourth row": log.gather_every(4),
        "60 s lost in every 10 min": log.filter(
            ~(elapsed % 600).is_between(300, 360) | pl.col("run_id").is_last_distinct()
        ),
    }
    print("| Log | Speed RMS, km/h | Position RMS, m | Phases right | Ends and stops right | Energy bias | Worst run |")
    print("|---|---|---|---|---|---|---|")
    for name, rows in recorders.items():
        print(f"| {name} | {score(process(rows, lines, trains), log, runs, true_trains(trains, SEED))} |")

    copies = range(-(-arguments.rows // log.height))
    many = pl.concat([log.with_columns(run_id=f"{k:04}" + pl.col("run_id")) for k in copies], rechunk=True)
    print("\n| Log | Rows | CPU µs a row |\n|---|---|---|")
    timed = [("with state", many, Options()), ("no state", many.drop("state"), Options())]
    for name, rows, options in [*timed, ("filterpy back end", log[:3000], Options(smoother="filterpy"))]:
        spent = []
        for _ in range(3):
            start = time.process_time()
            process(rows, lines, trains, options)
            spent.append(time.process_time() - start)
        print(f"| {name} | {rows.height:,} | {min(spent) / rows.height * 1e6:.2f} |")


if __name__ == "__main__":
    main()
