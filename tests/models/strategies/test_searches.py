"""The parts of the searches: guarded trial runs, ranking, smoothing and refining."""

from dataclasses import replace

import numpy as np
import pytest

from drawbar.models.driving.leg import build_leg
from drawbar.models.strategies import genetic, run_strategy
from drawbar.models.strategies.genetic import COAST, CRUISE, MOTOR, ranked, smoothings
from drawbar.models.strategies.refinement import refined
from drawbar.models.strategies.trial_runs import Trials, orders_of
from drawbar.models.studies.jerk import jerks
from support.paper_cases import case_leg, case_train, sloped_line
from support.replay import assert_drivable


def test_slow_orders_take_a_run_at_a_climb_and_reach_the_end_speed():
    train = case_train("regional-emu")
    weak = replace(train, traction=replace(train.traction, max_force_n=30e3))
    leg = build_leg(sloped_line([0.0, 3000.0, 3500.0, 8000.0], [0, 40, 0]), weak, end_kmh=60)
    run = Trials(leg, 3000).run(orders_of(np.zeros(1), 3.0))
    assert_drivable(run)
    assert np.interp([1000, 5000], run.distance_m, run.speed_ms) == pytest.approx(3.0)


def test_ranking_puts_the_front_first_and_its_ends_before_its_middle():
    scores = np.array([[2, 6], [1, 9], [3, 7], [9, 1], [2.1, 5.9], [9, 9]])
    order = ranked(scores)
    assert set(order[:2]) == {1, 3}
    assert set(order[2:4]) == {0, 4}
    assert order[4:] == [2, 5]


def test_smoothing_offers_each_rule_of_the_thesis():
    assert (MOTOR, CRUISE, CRUISE, CRUISE) in smoothings((MOTOR, CRUISE, COAST, CRUISE))
    assert (MOTOR, COAST, CRUISE, CRUISE) in smoothings((MOTOR, COAST, MOTOR, COAST))
    assert (MOTOR, MOTOR, CRUISE, COAST) in smoothings((MOTOR, CRUISE, MOTOR, COAST))


def test_the_genetic_run_changes_mode_within_the_thesis_jerk(monkeypatch):
    monkeypatch.setattr(genetic, "GENERATIONS", 3)
    assert jerks(run_strategy("genetic", case_leg("commuter-level-40-70", "commuter-emu"), 170)).max() <= 1


def test_only_segments_beside_a_change_of_notch_are_halved():
    edges = refined(np.arange(8.0), np.array([3, 3, 3, 7, 7, 7, 7]), shortest_m=1)
    assert np.setdiff1d(edges, np.arange(8.0)).tolist() == [0.5, 2.5, 3.5, 6.5]
    assert len(refined(np.arange(8.0), np.arange(7), shortest_m=1.5)) == 8


def test_refinement_keeps_a_longer_hold():
    assert_drivable(
        run_strategy("refinement", case_leg("freight-60km", "sd40-2-boxcars", notch_hold_s=120), 3000), 3000
    )
