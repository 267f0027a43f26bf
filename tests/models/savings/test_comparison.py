from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models.driving.leg import Leg
from drawbar.models.errors import DrawbarError, InfeasibleError
from drawbar.models.optimizer.exact import solve_relaxed
from drawbar.models.savings.adjusted_leg import AdjustedLeg, SpeedSteps
from drawbar.models.savings.changes import changes_of
from drawbar.models.savings.comparison import compare, leg_of
from drawbar.models.savings.driven import Driven, sound_parts
from drawbar.models.savings.practical_limits import is_unusual_stop, practical_limits
from drawbar.models.savings.usual_driving import UsualDriving, usual_driving
from drawbar.models.track.line import Line
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.vehicle.train import Braking, Davis, Traction, Train, Vehicle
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
STEADY = np.full_like(ALONG, 25.0)
DIP = np.interp(ALONG, [0, 12_200, 12_500, 13_500, 30_000], [25, 25, 15, 25, 25])


def driven(profile):
    """Each row of a profile as a stretch."""
    length, speed = np.diff(profile.distance_m), (profile.speed_ms[1:] + profile.speed_ms[:-1]) / 2
    work, position = profile.force_n[:-1] * length, profile.leg.position_at(profile.distance_m)
    traction, energy, time = np.maximum(work, 0), np.diff(profile.drawn_j), np.diff(profile.time_s)
    regenerated, ones = profile.leg.powertrain.supply_j(traction, 0.0, time) - energy, np.ones_like(length)
    ends = position[:-1], position[1:], profile.speed_ms[:-1], profile.speed_ms[1:]
    integrals = length, time, speed * length, speed**2 * length
    works = traction, np.maximum(-work, 0), 0 * ones, regenerated, energy
    return Driven(*ends, *integrals, *works, ones, ones * profile.leg.train.mass_kg, 0 * ones)


def compared(profile, usual=None, line=None, train=None):
    stretches = driven(profile)
    leg = leg_of(line or profile.leg.line, train or profile.leg.train, stretches)
    return compare(leg, stretches, practical_limits(leg, stretches, usual or UsualDriving()))


def saving_of(speed, usual=None):
    return compared(price_trace(FLYING, ALONG, speed), usual)


def fleet(*speeds):
    return usual_driving([driven(price_trace(FLYING, ALONG, speed)).cells for speed in speeds], [])


def cause_shares(saving):
    return saving.by_cause(saving.optimum) / saving.optimum.saved


def by_place(saving):
    edges = saving.kilometres_m
    return (edges[:-1] + edges[1:]) / 2, saving.between(edges, saving.optimum) / saving.optimum.saved


@given(st.floats(1.05, 2.5), st.sampled_from([0.0, 0.7]), st.booleans())
def test_the_optimum_itself_saves_nothing(slack, regen, backward):
    hilly = replace(LEVEL, gradients=Piecewise.steps([0, 4000, 9000, 30_000], [0.008, -0.015, 0.002]))
    train = replace(TRAIN, traction=replace(TRAIN.traction, auxiliary_w=0.0), braking=Braking(1e5, 1.0, regen))
    leg = Leg(hilly, train, *(0.0, 12_000.0)[:: -1 if backward else 1])
    saving = compared(solve_relaxed(leg, 340 * slack))
    assert 0 <= saving.practical.saved_j <= saving.optimum.saved_j < 3600


def test_a_sawtooth_without_brakes_loses_its_variance_to_uneven_speed():
    speed = 25 + np.sin(2 * np.pi * ALONG / 1500)
    saving = saving_of(speed)
    steady = 1 / np.mean(1 / speed)
    assert saving.optimum.saved_j / 3.6e6 == pytest.approx(
        20 * (np.mean(speed**2) - steady**2) * 30_000 / 0.8 / 3.6e6, rel=0.05
    )
    assert cause_shares(saving)[1] > 0.95


def test_running_fast_and_then_slowly_loses_to_too_high_a_speed_where_it_was_fast():
    saving = saving_of(25 + 6 * np.sin(2 * np.pi * ALONG / 30_000))
    assert cause_shares(saving)[2] > 0.9
    place_m, shares = by_place(saving)
    assert shares[place_m < 15_000].sum() > 0.95


def test_a_needless_brake_application_is_found_with_its_place():
    saving = saving_of(DIP)
    braked_kwh = (100_000 * (25**2 - 15**2) / 2 - 300 * TRAIN.resistance(20.2)) / 0.8 / 3.6e6
    assert saving.by_cause(saving.optimum)[0] / 3.6e6 == pytest.approx(braked_kwh, rel=0.03)
    place_m, shares = by_place(saving)
    assert place_m[shares.argmax()] == 12_500


def test_the_optimum_takes_the_whole_time_although_arriving_early_would_spare_the_auxiliaries():
    leg = replace(FLYING, start_ms=5.0, end_ms=5.0)
    saving = compared(price_trace(leg, ALONG, np.full_like(ALONG, 5)))
    assert saving.optimum.run.running_time_s == pytest.approx(6000, rel=1e-3)
    assert saving.optimum.saved_j < 1e-3 * TRAIN.resistance(5.0) * 30_000


def test_a_slowdown_that_the_others_do_not_make_is_kept_and_not_charged_to_the_driver():
    saving = saving_of(DIP, fleet(*[STEADY] * 5, DIP))
    assert saving.limits.hold_ups == ((12_500, 15),)
    run = saving.practical.run
    assert np.interp([12_200, 12_500], run.distance_m, run.speed_ms) == pytest.approx([25, 15], abs=0.7)
    assert run.running_time_s == pytest.approx(saving.driven.time_s, abs=1)
    assert saving.practical.saved_j < 0.15 * saving.optimum.saved_j


def test_a_slowdown_that_most_others_make_is_kept_but_is_no_hold_up():
    saving = saving_of(DIP, fleet(*[DIP] * 4, STEADY))
    assert saving.limits.hold_ups == ()
    assert np.interp(12_500, saving.practical.run.distance_m, saving.practical.run.speed_ms) <= 15.5


def test_a_train_that_is_slow_throughout_or_coasts_toward_its_end_is_not_held_up():
    usual = fleet(*[STEADY] * 5)
    for speed in (0.6 * STEADY, np.sqrt(np.interp(ALONG, [0, 27_500, 30_000], [625, 625, 100]))):
        leg = replace(FLYING, start_ms=speed[0], end_ms=speed[-1])
        assert compared(price_trace(leg, ALONG, speed), usual).limits.hold_ups == ()


def test_a_stop_is_unusual_only_where_most_runs_pass():
    usual = fleet(*[np.minimum(STEADY, 0.1 + np.sqrt(np.abs(ALONG - 9000)))] * 4)
    assert [is_unusual_stop(1, place, usual) for place in (9030, 20_000, 40_000)] == [False, True, None]


def test_the_practical_optimum_keeps_the_usual_top_speed_and_a_least_speed():
    hill = replace(LEVEL, gradients=Piecewise.steps([0, 10_000, 15_000, 20_000, 30_000], [0, 0.04, -0.04, 0]))
    saving = compared(price_trace(replace(FLYING, line=hill), ALONG, STEADY), fleet(*[STEADY + 4] * 4))
    free, practical = saving.optimum.run.speed_ms, saving.practical.run.speed_ms
    assert free.max() > 30 and free.min() < 17
    assert practical.max() <= 105 / 3.6 + 1e-6 and practical.min() >= 0.7 * 25 - 1e-3


def test_a_leg_driven_above_the_limit_is_compared_with_the_speed_that_it_showed():
    slow_line = replace(LEVEL, limits=Piecewise.constant(20.0))
    saving = compared(price_trace(FLYING, ALONG, STEADY), line=slow_line)
    assert saving.notes == ["It ran up to 18 km/h above a limit, so the optimum may do the same."]
    assert saving.optimum.saved_j == pytest.approx(0, abs=1e-3 * saving.driven.traction_j.sum())


def test_a_leg_with_more_power_than_its_file_is_compared_with_that_power_up_to_twice_the_file():
    def with_power(watts):
        return replace(TRAIN, traction=replace(TRAIN.traction, max_power_w=watts))

    profile, needed_w = price_trace(FLYING, ALONG, STEADY), TRAIN.resistance(25.0) * 25
    assert "the optimum has 50% more" in compared(profile, train=with_power(needed_w / 1.5)).notes[0]
    with pytest.raises(InfeasibleError):
        compared(profile, train=with_power(needed_w / 3))


def test_caps_split_the_track_without_changing_the_work_along_it():
    hilly = replace(LEVEL, gradients=Piecewise.steps([0, 4000, 9000, 30_000], [0.008, -0.015, 0.002]))
    long = replace(TRAIN, vehicles=(Vehicle("unit", 1, 100_000.0, 1500.0, powered=True),))
    caps = SpeedSteps(np.array([0, 4700, 4702, 9900.0]), np.array([30, 26, 28, np.inf]))
    plain, capped = (AdjustedLeg(hilly, long, 0.0, 30_000.0, 25.0, 25.0, caps=each) for each in ((), (caps,)))
    assert capped.track["limit_ms"][np.searchsorted(capped.track["to_m"], [100, 4701, 5000, 9950])].tolist() == [
        30,
        26,
        28,
        45,
    ]
    ours, theirs = (price_trace(leg, ALONG, STEADY) for leg in (capped, plain))
    assert np.interp(ALONG, ours.distance_m, ours.drawn_j) == pytest.approx(
        np.interp(ALONG, theirs.distance_m, theirs.drawn_j), rel=1e-6
    )


def test_sound_parts_end_at_doubtful_stretches_and_changes_of_mass():
    whole = driven(price_trace(FLYING, ALONG, STEADY))
    doubtful = ((whole.start_m >= 5000) & (whole.start_m < 6000)) | ((whole.start_m >= 6500) & (whole.start_m < 7000))
    whole = replace(whole, doubtful=doubtful.astype(float), mass_kg=np.where(whole.start_m < 20_000, 1e5, 9e4))
    ends = [(part.start_m[0], part.end_m[-1]) for part in sound_parts(whole)]
    assert ends == [(0, 5000), (7000, 20_000), (20_000, 30_000)]


def test_braking_at_full_speed_for_the_stop_gives_one_change_which_is_to_coast_earlier():
    leg = replace(FLYING, end_ms=0.0)
    saving = compared(price_trace(leg, ALONG, np.minimum(STEADY, np.sqrt(30_000 - ALONG))), fleet(*[STEADY + 5] * 4))
    [change] = changes_of(saving)
    assert change.saved == pytest.approx(saving.practical.saved_j) and change.saved > 0
    assert change.driver_coast_from_m == pytest.approx(29_375, abs=10) and 26_000 < change.coast_from_m < 29_000


@pytest.mark.parametrize(("slowing_m", "held_up"), [(9000, False), (500, True)])
def test_a_low_speed_before_the_end_is_a_hold_up_only_if_the_driver_braked_for_it(slowing_m, held_up):
    speed = np.sqrt(np.interp(ALONG, [0, 29_000 - slowing_m, 29_000], [625, 625, 121]))
    rows = driven(price_trace(replace(FLYING, end_ms=11.0), ALONG, speed))
    last = rows.part(0, 2901)  # the last kilometre is one stretch, as in a log
    for name in ("distance_m", "duration_s", "speed_integral", "speed_squared_integral", "traction_j"):
        getattr(last, name)[-1] *= 100
    last.end_m[-1] = 30_000
    limits = practical_limits(leg_of(LEVEL, TRAIN, last), last, fleet(*[STEADY] * 4))
    assert bool(limits.hold_ups) == held_up


@pytest.mark.parametrize("cap_ms", [0.0, -1.0, np.nan])
def test_a_cap_that_no_train_can_pass_is_refused_before_any_kernel_sweeps_it(cap_ms):
    cap = SpeedSteps(np.array([0.0, 5000.0, 5100.0]), np.array([np.inf, cap_ms, np.inf]))
    with pytest.raises(DrawbarError, match=r"limit is zero|not a number"):
        solve_relaxed(AdjustedLeg(LEVEL, TRAIN, 0.0, 30_000.0, caps=(cap,)), 2000.0)


@given(
    st.sampled_from(["start_m", "end_m", "start_ms", "end_ms", "duration_s", "speed_squared_integral", "mass_kg"]),
    st.sampled_from([np.nan, np.inf, 0.0]),
    st.sampled_from([slice(0, 1), slice(1200, 1260), slice(-1, None)]),
    st.booleans(),
)
def test_damaged_stretches_give_a_result_or_a_refusal_and_never_an_index_out_of_bounds(name, value, where, with_fleet):
    stretches = driven(price_trace(FLYING, ALONG, DIP))
    values = getattr(stretches, name).copy()
    values[where] = value
    stretches = replace(stretches, **{name: values})
    try:
        leg = leg_of(LEVEL, TRAIN, stretches)
        limits = practical_limits(leg, stretches, fleet(*[STEADY] * 4) if with_fleet else UsualDriving())
        assert compare(leg, stretches, limits).optimum.saved >= 0
    except DrawbarError as error:
        assert str(error).endswith(".")
