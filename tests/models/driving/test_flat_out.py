from dataclasses import replace
from math import acosh, log, nan, sqrt

import numpy as np
import pytest
from pytest import approx

from drawbar.models import DrawbarError, InfeasibleError, simulate
from drawbar.models.track.line import ChainageBreak, Tunnel
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KWH, G
from drawbar.models.vehicle.train import Braking
from drawbar.pipelines import read_line, read_train
from support.driving import MASS_KG, OPTIMA, case_id, case_line, case_train, level, railcar, rows_of
from support.places import shared
from support.replay import assert_drivable


def speed_at(run, distance_m):
    return sqrt(np.interp(distance_m, run.distance_m, run.speed_ms**2))


def time_to(run, speed_ms):
    rising = slice(0, run.speed_ms.argmax() + 1)
    return np.interp(speed_ms, run.speed_ms[rising], run.time_s[rising])


def force_at(run, distance_m):
    return run.force_n[np.searchsorted(run.distance_m, distance_m) - 1]


def test_constant_forces_give_the_trapezoid():
    run = simulate(level(), railcar(efficiency=0.8, auxiliary_w=36e3))
    assert run.running_time_s == approx(5000 / 20 + 20 / 2 + 20 / (2 * 0.5), abs=0.01)
    assert run.energy_kwh == approx(MASS_KG * 20**2 / 2 / 0.8 / KWH + 36 * 280 / 3600, rel=1e-4)
    assert_drivable(run)


def test_constant_power_adds_kinetic_energy_evenly_in_time():
    run = simulate(level(), railcar(max_power_w=500e3))
    assert time_to(run, 19) == approx(5 + MASS_KG * (19**2 - 5**2) / (2 * 500e3), rel=1e-3)
    assert_drivable(run)


@pytest.mark.parametrize(
    "traction",
    [
        {"effort_curve": ((0.0, 80e3), (40.0, 0.0))},
        {"adhesion": 80e3 / (MASS_KG * G), "adhesion_loss_per_ms": 2e3 / (MASS_KG * G)},
    ],
    ids=["effort curve", "adhesion"],
)
def test_a_force_that_falls_linearly_gives_an_exponential_start(traction):
    run = simulate(level(), railcar(**traction))
    assert time_to(run, 19) == approx(-MASS_KG / 2e3 * log(1 - 19 / 40), rel=1e-3)
    assert_drivable(run)


def test_blended_brakes_return_only_what_the_electric_brake_takes():
    braking = Braking(regen_efficiency=0.5, regen_max_force_n=30e3, friction_max_force_n=20e3)
    kinetic_kwh = MASS_KG * 20**2 / 2 / KWH
    assert simulate(level(), railcar(braking=braking)).energy_kwh == approx(kinetic_kwh * (1 - 0.5 * 0.6), rel=2e-3)
    off = simulate(level(), railcar(braking=braking), regen=False)
    assert (off.energy_kwh, off.running_time_s) == approx((kinetic_kwh, 280), rel=1e-4)


def test_a_train_with_no_limits_of_its_own_runs_at_the_line_speed():
    run = simulate(level(), railcar(max_force_n=np.inf, braking=Braking()))
    assert run.running_time_s == approx(250, abs=0.25)


@pytest.mark.parametrize(("origin", "destination", "clear_m"), [("A", "B", 2300), ("B", "A", 4300)])
def test_a_limit_holds_until_the_tail_has_cleared_it(origin, destination, clear_m):
    line = level(limits=Piecewise.steps([0, 1000, 2000, 5000], [20, 10, 20]))
    assert speed_at(simulate(line, railcar(300), origin, destination), clear_m) == approx(10)
    assert speed_at(simulate(line, railcar(300), origin, destination, point_mass=True), clear_m) == approx(20)


def test_the_gradient_is_the_mean_under_the_train_and_changes_sign_with_direction():
    line = level(gradients=Piecewise.steps([0, 2000, 5000], [0, 0.01]))
    up, down = simulate(line, railcar(800)), simulate(line, railcar(800), "B", "A")
    assert force_at(up, 2400) == approx(MASS_KG * G * 0.005, rel=0.06)
    assert force_at(up, 3000) == approx(MASS_KG * G * 0.01)
    assert force_at(down, 1000) == approx(-MASS_KG * G * 0.01)


@pytest.mark.parametrize("spare_ms2", [2e-5, 2e-4, 2e-3])
def test_a_train_that_can_barely_start_gains_as_it_leaves_the_climb(spare_ms2):
    """The acceleration grows with the distance, so the distance is a hyperbolic cosine of the time."""
    line = level(gradients=Piecewise.steps([0, 2500, 5000], [0.01, 0]))
    run = simulate(line, railcar(800, max_force_n=MASS_KG * (G * 0.01 + spare_ms2)), "M", "B")
    per_s2 = G * 0.01 / 800
    expected_s = acosh(1 + per_s2 * 500 / spare_ms2) / sqrt(per_s2)
    assert np.interp(500, run.distance_m, run.time_s) == approx(expected_s, rel=3e-3)


def test_a_clothoid_costs_half_the_work_of_its_curve():
    bend = Piecewise(np.array([0, 1000, 2000, 3000, 5000.0]), np.array([0, 0, 1 / 500, 0]), np.array([0, 2e-6, 0, 0]))
    added_kwh = simulate(level(curvature=bend), railcar(150)).energy_kwh - simulate(level(), railcar(150)).energy_kwh
    assert added_kwh == approx(MASS_KG * G * 0.6 / 500 * 1500 / KWH, rel=1e-6)


@pytest.mark.parametrize(("wind_ms", "force_n"), [(10, 5 * 30**2), (-10, 5 * 10**2), (-30, -5 * 10**2)])
def test_drag_follows_the_speed_through_the_air(wind_ms, force_n):
    run = simulate(level(), railcar(resistance=(0, 0, 5.0)), headwind_kmh=wind_ms * 3.6)
    assert force_at(run, 2500) == approx(force_n)
    assert_drivable(run)


def test_a_tunnel_drags_by_its_cross_section_or_else_by_its_length():
    line = level(tunnels=(Tunnel(1000, 3000, 32.0),))
    stated = replace(railcar(), tunnel_drag=((24.0, 14.0), (40.0, 6.0)))
    assert force_at(simulate(line, stated), 2000) == approx(10 * 20**2)
    assert force_at(simulate(line, railcar()), 2000) == approx(0.00013 * 2000 * MASS_KG * G / 1000)
    assert force_at(simulate(line, stated), 3500) == approx(0, abs=1e-6)


def test_a_train_coasts_through_a_neutral_section_and_cannot_start_in_one():
    line, train = level(neutral_m=((1000.0, 1500.0),)), railcar(resistance=(5000.0, 0, 0))
    assert speed_at(simulate(line, train), 1500) == approx(sqrt(20**2 - 2 * 0.05 * 500))
    with pytest.raises(InfeasibleError, match="no power"):
        simulate(line, train, "1.2km")


def test_a_temporary_limit_lowers_the_line_speed_and_never_raises_it():
    run = simulate(level(), railcar(), temporary_limits=[("2km", 1000, 36), ("3km", "4km", 200)])
    assert (speed_at(run, 1500), speed_at(run, 3500)) == approx((10, 20))


def test_a_given_mass_replaces_the_files():
    assert simulate(level(), railcar(), mass_t=200).running_time_s == approx(250 + 20 + 40, abs=0.02)


def test_a_stall_is_placed_where_the_momentum_runs_out():
    line = level(gradients=Piecewise.steps([0, 1000, 5000], [0, 0.04]))
    with pytest.raises(InfeasibleError, match=r"stalls at km 2\.0") as error:
        simulate(line, railcar(max_force_n=20e3))
    assert error.value.position_m == approx(1000 + 200 / (0.04 * G - 0.2), abs=2)


def test_a_descent_is_entered_slowly_if_that_holds_it_and_else_refused():
    def falling(length_m):
        return level(gradients=Piecewise.steps([0, 1000, 1000 + length_m, 5000], [0, -0.03, 0]))

    train = railcar(braking=Braking(max_force_n=20e3))
    assert speed_at(simulate(falling(1000), train), 1000) == approx(sqrt(400 - 2 * (0.03 * G - 0.2) * 1000), rel=1e-4)
    with pytest.raises(InfeasibleError, match="cannot hold it on the descent") as error:
        simulate(falling(3000), train)
    assert error.value.position_m == approx(4000 - 200 / (0.03 * G - 0.2), abs=2)


def test_end_speeds_are_kept_or_refused_with_what_is_possible():
    assert simulate(level(), railcar(), start_kmh=72, end_kmh=72).running_time_s == approx(250)
    with pytest.raises(InfeasibleError, match=r"allow 36\.0 km/h"):
        simulate(level(100.0), railcar(), start_kmh=50)
    with pytest.raises(InfeasibleError, match=r"allow 36\.0 km/h"):
        simulate(level(50.0), railcar(), end_kmh=50)


def test_places_and_rows_go_by_the_posts_across_a_chainage_break():
    line = level(breaks=(ChainageBreak(2000, 2500),))
    run = simulate(line, railcar(), "1km", "3.5km")
    assert (run.distance_m[-1], run.table["position_m"][-1]) == (2000, 3500)
    with pytest.raises(DrawbarError, match="is skipped"):
        simulate(line, railcar(), "2.2km")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"origin": "Bb"}, 'Did you mean "B"'),
        ({"origin": "1200"}, "needs its unit"),
        ({"origin": "6km"}, "is not on level"),
        ({"origin": nan}, "not a position"),
        ({"origin": "B"}, "must be from 1 m"),
        ({"start_kmh": -1}, "start speed is -1"),
        ({"headwind_kmh": nan}, "headwind is nan"),
        ({"mass_t": 0}, "mass is 0"),
        ({"notch_hold_s": -5}, "hold of a notch is -5"),
        ({"temporary_limits": [("1km", "1km", 30)]}, "has no length"),
    ],
)
def test_a_bad_request_says_what_is_wrong(given, message):
    with pytest.raises(DrawbarError, match=message):
        simulate(level(), railcar(), **given)


@pytest.mark.parametrize("row", {(r["line"], r["from"]): r for r in OPTIMA}.values(), ids=case_id)
def test_the_papers_least_times_are_met(row):
    run = simulate(case_line(row["line"]), case_train(row["train"]), row["from"], row["to"])
    assert run.running_time_s == approx(float(row["min_time_s"]), abs=0.06, rel=1e-4)
    assert_drivable(run)


def test_the_times_of_trainruns_are_met_within_one_percent():
    folder = shared("peers/railtoolkit")
    rows = rows_of(folder / "times.csv")
    assert len(rows) == 12
    for row in rows:
        run = simulate(
            read_line(folder / f"paths/{row['path']}.yaml"), read_train(folder / f"trains/{row['train']}.yaml")
        )
        assert run.running_time_s == approx(float(row["converged_s"]), rel=0.01), row
        assert_drivable(run)
