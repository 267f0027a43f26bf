import subprocess
import sys

import numpy as np
import pytest

from drawbar.models import DrawbarError, InfeasibleError, Profile
from drawbar.models.driving.flat_out import flat_out
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.methods import run_leg
from drawbar.models.strategies import STRATEGIES, annealing, genetic, run_strategy, why_not_applicable
from support.paper_cases import case_leg, feasible_cases
from support.random_legs import random_leg
from support.replay import assert_drivable

# One hold speed and one coast cannot serve these lines; their gaps are reported in docs/evidence.md.
HARD_LINES = ("commuter-dip-40-70", "addis-ew1-ew2")


@pytest.fixture
def hasty(monkeypatch):
    """Searches cut short: what must hold of any answer does not depend on how long it was sought."""
    monkeypatch.setattr(annealing, "STAGES", 3)
    monkeypatch.setattr(genetic, "GENERATIONS", 2)
    monkeypatch.setattr(genetic, "FINALISTS", 2)


def gap_of(name, case):
    run = run_strategy(name, case.leg(), case.time_s)
    assert_drivable(run, case.time_s)
    assert run.consumption >= run_leg(case.leg(), case.time_s).consumption * 0.999
    return run.consumption / case.reference - 1


@pytest.mark.parametrize("case", [case for case in feasible_cases("kwh") if case.line not in HARD_LINES], ids=str)
@pytest.mark.parametrize("name", ["hold-coast", "annealing", "genetic"])
def test_comes_within_five_percent_of_the_optimum(name, case):
    assert gap_of(name, case) < 0.05


@pytest.mark.parametrize("case", [case for case in feasible_cases("kwh") if case.line in HARD_LINES], ids=str)
@pytest.mark.parametrize("name", ["hold-coast", "annealing", "genetic"])
def test_keeps_every_limit_on_the_hard_lines(name, case, hasty):
    assert gap_of(name, case) > -0.001


@pytest.mark.parametrize("case", feasible_cases("l"), ids=str)
def test_refinement_comes_within_twelve_percent_of_the_floor(case):
    assert 0 < gap_of("refinement", case) < 0.12


def drivable_leg(random, name):
    while True:
        leg = random_leg(random)
        if leg.length_m < 30_000 and not why_not_applicable(name, leg):
            try:
                return leg, flat_out(leg)
            except InfeasibleError:
                continue


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", STRATEGIES)
def test_any_leg_that_can_be_driven_gets_a_sound_run(name, seed, hasty):
    random = np.random.default_rng([seed, len(name)])
    leg, fastest = drivable_leg(random, name)
    time_s = fastest.running_time_s * (1.0, 1.001, 1.02, 1.1, 1.4, 3.0)[seed % 6]
    run = run_strategy(name, leg, time_s, seed)
    assert_drivable(run, time_s)
    assert run.consumption <= fastest.consumption


@pytest.mark.parametrize("name", ["annealing", "genetic"])
def test_a_seed_repeats_exactly_and_another_differs(name, hasty):
    leg = case_leg("addis-ew1-ew2", "addis-lrv")
    first, again, other = (Profile.of(run_strategy(name, leg, 118, seed)).table for seed in (5, 5, 6))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("name", STRATEGIES)
def test_a_strategy_for_another_kind_of_train_says_so(name):
    leg = case_leg("level-20km", "regional-emu" if name == "refinement" else "sd40-2-boxcars")
    with pytest.raises(DrawbarError, match=f"{name} does not apply: .*notches"):
        run_strategy(name, leg, 2000)


def test_a_journey_is_left_to_the_exact_optimizer():
    stops = tuple(TimingPoint(place, max_speed_ms=0.0) for place in (0.0, 8000.0, 20_000.0))
    with pytest.raises(DrawbarError, match=r"not a journey\. Use exact\.$"):
        run_strategy("hold-coast", case_leg("level-20km", "regional-emu", journey=Journey(stops)), 900)


def test_an_impossible_deadline_gives_the_least_time():
    with pytest.raises(InfeasibleError, match=r"166\.2 s"):
        run_strategy("annealing", case_leg("east-norwalk-westport", "commuter-emu-m8"), 150)


@pytest.mark.parametrize(
    ("name", "seed", "message"), [("anealing", 0, "Did you mean annealing"), ("genetic", -1, "seed")]
)
def test_a_wrong_name_or_seed_is_explained(name, seed, message):
    with pytest.raises(DrawbarError, match=message):
        run_strategy(name, case_leg("level-20km", "regional-emu"), 800, seed)


def test_no_strategy_imports_the_exact_optimizer():
    modules = ", ".join(f"drawbar.models.strategies.{strategy.module}" for strategy in STRATEGIES.values())
    script = f"import sys, {modules}; sys.exit(any('drawbar.models.optimizer' in name for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
