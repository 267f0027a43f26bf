"""Satellite logs with the faults of real phones and trackers, on a known line."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar.models.vehicle.train import Traction
from drawbar.transforms.canonical_frame import log_rows
from drawbar.transforms.flags import DOUBTFUL
from support.cli import drawbar, query
from support.phones import DISTANCE_KM, masts, no_speeds, slow_clock, write_phone_project
from support.trips import (
    LEG,
    LEG_M,
    MAPPED,
    MASS_KG,
    TRAIN,
    TRIP,
    Trip,
    as_fixes,
    changed,
    during,
    held,
    only_run,
    run,
    stand,
    traction_kwh,
)

WEAK = replace(TRAIN, traction=Traction(max_force_n=0.25 * MASS_KG, max_power_w=4.5e6), max_speed_ms=22)
LOG = TRIP.log(1, speed_noise=0.2)
PHONE = as_fixes(LOG, white_m=1, wander_m=2).with_columns(accuracy_m=8.0)
WITH_OR_WITHOUT_SPEED = pytest.mark.parametrize("dropped", [(), ("speed_ms",)])


def assert_true_motion(result, rel):
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, abs=25)
    assert (only_run(result)["destination"], only_run(result)["stops"]) == ("C", 1)
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=rel)


@pytest.mark.parametrize(("every_s", "speed"), [(30, "live"), (10, "held"), (10, "none")])
def test_a_fix_that_is_written_again_in_each_row_counts_once(every_s, speed):
    log = held(PHONE, every_s, "latitude", "longitude", *["speed_ms"] * (speed == "held"))
    result = run(log.drop(["speed_ms"] * (speed == "none")), MAPPED)
    assert_true_motion(result, 0.05)
    assert not only_run(result)["flags"]
    assert result.legs["running_time_s"].to_list() == pytest.approx([690, 690], abs=5)


@pytest.mark.parametrize("lasts_s", [0, 200])
def test_fixes_that_stray_while_the_speed_is_zero_are_no_move(lasts_s):
    log = Trip(stand(40) + LEG + stand(900)).log(30)
    log = changed(log, during(1200, 1200 + lasts_s), position_m=pl.col("position_m") + 70)
    result = run(as_fixes(log, white_m=1), MAPPED)
    assert result.legs["distance_km"].to_list() == pytest.approx([LEG_M / 1000], abs=0.02)


def test_a_steady_creep_is_not_taken_for_the_noise_of_a_receiver_at_rest():
    creep = Trip((*stand(40), ("traction", 4, 0.1), ("traction", 1000, 0.0), ("brake", 4, -0.1), *stand(40)))
    result = run(as_fixes(creep.log(1, speed_noise=0.03), white_m=1), MAPPED)
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(creep.distance_m, abs=15)


def test_a_fix_from_a_mast_behind_the_train_after_a_gap_is_no_turn():
    log = TRIP.log(10).filter(~during(30, 740)).with_columns(run_id=pl.lit(None, pl.String))
    log = changed(log, during(780, 780), position_m=pl.col("position_m") - 2000)
    log = as_fixes(log, white_m=1).with_columns(accuracy_m=pl.when(during(780, 780)).then(1300.0).otherwise(8.0))
    result = run(log_rows(log.drop("train_type", strict=False)), MAPPED)
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, abs=100)


def test_the_motion_guessed_for_rows_with_no_fix_does_not_overrule_the_controls():
    leg = (("traction", 30, 0.8), ("coast", 100, -0.03), ("brake", 30, -0.7))
    log = Trip(stand(40) + leg + stand(50) + leg + stand(40)).log(2)
    log = as_fixes(log, white_m=1).with_columns(log["state"])
    log = changed(log, during(220, 320), latitude=None, longitude=None, speed_ms=None)
    assert "signal_mismatch" not in only_run(run(log, MAPPED))["flags"]


def test_a_rough_first_fix_long_before_the_others_is_where_the_run_began():
    log = TRIP.log(1).filter(~during(1, 250)).with_columns(pl.col("t") - 200 * (pl.col("t") == 0))
    log = log.with_columns(time=pl.col("time").min() + pl.duration(seconds=pl.col("t") + 200))
    log = changed(as_fixes(log, white_m=1), pl.col("t") < 0, latitude=pl.col("latitude") + 0.001, speed_ms=3.0)
    assert only_run(run(log, MAPPED))["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, abs=150)


def test_each_damaged_ride_is_within_three_sigma_of_its_true_energy_or_doubtful(tmp_path):
    truth = write_phone_project(tmp_path, rides=40, seed=7)
    assert drawbar("ingest", "-p", tmp_path).status == 0
    tops = "SELECT run_id, max(speed_kmh) AS top_kmh FROM samples GROUP BY run_id"
    columns = "run_id, distance_km, energy_kwh, energy_sigma_kwh, doubtful, top_kmh"
    runs = pl.DataFrame(query(tmp_path, f"SELECT {columns} FROM runs JOIN ({tops}) USING (run_id)"))
    sound = runs.join(truth, on="run_id").filter(~pl.col("doubtful"))
    error = (sound["energy_kwh"] - sound["true_kwh"]).abs()
    assert len(runs) == len(truth)
    assert len(sound) >= len(truth) / 3
    assert (error < 3 * sound["energy_sigma_kwh"]).all()
    assert (error / sound["true_kwh"]).median() < 0.03
    assert sound["top_kmh"].max() < 1.05 * 120
    assert runs["distance_km"].to_numpy() == pytest.approx(DISTANCE_KM, rel=0.03)


@pytest.mark.parametrize("top_share", [0.95, 1.0])
def test_sigma_covers_turns_of_power_and_brake_between_rows_and_stays_narrow_without_them(tmp_path, top_share):
    faults = {slow_clock: 1.0, no_speeds: 0.3}
    truth = write_phone_project(tmp_path, rides=12, seed=3, faults=faults, top_shares=(top_share, top_share))
    assert drawbar("ingest", "-p", tmp_path).status == 0
    runs = pl.DataFrame(query(tmp_path, "SELECT run_id, energy_kwh, energy_sigma_kwh, doubtful FROM runs"))
    runs = runs.join(truth, on="run_id")
    assert not runs["doubtful"].any()
    assert ((runs["energy_kwh"] - runs["true_kwh"]).abs() < 3 * runs["energy_sigma_kwh"]).all()
    # The train file's values alone give about 10%.
    assert ((runs["energy_sigma_kwh"] / runs["energy_kwh"]).median() < 0.11) == (top_share < 1)


def test_a_recorder_far_above_the_top_speed_is_doubtful_and_an_overshoot_is_not():
    top_ms = LOG["speed_ms"].max()
    flags = [only_run(run(LOG, train=replace(TRAIN, max_speed_ms=top_ms / ratio)))["flags"] for ratio in (1.08, 1.25)]
    assert flags == ["", "implausible_speed"]


def test_coarse_runs_give_limits_where_no_others_do(tmp_path):
    write_phone_project(tmp_path, rides=4, seed=1, faults={masts: 1.0})
    (tmp_path / "lines/main/limits.csv").unlink()
    assert drawbar("learn-line", "-p", tmp_path).status == 0
    assert pl.read_csv(tmp_path / "lines/main/limits.csv")["limit_kmh"].max() == pytest.approx(115, abs=10)


def test_any_mix_of_false_readings_gives_finite_figures_whatever_else_is_in_the_batch():
    logs = []
    for seed in range(40):
        random = np.random.default_rng(seed)
        log = PHONE[random.integers(1400) :].gather_every(random.choice([1, 3, 30]))[: random.choice([4, 12, 400])]
        false = [pl.Series(random.random(len(log)) < random.choice([0, 0.1, 0.6, 1])) for _ in range(4)]
        log = changed(log, false[0], longitude=pl.col("longitude") + random.normal(0, 0.003, len(log)))
        log = changed(log, false[1], speed_ms=random.choice([0.0, 60.0, None]))
        log = changed(log, false[2], accuracy_m=random.choice([0.0, 150.0, 5000.0, None]))
        log = changed(log, false[3] & (seed % 4 == 0), latitude=None)
        logs.append(log.with_columns(run_id=pl.lit(f"R{seed}"), file=pl.lit(seed, pl.UInt32)))
    samples = run(pl.concat(logs), MAPPED, WEAK).samples
    assert np.isfinite(samples.select("position_m", "speed_kmh").to_numpy()).all()
    for log in logs[::5]:
        alone = run(log, MAPPED, WEAK).samples
        together = samples.filter(pl.col("run_id").is_in(alone["run_id"].implode()))
        assert_frame_equal(alone, together, rel_tol=0, abs_tol=1e-6)


@pytest.mark.parametrize("stated", [True, False])
def test_repeated_rough_fixes_with_a_speed_of_zero_are_bridged_and_doubtful(stated):
    rough, age = during(150, 599) | during(990, 1409), pl.col("t") % 30
    held = {name: pl.when(age == 0).then(name).forward_fill() for name in ("latitude", "longitude")}
    log = changed(PHONE, rough, speed_ms=0.0, accuracy_m=60 + 13 * age, **held)
    result = run(log if stated else log.drop("accuracy_m"), MAPPED, WEAK)
    assert_true_motion(result, rel=0.06)
    assert only_run(result)["flags"] == "coarse" or not stated


@WITH_OR_WITHOUT_SPEED
def test_a_receiver_that_lags_and_catches_up_is_no_burst_of_speed(dropped):
    share = ((pl.col("t") - 200) / 15).clip(0, 1)
    lagging = changed(
        LOG,
        during(200, 215),
        position_m=pl.col("position_m") - 95 * (1 + (np.pi * share).cos()) / 2,
        speed_ms=pl.col("speed_ms") + 95 * np.pi / 30 * (np.pi * share).sin(),
    )
    result = run(as_fixes(lagging, white_m=2).filter(~during(196, 199)).drop(dropped), MAPPED, WEAK)
    assert_true_motion(result, rel=0.03)
    assert only_run(result)["flags"] == ""
    assert result.samples["speed_kmh"].max() < 75


def test_minutes_at_a_far_mast_are_no_journey():
    start = PHONE.row(0, named=True)
    at_mast = {"latitude": start["latitude"], "longitude": start["longitude"], "speed_ms": 0.0, "accuracy_m": 1100.0}
    result = run(changed(PHONE, during(1000, 1250), **at_mast), MAPPED, WEAK)
    assert_true_motion(result, rel=0.06)
    assert [bool(DOUBTFUL & set(flags.split(","))) for flags in result.legs["flags"]] == [False, True]


def test_a_leap_of_the_fixes_at_a_departure_does_not_hold_the_train_at_rest():
    # The receiver sleeps through the start, and wakes with one false zero.
    log = changed(PHONE.filter(~during(36, 55)), during(57, 57), speed_ms=0.0)
    result = run(
        changed(log, during(56, 57), **as_fixes(LOG).select("latitude", "longitude").row(0, named=True)), MAPPED, WEAK
    )
    both = result.samples.join(LOG.select("time", "way"), on="time")
    assert (both["position_m"] - TRIP.start_m - both["way"]).abs().max() < 12
    assert only_run(result)["flags"] == ""


def test_good_fixes_are_believed_against_a_train_file_that_is_too_weak_and_too_slow():
    result = run(PHONE, MAPPED, replace(TRAIN, traction=Traction(max_force_n=0.1 * MASS_KG), max_speed_ms=15))
    assert_true_motion(result, rel=0.03)
    assert only_run(result)["flags"] == "implausible_speed"


@pytest.mark.parametrize("seed", range(3))
def test_a_tram_with_a_fix_every_five_seconds_has_all_its_stops(seed):
    random = np.random.default_rng(seed)
    hop = (("traction", 14, 1.0), ("traction", 18, 0.0), ("brake", 14, -1.0))
    trip = Trip(stand(30) + sum((hop + stand(random.uniform(12, 16)) for _ in range(10)), ()) + stand(30))
    times = np.cumsum(random.choice([5.0, 5.0, 6.0], 200))
    log = as_fixes(trip.log(position_noise=3, seed=seed, times=times[times < trip.duration_s])).drop("speed_ms")
    found = only_run(run(log, MAPPED, replace(TRAIN, traction=Traction(max_force_n=1.3 * MASS_KG))))
    assert found["stops"] == 9
    assert found["running_time_s"] == pytest.approx(460, rel=0.05)


@pytest.mark.parametrize("first_s", [0, 20, 40])
def test_a_fix_every_minute_of_a_stopping_train_is_not_taken_for_noise(first_s):
    hop = (("traction", 30, 0.9), ("traction", 70, 0.0), ("brake", 30, -0.9))
    trip = Trip(stand(60) + sum((hop + stand(dwell) for dwell in (30, 45, 25, 60, 35, 40, 90)), ()))
    log = as_fixes(trip.log(position_noise=3, times=np.arange(first_s, trip.duration_s, 60.0)))
    result = run(log, MAPPED, replace(TRAIN, traction=Traction(max_force_n=1.2 * MASS_KG)))
    assert "inconsistent" not in only_run(result)["flags"]
    assert (result.samples["position_m"] - result.samples["raw_position_m"]).abs().max() < 50
