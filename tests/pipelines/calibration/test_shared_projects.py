"""Calibration on a fleet that another simulator made, and on real logs."""

import json

import polars as pl
import pytest

from drawbar.models.train import Davis
from drawbar.models.units import KMH
from support.cli import drawbar, query
from support.lakes import update
from support.places import copy_project, shared


def test_the_coal_fleet_s_trains_and_unmetered_runs_are_recovered(tmp_path):
    project, truth = copy_project("coal-simulated", tmp_path), shared("projects/coal-simulated/truth")
    update(project)
    fits = drawbar("calibrate", "--json", "-p", project).json()
    trains = json.loads((truth / "trains.json").read_text())
    assert [(fit["train_type"], fit["active"]) for fit in fits] == [(name, True) for name in sorted(trains)]
    for fit in fits:
        real = trains[fit["train_type"]]
        curve = Davis.from_kn(fit["resistance_a_kn"], fit["resistance_b_kn_per_kmh"], fit["resistance_c_kn_per_kmh2"])
        for kmh in range(50, 79):
            assert curve(kmh * KMH) == pytest.approx(Davis.from_kn(*real["resistance_kn"])(kmh * KMH), rel=0.03)
        assert fit["efficiency"] == pytest.approx(real["efficiency"], rel=0.02)
    priced = pl.DataFrame(query(project, "SELECT run_id, energy_kwh AS model_kwh FROM runs"))
    unmetered = pl.read_csv(truth / "runs.csv").filter(~pl.col("metered")).join(priced, on="run_id")
    errors = (unmetered["model_kwh"] / unmetered["energy_kwh"] - 1).abs()
    assert (len(errors), errors.median() < 0.01, errors.max() < 0.04) == (18, True, True)


@pytest.mark.parametrize(("name", "why"), [("ferrovia-do-aco", "inferred"), ("lkj-freight", "no known gradients")])
def test_real_logs_that_cannot_measure_a_train_say_so(tmp_path, name, why):
    project = copy_project(name, tmp_path)
    update(project)
    lines = drawbar("calibrate", "-p", project).out.splitlines()
    assert any(line.startswith("Cannot measure resistance") and why in line for line in lines)
    assert any(line.startswith("Cannot measure efficiency") and "meter" in line for line in lines)
    assert query(project, "SELECT count(calibration_id) AS n FROM runs") == [{"n": 0}]
