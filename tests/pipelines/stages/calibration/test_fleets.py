"""Simulated fleets with known truth, from logs to the warehouse. Each case is a train type of one project."""

import shutil
from dataclasses import dataclass, field, replace

import polars as pl
import pytest

from drawbar.data.fleet import Fleet, simulate_fleet, true_trains
from drawbar.models.units import KMH
from drawbar.models.vehicle.train import Davis
from drawbar.pipelines import flows, read_train, warehouse
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.readers.trains import train_toml
from support.cli import drawbar
from support.places import CASES as PAPERS

STATE, METER = pl.col("state"), pl.col("energy_kwh")


def metered(change):
    return lambda log: log.with_columns(change.alias("energy_kwh")) if "energy_kwh" in log.columns else log


def as_power(log):
    if "energy_kwh" not in log.columns:
        return log
    log = log.unique("time", keep="first", maintain_order=True)
    hours = (pl.col("time").shift(-1) - pl.col("time").shift(1)).dt.total_seconds() / 3600
    return log.with_columns(power_kw=((METER.shift(-1) - METER.shift(1)) / hours).fill_null(0)).drop("energy_kwh")


@dataclass
class Case:
    fleet: dict = field(default_factory=dict)
    edit: object = lambda log: log
    train: str = "short"
    load: float = 1.0  # the runs' mass over the file's
    filed: object = lambda train, truth: train


CASES = {
    "plain": Case(),
    "empty": Case(train="empty"),
    "light": Case(load=0.6),
    "dragging": Case({"resistance_factors": {3: 1.15}}),
    "cold_month": Case({"runs": 12, "days": 91, "resistance_factors": dict.fromkeys(range(8, 12), 1.15)}),
    "step": Case({"runs": 10, "resistance_factors": dict.fromkeys(range(5, 10), 1.15)}),
    "wrong_mass": Case({"mass_errors": {3: 0.8}}),
    "no_meter": Case({"metered_every": 0}),
    "one_meter": Case({"metered_every": 9}),
    "two_runs": Case({"runs": 2}),
    "no_state": Case(edit=lambda log: log.drop("state")),
    "blind": Case({"metered_every": 0}, lambda log: log.drop("state")),
    "unlogged_brake": Case(edit=lambda log: log.with_columns(STATE.replace("brake", "coast"))),
    "late_state": Case(edit=lambda log: log.with_columns(STATE.shift(1).fill_null("brake"))),
    "rolls_over": Case(edit=metered((METER + 49_000) % 100_000)),
    "resets": Case(edit=metered(METER - (METER > 51_000) * 51_000)),
    "half_meter": Case(edit=metered(METER / 2)),
    "traction_meter": Case(edit=metered(METER.diff().mul(STATE.shift() == "traction").fill_null(0).cum_sum())),
    "power_meter": Case(edit=as_power),
    "regen": Case({"metered_every": 1}, train="regional-emu-regen"),
    "draw_only": Case(edit=metered(METER.diff().clip(0).fill_null(0).cum_sum()), train="regional-emu-regen"),
    "diesel": Case(train="sd40-2-boxcars"),
    "level": Case(edit=lambda log: log.with_columns(line=pl.lit("unsurveyed"))),
    "elevation": Case(edit=lambda log: log.with_columns(line=pl.lit("unsurveyed"), elevation_m=pl.col("position_km"))),
    "upside_down": Case(edit=lambda log: log.with_columns(line=pl.lit("inverted"))),
    "far_off": Case(filed=lambda train, _: replace(train, resistance=Davis(*(t / 2 for t in train.resistance.terms)))),
    "unstated": Case(filed=lambda train, _: replace(train, resistance=Davis())),
    "exact": Case(filed=lambda _, truth: truth),
    "sticks": Case(edit=metered(METER.diff().mul(pl.int_range(pl.len()) // 200 != 1).fill_null(0).cum_sum())),
}


@dataclass
class Outcome:
    folder: object
    truths: dict
    runs: dict
    tables: dict

    def rows(self, table, name):
        return self.tables[table].filter(train_type=name)

    def fit(self, name):
        return self.rows("calibrations", name).row(0, named=True)

    def parameter(self, name, parameter):
        return self.rows("calibration_parameters", name).filter(parameter=parameter).row(0, named=True)

    def curve_error(self, name, speeds_kmh=(50, 60, 70, 78)):
        fit = self.fit(name)
        curve = Davis.from_kn(fit["resistance_a_kn"], fit["resistance_b_kn_per_kmh"], fit["resistance_c_kn_per_kmh2"])
        return max(abs(curve(kmh * KMH) / self.truths[name].resistance(kmh * KMH) - 1) for kmh in speeds_kmh)

    def efficiency_error(self, name):
        return abs(self.fit(name)["efficiency"] / self.truths[name].traction.efficiency - 1)

    def run_errors(self, name, column="energy_kwh"):
        found = dict(self.rows("runs", name).select("run_id", column).iter_rows())
        return pl.Series([abs(found[f"{name}-{run.run_id}"] / getattr(run, column) - 1) for run in self.runs[name]])


def write_lines(folder):
    for name in ("unsurveyed", "inverted"):
        shutil.copytree(folder / "lines/ridge", folder / "lines" / name)
    (folder / "lines/unsurveyed/gradients.csv").unlink()
    gradients = folder / "lines/inverted/gradients.csv"
    pl.read_csv(gradients).with_columns(-pl.col("gradient_permille")).write_csv(gradients)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleets")
    copy_demo_inputs(folder)
    write_lines(folder)
    demo = open_project(folder)
    line, trains = demo.line("ridge"), demo.trains()
    (folder / "logs").mkdir()
    truths, runs = {}, {}
    for seed, (name, case) in enumerate(CASES.items()):
        train = trains.get(case.train) or read_train(PAPERS / "trains" / f"{case.train}.toml")
        truths[name] = true_trains({name: train}, seed)[name]
        (folder / "trains" / f"{name}.toml").write_text(train_toml(case.filed(train, truths[name])))
        fleet = Fleet(**{"runs": 9, "seed": seed} | case.fleet)
        runs[name] = list(simulate_fleet(line, {name: train.with_mass(train.mass_kg * case.load)}, fleet))
        logs = [case.edit(run.log).with_columns(run_id=f"{name}-" + pl.col("run_id")) for run in runs[name]]
        pl.concat(logs, how="diagonal_relaxed").write_parquet(folder / "logs" / f"{name}.parquet")
    assert not flows.ingest(folder).failures
    flows.calibrate(folder)
    names = ("calibrations", "calibration_parameters", "calibration_curves", "calibration_set_aside", "runs")
    with warehouse.connect(open_project(folder)) as db:
        tables = {name: db.table(name).pl() for name in (*names, "run_resistance", "resistance_by_month")}
    return Outcome(folder, truths, runs, tables)


SOUND = ("plain", "empty", "light", "unlogged_brake", "late_state", "rolls_over", "resets", "power_meter", "far_off")


@pytest.mark.parametrize("name", [*SOUND, "dragging", "cold_month", "wrong_mass", "unstated", "sticks"])
def test_resistance_is_within_3_percent_and_efficiency_within_2(found, name):
    assert found.fit(name)["active"]
    assert found.curve_error(name) < 0.03
    assert found.efficiency_error(name) < 0.02


@pytest.mark.parametrize("name", ["plain", "empty", "light", "rolls_over", "resets", "no_state"])
def test_runs_are_repriced_to_within_1_percent_at_the_median_and_4_at_worst(found, name):
    errors = found.run_errors(name)
    assert errors.median() < 0.01
    assert errors.max() < 0.04
    assert found.rows("runs", name)["calibration_id"].unique().to_list() == [found.fit(name)["calibration_id"]]


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_fleet_raises_no_alarm(found, name):
    assert found.rows("calibration_set_aside", name).is_empty()
    assert found.fit(name)["caution"] is None
    assert not found.rows("run_resistance", name)["stands_out"].any()
    assert not found.rows("resistance_by_month", name)["drifted"].any()


@pytest.mark.parametrize("name", ["plain", "late_state"])
def test_the_auxiliary_load_is_measured_even_where_the_state_is_logged_late(found, name):
    load = found.parameter(name, "auxiliary_kw")
    assert load["measured"]
    assert load["value"] == pytest.approx(found.truths[name].traction.auxiliary_w / 1000, rel=0.08)


def test_the_fit_does_better_than_the_catalogue_on_held_out_runs(found):
    fit = found.fit("plain")
    assert 0 < fit["heldout_resistance_error_percent"] < 2 < fit["catalogue_resistance_error_percent"]
    assert 0 < fit["heldout_energy_error_percent"] < 2 < fit["catalogue_energy_error_percent"]
    assert (fit["runs"], fit["resistance_runs"], fit["metered_runs"]) == (9, 9, 3)


def test_the_band_widens_outside_the_speeds_that_the_data_covers(found):
    curve = found.rows("calibration_curves", "plain").with_columns(width=pl.col("high_kn") / pl.col("low_kn") - 1)
    assert curve["speed_kmh"].to_list() == list(range(0, 81, 5))
    assert not curve["covered"][0]
    assert curve["width"][0] > 3 * curve.filter(speed_kmh=65, covered=True)["width"].item()


def test_a_dragging_brake_is_found_and_set_aside(found):
    odd = found.rows("run_resistance", "dragging").filter("stands_out").row(0, named=True)
    assert (odd["run_id"], odd["excess_percent"]) == ("dragging-R0003", pytest.approx(15, abs=3))
    assert found.rows("calibration_set_aside", "dragging")["run_id"].to_list() == ["dragging-R0003"]
    assert "above the others' (see `run_resistance`)" in found.rows("calibration_set_aside", "dragging")["reason"][0]
    assert found.fit("dragging")["metered_runs"] == 3
    listed = drawbar("sql", "--query", "dragging_brakes", "-p", found.folder, "--format", "json").json()
    assert [row["run_id"] for row in listed if row["train_type"] == "dragging"] == ["dragging-R0003"]


def test_a_month_of_higher_resistance_shows_as_drift(found):
    months = found.rows("resistance_by_month", "cold_month").sort("month")
    assert months["drifted"].to_list() == [False, False, True]
    assert months["change_percent"][-1] == pytest.approx(15, abs=3)  # medians of four runs: 1% is one σ
    shown = drawbar("calibrate", "--train", "cold_month", "-p", found.folder).out
    assert "Drift: the resistance of cold_month in 2026-05 is +1" in shown


def test_a_rise_in_half_of_the_runs_is_named_with_its_date(found):
    departure = found.rows("runs", "step").sort("run_id")["departure_time"][5]
    caution = found.fit("step")["caution"]
    assert "rose by 1" in caution
    assert f"--since {departure:%Y-%m-%dT%H:%M}" in caution


def test_a_run_with_a_wrong_mass_is_named(found):
    run_id, reason = found.rows("calibration_set_aside", "wrong_mass").select("run_id", "reason").row(0)
    assert run_id == "wrong_mass-R0003"
    assert "wrong mass" in reason


@pytest.mark.parametrize(
    ("name", "why"), [("no_meter", "has an energy meter"), ("one_meter", "only 1 run"), ("half_meter", "not physical")]
)
def test_without_two_sound_meters_only_the_resistance_is_measured(found, name, why):
    efficiency = found.parameter(name, "efficiency")
    assert (efficiency["measured"], efficiency["value"], efficiency["low"]) == (False, 0.9, None)
    assert why in efficiency["reason"]
    assert found.fit(name)["auxiliary_kw"] == 90
    assert found.fit(name)["active"]
    assert found.curve_error(name) < 0.03


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("two_runs", "only 2 runs"),
        ("blind", "inferred"),
        ("level", "no known gradients"),
        ("elevation", "elevation"),
        ("upside_down", "gradients"),
    ],
)
def test_what_cannot_measure_resistance_keeps_the_catalogue_and_says_why(found, name, why):
    resistance = found.parameter(name, "resistance_kn")
    assert not resistance["measured"]
    assert why in resistance["reason"]
    assert not found.parameter(name, "efficiency")["measured"]
    curve = found.rows("calibration_curves", name)
    assert curve["resistance_kn"].equals(curve["catalogue_kn"])
    assert curve["low_kn"].is_null().all()
    assert why in drawbar("calibrate", "--train", name, "-p", found.folder).out


def test_a_standing_train_shows_its_auxiliary_load_without_gradients(found):
    load = found.parameter("level", "auxiliary_kw")
    assert load["low"] < found.truths["level"].traction.auxiliary_w / 1000 < load["high"]


def test_without_a_logged_state_only_the_meter_measures_resistance(found):
    resistance = found.parameter("no_state", "resistance_kn")
    assert resistance["reason"] == "from metered traction in 3 runs"
    truth = found.truths["no_state"].resistance(found.fit("no_state")["speed_median_kmh"] * KMH) / 1000
    assert resistance["low"] < truth < resistance["high"]


def test_regeneration_is_measured_where_the_meter_runs_backward(found):
    regeneration = found.parameter("regen", "regen_efficiency")
    assert regeneration["low"] < found.truths["regen"].braking.regen_efficiency < regeneration["high"]
    assert regeneration["high"] - regeneration["low"] < 0.15
    assert found.efficiency_error("regen") < 0.02
    assert found.run_errors("regen").median() < 0.02


def test_a_meter_that_counts_only_what_is_drawn_leaves_regeneration_as_it_is(found):
    fit = found.fit("draw_only")
    assert (fit["regen_efficiency"], fit["regen_efficiency_low"]) == (0.7, None)
    assert fit["efficiency_low"] < found.truths["draw_only"].traction.efficiency < fit["efficiency_high"]


def test_a_meter_that_counts_only_traction_does_not_make_the_auxiliary_load_zero(found):
    load = found.parameter("traction_meter", "auxiliary_kw")
    assert (load["measured"], load["value"]) == (False, 90)
    assert "not to count" in load["reason"]
    assert found.parameter("traction_meter", "efficiency")["measured"]


def test_a_fuel_meter_corrects_the_notch_table_and_not_the_efficiency(found):
    assert found.parameter("diesel", "fuel_factor")["measured"]
    assert not found.parameter("diesel", "efficiency")["measured"]
    assert found.run_errors("diesel", "fuel_l").median() < 0.015


def test_a_fit_is_not_made_active_where_the_train_file_does_better(found):
    fit = found.fit("exact")
    assert not fit["active"]
    assert "worse than the train file" in fit["outcome"]
    assert found.rows("runs", "exact")["calibration_id"].is_null().all()
