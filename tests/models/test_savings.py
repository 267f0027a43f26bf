from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models.driving.leg import Leg
from drawbar.models.errors import InfeasibleError
from drawbar.models.line import Line
from drawbar.models.optimizer.exact import solve_relaxed
from drawbar.models.piecewise import Piecewise
from drawbar.models.savings import Driven, assess
from drawbar.models.train import Braking, Davis, Traction, Train, Vehicle
from support.traces import price_trace

LEVEL = Line("level", 0.0, 30_000.0, Piecewise.constant(0.0), Piecewise.constant(45.0))
TRAIN = Train(
    "unit",
    (Vehicle("unit", 1, 100_000.0, powered=True),),
    Davis(3000.0, 0.0, 20.0),
    Traction(200e3, 4e6, efficiency=0.8, auxiliary_w=60e3),
    Braking(max_deceleration_ms2=1.0),
)
ALONG = np.linspace(0, 30_000, 3001)
FLYING = Leg(LEVEL, TRAIN, 0.0, 30_000.0, 25.0, 25.0)


def driven(profile):
    """Each row of a profile as a stretch."""
    length, speed = np.diff(profile.distance_m), (profile.speed_ms[1:] + profile.speed_ms[:-1]) / 2
    work = profile.force_n[:-1] * length
    integrals = length, np.diff(profile.time_s), speed * length, speed**2 * length
    return Driven(*integrals, np.maximum(work, 0), np.maximum(-work, 0), np.diff(profile.drawn_j), np.ones_like(length))


def saving_of(speed):
    return assess(FLYING, driven(price_trace(FLYING, ALONG, speed)))


@given(st.floats(1.05, 2.5), st.sampled_from([0.0, 0.7]), st.booleans())
def test_the_optimum_itself_saves_nothing(slack, regen, backward):
    hilly = replace(LEVEL, gradients=Piecewise.steps([0, 4000, 9000, 30_000], [0.008, -0.015, 0.002]))
    train = replace(TRAIN, traction=replace(TRAIN.traction, auxiliary_w=0.0), braking=Braking(1e5, 1.0, regen))
    leg = Leg(hilly, train, *(0.0, 12_000.0)[:: -1 if backward else 1])
    saving = assess(leg, driven(solve_relaxed(leg, 340 * slack)))
    assert saving.spared == pytest.approx(0, abs=1e-3)


def test_a_sawtooth_without_brakes_loses_its_variance_to_uneven_speed():
    speed = 25 + np.sin(2 * np.pi * ALONG / 1500)
    saving = saving_of(speed)
    steady = 1 / np.mean(1 / speed)
    assert saving.spared == pytest.approx(20 * (np.mean(speed**2) - steady**2) * 30_000 / 0.8 / 3.6e6, rel=0.05)
    assert saving.cause_shares[1] > 0.95


def test_running_fast_and_then_slowly_loses_to_too_high_a_speed_where_it_was_fast():
    saving = saving_of(25 + 6 * np.sin(2 * np.pi * ALONG / 30_000))
    assert saving.cause_shares[2] > 0.9
    assert saving.place_shares[saving.place_m < 15_000].sum() > 0.95


def test_a_needless_brake_application_is_found_with_its_place():
    saving = saving_of(np.interp(ALONG, [0, 12_200, 12_500, 13_500, 30_000], [25, 25, 15, 25, 25]))
    braked_kwh = (100_000 * (25**2 - 15**2) / 2 - 300 * TRAIN.resistance(20.2)) / 0.8 / 3.6e6
    assert saving.spared * saving.cause_shares[0] == pytest.approx(braked_kwh, rel=0.03)
    assert saving.place_m[saving.place_shares.argmax()] == 12_500


def test_the_optimum_takes_the_whole_time_although_arriving_early_would_spare_the_auxiliaries():
    leg = replace(FLYING, start_ms=5.0, end_ms=5.0)
    saving = assess(leg, driven(price_trace(leg, ALONG, np.full_like(ALONG, 5))))
    assert saving.optimal_kwh == pytest.approx((TRAIN.resistance(5.0) * 30_000 / 0.8 + 60e3 * 6000) / 3.6e6, rel=1e-3)


def test_a_leg_driven_above_the_limit_gets_a_reason_and_no_figure():
    with pytest.raises(InfeasibleError, match="above a limit"):
        saving_of(np.interp(ALONG, [0, 1000, 29_000, 30_000], [25, 55, 55, 25]))
