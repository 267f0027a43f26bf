"""The error of each run's energy on fleets that another simulator made, whose logs and truth are kept outside.

    python benchmarks/accuracy.py ../shared/projects

The fleets that are reduced to satellite logs are also tried as random samples of their runs.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from pipeline import DRAWBAR

from drawbar.pipelines import open_project
from drawbar.pipelines.markdown import table

RECEIVER = ("time", "vehicle", "latitude", "longitude", "elevation_m", "speed_kmh")
SAMPLES, SAMPLED_SHARE = 4, 2 / 3


def copied(target: Path, *folders: Path) -> Path:
    for folder in folders:
        for path in (each for each in folder.rglob("*") if each.is_file() and "truth" not in each.parts):
            (copy := target / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    return target


def sampled(project: Path, seed: int) -> Path:
    """Seed 0 keeps all logs."""
    logs = sorted((project / "logs").iterdir())
    for number in (
        np.random.default_rng(seed).permutation(len(logs))[round(SAMPLED_SHARE * len(logs)) :] if seed else ()
    ):
        logs[number].unlink()
    return project


def receiver_only(project: Path) -> Path:
    for path in list((project / "logs").iterdir()):
        pl.read_csv(path, infer_schema=False).select(RECEIVER).write_csv(path.with_suffix(""))
        path.unlink()
    return project


def cases(source: Path, scratch: Path) -> Iterator[tuple[str, Path, Path]]:
    """Each case's name, project and table of true energies."""
    coal, suburban, network = (source / f"{name}-simulated" for name in ("coal", "suburban", "network"))
    runs, trips = suburban / "truth/runs.csv", network / "truth/trips.csv"
    yield "coal", copied(scratch / "coal", coal), coal / "truth/runs.csv"
    yield "suburban", copied(scratch / "recorder", suburban / "recorder"), runs
    yield "suburban, billing", copied(scratch / "billing", suburban / "recorder", suburban / "billing"), runs
    shutil.rmtree(copied(scratch / "learned", suburban / "recorder") / "lines")
    yield "suburban, learned line", scratch / "learned", runs
    yield "network", copied(scratch / "network", network / "railway"), trips
    for seed in range(SAMPLES + 1):
        project = sampled(copied(scratch / f"gnss-{seed}", suburban / "gnss"), seed)
        yield f"suburban, satellite, sample {seed}", project, runs
        project = receiver_only(sampled(copied(scratch / f"fixes-{seed}", network / "railway"), seed))
        yield f"network, satellite, sample {seed}", project, trips


def figures(project: Path, truth_file: Path) -> list[str]:
    for command in (*[["learn-line"]] * (not (project / "lines").exists()), ["run", "--no-savings"]):
        subprocess.run([*DRAWBAR, *command, "-p", project], check=True, capture_output=True)
    found = "run_id, vehicle, departure_time::TIMESTAMP AS departure, energy_kwh AS kwh, energy_sigma_kwh AS sigma"
    runs = open_project(project).sql(f"SELECT {found}, calibration_id FROM runs WHERE metered_kwh IS NULL ORDER BY 3")
    truth = pl.read_csv(truth_file, try_parse_dates=True)
    if "run_id" in truth.columns:
        runs = runs.join(truth, on="run_id")
    else:
        truth = truth.sort("departure")
        runs = runs.join_asof(truth, on="departure", by="vehicle", strategy="nearest", check_sortedness=False)
    error, sigma = (runs["kwh"] - runs["energy_kwh"]) / runs["energy_kwh"], runs["sigma"] / runs["energy_kwh"]
    shares = (
        error.median(),
        error.abs().median(),
        error.abs().max(),
        sigma.median(),
        (error.abs() <= 1.96 * sigma).mean(),
    )
    return [str(len(runs)), "yes" if runs["calibration_id"].count() else "no", *(f"{each:.1%}" for each in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("projects", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [[name, *figures(*case)] for name, *case in cases(parser.parse_args().projects, Path(scratch))]
    header = "Unmetered runs", "Calibrated", "Median error", "Its median size", "Largest", "Median σ", "Within 1.96σ"
    print(table(["Case", *header], sorted(rows)))


if __name__ == "__main__":
    main()
