"""How often `outliers` finds a planted wasteful run in simulated fleets, and how often it names an ordinary one.

python benchmarks/warehouse_outliers.py [--runs 450]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import polars as pl

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.pipelines import flows, warehouse
from drawbar.pipelines.cli.demo.simulated import LINE, copy_demo_inputs
from drawbar.pipelines.readers.project import open_project

RUNS_OF_A_TYPE = (9, 30)
MILDER_WASTE = (0.1, 0.2, 0.3)


def write_fleets(folder: Path, runs: int, fleets: int) -> list[str]:
    """Each fleet gets a copy of the line to itself, so that its runs are each other's only peers."""
    copy_demo_inputs(folder)
    (folder / "logs").mkdir()
    project, planted = open_project(folder), []
    for seed in range(fleets):
        name, wasteful = f"fleet{seed}", seed % runs
        shutil.copytree(folder / "lines" / LINE, folder / "lines" / name)
        fleet = Fleet(runs=runs, seed=1000 + seed, metered_every=0, wasteful=(wasteful,))
        logs = [run.log for run in simulate_fleet(open_project(folder).line(LINE), project.trains(), fleet)]
        log = pl.concat(logs).with_columns(run_id=name + pl.col("run_id"), line=pl.lit(name))
        log.write_parquet(folder / "logs" / f"{name}.parquet")
        planted.append(name + logs[wasteful]["run_id"][0])
    return planted


def measure(runs_of_a_type: int, fleets: int) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        planted = write_fleets(Path(scratch), 3 * runs_of_a_type, fleets)
        flows.ingest(Path(scratch))
        with warehouse.connect(open_project(scratch)) as db:
            scores = db.sql("SELECT run_scores.*, line AS fleet FROM run_scores JOIN runs USING (run_id)").pl()
    is_planted = pl.col("run_id").is_in(planted)
    wasteful, ordinary = scores.filter(is_planted), scores.filter(~is_planted)
    excess = wasteful["excess_percent"]
    # A run's expected energy and σ come from its peers alone, so they would stand if it had used more.
    raised = (pl.col("energy_kwh") * (1 + share) - pl.col("expected_kwh") for share in MILDER_WASTE)
    clean = ordinary.join(wasteful, on=("fleet", "train_type"), how="anti")
    found = (clean.select((kwh >= pl.col("z_limit") * pl.col("sigma_kwh")).mean()).item() for kwh in raised)
    return (
        f"| {runs_of_a_type} | {excess.min():.0f}–{excess.max():.0f}% | {wasteful['outlier'].sum()} of {fleets} "
        f"| {ordinary['outlier'].sum()} of {ordinary.height} | {' | '.join(f'{share:.0%}' for share in found)} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=450, help="for each size of fleet")
    runs = parser.parse_args().runs
    milder = " | ".join(f"Found at +{share:.0%}" for share in MILDER_WASTE)
    print(f"| Runs of a type | Planted excess | Planted runs found | Ordinary runs named | {milder} |")
    print("| --- " * (4 + len(MILDER_WASTE)) + "|")
    for count in RUNS_OF_A_TYPE:
        print(measure(count, max(runs // (3 * count), 1)))
