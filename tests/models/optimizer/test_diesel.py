from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from drawbar.models import InfeasibleError, optimize
from drawbar.models.driving.flat_out import fastest_run, flat_out
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.driving.leg import build_leg
from drawbar.models.optimizer import rounding
from drawbar.models.optimizer.diesel import solve_diesel
from drawbar.models.optimizer.exact import solve, solve_relaxed
from drawbar.models.track.piecewise import Piecewise
from support.advice_checks import advice_faults
from support.driving import level, railcar
from support.driving_cases import arguments
from support.random_legs import random_journey, random_leg, with_further_limits
from support.replay import assert_drivable

FREIGHT = arguments("diesel-held-back")["train"]


def stop(place, **windows):
    return TimingPoint(place, max_speed_ms=0.0, **windows)


def test_a_diesel_that_is_held_back_loses_its_time_early_and_keeps_its_speed_for_the_climb():
    leg = build_leg(**arguments("diesel-held-back"))
    run = solve(leg, None)
    assert_drivable(run)
    assert advice_faults(run) == []
    assert run.fuel_l <= 1.02 * solve_relaxed(leg, None).fuel_l
    assert run.fuel_l <= solve(replace(leg, temporary_limits=((0.0, 3000.0, 2.5),)), None).fuel_l
    assert run.fuel_l <= solve(leg, 2400).fuel_l


@pytest.mark.parametrize(("permille", "earliest_s"), [((-12, -4, 9), 1700), ((-6, -14, 6), 2400), ((2, -15, 10), 1900)])
def test_a_diesel_that_must_lose_time_on_a_descent_stays_near_its_floor(permille, earliest_s):
    line = level(14_000, 60 / 3.6, gradients=Piecewise.steps([0, 3000, 11_000, 14_000], np.array(permille) / 1000))
    points = stop(0), TimingPoint(11_500, earliest_s, earliest_s + 60), stop(14_000, latest_s=earliest_s + 380)
    leg = build_leg(line, FREIGHT, journey=Journey(points))
    run = solve(leg, None)
    assert_drivable(run)
    assert run.fuel_l <= 1.03 * solve_relaxed(leg, None).fuel_l


@pytest.mark.parametrize(("seed", "most"), [(2700201, 1.35), (2700176, 1.1)])
def test_a_run_that_is_too_early_brakes_and_is_not_given_up(seed, most):
    # Without that braking, the first burns twice its floor. In the second it must come early, to pass a point fast.
    random = np.random.default_rng(seed)
    leg = random_journey(random, random_leg(random, 1.0))
    run = solve(leg, None)
    assert_drivable(run)
    assert advice_faults(run) == []
    assert run.fuel_l < most * run.floor_l


def test_a_leg_slows_down_where_the_next_can_make_up_the_time_for_less():
    # Each leg is two or three holds long, so the floor's share of the time between them is a poor guide.
    random = np.random.default_rng(2300004)
    leg = random_leg(random, 1.0)
    random.random()
    leg = random_journey(random, leg)
    run = solve(leg, None)
    assert_drivable(run)
    assert advice_faults(run) == []
    assert run.fuel_l < 0.97 * solve_diesel(leg, None, any_run=True).fuel_l
    for from_m, to_m in ((0.0, 200.0), (300.0, 1500.0)):
        top_ms = run.speed_ms[(run.distance_m > from_m) & (run.distance_m < to_m)].max()
        limit = *sorted(leg.position_at(np.array([from_m, to_m])).tolist()), 0.995 * top_ms
        assert run.fuel_l < 1.005 * solve(replace(leg, temporary_limits=(limit,)), None).fuel_l


@pytest.mark.parametrize("train", [FREIGHT, railcar()], ids=["diesel", "electric"])
def test_a_deadline_before_the_earliest_arrival_is_refused(train):
    journey = Journey((stop(0), stop(3000, earliest_s=500, latest_s=560)))
    with pytest.raises(InfeasibleError, match="earliest arrival at 500 s"):
        solve(build_leg(level(3000, 60 / 3.6), train, journey=journey), 480)


def test_a_deadline_that_only_the_rows_in_whole_notches_can_keep_is_not_refused():
    further = np.random.default_rng([12001725, 1])
    leg = with_further_limits(further, random_leg(np.random.default_rng(12001725)))
    time_s = flat_out(leg).running_time_s + 0.051
    assert time_s < fastest_run(leg).running_time_s
    assert_drivable(solve(leg, time_s), time_s)


def equal_legs(count):
    stops = (stop(3000.0 * k, latest_s=400 * k - 30, earliest_departure_s=400 * k) for k in range(1, count + 1))
    return build_leg(level(3000.0 * count, 100 / 3.6), FREIGHT, journey=Journey((stop(0), *stops)))


def test_the_distance_that_the_search_drives_grows_only_as_the_number_of_stops(monkeypatch):
    driven_m, notch_rows = [], rounding.notch_rows

    def counted(leg, schedule):
        driven_m[-1] += leg.length_m
        return notch_rows(leg, schedule)

    monkeypatch.setattr(rounding, "notch_rows", counted)
    runs = []
    for count in (2, 12):
        driven_m.append(0.0)
        runs.append(solve(equal_legs(count), None))
    assert 0 < driven_m[1] < 12 * driven_m[0]
    assert runs[1].fuel_l == approx(6 * runs[0].fuel_l, rel=0.01)
    assert_drivable(runs[1])


def test_a_leg_at_its_least_time_in_notches_leaves_the_others_their_slack():
    line, points = level(9000, 60 / 3.6), [stop(0), stop(3000.1, dwell_s=30), stop(9000, latest_s=1500)]
    least_s = flat_out(build_leg(line, FREIGHT, journey=Journey(tuple(points)))).passages[1].arrival_s
    points[1] = replace(points[1], latest_s=least_s)
    run = solve(build_leg(line, FREIGHT, journey=Journey(tuple(points))), None)
    assert_drivable(run)
    alone = solve(build_leg(line, FREIGHT, 3000.1, 9000), 1500 - 30 - least_s)
    assert run.passages[2].fuel_l == approx(alone.fuel_l, rel=0.02)


def test_all_deadlines_that_the_train_does_not_need_give_the_same_run():
    leg = build_leg(level(4000, 60 / 3.6, gradients=Piecewise.steps([0, 500, 4000], [0.002, -0.008])), FREIGHT)
    first, second = solve(leg, 5000), solve(leg, 20_000)
    assert first.running_time_s < 2500 and first.fuel_l == second.fuel_l


def test_a_run_far_above_its_floor_has_a_warning():
    line = level(1500, 40 / 3.6)
    warnings = (" ".join(optimize(line, FREIGHT, time_s=230, notch_hold_s=hold_s).warnings) for hold_s in (150, 10))
    assert ["mixed freely" in text for text in warnings] == [True, False]


@pytest.mark.parametrize("train", [FREIGHT, railcar()], ids=["diesel", "electric"])
@pytest.mark.parametrize("seed", range(6))
def test_the_least_time_of_a_journey_is_a_valid_deadline(seed, train):
    random = np.random.default_rng(seed)
    places = np.cumsum(random.uniform(600, 1500, 4)).tolist()
    points = stop(0), *(stop(place, dwell_s=random.uniform(10, 60)) for place in places)
    leg = build_leg(level(places[-1], 40 / 3.6), train, journey=Journey(points))
    least_s = flat_out(leg).running_time_s
    assert_drivable(solve(leg, least_s), least_s)
