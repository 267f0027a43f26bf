from dataclasses import replace

import numpy as np
import pytest

from drawbar.models import DrawbarError, InfeasibleError, Profile
from drawbar.models.driving.flat_out import flat_out
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.driving.leg import build_leg
from drawbar.models.methods import run_flat_out, run_leg
from drawbar.models.vehicle.train import Braking, Davis, Traction
from support.paper_cases import case_leg, case_train, sloped_line
from support.random_legs import random_leg
from support.replay import assert_drivable


def assert_gentle(run, jerk, at_rest=True):
    """From the table alone, between the middles of its rows, from rest and into rest too."""
    time, speed = Profile.of(run).table["time_s"].to_numpy(), Profile.of(run).table["speed_kmh"].to_numpy() / 3.6
    middle, acceleration = (time[:-1] + time[1:]) / 2, np.diff(speed) / np.diff(time)
    if speed[0] == 0 and at_rest:
        middle, acceleration = np.append(time[0], middle), np.append(0, acceleration)
    if speed[-1] == 0 and at_rest:
        middle, acceleration = np.append(middle, time[-1]), np.append(acceleration, 0)
    assert np.abs(np.diff(acceleration) / np.diff(middle)).max() <= jerk


@pytest.mark.parametrize("jerk", [0.25, 1.0])
def test_flat_out_takes_the_time_of_the_s_curve(jerk):
    ideal = {"traction": Traction(max_acceleration_ms2=1.0), "braking": Braking(max_deceleration_ms2=1.0)}
    train = replace(case_train("regional-emu"), resistance=Davis(), max_speed_ms=20.0, **ideal)
    run = run_flat_out(build_leg(sloped_line([0.0, 2000.0], [0]), train), jerk)
    assert_gentle(run, jerk)
    assert 2000 / 20 + 20 + 1 / jerk - 0.1 < run.running_time_s < 2000 / 20 + 20 + 1.15 / jerk


@pytest.mark.parametrize(
    ("line", "train", "time_s", "strategy", "jerk", "options"),
    [
        ("harrison-rye", "commuter-emu-m8", 150, "exact", 0.5, {}),
        ("east-norwalk-westport", "commuter-emu-m8", 180, "hold-coast", 1.0, {}),
        ("addis-ew1-ew2", "addis-lrv", 118, "exact", 1.0, {}),
        ("level-20km", "regional-emu", 900, "exact", 0.3, {"start_kmh": 40, "end_kmh": 140}),
        ("freight-60km", "sd40-2-boxcars", 3600, "exact", 0.05, {}),
        ("freight-60km", "sd40-2-boxcars", 2700, "refinement", 0.1, {}),
    ],
)
def test_the_eased_run_is_on_time_and_states_its_cost(line, train, time_s, strategy, jerk, options):
    leg = case_leg(line, train, **options)
    run = run_leg(leg, time_s, strategy, max_jerk_ms3=jerk)
    assert_drivable(run, time_s)
    assert_gentle(run, jerk)
    assert run.jerk_cost == pytest.approx(run.consumption - run_leg(leg, time_s, strategy).consumption)


def test_the_cost_is_that_of_the_seconds_lost_at_the_start_and_the_stop():
    leg = case_leg("harrison-rye", "commuter-emu-m8")
    lost_s = (0.893 + 1.472) / 2
    least = run_leg(leg, 150 - lost_s).energy_kwh - run_leg(leg, 150).energy_kwh
    assert least * 0.95 < run_leg(leg, 150, max_jerk_ms3=1.0).jerk_cost < least * 1.2


def test_a_journey_keeps_its_stops_and_windows():
    points = (
        TimingPoint(0.0, max_speed_ms=0.0),
        TimingPoint(5000.0, latest_s=220.0, max_speed_ms=0.0, dwell_s=30.0),
        TimingPoint(12_000.0, latest_s=520.0, min_speed_ms=30.0),
        TimingPoint(20_000.0, latest_s=950.0, max_speed_ms=0.0),
    )
    run = run_leg(case_leg("level-20km", "regional-emu", journey=Journey(points)), None, max_jerk_ms3=0.5)
    assert_drivable(run)
    assert_gentle(run, 0.5)


def test_a_deadline_that_only_a_jerky_run_keeps_gives_the_least_gentle_time():
    leg = case_leg("harrison-rye", "commuter-emu-m8")
    with pytest.raises(InfeasibleError, match=r"jerk of at most 0\.5") as refusal:
        run_leg(leg, 140, max_jerk_ms3=0.5)
    assert_drivable(run_leg(leg, refusal.value.min_time_s, max_jerk_ms3=0.5), refusal.value.min_time_s)


@pytest.mark.parametrize("jerk", [0.0, -1.0, float("nan"), float("inf")])
def test_a_senseless_limit_is_refused(jerk):
    with pytest.raises(DrawbarError, match="jerk limit"):
        run_leg(case_leg("level-20km", "regional-emu"), 800, max_jerk_ms3=jerk)


def test_random_legs_are_eased_within_every_limit():
    random, eased, refused = np.random.default_rng(7), 0, 0
    while eased < 25:
        leg, jerk = random_leg(random), random.choice([0.3, 1.0])
        if not 300 < leg.length_m < 30_000:
            continue
        try:
            time_s = 1.15 * flat_out(leg).running_time_s + 10
        except InfeasibleError:
            continue
        try:
            run = run_leg(leg, time_s, max_jerk_ms3=jerk)
        except InfeasibleError:
            refused += 1
            assert refused <= 2
            continue
        assert_drivable(run, time_s)
        # Without power a train rolls to rest, and a diesel in notch rolls away, as the slope has it.
        assert_gentle(run, jerk, at_rest=not (leg.train.diesel or leg.line.neutral_m))
        eased += 1
