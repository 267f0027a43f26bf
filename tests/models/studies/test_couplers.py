from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lsim

from drawbar.models import DrawbarError
from drawbar.models.driving.flat_out import flat_out
from drawbar.models.driving.leg import build_leg
from drawbar.models.studies.couplers import in_train_forces
from drawbar.models.vehicle.train import Braking, Couplers, Davis, Traction, Train, Vehicle
from support.paper_cases import sloped_line
from support.traces import price_trace

G, ENGINE_KG, WAGON_KG, PULL_N = 9.80665, 120e3, 80e3, 200e3
LEVEL = sloped_line([0.0, 10_000.0], [0])


def hauled(wagons, stiffness=1e6, damping=0.0, **more):
    vehicles = (Vehicle("engine", 1, ENGINE_KG, 20.0, True), Vehicle("wagon", wagons, WAGON_KG, 15.0))
    gear = Couplers(stiffness, damping)
    return Train(
        "made up", vehicles, Davis(), Traction(PULL_N), Braking(max_deceleration_ms2=0.3), couplers=gear, **more
    )


def pulled(train, seconds):
    """From rest under a constant pull."""
    speed = PULL_N / train.inertia_kg * seconds
    length = speed * seconds / 2
    leg = build_leg(LEVEL, train, 0.0, length, end_kmh=speed * 3.6)
    share = np.linspace(0, 1, 200)
    return in_train_forces(price_trace(leg, length * share**2, speed * share))


def at_steady_speed(line, train, *ends):
    leg = build_leg(line, train, *ends, start_kmh=36, end_kmh=36)
    return in_train_forces(price_trace(leg, np.linspace(0, leg.length_m, 1000), np.full(1000, 10.0)))


def test_two_masses_swing_to_twice_the_steady_pull_in_half_a_period():
    forces, reduced = pulled(hauled(1), 1.5), ENGINE_KG * WAGON_KG / (ENGINE_KG + WAGON_KG)
    peak = forces.peak(forces.draft)
    assert peak.force_n == pytest.approx(2 * PULL_N * WAGON_KG / (ENGINE_KG + WAGON_KG), rel=1e-3)
    assert peak.time_s == pytest.approx(np.pi * np.sqrt(reduced / 1e6), abs=0.01)
    assert peak.coupler == 1


@pytest.mark.parametrize("ratio", [0.05, 0.3, 0.7])
def test_two_damped_masses_overshoot_as_the_closed_form_says(ratio):
    reduced = ENGINE_KG * WAGON_KG / (ENGINE_KG + WAGON_KG)
    forces = pulled(hauled(1, damping=2 * ratio * np.sqrt(1e6 * reduced)), 60)
    overshoot = np.exp(-2 * ratio * np.arccos(ratio) / np.sqrt(1 - ratio**2))
    steady = PULL_N * WAGON_KG / (ENGINE_KG + WAGON_KG)
    assert forces.peak(forces.draft).force_n == pytest.approx(steady * (1 + overshoot), rel=2e-3)
    assert forces.draft.force_n[-1] == pytest.approx(steady, rel=1e-3)


@pytest.mark.parametrize("ends", [(0.0, 3000.0), (3000.0, 0.0)])
def test_a_steady_pull_bears_the_weight_and_resistance_of_all_behind(ends):
    train = replace(hauled(30), resistance=Davis(25_200, 0, 0))
    rise = 5 if ends[0] == 0 else -5
    forces = at_steady_speed(sloped_line([0.0, 3000.0], [rise]), train, *ends)
    peak = forces.peak(forces.draft)
    assert peak.force_n == pytest.approx(30 * WAGON_KG * (G * 0.005 + 0.01), rel=1e-6)
    assert peak.coupler == 1
    assert forces.peak(forces.buff).coupler is None


def test_a_pusher_and_an_electric_brake_put_the_train_in_buff():
    climb, train = sloped_line([0.0, 3000.0], [5]), hauled(10)
    pushed = at_steady_speed(climb, replace(train, vehicles=train.vehicles[::-1]))
    held_back = at_steady_speed(climb, replace(train, braking=Braking(regen_efficiency=0.8)), 3000.0, 0.0)
    for forces, coupler in ((pushed, 10), (held_back, 1)):
        assert forces.peak(forces.buff).force_n == pytest.approx(10 * WAGON_KG * G * 0.005, rel=1e-6)
        assert forces.peak(forces.buff).coupler == coupler


def test_a_crest_pulls_the_train_apart_in_the_middle():
    train = replace(hauled(1), vehicles=(Vehicle("car", 40, WAGON_KG, 20.0, True),))
    forces = at_steady_speed(sloped_line([0.0, 2000.0, 4000.0], [10, -10]), train)
    peak = forces.peak(forces.steady_draft)
    assert peak.force_n == pytest.approx(20 * WAGON_KG * G * 0.01, rel=1e-6)
    assert peak.coupler == 20
    assert peak.distance_m == pytest.approx(2400, abs=12)


def test_a_chain_agrees_with_its_equations_solved_apart():
    count, stiffness, damping = 9, 2e6, 4e4
    forces, mass = pulled(hauled(count - 1, stiffness, damping), 10), np.array([ENGINE_KG] + [WAGON_KG] * (count - 1))
    stretch = -np.diff(np.eye(count), axis=0)
    spread = -(stretch.T @ stretch) / mass[:, None]
    system = np.block([[np.zeros((count, count)), np.eye(count)], [stiffness * spread, damping * spread]])
    drive = np.eye(2 * count)[:, [count]] / ENGINE_KG
    read = np.hstack((stiffness * stretch, damping * stretch))
    time = np.linspace(0, 10, 4001)
    _, expected, _ = lsim((system, drive, read, np.zeros((count - 1, 1))), np.full(len(time), PULL_N), time)
    peak = forces.peak(forces.draft)
    assert peak.force_n == pytest.approx(expected.max(), rel=3e-3)
    assert peak.coupler == expected.max(axis=0).argmax() + 1


@pytest.mark.parametrize(("stiffness", "damping"), [(None, None), (1e6, 0.0), (8e7, 1e6), (1e12, 1e10)])
def test_two_hundred_wagons_stay_stable(stiffness, damping):
    forces = pulled(hauled(200, stiffness, damping), 400)
    steady = PULL_N * 200 * WAGON_KG / (ENGINE_KG + 200 * WAGON_KG)
    assert forces.peak(forces.steady_draft).force_n == pytest.approx(steady, rel=1e-6)
    assert steady <= forces.peak(forces.draft).force_n < 2.2 * steady


def test_one_vehicle_has_no_coupler():
    train = hauled(1)
    with pytest.raises(DrawbarError, match="no coupler"):
        in_train_forces(flat_out(build_leg(LEVEL, replace(train, vehicles=train.vehicles[:1]))))
