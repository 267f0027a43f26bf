"""False readings, jumps, breaks, slips and wrong units."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.line import ChainageBreak
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KMH, MPH
from drawbar.models.vehicle.train import Traction
from drawbar.transforms.flags import DOUBTFUL
from support.trips import G_KWH, LINE, MASS_KG, TRAIN, TRIP, Trip, changed, during, only_run, run, traction_kwh

LOG = TRIP.log(2, 2, 0.1)
POSITION, SPEED = pl.col("position_m"), pl.col("speed_ms")
# A rise of 10 m between 14 and 16 km, to show whether positions are right.
HILL = replace(LINE, gradients=Piecewise.steps([0, 14_000, 16_000, 30_000], [0, 0.005, 0]))


def assert_sound(result, flags=""):
    assert only_run(result)["flags"] == flags
    assert only_run(result)["distance_km"] == pytest.approx(TRIP.distance_m / 1000, abs=0.015)
    assert only_run(result)["stops"] == 1
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.015)


def position_error(result, log=LOG):
    both = result.samples.join(log, on="time")
    return (both["position_m"] - TRIP.start_m - both["way"]).abs().max()


@pytest.mark.parametrize("dropped", [(), ("speed_ms",)])
@pytest.mark.parametrize("size", [150, -900, 1e6])
def test_spikes_of_position_add_nothing(size, dropped):
    spiked = pl.col("t").cast(int).is_in([0, 20, 200, 400, 402, 404, 790, 1000, 1580])
    result = run(changed(LOG, spiked, position_m=POSITION + size).drop(dropped))
    assert_sound(result)
    assert position_error(result) < 6


@pytest.mark.parametrize("dropped", [(), ("position_m",)])
@pytest.mark.parametrize("value", [0.0, 45.0, 1e9, -1.0])
def test_spikes_of_speed_add_nothing(value, dropped):
    spiked = pl.col("t").cast(int).is_in([0, 200, 400, 790, 1000, 1580])
    result = run(changed(LOG, spiked, speed_ms=value).drop(dropped))
    assert_sound(result, "level_line" if dropped else "")
    assert result.samples["speed_kmh"].max() < 73


@pytest.mark.parametrize("dropped", [(), ("speed_ms",)])
@pytest.mark.parametrize("size", [120, -300])
def test_a_true_jump_is_followed_and_adds_no_distance(size, dropped):
    result = run(changed(LOG, pl.col("t") >= 1100, position_m=POSITION + size).drop(dropped))
    assert_sound(result, "position_jump")
    assert only_run(result)["end_position_m"] == pytest.approx(TRIP.start_m + TRIP.distance_m + size, abs=3)
    assert result.legs["flags"].to_list() == ["", "position_jump"]


@pytest.mark.parametrize("size", [150, -150])
def test_a_spike_on_the_first_row_after_an_outage_is_no_jump(size):
    assert_sound(run(changed(LOG, pl.col("t") == 460, position_m=POSITION + size).filter(~during(400, 458))))


@pytest.mark.parametrize("at_s", [462, 464])
@pytest.mark.parametrize("size", [300, -300])
def test_a_spike_on_the_second_or_third_row_after_an_outage_is_no_jump(size, at_s):
    assert_sound(run(changed(LOG, pl.col("t") == at_s, position_m=POSITION + size).filter(~during(400, 458))))


@pytest.mark.parametrize("size", [300, -300])
def test_a_spike_after_an_outage_is_not_borne_out_by_a_later_spike_of_its_size(size):
    assert_sound(
        run(changed(LOG, pl.col("t").is_in([460.0, 540.0]), position_m=POSITION + size).filter(~during(400, 458)))
    )


@pytest.mark.parametrize("at_s", [398, 460])
@pytest.mark.parametrize("size", [8, -8])
def test_a_spike_of_speed_on_either_side_of_an_outage_is_dropped(size, at_s):
    assert_sound(run(changed(LOG, pl.col("t") == at_s, speed_ms=SPEED + size).filter(~during(400, 458))))


def test_a_change_of_speed_inside_an_outage_is_no_wheel_slip():
    assert_sound(run(LOG.filter(~during(520, 590))))


def test_a_burst_of_power_and_then_of_braking_is_no_wheel_slip():
    steps = (("traction", 600, 0), ("traction", 4, 0.9), ("coast", 30, -0.02), ("brake", 4, -0.9), ("traction", 600, 0))
    trip = Trip(steps, start_ms=15)
    result = run(trip.log(2, 2, 0.1), train=replace(TRAIN, traction=Traction(max_force_n=MASS_KG)))
    assert only_run(result)["flags"] == ""
    assert traction_kwh(result) == pytest.approx(trip.work_kwh, rel=0.02)


def test_a_large_jump_that_the_line_does_not_declare_is_doubtful():
    result = run(changed(LOG, pl.col("t") >= 1100, position_m=POSITION + 3000))
    assert_sound(result, "unknown_break,position_jump")


def test_posts_that_count_down_after_a_junction_are_no_reversal():
    assert_sound(
        run(changed(LOG, pl.col("t") >= 1100, position_m=90_000 - POSITION), line=None), "no_line,position_jump"
    )


@pytest.mark.parametrize("dropped", [(), ("speed_ms",)])
@pytest.mark.parametrize("at_s", [400, 790])
def test_positions_go_on_through_an_odometer_reset(at_s, dropped):
    before = POSITION.filter(pl.col("t") == at_s).first()
    result = run(changed(LOG, pl.col("t") >= at_s, position_m=POSITION - before).drop(dropped), HILL)
    assert only_run(result)["flags"] == "position_jump,odometer_reset"
    assert only_run(result)["destination"] == "C"
    assert result.phases["gravity_kwh"].sum() == pytest.approx(MASS_KG * 10 * G_KWH)
    assert position_error(result) < 15


@pytest.mark.parametrize("heading", [1, -1])
@pytest.mark.parametrize("ahead_m", [8800.0, 7500.0, 7950.0])
def test_a_declared_chainage_break_gives_true_metres(ahead_m, heading):
    log = replace(TRIP, heading=heading, start_m=1000 if heading > 0 else 24_120).log(2, 1, 0.1)
    posts = changed(log, POSITION > 8000, position_m=POSITION + ahead_m - 8000)
    result = run(posts, replace(LINE, breaks=(ChainageBreak(8000, ahead_m),)))
    assert_sound(result)
    assert (result.samples["position_m"] - log["position_m"]).abs().max() < 6
    assert result.samples["raw_position_m"].to_list() == posts["position_m"].to_list()


@pytest.mark.parametrize("shape", ["box", "hump"])
def test_wheel_slip_is_set_aside(shape):
    slip = pl.lit(5.0) if shape == "box" else 5 * ((pl.col("t") - 200) * np.pi / 20).sin()
    result = run(changed(LOG, during(200, 220), speed_ms=SPEED + slip))
    assert_sound(result, "wheel_slip")
    assert result.samples["speed_kmh"].max() < 73.5


def test_a_slip_that_the_odometer_counts_too_adds_no_distance():
    log = LOG.with_columns(POSITION + 6 * (pl.col("t") - 199).clip(0, 22))
    result = run(changed(log, during(200, 220), speed_ms=SPEED + 6))
    assert_sound(result, "position_jump,wheel_slip")


def test_worn_wheels_scale_the_speed_to_the_posts():
    result = run(LOG.with_columns(SPEED * 1.04))
    assert_sound(result)
    assert only_run(result)["position_speed_ratio"] == pytest.approx(1 / 1.04, abs=0.003)


@pytest.mark.parametrize("until_s", [500, 2000])
def test_a_dead_speed_sensor_leaves_the_positions(until_s):
    result = run(changed(LOG, during(0 if until_s > 1000 else 400, until_s), speed_ms=0.0))
    assert only_run(result)["distance_km"] == pytest.approx(TRIP.distance_m / 1000, abs=0.01)
    assert only_run(result)["stops"] == 1
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.02)


@pytest.mark.parametrize("dropped", [(), ("speed_ms",)])
def test_positions_that_stick_for_a_minute_lose_no_distance(dropped):
    stuck = changed(LOG, during(400, 460), position_m=POSITION.filter(pl.col("t") == 400).first())
    assert_sound(run(stuck.drop(dropped)))


@pytest.mark.parametrize("dropped", [(), ("speed_ms",)])
def test_posts_in_hundreds_of_metres_serve(dropped):
    result = run(TRIP.log(1).with_columns((POSITION / 100).round() * 100).drop(dropped))
    assert only_run(result)["distance_km"] == pytest.approx(TRIP.distance_m / 1000, abs=0.15)
    assert only_run(result)["stops"] == 1
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.06)


def test_a_log_of_positions_alone_gives_the_speed():
    assert_sound(run(LOG.drop("speed_ms")))


def test_a_log_of_speeds_alone_gives_the_distance_but_no_place():
    result = run(LOG.drop("position_m"), HILL)
    assert_sound(result, "not_located")
    assert only_run(result)["origin"] is None
    assert result.phases["gravity_kwh"].abs().sum() == 0


def test_speeds_signed_by_direction_are_taken_by_size():
    assert_sound(run(LOG.with_columns(-SPEED)))


@pytest.mark.parametrize(
    ("column", "factor"),
    [
        ("speed_ms", KMH / MPH),
        ("speed_ms", 3.6),
        ("position_m", 1000),
        ("position_m", 0.001),
        ("position_m", 1 / 0.3048),
        ("position_m", 1 / 1.609344),
    ],
)
def test_a_wrong_unit_is_flagged_with_its_factor(column, factor):
    result = run(LOG.with_columns(pl.col(column) * factor))
    assert "unit_mismatch" in only_run(result)["flags"]
    assert "unit_mismatch" in DOUBTFUL
    assert result.phases["doubtful"].all()
    assert only_run(result)["position_speed_ratio"] == pytest.approx(
        factor if column == "position_m" else 1 / factor, rel=0.01
    )


@pytest.mark.parametrize(("dropped", "column"), [("speed_ms", "position_m"), ("position_m", "speed_ms")])
def test_a_wrong_unit_in_a_lone_column_shows_as_an_implausible_speed(dropped, column):
    assert "implausible_speed" in only_run(run(LOG.drop(dropped).with_columns(pl.col(column) * 3.6)))["flags"]


def test_positions_that_are_mostly_false_are_flagged():
    random = np.random.default_rng(0)
    false = (random.random(LOG.height) < 0.3) * random.uniform(200, 5000, LOG.height)
    assert DOUBTFUL & set(only_run(run(LOG.with_columns(POSITION + false)))["flags"].split(","))
