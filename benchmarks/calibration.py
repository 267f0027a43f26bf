"""How near calibrations come to the truth of small simulated fleets, and how often their 95% intervals contain it.

python benchmarks/calibration.py [--fleets 45] [--seed 1000] [--inputs PROJECT] [--only NAME ...]
"""

import argparse
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from drawbar.data.fleet import Fleet, simulate_fleet, true_trains
from drawbar.models.calibration.robust_statistics import Z_95
from drawbar.models.units import KMH, KN, KW
from drawbar.pipelines import flows, warehouse
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project

SPEEDS_KMH = (50, 60, 70, 80)
RISE = 1.15


@dataclass(frozen=True)
class Scenario:
    runs: int = 9
    metered_every: int = 3
    scatter: float = 0.02  # of a run's resistance, one σ; the logged mass errs by a quarter of it
    state: bool = True
    risen: tuple[int, ...] = ()  # the runs whose resistance is RISE times as high
    days: float = 2.0


SCENARIOS = {
    "calm": Scenario(scatter=0.0),
    "windy": Scenario(),
    "sparse": Scenario(runs=4, metered_every=2),
    "no state": Scenario(state=False),
    "one run +15%": Scenario(risen=(3,)),
    "one month +15%": Scenario(risen=(6, 7, 8), days=91),
}


def write_fleets(folder: Path, inputs: Path, scenario: Scenario, seeds: range) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each fleet is a train type of its own. Returns the true values, and the true runs."""
    source = open_project(inputs)
    line, kinds = next(iter(source.lines().values())), list(source.train_paths)
    shutil.copytree(inputs / "lines", folder / "lines", copy_function=shutil.copyfile)
    for part in ("trains", "logs"):
        (folder / part).mkdir()
    values, true_runs = [], []
    for seed in seeds:
        kind, name, random = kinds[seed % len(kinds)], f"fleet{seed}", np.random.default_rng(seed)
        shutil.copyfile(source.train_paths[kind], folder / "trains" / f"{name}.toml")
        numbers = range(scenario.runs)
        fleet = Fleet(
            *(scenario.runs, seed),
            days=scenario.days,
            metered_every=scenario.metered_every,
            returning=(name,) if kind == "empty" else (),
            resistance_factors={n: random.normal(1, scenario.scatter) * RISE ** (n in scenario.risen) for n in numbers},
            mass_errors={n: random.normal(1, scenario.scatter / 4) for n in numbers},
        )
        runs = list(simulate_fleet(line, {name: source.train(kind)}, fleet))
        log = pl.concat((run.log for run in runs), how="diagonal").with_columns(run_id=name + pl.col("run_id"))
        (log if scenario.state else log.drop("state")).write_parquet(folder / "logs" / f"{name}.parquet")
        true_runs += [(name + r.run_id, r.fuel_l or r.energy_kwh, n in scenario.risen) for n, r in enumerate(runs)]
        truth = true_trains({name: source.train(kind)}, seed)[name]
        values += [(name, f"{kmh} km/h", truth.resistance(kmh * KMH) / KN) for kmh in SPEEDS_KMH]
        values += [
            (name, "efficiency", truth.traction.efficiency),
            (name, "auxiliary_kw", truth.traction.auxiliary_w / KW),
        ]
    return (
        pl.DataFrame(values, ["train_type", "parameter", "truth"], orient="row"),
        pl.DataFrame(true_runs, ["run_id", "true_use", "risen"], orient="row"),
    )


ESTIMATES = """
SELECT train_type, parameter, value, low, high FROM calibration_parameters WHERE measured
UNION ALL
SELECT train_type, speed_kmh::INT || ' km/h', resistance_kn, low_kn, high_kn FROM calibration_curves WHERE low_kn >= 0
"""
RUNS = """
SELECT
    run_id, coalesce(fuel_l, energy_kwh) AS model, coalesce(fuel_sigma_l, energy_sigma_kwh) AS sigma,
    coalesce(metered_fuel_l, metered_kwh) AS metered, coalesce(stands_out, false) OR coalesce(drifted, false) AS named
FROM runs LEFT JOIN run_resistance USING (run_id, train_type) LEFT JOIN resistance_by_month USING (train_type, month)
"""
MEASURED = "FROM calibrations WHERE active AND coalesce(efficiency_low, fuel_factor_low) > 0 AND speed_low_kmh > 0"


def summary(estimates: pl.DataFrame) -> str:
    """Coverage, then the median and the largest error."""
    errors = (estimates["value"] / estimates["truth"] - 1).abs()
    covered = estimates["truth"].is_between(estimates["low"], estimates["high"]).mean()
    return f"{covered:.0%}; {errors.median():.1%}, {errors.max():.1%}" if len(estimates) else "none"


def measure(inputs: Path, scenario: Scenario, seeds: range) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        values, true_runs = write_fleets(Path(scratch), inputs, scenario, seeds)
        flows.ingest(scratch)
        flows.calibrate(scratch)
        with warehouse.connect(open_project(scratch)) as db:
            estimates = db.sql(ESTIMATES).pl().join(values, on=["train_type", "parameter"])
            runs = db.sql(RUNS).pl().join(true_runs, on="run_id")
            active = db.sql(MEASURED).pl().height
    groups = (estimates.filter(pl.col("parameter").str.ends_with(end)) for end in ("km/h", "efficiency", "kw"))
    unmetered = runs.filter(pl.col("metered").is_null(), ~pl.col("risen"))
    model, half = pl.col("model"), Z_95 * pl.col("sigma")
    unmetered = unmetered.select(value=model, low=model - half, high=model + half, truth="true_use")
    found = f"{runs.filter('risen')['named'].mean():.0%}" if scenario.risen else "–"
    return [
        f"{active} of {len(seeds)}",
        *map(summary, groups),
        summary(unmetered),
        f"{found}; {runs.filter(risen=False)['named'].mean():.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=45, help="per scenario")
    parser.add_argument("--seed", type=int, default=1000, help="of the first fleet")
    parser.add_argument("--inputs", type=Path, help="a project whose first line and trains replace the demo's")
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    arguments = parser.parse_args()
    print(
        "Each parameter, and the energy or fuel of runs: intervals that contain the truth; median and largest error.\n"
    )
    print("| Fleet | Measured | Resistance | Efficiency | Auxiliary load | Unmetered runs | Rise found; false alarms |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as demo:
        copy_demo_inputs(Path(demo))
        for name in arguments.only:
            first = arguments.seed + arguments.fleets * list(SCENARIOS).index(name)
            cells = measure(arguments.inputs or Path(demo), SCENARIOS[name], range(first, first + arguments.fleets))
            print(f"| {' | '.join([name, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
