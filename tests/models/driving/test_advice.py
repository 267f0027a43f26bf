from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from drawbar.models import optimize, simulate
from drawbar.models.driving.advice import drive_advice, risks
from drawbar.models.driving.flat_out import flat_out
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.driving.leg import build_leg
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.vehicle.train import Braking
from support.advice_checks import advice_faults
from support.cli import drawbar
from support.driving import case_line, case_train, level, railcar
from support.driving_cases import arguments, options


def followed(run):
    assert advice_faults(run) == []
    return drive_advice(run.leg, run.advice)


def time_at(run, distance_m):
    return np.interp(distance_m, run.distance_m, run.time_s)


def passing(*points, latest_s=600):
    ends = TimingPoint(0, max_speed_ms=0), TimingPoint(10_000, latest_s=latest_s, max_speed_ms=0)
    return arguments("passing-windows") | {"journey": Journey((ends[0], *points, ends[1]))}


def test_following_the_advice_keeps_the_windows_of_passing_points():
    run = optimize(**arguments("passing-windows"))
    driven = followed(run)
    assert time_at(driven, 3000) <= 130 and time_at(driven, 6000) >= 420
    assert 0.996 * 590 <= driven.running_time_s <= 590.01
    assert driven.energy_kwh == approx(run.energy_kwh, rel=0.01)


def test_following_the_advice_loses_four_minutes_within_a_kilometre():
    driven = followed(optimize(**passing(TimingPoint(4000, latest_s=150), TimingPoint(5000, earliest_s=400))))
    assert time_at(driven, 4000) <= 150 and time_at(driven, 5000) >= 400 and driven.running_time_s <= 600.01


def test_a_train_that_must_all_but_stand_is_told_to_stop_and_wait():
    run = optimize(**passing(TimingPoint(4000, latest_s=150), TimingPoint(5000, earliest_s=2000), latest_s=2200))
    [wait] = [line for line in run.advice if line.regime == "stop"]
    assert 4000 < wait.distance_m < 5000 and wait.departure_s > 1900
    assert followed(run).energy_kwh <= 1.01 * run.energy_kwh


def test_a_train_that_has_too_much_time_at_its_start_is_told_to_leave_later():
    run = optimize(**passing(TimingPoint(400, earliest_s=300), latest_s=660))
    assert (run.advice[0].regime, run.advice[1].regime) == ("stop", "power") and run.advice[0].departure_s > 240
    assert time_at(followed(run), 400) >= 300


def test_time_is_lost_on_a_descent_at_a_speed_that_can_be_driven():
    run = optimize(**arguments("descent-window"))
    assert run.energy_kwh == approx(0, abs=1e-3)
    assert [line.regime for line in run.advice] == ["coast", "hold", "coast", "brake"]
    assert run.advice[1].to_kmh > 30 and time_at(followed(run), 6000) >= 600


def test_high_speed_advice_has_no_blips_and_gives_the_energy():
    run = optimize(**arguments("high-speed-hills"), time_s=2250)
    assert run.energy_kwh == approx(2585.9, rel=1e-3)  # by an NLP solver
    assert followed(run).energy_kwh == approx(run.energy_kwh, rel=0.004)


def test_power_is_off_exactly_in_a_neutral_section():
    advice = simulate(**arguments("neutral-section")).advice
    k = next(k for k, line in enumerate(advice) if line.neutral_section)
    assert [(line.regime, line.position_m) for line in advice[k : k + 2]] == [("coast", 35_000), ("power", 35_600)]
    assert "neutral section: power off" in drawbar("simulate", *options("neutral-section")).out


@pytest.mark.parametrize("length_m", [20, 600])
def test_a_neutral_section_inside_a_hold_gets_its_own_instruction(length_m):
    given = arguments("neutral-section")
    run = optimize(**given | {"line": replace(given["line"], neutral_m=((20_000, 20_000 + length_m),))}, time_s=1400)
    followed(run)
    [k] = [k for k, line in enumerate(run.advice) if line.neutral_section]
    assert run.advice[k + 1].time_s - run.advice[k].time_s < 15 and "hold" in [line.regime for line in run.advice[k:]]


def test_within_a_jerk_limit_the_advice_has_the_departures_and_times_of_the_run():
    run = optimize(**arguments("metro-stops"), time_s=1550, max_jerk_ms3=0.5)
    followed(run)
    assert [line.departure_s for line in run.advice if line.regime == "stop"] == [
        p.departure_s for p in run.passages[1:-1]
    ]
    under_way = [line for line in run.advice if line.speed_kmh]
    assert [line.time_s for line in under_way] == approx([time_at(run, line.distance_m) for line in under_way], abs=2)


def test_a_diesel_that_alternates_notches_is_told_to_hold_about_that_speed():
    run = optimize(**arguments("diesel-steady-climb"), time_s=1500)
    [hold] = [k for k, line in enumerate(run.advice) if line.regime == "hold"]
    assert (
        run.advice[hold].to_kmh == approx(25, abs=1.5) and run.advice[hold + 1].time_s - run.advice[hold].time_s > 1000
    )
    assert len(run.advice) <= 9 and followed(run).fuel_l == approx(run.fuel_l, rel=0.005)
    assert "hold about 2" in drawbar("optimize", *options("diesel-steady-climb"), "--time", 1500).out


def test_a_long_notch_stays_an_instruction_beside_the_alternating_ones():
    run = optimize(case_line("freight-60km"), case_train("sd40-2-boxcars"), time_s=3600)
    assert [line.notches for line in run.advice if line.regime == "hold"] == [(3, 7)]
    assert len(run.advice) < np.count_nonzero(np.diff(run.notch)) and followed(run).fuel_l == approx(
        run.fuel_l, rel=0.004
    )


def test_a_diesel_on_its_brakes_is_told_to_hold_and_not_to_coast():
    run = optimize(**arguments("diesel-short-leg"), time_s=261)
    followed(run)
    assert [(line.regime, line.notch) for line in run.advice[1:]] == [("coast", 0), ("hold", 0), ("brake", 0)]


def test_a_crawl_over_a_summit_is_named_with_a_warning():
    outcome = drawbar("optimize", *options("summit"), "--time", 1225)
    assert "Lowest speed  11.4 km/h at km 5." in outcome.out and "slowest 11 km/h at km 5.1" in outcome.out
    assert "stalls at km 5." in outcome.err and "--min-kmh" in outcome.err
    assert not drawbar("optimize", *options("summit"), "--time", 1225, "--min-kmh", 25).err


@pytest.mark.parametrize("point_mass", [False, True])
@pytest.mark.parametrize("stretch", [1.0, 1.1])
def test_a_descent_that_the_brakes_cannot_hold_is_full_braking_with_its_top_speed(point_mass, stretch):
    given = arguments("weak-brakes") | {"point_mass": point_mass}
    run = optimize(**given, time_s=stretch * simulate(**given).running_time_s)
    assert followed(run).running_time_s == approx(run.running_time_s, abs=0.5)
    [line] = [line for line in run.advice if line.highest_kmh]
    assert (line.regime, line.full_brake, line.highest_kmh) == ("brake", True, approx(80, abs=0.5))
    assert (line.position_m, line.highest_position_m) == approx((2000, 5000), abs=80)
    assert not [line for line in run.advice if line.regime == "hold" and 2100 < line.position_m < 4900]
    assert len([warning for warning in run.warnings if "brakes cannot hold" in warning]) == 1


def test_the_command_says_to_brake_fully_and_warns():
    outcome = drawbar("optimize", *options("weak-brakes"), "--time", "+10%")
    assert "brake fully; the speed rises to 80 km/h at km 5.0" in outcome.out and "hold at 50" not in outcome.out
    assert "The brakes cannot hold the train from km 2.0" in outcome.err


def test_brakes_that_hold_the_train_give_no_such_line_or_warning():
    given = arguments("weak-brakes")
    strong = replace(given["train"], braking=replace(given["train"].braking, max_force_n=90e3))
    run = optimize(given["line"], strong, time_s=540)
    assert not any(line.full_brake or line.highest_kmh for line in run.advice) and not run.warnings


def test_braking_that_takes_no_time_is_named_by_the_instruction_before_it():
    climb = level(60, gradients=Piecewise.steps([0, 60], [0.03]))
    run = simulate(climb, railcar(max_force_n=31e3, braking=Braking()))
    assert followed(run).running_time_s == approx(run.running_time_s, abs=0.01)
    assert [(line.regime, line.ends_at_stop) for line in run.advice] == [("power", True)]


def test_a_departure_that_the_advice_cannot_keep_has_a_warning():
    stops = (TimingPoint(place, max_speed_ms=0.0, dwell_s=30.0) for place in (0.0, 2500.0, 5000.0))
    run = flat_out(build_leg(level(), railcar(), journey=Journey(tuple(stops))))
    assert not list(risks._timetable_warnings(run, run))
    warnings = risks._timetable_warnings(run, replace(run, time_s=run.time_s + 3))
    assert "leaves M (km 2.500) 3.0 s late" in next(warnings)
