"""The smoother, its reference back end, and the phases."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import G
from support.trips import DRAG_MS2, LINE, TRIP, Trip, changed, during, only_run, run, stand, traction_kwh

LOG = TRIP.log(2, 2, 0.1)
TRUE_PHASE = pl.col("true_phase")


def rms(result, log, column, truth):
    return result.samples.join(log, on="time").select(((pl.col(column) - truth) ** 2).mean().sqrt()).item()


def right_share(result, log):
    return result.samples.join(log, on="time").select((pl.col("phase").cast(pl.String) == TRUE_PHASE).mean()).item()


def test_filterpy_gives_the_same_result_as_the_kernel():
    times = np.cumsum(np.random.default_rng(0).integers(2, 9, 170)).astype(float)
    log = TRIP.log(position_noise=3, speed_noise=0.15, times=times).filter(~during(400, 470)).drop("state")
    log = changed(
        changed(log, pl.col("t") > 600, position_m=pl.col("position_m") + 200), pl.col("row") == 30, speed_ms=0
    )
    line = replace(LINE, gradients=Piecewise.steps([0, 4000, 7000, 30_000], [0.001, -0.002, 0.0005]))
    kernel, reference = run(log, line), run(log, line, smoother="filterpy")
    assert_frame_equal(kernel.samples, reference.samples, rel_tol=0, abs_tol=1e-4)
    assert_frame_equal(
        kernel.phases.drop("start_time", "end_time"), reference.phases.drop("start_time", "end_time"), abs_tol=1e-3
    )


@pytest.mark.parametrize(("pace_s", "position_noise", "speed_noise"), [(0.2, 1, 0.1), (1, 15, 0.5), (5, 4, 0.15)])
def test_smoothing_halves_the_noise_of_any_recorder(pace_s, position_noise, speed_noise):
    log = TRIP.log(pace_s, position_noise, speed_noise)
    result = run(log)
    assert rms(result, log, "speed_kmh", 3.6 * pl.col("true_ms")) < 3.6 * speed_noise / 2
    assert rms(result, log, "position_m", TRIP.start_m + pl.col("way")) < position_noise / 2
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.02)


@pytest.mark.parametrize("dropped", [(), ("state",), ("speed_ms",), ("state", "speed_ms")])
def test_a_log_without_noise_is_left_as_it_is(dropped):
    log = TRIP.log(1)
    result = run(log.drop(dropped))
    assert rms(result, log, "speed_kmh", 3.6 * pl.col("true_ms")) < 0.06
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.002)


def test_the_speed_at_a_change_of_phase_is_unbiased():
    logs = [TRIP.log(2, 4, 0.15, seed, f"T{seed}").with_columns(file=pl.lit(seed, pl.UInt32)) for seed in range(40)]
    assert traction_kwh(run(pl.concat(logs))) / 40 == pytest.approx(TRIP.work_kwh, rel=0.003)


@pytest.mark.parametrize("dropped", [(), ("state",), ("speed_ms",)])
@pytest.mark.parametrize("outage", [(20, 80), (290, 380), (510, 590), (700, 880), (760, 900), (690, 800), (1500, 1560)])
def test_an_outage_over_a_stop_or_a_change_of_phase_is_bridged(outage, dropped):
    result = run(LOG.filter(~during(*outage)).drop(dropped))
    row = only_run(result)
    assert (row["origin"], row["destination"], row["stops"], row["flags"]) == ("A", "C", 1, "")
    assert row["distance_km"] == pytest.approx(TRIP.distance_m / 1000, abs=0.01)
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.03)
    unseen = result.phases.filter(doubtful=True)["duration_s"].sum()
    assert unseen == pytest.approx(outage[1] - outage[0] + 4, abs=4)


def test_moving_unseen_for_over_three_minutes_is_flagged():
    result = run(LOG.filter(~during(200, 500)))
    assert only_run(result)["flags"] == "long_gap"
    assert result.legs["flags"].to_list() == ["long_gap", ""]


def test_one_silence_in_a_long_run_spoils_only_its_own_stretches():
    log = Trip((("traction", 15_000, 0),), start_ms=15).log(10).filter(~during(1000, 1200))
    result = run(log, replace(LINE, end_m=300_000))
    assert only_run(result)["flags"] == ""
    assert result.phases.filter(doubtful=True)["duration_s"].sum() == 220


def test_a_leap_of_speed_that_no_train_makes_is_flagged():
    leap = (("traction", 300, 0), ("coast", 30, -DRAG_MS2), ("traction", 4, 3.0), ("coast", 300, -DRAG_MS2))
    assert only_run(run(Trip(leap, start_ms=15).log(1)))["flags"] == "inconsistent"


def test_a_recorder_that_sleeps_at_a_stop_is_not_flagged():
    log = Trip(TRIP.steps[:7] + stand(1500) + TRIP.steps[8:]).log().filter(~during(740, 2220))
    result = run(log)
    assert (only_run(result)["flags"], only_run(result)["stops"]) == ("", 1)
    assert result.phases["duration_s"].max() <= 300


def test_phases_come_from_the_residual_force_without_a_state():
    result = run(LOG.drop("state"))
    assert right_share(result, LOG) > 0.97
    assert result.phases.filter(pl.col("phase") != "standstill")["inferred"].all()
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.02)


@pytest.mark.parametrize(("gradient", "phase"), [(0.0, "traction"), (-DRAG_MS2 / G, "coast"), (-0.01, "brake")])
@pytest.mark.parametrize("heading", [1, -1])
def test_a_steady_speed_is_the_phase_that_the_gradient_calls_for(gradient, phase, heading):
    log = Trip((("traction", 600, 0),), 15_000, heading, 20).log(2, 2, 0.1).drop("state")
    result = run(log, replace(LINE, gradients=Piecewise.constant(heading * gradient)))
    assert (result.samples["phase"] == phase).mean() > 0.97


def by_phase(traction, coast, brake):
    return TRUE_PHASE.replace_strict({"traction": traction, "coast": coast}, default=brake, return_dtype=pl.Float64)


@pytest.mark.parametrize(
    "signals",
    [
        {"notch": by_phase(6, 0, -3)},
        {"notch": by_phase(6, 0, 0)},
        {"notch": by_phase(6, 0, 0), "brake_pipe_kpa": by_phase(500, 495, 430)},
        {"engine_rpm": by_phase(900, 320, 320), "brake_pipe_kpa": by_phase(600, 600, 540)},
        {"engine_rpm": by_phase(900, 320, 700)},
        {"current_a": by_phase(800, 0, -400)},
        {"power_kw": by_phase(2000, 60, 60)},
    ],
)
def test_phases_come_from_the_controls_even_where_the_gradients_are_wrong(signals):
    wrong = replace(LINE, gradients=Piecewise.constant(0.003))
    result = run(LOG.drop("state").with_columns(**signals), wrong)
    assert right_share(result, LOG) > 0.99
    assert not result.phases.filter(phase="coast")["inferred"].any()


def test_a_signal_that_never_changes_is_not_believed():
    result = run(LOG.drop("state").with_columns(notch=0.0, engine_rpm=900.0, brake_pipe_kpa=0.0))
    assert right_share(result, LOG) > 0.97


def test_an_open_state_is_inferred_and_the_rest_is_kept():
    result = run(changed(LOG, during(500, 600), state=None))
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.01)
    assert result.phases.filter(inferred=True)["duration_s"].sum() == pytest.approx(102, abs=2)


def test_the_air_brake_overrules_a_controller_at_zero():
    log = changed(LOG, pl.col("state") == "brake", state=pl.lit("coast", LOG["state"].dtype))
    assert right_share(run(log.with_columns(brake_pipe_kpa=by_phase(600, 600, 500))), LOG) > 0.99


def test_a_slow_clock_loses_no_traction_before_the_row_that_shows_it():
    log = TRIP.log(times=np.arange(7, TRIP.duration_s, 15.0))
    assert traction_kwh(run(log)) == pytest.approx(TRIP.work_kwh, rel=0.02)


def test_a_creep_through_a_loading_loop_is_movement():
    creep = Trip((*stand(60), ("traction", 10, 0.02), ("traction", 3000, 0), ("brake", 10, -0.02), *stand(60)))
    for dropped in ((), ("speed_ms",)):
        assert only_run(run(creep.log(5).drop(dropped)))["distance_km"] == pytest.approx(0.602, abs=0.005)


def test_rows_too_far_apart_for_the_driving_are_flagged():
    hop = (("traction", 20, 1.0), ("coast", 50, -DRAG_MS2), ("brake", 19, -1.0), *stand(25))
    assert only_run(run(Trip(hop * 12).log(30)))["flags"] == "coarse"
    assert only_run(run(Trip(hop * 12).log(2)))["flags"] == ""
