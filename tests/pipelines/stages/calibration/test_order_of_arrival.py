"""`run` gives the totals of a new warehouse in any order of arrival, and refits no more often than that takes."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.pipelines import read_line, read_train
from drawbar.pipelines.lake import writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.calibration import calibrate_project, refitting, sampling
from drawbar.pipelines.stages.price.stage import Pricing
from support.cli import drawbar
from support.lakes import anew, later, make_project, put, update
from support.places import ROOT

RUNS = 16
SEASONS_C = [-12.0, -8, -5, 0, 6, 12, 17, 20, 26, 31, 33, 24, 15, 8, 1, -6]
SUMMER, WINTER = [6, 7, 8, 9, 10, 11, 12], [0, 1, 2, 3, 4, 5, 13, 14, 15]


@cache
def logs():
    """A year of simulated runs. The even ones have a meter, and every fourth is of a vehicle with more resistance."""
    wind = np.random.default_rng(0).normal(1, 0.02, RUNS)
    factors = {number: wind[number] * (1.06 if number % 4 == 0 else 1) for number in range(RUNS)}
    fleet = Fleet(
        RUNS, days=360, metered_every=2, resistance_factors=factors, temperatures_c=dict(enumerate(SEASONS_C))
    )
    line, train = read_line(ROOT / "data/demo/lines/ridge"), read_train(ROOT / "data/demo/trains/short.toml")
    runs = simulate_fleet(line, {"short": train}, fleet)
    return [run.log.with_columns(vehicle=pl.lit(f"U{number % 4}")) for number, run in enumerate(runs)]


def deliver(folder, numbers):
    for number in numbers:
        put(folder, f"{number}.csv", logs()[number])


def run(folder):
    """The stages of `run` up to the pricing. Returns the new fits, and the energy by month and by vehicle."""
    update(folder)
    project = open_project(folder)
    with writing(project) as lake:
        fits, pricing = calibrate_project(project, lake), Pricing.of(project, lake)
        priced = pl.concat(pricing.stretches(batch) for batch in lake.batches() if batch.has("phases"))
        priced = priced.join(lake.scan("runs").select("run_id", "vehicle").collect(), on="run_id")
    keys = pl.col("start_time").dt.strftime("%Y-%m"), pl.col("vehicle")
    return fits, {name: kwh for key in keys for name, kwh in priced.group_by(key).agg(pl.sum("energy_kwh")).rows()}


def assert_as_new(folder):
    fits, totals = run(folder)
    assert totals == pytest.approx(run(anew(folder))[1], rel=0.005)
    return fits


@pytest.mark.parametrize(
    "deliveries",
    [
        pytest.param([SUMMER, [0], [1, 3, 5, 13, 15], [2, 4, 14]], id="summer first"),
        pytest.param([WINTER, [7, 9, 11], [6, 8, 10, 12]], id="winter first"),
        pytest.param([range(0, RUNS, 4), range(1, RUNS, 2), range(2, RUNS, 4)], id="by vehicle"),
    ],
)
def test_totals_are_those_of_a_new_warehouse_after_each_delivery(tmp_path, deliveries):
    folder = make_project(tmp_path / "project")
    for numbers in deliveries:
        deliver(folder, numbers)
        assert_as_new(folder)


def test_totals_are_those_of_a_new_warehouse_after_a_correction_and_a_forgotten_run(tmp_path):
    folder = make_project(tmp_path / "project")
    deliver(folder, [1, 2, 3, *SUMMER])
    run(folder)
    put(folder, "2.csv", logs()[2].with_columns(pl.col("energy_kwh") * 1.04))
    assert assert_as_new(folder)
    (folder / "logs/2.csv").unlink()
    assert drawbar("forget", "R0002", "-p", folder).status == 0
    assert assert_as_new(folder)


def test_a_fit_that_moves_no_total_is_tried_once_and_not_kept(tmp_path, monkeypatch):
    folder = make_project(tmp_path / "project")
    deliver(folder, range(RUNS))
    run(folder)
    put(folder, "again.csv", later(logs()[7], days=1).with_columns(run_id=pl.lit("again")))
    assert assert_as_new(folder) == []
    monkeypatch.delattr(refitting, "read_stretches")
    assert run(folder)[0] == []


def test_a_run_outside_the_samples_costs_no_trial(tmp_path, monkeypatch):
    for name in ("MAX_COASTING_RUNS", "MAX_METERED_RUNS", "MAX_COMPARED_RUNS"):
        monkeypatch.setattr(sampling, name, 4)
    folder, trials, read = make_project(tmp_path / "project"), [], refitting.read_stretches
    deliver(folder, range(RUNS))
    run(folder)
    monkeypatch.setattr(refitting, "read_stretches", lambda *given: trials.append(1) or read(*given))
    for days in range(1, 5):
        put(folder, f"again{days}.csv", later(logs()[7], days=days).with_columns(run_id=pl.lit(f"again{days}")))
        run(folder)
    assert len(trials) < 4
    assert_as_new(folder)


def test_the_sample_of_a_large_fleet_covers_its_months_and_hours_and_seldom_changes():
    times = pl.datetime_range(datetime(2026, 1, 1), datetime(2026, 12, 31, 23), timedelta(minutes=30), eager=True)
    runs = pl.DataFrame({"time": times, "obstacle": None, "reading_group": None}).with_columns(
        run_id=pl.col("time").cast(pl.String), coasts=True, metered=True, motion_fingerprint=0
    )
    chosen = sampling.fitted_runs(runs)
    assert (len(chosen), chosen["time"].dt.month().n_unique(), chosen["time"].dt.hour().n_unique()) == (250, 12, 24)
    assert chosen.equals(sampling.fitted_runs(runs.reverse()))
    # A run enters with a chance of 250 in 17,520, so about 3 of the last 200 did.
    assert len(chosen.join(sampling.fitted_runs(runs.head(-200)), on="run_id", how="anti")) < 10
