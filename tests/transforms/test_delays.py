"""Signals that are late beside each other."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from drawbar.models.vehicle.train import Traction
from support.trips import DRAG_MS2, MAPPED, TRAIN, Trip, as_fixes, changed, held, only_run, run, stand, traction_kwh

HOP = (("traction", 25, 0.8), ("coast", 50, -DRAG_MS2), ("brake", 23.75, -0.8))
STOPPING = Trip(stand(30) + (HOP + stand(30)) * 8)
UNIT = replace(TRAIN, traction=Traction(1e6))


def with_late_speed(pace_s, lag_s):
    log = STOPPING.log(pace_s, 1.0, 0.1)
    late = STOPPING.log(times=np.maximum(log["t"].to_numpy() - lag_s, 0), speed_noise=0.1)
    return log.with_columns(late["speed_ms"])


@pytest.mark.parametrize(("pace_s", "lag_s"), [(1, 1), (1, 2), (1, 8), (1, 15), (0.2, 3), (5, 4)])
def test_a_speed_that_is_logged_late_loses_no_work(pace_s, lag_s):
    result = run(with_late_speed(pace_s, lag_s), train=UNIT)
    assert only_run(result)["flags"] == ""
    assert traction_kwh(result) == approx(STOPPING.work_kwh, rel=0.02)


def test_a_receiver_s_late_speed_is_moved_to_its_fixes():
    log = with_late_speed(1, 8)
    samples = run(as_fixes(log, white_m=2), MAPPED, UNIT).samples
    assert (samples["speed_kmh"] / 3.6 - log["true_ms"]).abs().mean() < 0.2
    assert samples["raw_speed_kmh"].to_list() == approx((log["speed_ms"] * 3.6).to_list())


@pytest.mark.parametrize("scale", [0.9, 1.1])
def test_worn_wheels_are_no_lag(scale):
    log = STOPPING.log(1, 1.0, 0.1)
    samples = run(log.with_columns(pl.col("speed_ms") * scale), train=UNIT).samples
    assert (samples["speed_kmh"] / 3.6 - log["true_ms"]).abs().mean() < 0.15


@pytest.mark.parametrize(("pace_s", "delay_s"), [(1, 1), (1, 2), (1, 6), (0.2, 2), (2, 2), (5, 4)])
def test_a_force_that_outlasts_the_controller_counts_as_traction(pace_s, delay_s):
    log = with_state_at(STOPPING.log(pace_s, 1.0, 0.1), delay_s)
    result = run(log, train=UNIT)
    assert traction_kwh(result) == approx(STOPPING.work_kwh, rel=0.02)
    assert result.phases.filter(phase="coast")["kinetic_kwh"].sum() < 0
    moving = log["true_ms"] > 2
    assert result.samples["phase"].filter(moving).equals(log["state"].filter(moving))


def held_counter(every_s, log):
    return held(log, every_s, "energy_kwh")


def with_state_at(log, later_s):
    return log.with_columns(STOPPING.log(times=np.maximum(log["t"].to_numpy() + later_s, 0))["state"])


@pytest.mark.parametrize(
    "recorded",
    [
        lambda log: with_state_at(log, -2),
        lambda log: with_state_at(log, -4),
        lambda log: held(log, 5, "state"),
        lambda log: with_state_at(log, 2).with_columns(notch=4.0 * (pl.col("state") == "traction")).drop("state"),
    ],
    ids=["2 s late", "4 s late", "read every 5 s", "a notch 2 s early"],
)
def test_controls_that_are_logged_at_another_time_than_the_motion_lose_no_work(recorded):
    result = run(recorded(STOPPING.log(1, 1.0, 0.1)), train=UNIT)
    assert traction_kwh(result) == approx(STOPPING.work_kwh, rel=0.02)
    assert result.phases.filter(phase="brake")["kinetic_kwh"].sum() == approx(-8 * 5e5 * 19**2 / 3.6e6, rel=0.03)


@pytest.mark.parametrize("later_s", [-4, -2, 0, 1.5, 3])
def test_an_effort_that_is_logged_early_or_late_gives_the_true_work(later_s):
    log = STOPPING.log(0.5, 1.0, 0.1)
    pulls = STOPPING.at(np.maximum(log["t"].to_numpy() + later_s, 0))[2] == "traction"
    result = run(log.with_columns(effort_kn=pulls * 1000 * (0.8 + DRAG_MS2)).drop("state"), train=UNIT)
    assert result.phases["logged_traction_kwh"].sum() == approx(STOPPING.work_kwh, rel=0.04)


@pytest.mark.parametrize("later_s", [-5, -3, 0, 2])
def test_a_meter_that_is_logged_early_or_late_counts_in_the_traction_and_keeps_its_total(later_s):
    log = STOPPING.log(1, 1.0, 0.1)
    time = np.maximum(log["t"].to_numpy() + later_s, 0)
    counter = 500 + STOPPING.at(time)[3] + 0.01 * time
    result = run(log.with_columns(energy_kwh=counter), train=UNIT)
    assert only_run(result)["metered_kwh"] == approx(counter[-1] - counter[0])
    assert result.phases["metered_kwh"].sum() == approx(counter[-1] - counter[0])
    pulls = result.phases.filter(phase="traction")
    assert pulls["metered_kwh"].sum() == approx(STOPPING.work_kwh + 0.01 * pulls["duration_s"].sum(), rel=0.02)


@pytest.mark.parametrize(
    "recorded",
    [
        *(partial(held_counter, every_s) for every_s in (7, 32)),
        lambda log: changed(log, (pl.col("t") % 20 > 0) & (pl.col("t") < 1050), energy_kwh=None),
        lambda log: log.with_columns(pl.col("energy_kwh") // 8 * 8),
    ],
)
def test_a_counter_that_is_held_for_some_rows_counts_in_the_right_phase(recorded):
    log = recorded(STOPPING.log(1, 1.0, 0.1).with_columns(energy_kwh=500 + pl.col("work") + 0.01 * pl.col("t")))
    result = run(log, train=UNIT)
    assert only_run(result)["metered_kwh"] == approx(log["energy_kwh"][-1] - log["energy_kwh"][0])
    pulls = result.phases.filter(phase="traction")
    assert pulls["metered_kwh"].sum() == approx(STOPPING.work_kwh + 0.01 * pulls["duration_s"].sum(), rel=0.03)


def test_a_force_that_fades_within_a_jerk_limit_counts_too():
    fading = tuple(("traction", 0.5, ms2) for ms2 in (0.7, 0.5, 0.3, 0.1))
    hop = (HOP[0], *fading, ("coast", 90, -DRAG_MS2), HOP[2])
    trip = Trip(stand(30) + (hop + stand(30)) * 8)
    log = trip.log(0.5, 1.0, 0.1)
    is_fading = ((pl.col("t") - 30) % sum(step[1] for step in hop + stand(30))).is_between(25, 28)
    log = log.with_columns(state=pl.when(is_fading).then(pl.lit("coast", log["state"].dtype)).otherwise("state"))
    assert traction_kwh(run(log, train=UNIT)) == approx(trip.work_kwh, rel=0.02)


def test_a_delay_is_measured_on_its_own_run_alone():
    logs = [with_late_speed(0.3, lag_s).with_columns(run_id=pl.lit(f"R{lag_s}"), file=lag_s) for lag_s in (0, 1, 5)]
    logs = [log.cast({"file": pl.UInt32}) for log in logs]
    alone = pl.concat(run(log, train=UNIT).phases for log in logs)
    assert_frame_equal(run(pl.concat(logs), train=UNIT).phases, alone, rel_tol=1e-9, abs_tol=1e-9)
