"""The least speed, earliest times, a diesel's brakes, a fading electric brake and a deceleration curve."""

from dataclasses import replace
from math import log

import numpy as np
import pytest
from pytest import approx

from drawbar.models import InfeasibleError, optimize, simulate
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.studies.couplers import in_train_forces
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KWH
from drawbar.models.vehicle.train import Braking, Couplers, Vehicle
from support.cli import drawbar
from support.driving import MASS_KG, level, railcar
from support.driving_cases import arguments, options
from support.replay import assert_drivable


def test_a_least_speed_costs_what_a_timing_point_at_the_summit_costs():
    free, run = (optimize(**arguments("summit"), time_s=1225, min_kmh=kmh) for kmh in (None, 25))
    assert (free.energy_kwh, free.lowest_speed_kmh) == approx((336.09, 11.4), abs=0.1)  # by an NLP solver
    assert run.energy_kwh == approx(346.26, rel=1e-3)
    assert 25 <= run.lowest_speed_kmh < 25.2
    assert_drivable(run, 1225)


def test_a_least_speed_applies_between_the_stops_and_yields_to_a_lower_limit():
    stops = Journey(tuple(TimingPoint(place, max_speed_ms=0.0) for place in "AMB"))
    run = optimize(level(), railcar(), time_s=3000, journey=stops, min_kmh=36)
    # Each leg takes L/v + 1.5·v at 10 m/s, so the train is early.
    assert (run.running_time_s, run.lowest_speed_kmh) == approx((2 * 265, 36), rel=0.005)
    limited = optimize(level(), railcar(), time_s=3000, min_kmh=36, temporary_limits=[(1000, 2000, 20)])
    assert limited.lowest_speed_kmh == approx(20, rel=1e-3)


def test_a_train_may_roll_up_to_its_least_speed():
    run = optimize(level(gradients=Piecewise.constant(-0.01)), railcar(), time_s=2000, min_kmh=30)
    assert run.energy_kwh == approx(0, abs=1e-3) and run.lowest_speed_kmh >= 30


def test_a_diesel_keeps_a_least_speed_in_whole_notches():
    run = optimize(**arguments("diesel-steady-climb"), time_s=1500, min_kmh=22)
    assert run.lowest_speed_kmh >= 21.9
    assert_drivable(run, 1500)


def test_a_least_speed_that_full_power_cannot_keep_is_refused_with_its_place():
    hill = level(20_000, gradients=Piecewise.steps([0, 5000, 15_000, 20_000], [0, 0.02, 0]))
    with pytest.raises(InfeasibleError, match=r"even flat out it falls to 36\.\d km/h") as error:
        optimize(hill, railcar(max_power_w=MASS_KG * 9.80665 * 0.02 * 10), time_s=3000, min_kmh=50)
    assert 10_000 < error.value.position_m <= 15_000


def test_the_least_time_counts_earliest_times_and_is_a_valid_deadline():
    given = arguments("passing-windows")
    least_s = optimize(**given, time_s=580).min_time_s
    assert least_s == approx(560.8, abs=0.1) == simulate(**given).running_time_s
    assert_drivable(optimize(**given, time_s=least_s), least_s)
    front = drawbar("pareto", *options("passing-windows"), "--points", 3, "--json").json()
    assert [front[0]["running_time_s"], front[-1]["running_time_s"]] == approx([560.8, 590], abs=0.1)


def test_the_least_time_allows_for_accelerating_again_after_a_wait():
    # It waits at M, 50 m before the point, which it passes at 10 m/s. That loses 2.5 s against 20 m/s.
    points = (TimingPoint(x, max_speed_ms=0.0) for x in (0, 2500, 5000))
    start, middle, end = points
    run = simulate(level(), railcar(), journey=Journey((start, middle, TimingPoint(2550, earliest_s=400), end)))
    assert run.min_time_s == approx(400 + 2450 / 20 + 20 + 2.5, abs=0.1)


def test_a_diesel_brakes_to_lose_time():
    run = optimize(**arguments("diesel-descent-window"))
    assert_drivable(run)
    assert run.fuel_l <= 3.894 and not run.notch.any()


@pytest.mark.parametrize("time_s", [230, 245, 261, 290])
def test_exact_does_not_lose_to_refinement_on_a_short_diesel_leg(time_s):
    exact, other = (
        optimize(**arguments("diesel-short-leg"), time_s=time_s, strategy=s) for s in ("exact", "refinement")
    )
    assert exact.fuel_l <= 1.005 * other.fuel_l
    assert time_s != 261 or exact.fuel_l <= 1.464
    assert_drivable(exact, time_s)


def test_the_energy_splits_into_traction_regeneration_and_auxiliaries():
    train = railcar(braking=Braking(50e3, regen_efficiency=0.6), efficiency=0.8, auxiliary_w=36e3)
    run, kinetic_kwh = simulate(level(), train), MASS_KG * 20**2 / 2 / KWH
    parts = run.traction_kwh, run.regenerated_kwh, run.auxiliary_kwh
    assert parts == approx((kinetic_kwh / 0.8, 0.6 * kinetic_kwh, 2.8), rel=1e-4)


def test_a_fading_electric_brake_returns_less_below_its_fade_speed():
    # At a constant 50 kN, a brake that falls linearly from 10 m/s does two thirds of the work below that speed.
    train = railcar(braking=Braking(50e3, regen_efficiency=1.0, regen_max_force_n=50e3, regen_fade_ms=10.0))
    assert simulate(level(), train).regenerated_kwh == approx(MASS_KG * (20**2 - 10**2 / 3) / 2 / KWH, rel=2e-3)
    assert_drivable(optimize(level(), train, time_s=320), 320)


def test_the_deceleration_limit_may_depend_on_the_speed():
    # With a deceleration of 1 − v/40, braking from 20 m/s takes 40·ln 2 s and 1600·ln 2 − 800 m.
    train = railcar(braking=Braking(deceleration_curve=((0.0, 1.0), (20.0, 0.5))))
    least_s = 20 + (5000 - 200 - (1600 * log(2) - 800)) / 20 + 40 * log(2)
    assert simulate(level(), train).running_time_s == approx(least_s, abs=0.05)
    run = optimize(level(), train, time_s=300)
    assert_drivable(run, 300)
    assert (np.diff(run.speed_ms) / np.diff(run.time_s)).min() < -0.9


@pytest.mark.parametrize(("pushes", "limit"), [(False, "max_draft_n"), (True, "max_buff_n")])
def test_the_couplers_limit_bounds_the_acceleration(pushes, limit):
    # The coupler accelerates 80 t with at most 40 kN. Without dampers, a sudden force makes it swing to twice its
    # steady value.
    vehicles = Vehicle("engine", 1, 20e3, powered=True), Vehicle("wagon", 1, 80e3)
    train = replace(railcar(), vehicles=vehicles[:: -1 if pushes else 1], couplers=Couplers(1e6, 0.0, **{limit: 40e3}))
    run = simulate(level(), train)
    forces = in_train_forces(run)
    assert (forces.buff if pushes else forces.draft).force_n.max() <= 40e3
    assert (np.diff(run.speed_ms) / np.diff(run.time_s)).max() == approx(0.25, rel=0.03)
