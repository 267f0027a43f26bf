from dataclasses import replace

import numpy as np
import pytest

from drawbar.models import Profile
from drawbar.models.driving.leg import build_leg
from drawbar.models.strategies import run_strategy
from drawbar.models.strategies.hold_coast import braking_speed, run_at
from drawbar.models.strategies.trial_runs import Trials
from drawbar.models.track.line import Tunnel
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.vehicle.train import Davis
from support.paper_cases import case_leg, case_train, sloped_line
from support.replay import assert_drivable

HOLD = 25.0


def heavy_unit():
    """It can hold 25 m/s on about 7‰."""
    train = case_train("regional-emu")
    return replace(train, traction=replace(train.traction, max_power_w=550e3))


def speed_at(run, distance):
    return np.interp(distance, run.distance_m, run.speed_ms)


@pytest.mark.parametrize(("train", "hold", "brake"), [("regional-emu", 97.0, 56.3), ("regional-emu-regen", 94.9, 65.0)])
def test_level_track_gives_the_known_hold_and_braking_speeds(train, hold, brake):
    table = Profile.of(run_strategy("hold-coast", case_leg("level-20km", train), 800)).table
    assert table["speed_kmh"].max() == pytest.approx(hold, abs=0.2)
    assert table.filter(regime="brake")["speed_kmh"].max() == pytest.approx(brake, abs=0.2)


def test_pure_air_drag_brakes_at_two_thirds_of_the_hold_speed():
    assert braking_speed(30.0, Davis(0, 0, 5)) == pytest.approx(20)


def test_perfect_regeneration_needs_no_coast():
    assert braking_speed(30.0, Davis(3000, 100, 10), recovery=1.0) == 30
    assert braking_speed(30.0, Davis(3000, 100, 10), recovery=1 - 1e-9) == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    ("permille", "more", "side"),
    [
        (16, {}, 1),
        (-16, {}, -1),
        (0, {"neutral_m": ((20_000.0, 21_000.0),)}, 1),
        (5, {"tunnels": (Tunnel(20_000.0, 21_000.0, 20.0),)}, 1),
    ],
    ids=["climb", "descent", "neutral section", "tunnel"],
)
def test_a_steep_section_is_passed_at_the_hold_speed_on_average(permille, more, side):
    line = sloped_line([0.0, 20_000.0, 21_000.0, 45_000.0], [0, permille, 0], **more)
    run = run_at(Trials(build_leg(line, replace(heavy_unit(), tunnel_drag=((20.0, 15.0),))), 3000), HOLD)
    assert_drivable(run)
    assert side * (speed_at(run, 20_000) - HOLD) > 0.3
    assert side * (speed_at(run, 21_000) - HOLD) < -0.3
    assert np.diff(np.interp([12_000, 32_000], run.distance_m, run.time_s)) == pytest.approx(20_000 / HOLD, abs=0.1)


def test_it_coasts_down_to_a_lower_limit_without_braking():
    limits = Piecewise.steps([0, 10_000, 12_000, 20_000], [40, 20, 40])
    run = run_at(
        Trials(build_leg(sloped_line([0.0, 20_000.0], [0], limits=limits), case_train("regional-emu")), 3000), HOLD
    )
    assert speed_at(run, 10_000) == pytest.approx(20, abs=0.01)
    assert run.force_n[run.distance_m < 12_000].min() > -200


def test_a_train_with_no_resistance_is_still_on_time():
    leg = build_leg(sloped_line([0.0, 5000.0], [0]), replace(case_train("regional-emu"), resistance=Davis()))
    run = run_strategy("hold-coast", leg, 200)
    assert_drivable(run, 200)
    assert run.running_time_s > 199.9
