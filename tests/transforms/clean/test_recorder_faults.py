"""Ordinary faults of recorders and phones, which must not change the result."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support.trips import TRAIN, TRIP, Trip, as_fixes, changed, during, only_run, run, traction_kwh

LOG = TRIP.log(1)
PHONE = as_fixes(LOG, white_m=0.5, wander_m=2)
DEGREE_M = 110_574


@pytest.mark.parametrize("log", [TRIP.log(10), PHONE])
def test_an_empty_speed_at_rest_hides_no_stop(log):
    blank, zero = (only_run(run(each)) for each in (changed(log, pl.col("true_ms") == 0, speed_ms=None), log))
    assert blank["stops"] == 1
    assert blank["running_time_s"] == pytest.approx(zero["running_time_s"], abs=3)


def test_a_tunnel_with_no_speed_and_a_repeated_fix_is_no_stop():
    last = PHONE.filter(t=200).row(0, named=True)
    log = changed(PHONE, during(201, 260), speed_ms=None, latitude=last["latitude"], longitude=last["longitude"])
    assert only_run(run(log))["stops"] == 1


@pytest.mark.parametrize("step_m", [2.0, -4.0, 6.0])
def test_a_small_step_of_the_position_at_10_hz_leaves_the_speeds_alone(step_m):
    log = Trip((("traction", 50, 0.0),), start_ms=110).log(0.1).drop("state")
    stepped = changed(log, pl.col("t") > 25, position_m=pl.col("position_m") + step_m)
    speeds = run(stepped, train=replace(TRAIN, max_speed_ms=120)).samples["speed_kmh"]
    assert speeds.to_numpy() == pytest.approx(396, abs=0.3)


@pytest.mark.parametrize("log", [LOG, PHONE])
@pytest.mark.parametrize("seconds", [-1, 1])
def test_a_clock_that_slips_by_a_second_loses_no_distance(log, seconds):
    if seconds < 0:
        log = log.filter(pl.col("t") % 100 != 0)
    result = run(
        log.with_columns(pl.col("time") + pl.duration(seconds=(seconds * (pl.col("t") // 100)).cast(pl.Int64)))
    )
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, abs=15)
    assert "position_jump" not in only_run(result)["flags"]
    assert result.samples["speed_kmh"].max() < 74


@pytest.mark.parametrize("stated", [True, False])
def test_first_fixes_from_masts_are_not_used(stated):
    log = PHONE.filter(pl.col("t") >= 150).with_columns(accuracy_m=5.0)
    drift = pl.col("longitude") - (175 - pl.col("t")) ** 2 * 5 / DEGREE_M
    log = changed(log, during(150, 170), longitude=drift, accuracy_m=1400.0, **({} if stated else {"speed_ms": None}))
    result = run(log if stated else log.drop("accuracy_m"))
    assert result.samples["speed_kmh"].max() < 74
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(TRIP.distance_m - 1200, abs=30)


def test_a_phone_that_snaps_back_to_the_station_and_catches_up_is_bridged():
    # From 100 s to 130 s it reports the trip's start again, faster than it happened, until it has caught up.
    shown_s = np.interp(LOG["t"], [0, 100, 100.5, 130, 2000], [0, 100, 45, 130, 2000])
    way, speed = TRIP.at(shown_s)[:2]
    result = run(as_fixes(LOG.with_columns(position_m=1000 + way, speed_ms=speed), white_m=0.5))
    assert only_run(result)["flags"] == "level_line"
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, abs=30)
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.03)


def test_only_a_wheel_can_slip():
    spinning = changed(PHONE, during(200, 206), speed_ms=pl.col("speed_ms") + 5)
    assert "wheel_slip" not in only_run(run(spinning))["flags"]
    assert "wheel_slip" in only_run(run(spinning.with_columns(state=LOG["state"])))["flags"]
