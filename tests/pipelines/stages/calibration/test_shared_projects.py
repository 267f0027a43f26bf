"""Calibration on a fleet that another simulator made, and on real logs."""

import json
import shutil

import polars as pl
import pytest

from drawbar.models.calibration.api import calibrate
from drawbar.models.units import KMH
from drawbar.models.vehicle.train import Davis
from drawbar.pipelines import read_train
from drawbar.transforms.energy.pricing import price_phases
from support.cli import drawbar, query
from support.lakes import lake_of, update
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
    assert (len(errors), errors.median() < 0.006, errors.max() < 0.03) == (18, True, True)


@pytest.mark.parametrize(("meter", "largest_median"), [("recorder", 0.035), ("billing", 0.04)])
def test_the_suburban_fleet_s_unmetered_runs_lie_within_their_standard_errors(tmp_path, meter, largest_median):
    project, truth = copy_project("suburban-simulated/recorder", tmp_path), shared("projects/suburban-simulated/truth")
    if meter == "billing":
        shutil.copytree(copy_project("suburban-simulated/billing", tmp_path), project, dirs_exist_ok=True)
    assert drawbar("run", "--no-savings", "-p", project).status == 0
    priced = query(project, "SELECT run_id, energy_kwh AS model_kwh, energy_sigma_kwh, metered_kwh FROM runs")
    runs = pl.read_csv(truth / "runs.csv").join(pl.DataFrame(priced, infer_schema_length=None), on="run_id")
    metered, unmetered = runs.filter("metered"), runs.filter(~pl.col("metered"))
    errors = (unmetered["model_kwh"] - unmetered["energy_kwh"]).abs()
    assert (errors / unmetered["energy_kwh"]).median() <= largest_median
    assert (errors <= 1.96 * unmetered["energy_sigma_kwh"]).mean() >= 0.85
    assert (unmetered["energy_sigma_kwh"] / unmetered["model_kwh"]).median() <= 0.07
    assert metered["metered_kwh"].to_list() == pytest.approx(metered["energy_kwh"].to_list(), rel=0.03)
    assert query(project, "FROM resistance_by_month WHERE drifted") == []
    assert query(project, "FROM meter_by_month WHERE disagrees") == []


@pytest.mark.parametrize(
    ("hidden", "largest_median"), [(["auxiliary_kw", "effort_kn"], 0.11), (["effort_kn"], 0.06), ([], 0.03)]
)
def test_held_out_trips_of_the_car_are_nearer_their_meter_with_each_signal(tmp_path, hidden, largest_median):
    """Each third of the trips is priced with a fit to the other two."""
    project = copy_project("car-metered", tmp_path)
    (project / "drawbar.toml").write_text(
        "[[source]]\n[source.columns]\n" + "".join(f'{name} = ""\n' for name in hidden)
    )
    update(project)
    phases, runs = (lake_of(project).scan(table).collect() for table in ("phases", "runs"))
    train, errors = read_train(project / "trains" / "car.toml"), []
    for third in range(3):
        held_out = pl.col("run_id").is_in(runs["run_id"].sort()[third::3].implode())
        priced = price_phases(phases.filter(held_out), calibrate(phases.filter(~held_out), train).train)
        trips = priced.group_by("run_id").agg(pl.sum("energy_kwh")).join(runs, on="run_id")
        errors += list((trips["energy_kwh"] / trips["metered_kwh"] - 1).abs())
    assert pl.Series(errors).median() <= largest_median


@pytest.mark.parametrize(("name", "why"), [("ferrovia-do-aco", "inferred"), ("lkj-freight", "no known gradients")])
def test_real_logs_that_cannot_measure_a_train_say_so(tmp_path, name, why):
    project = copy_project(name, tmp_path)
    update(project)
    lines = drawbar("calibrate", "-p", project).out.splitlines()
    assert any(line.startswith("Cannot measure resistance") and why in line for line in lines)
    assert any(line.startswith("Cannot measure efficiency") and "meter" in line for line in lines)
    assert query(project, "SELECT count(calibration_id) AS n FROM runs") == [{"n": 0}]
