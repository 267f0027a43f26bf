"""Simulated fleets with weather, wind, logged effort and seldom-read meters. Each case is a train type."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from drawbar.data.fleet import Fleet, simulate_fleet, true_trains
from drawbar.models.calibration.api import calibrate
from drawbar.pipelines import read_train, warehouse
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.readers.trains import train_toml
from drawbar.pipelines.stages.calibration import active_train
from support.cli import drawbar
from support.places import CASES as PAPERS

ELECTRIC, DIESEL = "regional-emu-regen", "sd40-2-boxcars"
RUNS = 16
SEASONS_C = dict(enumerate([-8.0, 2, 9, 30, 18, -3, 33, 12, 5, 26, -12, 20, 28, 0, 14, 7]))
TIME = pl.col("time")
SETTINGS = """
[[meter]]
files = "meters/billing*"
interval_s = 300
stamped_at = "start"

[[meter]]
files = "meters/tickets*"
since_previous = true
"""


def counter(log):
    return next((name for name in ("energy_kwh", "fuel_l") if name in log.columns), None)


def keeping_readings(where):
    return lambda log: log.with_columns(pl.when(where).then(name).alias(name)) if (name := counter(log)) else log


def without_meter(log):
    return log.drop("energy_kwh", "fuel_l", strict=False)


def with_logged_heating(log):
    return log.with_columns(auxiliary_kw=2.0 * (15 - pl.col("temperature_c")).clip(0))


@dataclass
class Case:
    edit: object = lambda log: log
    train: str = ELECTRIC
    fleet: dict = field(default_factory=lambda: {"temperatures_c": SEASONS_C})


CASES = {
    "heated": Case(),
    "weather": Case(lambda log: log.drop("temperature_c")),
    "no_state": Case(lambda log: log.drop("state")),
    "logged_load": Case(with_logged_heating),
    "effort": Case(lambda log: log.drop("state"), fleet={"logs_effort": True}),
    "billing": Case(without_meter),
    "seldom": Case(lambda log: log.with_columns(pl.col("^energy_kwh$").first().over(TIME.dt.truncate("5m")))),
    "ends": Case(keeping_readings((TIME.min() == TIME) | (TIME.max() == TIME)), DIESEL, {}),
    "tickets": Case(without_meter, DIESEL, {"metered_every": 1}),
    "in_wh": Case(lambda log: log.with_columns(pl.col("^energy_kwh$") * 1000)),
    "unmetered": Case(lambda log: without_meter(log).drop("state")),
}


def billing_rows(log, vehicle):
    """Five-minute amounts, as far as the log's counter shows them."""
    slots = pl.datetime_range(
        log["time"].dt.truncate("5m")[0], log["time"][-1] + timedelta(minutes=5), "5m", eager=True
    )
    totals = np.interp(slots.dt.epoch("s"), log["time"].dt.epoch("s"), log["energy_kwh"])
    return pl.DataFrame({"vehicle": vehicle, "time": slots[:-1], "energy_kwh": np.diff(totals)})


def write_side_files(folder, runs):
    (folder / "meters").mkdir()
    billed = [billing_rows(run.log, "billing-0") for run in runs["billing"] if counter(run.log)]
    pl.concat(billed).write_csv(folder / "meters/billing.csv")
    # The tank is filled an hour after every second run. The first ticket only marks the start.
    fuelled = runs["tickets"]
    tickets = [(fuelled[0].log["time"][0] - timedelta(hours=1), 500.0)] + [
        (second.log["time"][-1] + timedelta(hours=1), first.fuel_l + second.fuel_l)
        for first, second in zip(fuelled[::2], fuelled[1::2], strict=True)
    ]
    rows = pl.DataFrame(tickets, ["time", "fuel_l"], orient="row").with_columns(vehicle=pl.lit("TICKETS-0"))
    rows.write_csv(folder / "meters/tickets.csv")
    weather = [run.log.select("time", "temperature_c")[[0, -1]] for run in runs["weather"]]
    pl.concat(weather, how="vertical_relaxed").write_csv(folder / "weather.csv")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """The project, each type's true train, and a row per run with the truth beside the warehouse's figures."""
    folder = tmp_path_factory.mktemp("signals")
    copy_demo_inputs(folder)
    (folder / "logs").mkdir()
    (folder / "drawbar.toml").write_text(SETTINGS)
    line, truths, runs = open_project(folder).line("ridge"), {}, {}
    for seed, (name, case) in enumerate(CASES.items()):
        train = read_train(PAPERS / "trains" / f"{case.train}.toml")
        if case.train == ELECTRIC:
            train = replace(train, traction=replace(train.traction, auxiliary_w=40e3, max_power_w=900e3))
        (folder / "trains" / f"{name}.toml").write_text(train_toml(train))
        wind = dict(enumerate(np.random.default_rng(seed).normal(1, 0.03, RUNS)))
        keys = {"start": datetime(2010 + seed, 1, 1), "days": 120, "metered_every": 2, "resistance_factors": wind}
        truths[name] = true_trains({name: train}, seed)[name]
        runs[name] = list(simulate_fleet(line, {name: train}, Fleet(RUNS, seed, **keys | case.fleet)))
        logs = [
            case.edit(run.log).with_columns(
                run_id=f"{name}-" + pl.col("run_id"), vehicle=pl.lit(f"{name}-{int(not counter(run.log))}")
            )
            for run in runs[name]
        ]
        pl.concat(logs, how="diagonal_relaxed").write_parquet(folder / "logs" / f"{name}.parquet")
    write_side_files(folder, runs)
    outcome = drawbar("run", "--no-savings", "-p", folder)
    assert outcome.status == 0, outcome.err
    true_runs = [(f"{name}-{run.run_id}", run.energy_kwh, run.fuel_l) for name in runs for run in runs[name]]
    true_runs = pl.DataFrame(true_runs, {"run_id": str, "true_kwh": float, "true_l": float}, orient="row")
    return folder, truths, table(folder, "runs").join(true_runs, on="run_id")


def table(folder, name):
    with warehouse.connect(open_project(folder)) as db:
        return db.table(name).pl()


def parameter(folder, name, which):
    return table(folder, "calibration_parameters").filter(train_type=name, parameter=which).row(0, named=True)


@pytest.mark.parametrize("name", ["heated", "weather", "no_state", "logged_load", "effort", "billing", "seldom"])
def test_unmetered_runs_are_within_3_percent_and_within_their_standard_error(fleet, name):
    runs = fleet[2].filter(vehicle=f"{name}-1")
    errors = (runs["energy_kwh"] - runs["true_kwh"]).abs()
    assert (errors / runs["true_kwh"]).median() < 0.03
    assert (errors < 1.96 * runs["energy_sigma_kwh"]).mean() > 0.85
    assert (runs["energy_sigma_kwh"] / runs["true_kwh"]).median() < 0.08


@pytest.mark.parametrize("name", ["heated", "weather", "logged_load", "billing", "seldom"])
def test_heating_is_measured_and_does_not_pass_for_poor_efficiency(fleet, name):
    folder, truths, _ = fleet
    traction = truths[name].traction
    assert parameter(folder, name, "heating_kw_per_degree")["value"] == pytest.approx(
        0.06e-3 * traction.auxiliary_w, rel=0.3
    )
    assert parameter(folder, name, "efficiency")["value"] == pytest.approx(traction.efficiency, rel=0.03)


def test_the_load_that_a_logged_auxiliary_power_leaves_out_is_measured(fleet):
    rest = parameter(fleet[0], "logged_load", "unlogged_auxiliary_kw")
    assert rest["value"] == pytest.approx(fleet[1]["logged_load"].traction.auxiliary_w / 1000, rel=0.15)


def test_logged_effort_measures_the_resistance_without_a_state(fleet):
    assert parameter(fleet[0], "effort", "resistance_kn")["reason"].startswith("from logged effort")
    train = active_train(open_project(fleet[0]), "effort")[0]
    assert train.resistance(20.0) == pytest.approx(fleet[1]["effort"].resistance(20.0), rel=0.05)


@pytest.mark.parametrize("name", ["ends", "tickets"])
def test_fuel_is_calibrated_from_one_reading_for_a_run_or_two(fleet, name):
    runs = fleet[2].filter(train_type=name)
    errors = (runs["fuel_l"] - runs["true_l"]).abs()
    assert parameter(fleet[0], name, "fuel_factor")["measured"]
    assert (errors / runs["true_l"]).median() < 0.025
    assert (errors < 1.96 * runs["fuel_sigma_l"]).mean() > 0.85


def test_a_ticket_for_two_runs_gives_neither_a_meter_but_counts_in_its_month(fleet):
    runs, months = fleet[2].filter(train_type="tickets"), table(fleet[0], "meter_by_month").filter(train_type="tickets")
    assert runs["metered_fuel_l"].is_null().all()
    assert months["metered"].sum() == pytest.approx(runs["true_l"].sum())


def test_a_meter_in_the_wrong_unit_gives_no_value(fleet):
    efficiency = parameter(fleet[0], "in_wh", "efficiency")
    assert (efficiency["measured"], "not physical" in efficiency["reason"]) == (False, True)
    assert not parameter(fleet[0], "in_wh", "auxiliary_kw")["measured"]


def test_only_the_faulty_meter_disagrees_with_the_model_and_no_month_drifts(fleet):
    assert set(table(fleet[0], "meter_by_month").filter("disagrees")["vehicle"]) == {"in_wh-0"}
    assert not table(fleet[0], "resistance_by_month")["drifted"].any()


def test_an_uncalibrated_train_has_a_wide_standard_error_that_covers_the_truth(fleet):
    runs = fleet[2].filter(train_type="unmetered")
    assert (runs["energy_sigma_kwh"] / runs["energy_kwh"]).min() > 0.08
    assert ((runs["energy_kwh"] - runs["true_kwh"]).abs() < 1.96 * runs["energy_sigma_kwh"]).mean() > 0.85


def test_python_calibrates_the_warehouse_s_stretches_as_the_project_does(fleet):
    project = open_project(fleet[0])
    fit = calibrate(table(fleet[0], "phases").filter(train_type="heated"), project.train("heated"))
    assert fit.train.traction.heating_w_per_k == pytest.approx(
        active_train(project, "heated")[0].traction.heating_w_per_k
    )
    assert fit.parameters.filter(parameter="efficiency")["measured"].item()


def test_python_calibrates_no_stretches_to_the_given_train(fleet):
    train = open_project(fleet[0]).train("heated")
    fit = calibrate(table(fleet[0], "phases").clear().to_arrow(), train)
    assert (fit.train, fit.parameters["measured"].any()) == (train, False)


def test_an_exported_train_keeps_its_heating(fleet, tmp_path):
    assert drawbar("calibrate", "--export", tmp_path / "logged_load.toml", "-p", fleet[0]).status == 0
    exported, active = read_train(tmp_path / "logged_load.toml"), active_train(open_project(fleet[0]), "logged_load")[0]
    for name in ("heating_w_per_k", "mean_climate_w", "unlogged_auxiliary_w", "unlogged_heating_w_per_k"):
        assert getattr(exported.traction, name) == pytest.approx(getattr(active.traction, name))


@pytest.mark.parametrize(
    ("name", "text"), [("heated", "Model with its 95% interval"), ("unmetered", "No run has a meter")]
)
def test_the_plot_shows_the_meters_or_says_that_there_are_none(fleet, tmp_path, name, text):
    outcome = drawbar("calibrate", "--list", "--train", name, "--plot", tmp_path / "fit.svg", "-p", fleet[0])
    assert outcome.status == 0, outcome.err
    assert text in (tmp_path / "fit.svg").read_text()
