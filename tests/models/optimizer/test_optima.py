from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import inf, nan, sqrt

import pytest
from pytest import approx

from drawbar.models import DrawbarError, InfeasibleError, optimize
from drawbar.models.driving.advice import drive_advice
from drawbar.models.driving.leg import build_leg
from drawbar.models.optimizer.exact import solve_relaxed
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KWH
from drawbar.models.vehicle.train import Braking
from drawbar.pipelines import read_line, read_train
from support.driving import MASS_KG, OPTIMA, case_id, case_line, case_train, level, railcar, rows_of
from support.places import shared
from support.replay import assert_drivable

ELECTRIC = [row for row in OPTIMA if row["unit"] == "kwh" and row["reference"] != "infeasible"]
DIESEL = [row for row in OPTIMA if row["unit"] == "l"]


def given(row):
    return case_line(row["line"]), case_train(row["train"]), row["from"], row["to"]


def assert_advice_gives_the_run(run, kwh=0.0):
    driven = drive_advice(run.leg, run.advice)
    assert driven.running_time_s == approx(run.running_time_s, rel=0.01)
    assert driven.consumption == approx(run.consumption, rel=0.01, abs=kwh)


@pytest.mark.parametrize("row", ELECTRIC, ids=case_id)
def test_each_electric_case_is_met_within_a_thousandth_by_a_few_lines_of_advice(row):
    run = optimize(*given(row), float(row["time_s"]))
    assert run.energy_kwh == approx(float(row["reference"]), rel=1e-3)
    assert_drivable(run, float(row["time_s"]))
    assert len(run.advice) <= 8
    assert_advice_gives_the_run(run)


@pytest.mark.parametrize("row", DIESEL, ids=case_id)
def test_each_diesel_case_in_whole_notches_is_within_half_a_percent_of_the_floor(row):
    time_s, floor = float(row["time_s"]), float(row["reference"])
    assert solve_relaxed(build_leg(*given(row)), time_s).fuel_l == approx(floor, rel=1e-3)
    run = optimize(*given(row), time_s)
    assert floor <= run.fuel_l <= 1.005 * floor < float(row["published"])
    assert_drivable(run, time_s)
    assert_advice_gives_the_run(run)


@pytest.mark.parametrize("hold_s", [0, 120])
def test_the_least_hold_of_a_notch_can_be_set(hold_s):
    run = optimize(*given(DIESEL[0]), 3600, notch_hold_s=hold_s)
    assert run.fuel_l <= 1.02 * float(DIESEL[0]["reference"])
    assert_drivable(run, 3600)


def test_an_impossible_deadline_is_refused_with_the_least_time():
    [row] = [row for row in OPTIMA if row["reference"] == "infeasible"]
    with pytest.raises(InfeasibleError, match=r"least possible time is 166\.2 s") as error:
        optimize(*given(row), 150)
    assert optimize(*given(row), error.value.min_time_s).running_time_s <= error.value.min_time_s


def test_a_least_time_that_rounds_down_is_also_given_in_full():
    with pytest.raises(InfeasibleError, match=r"280\.0 s \(280\.0\d\d s exactly\)"):
        optimize(level(5000.5), railcar(), time_s=280.0)


@pytest.mark.parametrize("time_s", [None, 0, -1, nan, inf, 1e12])
def test_a_deadline_must_be_a_positive_number(time_s):
    with pytest.raises(DrawbarError, match=r"no deadline|The time is"):
        optimize(level(), railcar(), time_s=time_s)


def test_without_resistance_the_optimum_is_the_slowest_trapezoid():
    # T = L/v + 1.5·v, and the energy is the kinetic energy at v.
    speed = (400 - sqrt(400**2 - 6 * 5000)) / 3
    run = optimize(level(), railcar(), time_s=400)
    assert run.energy_kwh == approx(MASS_KG * speed**2 / 2 / KWH, rel=3e-4)
    assert run.price_per_s == approx(MASS_KG * speed / (5000 / speed**2 - 1.5) / KWH, rel=5e-3)


@pytest.mark.parametrize(("train", "hold", "brake"), [("regional-emu", 97.0, 56.3), ("regional-emu-regen", 94.9, 65.0)])
def test_level_track_is_power_hold_coast_brake_at_the_speeds_of_the_theory(train, hold, brake):
    advice = optimize(case_line("level-20km"), case_train(train), time_s=800).advice
    assert [line.regime for line in advice] == ["power", "hold", "coast", "brake"]
    assert (advice[1].speed_kmh, advice[3].speed_kmh) == approx((hold, brake), abs=0.4)


def test_the_price_of_a_second_is_the_slope_of_the_optimum():
    line, train = case_line("harrison-rye"), case_train("commuter-emu-m8")
    less, run, more = (optimize(line, train, time_s=time_s) for time_s in (158, 160, 162))
    assert run.price_per_s == approx((less.energy_kwh - more.energy_kwh) / 4, rel=0.02)


def test_a_train_comes_early_where_its_auxiliaries_cost_more_than_speed():
    # m·v²/2 + P·(L/v + 1.5·v) is least at v = 10 for this P.
    power_w = MASS_KG * 10 / (5000 / 10**2 - 1.5)
    run = optimize(level(), railcar(auxiliary_w=power_w), time_s=3000)
    assert (run.running_time_s, run.price_per_s) == approx((515, 0), rel=5e-3, abs=1e-5)


def test_a_descent_returns_more_than_it_draws():
    line = level(gradients=Piecewise.constant(-0.02))
    run = optimize(line, railcar(braking=Braking(50e3, regen_efficiency=0.8)), time_s=400)
    assert run.energy_kwh == approx(-0.8 * MASS_KG * 9.80665 * 100 / KWH, rel=1e-4)
    assert_drivable(run, 400)


def test_threads_give_the_same_answers():
    def energy(row):
        return optimize(*given(row), float(row["time_s"])).energy_kwh

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(energy, ELECTRIC)) == [energy(row) for row in ELECTRIC]


def test_every_optimum_of_ttobench_is_met_and_its_advice_gives_it():
    folder, track_of, train_of = shared("peers/ttobench"), cache(read_line), cache(read_train)
    rows = rows_of(folder / "optima.csv")
    assert len(rows) == 288
    for row in rows:
        line, train = track_of(folder / f"tracks/{row['track']}.json"), train_of(folder / f"trains/{row['train']}.json")
        time_s, reference = float(row["time_s"]), float(row["energy_kwh"])
        ends = {"point_mass": True, "start_kmh": 3.6, "end_kmh": 3.6, "regen": row["regen"] == "on"}
        run = optimize(line, train, row["from"], row["to"], time_s, **ends)
        start_m, end_m = line.gradients.integral([run.leg.origin_m, run.leg.destination_m])
        near_zero_kwh = 0.05 + 5e-4 * train.mass_kg * 9.81 * abs(end_m - start_m) / KWH
        assert run.energy_kwh == approx(reference, abs=1e-3 * abs(reference) + near_zero_kwh), row
        assert run.min_time_s == approx(float(row["min_time_s"]), rel=1e-3), row
        assert_drivable(run, time_s)
        assert_advice_gives_the_run(run, near_zero_kwh)
