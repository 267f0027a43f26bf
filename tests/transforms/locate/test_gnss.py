"""Fixes, with and without speed, geometry and elevation."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.line import Geometry
from drawbar.models.track.piecewise import Piecewise
from support.trips import (
    LEG,
    LEG_M,
    LINE,
    MAPPED,
    PLACES,
    TRIP,
    Trip,
    as_fixes,
    changed,
    during,
    on_a_circle,
    only_run,
    run,
    stand,
    traction_kwh,
)

LOG = TRIP.log(1, speed_noise=0.2)
PHONE = as_fixes(LOG, white_m=1, wander_m=5)
DEGREE_M = 111_000
WITH_OR_WITHOUT_SPEED = pytest.mark.parametrize("dropped", [(), ("speed_ms",)])


def assert_whole_way(result, rel=0.005):
    assert only_run(result)["distance_km"] == pytest.approx(TRIP.distance_m / 1000, rel=rel)
    assert only_run(result)["stops"] == 1


@pytest.mark.parametrize(("pace_s", "radius_m"), [(0.2, 300), (1, 500), (20, 1000)])
def test_clean_fixes_give_the_length_of_the_arc(pace_s, radius_m):
    assert_whole_way(run(as_fixes(TRIP.log(pace_s), radius_m).drop("speed_ms"), None), rel=0.002)


@WITH_OR_WITHOUT_SPEED
@pytest.mark.parametrize(("white_m", "wander_m"), [(3, 0), (1, 5), (5, 10)])
def test_a_phone_s_noise_adds_no_distance(white_m, wander_m, dropped):
    result = run(as_fixes(LOG, white_m=white_m, wander_m=wander_m).drop(dropped), None)
    assert_whole_way(result, rel=0.007)
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.08)


@WITH_OR_WITHOUT_SPEED
@pytest.mark.parametrize("seed", range(3))
def test_an_hour_of_jitter_at_a_standstill_adds_no_distance(seed, dropped):
    log = Trip(stand(1200) + LEG + stand(1200) + LEG + stand(1200)).log(1)
    jitter = np.abs(np.random.default_rng(seed).normal(0, 0.2, log.height))
    log = as_fixes(log.with_columns(pl.col("speed_ms") + jitter), white_m=2, wander_m=10, memory_s=60, seed=seed)
    assert_whole_way(run(log.drop(dropped), None), rel=0.007)


@WITH_OR_WITHOUT_SPEED
def test_a_receiver_that_never_leaves_has_no_distance(dropped):
    row = only_run(run(as_fixes(Trip(stand(1800)).log(1), white_m=2, wander_m=6).drop(dropped), None))
    assert (row["distance_km"], row["flags"]) == (0, "no_line,no_movement")


@WITH_OR_WITHOUT_SPEED
@pytest.mark.parametrize("span", [(400, 400), (400, 440), (780, 800), (1100, 9999)])
def test_a_jump_sideways_adds_no_distance(span, dropped):
    log = changed(PHONE, during(*span), latitude=pl.col("latitude") + 700 / DEGREE_M)
    assert_whole_way(run(log.drop(dropped), None))


@WITH_OR_WITHOUT_SPEED
@pytest.mark.parametrize("tunnel", ["no rows", "no fix", "last fix", "a mast"])
def test_a_tunnel_is_bridged(tunnel, dropped):
    inside, columns = during(380, 480), ("latitude", "longitude")
    if tunnel == "no rows":
        log = PHONE.filter(~inside)
    elif tunnel == "no fix":
        log = changed(PHONE, inside, latitude=None, longitude=None)
    elif tunnel == "a mast":
        log = changed(PHONE, inside, latitude=0.09, longitude=10.03)
    else:
        held = {name: pl.col(name).filter(pl.col("t") == 379).first() for name in columns}
        log = changed(PHONE, inside, speed_ms=0.0, **held)
    assert_whole_way(run(log.drop(dropped), None))


@WITH_OR_WITHOUT_SPEED
def test_a_train_that_comes_back_makes_two_runs(dropped):
    out, back = Trip(stand(30) + LEG + stand(100)), Trip(stand(100) + LEG + stand(30), 1000 + LEG_M, -1)
    returning = back.log(1).with_columns(
        pl.col("time") + pl.duration(seconds=821), pl.col("t") + 821, pl.col("row") + 999
    )
    log = as_fixes(pl.concat([out.log(1), returning]), white_m=1, wander_m=4)
    assert run(log.drop(dropped), None).runs["distance_km"].to_list() == pytest.approx([LEG_M / 1000] * 2, rel=0.005)


def test_a_receiver_that_repeats_each_fix_loses_no_distance():
    log = as_fixes(Trip((("traction", 299, 0),), start_ms=20).log(1)).drop("speed_ms")
    held = log.with_columns(pl.when(pl.col("t") % 5 == 0).then(pl.col("latitude", "longitude")).forward_fill())
    assert only_run(run(held, None))["distance_km"] == pytest.approx(5.98, abs=0.01)


def test_fixes_across_the_date_line_are_neighbours():
    log = PHONE.with_columns((pl.col("longitude") + 169.98 + 180) % 360 - 180)
    assert log["longitude"].min() < 0 < log["longitude"].max()
    assert_whole_way(run(log, None))


@WITH_OR_WITHOUT_SPEED
def test_the_line_s_geometry_places_the_run(dropped):
    log = changed(PHONE, during(400, 420), latitude=pl.col("latitude") + 700 / DEGREE_M)
    result = run(log.drop(dropped), MAPPED)
    assert_whole_way(result, rel=0.002)
    assert [only_run(result)[key] for key in ("origin", "destination", "flags")] == ["A", "C", ""]


@pytest.mark.parametrize(
    "line",
    [
        replace(LINE, gradients=Piecewise.constant(0.001)),
        replace(MAPPED, geometry=Geometry(PLACES, *on_a_circle(PLACES, 900))),
    ],
)
def test_fixes_that_no_geometry_fits_do_not_use_the_line(line):
    result = run(PHONE, line)
    assert_whole_way(result)
    assert (only_run(result)["flags"], only_run(result)["origin"]) == ("not_located", None)


def test_smoothed_elevation_stands_in_for_gradients_and_is_flagged():
    noise = np.random.default_rng(0).normal(0, 8, PHONE.height)
    noise[::97] += 300
    log = PHONE.with_columns(elevation_m=200 + 0.004 * pl.col("way") + noise)
    result = run(log, None)
    climb = result.phases["height_gain_m"]
    assert only_run(result)["flags"] == "no_line,elevation_gradient"
    assert climb.sum() == pytest.approx(0.004 * TRIP.distance_m, abs=8)
    assert climb.abs().sum() < 1.3 * 0.004 * TRIP.distance_m
    assert run(log, MAPPED).phases["height_gain_m"].abs().sum() == 0
