from dataclasses import replace
from math import inf, sqrt

import numpy as np
import polars as pl
import pytest
from pytest import approx

from drawbar.models import InfeasibleError, Profile, simulate
from drawbar.models.driving.leg import build_leg
from drawbar.models.driving.notches import drive_notches
from drawbar.models.driving.simulator import KEEP, Order, drive
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KWH
from drawbar.models.vehicle.train import Braking
from support.driving import MASS_KG, case_train, level, railcar
from support.replay import assert_drivable, replay
from support.traces import price_trace

ROLLING = railcar(resistance=(2000.0, 0, 0))


def test_power_hold_and_coast_follow_their_closed_forms():
    run = drive(build_leg(level(), ROLLING), [Order(0, 15, 15), Order(3000, 0)])
    # Coasting at 0.02 m/s² meets braking at 0.52 m/s².
    braking_m = (15**2 / 2 - 0.02 * 2000) / 0.5
    brake_ms = sqrt(2 * 0.52 * braking_m)
    expected_s = 3000 / 15 + 15 / (2 * 0.98) + (15 - brake_ms) / 0.02 + brake_ms / 0.52
    assert run.running_time_s == approx(expected_s, abs=0.01)
    assert run.energy_kwh == approx((MASS_KG * 15**2 / 2 + 2000 * 3000) / KWH, rel=1e-6)
    assert_drivable(run)


def test_a_hold_above_the_limit_takes_no_more_rows_than_one_at_the_limit():
    leg = build_leg(level(), railcar(resistance=(2e3, 0.0, 5.0), max_force_n=inf, max_power_w=3e6))
    at_limit, above = (drive(leg, [Order(0.0, speed, speed)]) for speed in (20.0, 20.002))
    assert above.running_time_s == approx(at_limit.running_time_s, abs=0.01)
    assert len(above.time_s) < 1.1 * len(at_limit.time_s)


def test_an_order_can_keep_the_speed_that_it_finds():
    run = drive(build_leg(level(), ROLLING), [Order(0, inf), Order(50, KEEP)])
    assert run.speed_ms.max() == approx(sqrt(2 * 0.98 * 50))


def test_electric_braking_leaves_the_friction_brake_alone():
    train = railcar(braking=Braking(50e3, regen_efficiency=1.0, regen_max_force_n=10e3))
    run = drive(build_leg(level(), train), [Order(0, inf), Order(1000, 0, 10, electric_only=True)])
    assert np.interp(2000, run.distance_m, run.speed_ms**2) == approx(20**2 - 2 * 0.1 * 1000)


def test_coasting_to_a_stand_is_an_error_with_its_place():
    with pytest.raises(InfeasibleError, match="comes to a stand") as error:
        drive(build_leg(level(), ROLLING), [Order(0, 5, 5), Order(1000, 0)])
    assert error.value.position_m == approx(1000 + 5**2 / (2 * 0.02), abs=3)


@pytest.mark.parametrize("hold_s", [20, 45])
def test_a_change_of_notch_waits_for_the_least_hold(hold_s):
    leg = build_leg(level(), case_train("sd40-2-boxcars"), notch_hold_s=hold_s)
    run = drive_notches(leg, [0, 1], [3, 5])
    assert run.time_s[np.argmax(run.notch == 5)] == approx(hold_s, abs=0.3)
    assert_drivable(run)


def test_a_notch_that_braking_would_cut_short_is_not_taken():
    leg = build_leg(level(), case_train("sd40-2-boxcars"))
    coasting = drive_notches(leg, [0, 2500], [8, 0])
    brakes_m = coasting.distance_m[np.argmax(coasting.force_n < -1e3)]
    assert drive_notches(leg, [0, 2500, brakes_m - 100], [8, 0, 8]).fuel_l == approx(coasting.fuel_l, rel=1e-4)


def test_a_diesel_keeps_its_holds_even_over_fifty_metres():
    assert_drivable(simulate(level(50.0), case_train("sd40-2-boxcars"), mass_t=200))


def test_a_measured_trace_is_priced_by_the_work_that_it_implies():
    line = level(gradients=Piecewise.steps([0, 1234, 5000], [0, 0.005]))
    run = price_trace(build_leg(line, ROLLING), [0, 1000, 4000, 5000], [0, 10, 10, 10])
    work_j = MASS_KG * (10**2 / 2 + 9.80665 * 0.005 * (5000 - 1234)) + 2000 * 5000
    assert (run.running_time_s, run.energy_kwh) == approx((600, work_j / KWH))


@pytest.mark.parametrize(
    ("line", "train", "fault"),
    [
        (level(limit_ms=19.99), railcar(max_power_w=1e6), "speed limit"),
        (level(), railcar(max_power_w=0.999e6), "traction limit"),
        (level(), railcar(max_power_w=1e6, braking=Braking(49.9e3)), "braking limit"),
        (level(), railcar(max_power_w=1e6, max_acceleration_ms2=0.99), "acceleration limit"),
        (level(), replace(railcar(max_power_w=1e6), rotating_mass_factor=0.99), "stated force"),
        (level(neutral_m=((50.0, 60.0),)), railcar(max_power_w=1e6), "traction limit"),
    ],
)
def test_the_replay_notices_a_limit_that_is_barely_broken(line, train, fault):
    table = simulate(level(), railcar(max_power_w=1e6)).table
    assert [found for found in replay(table, line, train).faults if found.startswith(fault)]


def test_the_replay_notices_a_notch_that_is_short_or_too_low():
    train = case_train("sd40-2-boxcars")
    table = Profile.of(drive_notches(build_leg(level(), train), [0, 1], [3, 5])).table
    assert "held for" in replay(table, level(), train, notch_hold_s=25).faults[0]
    assert "traction limit" in replay(table.with_columns(pl.col("notch").clip(0, 4)), level(), train).faults[0]
