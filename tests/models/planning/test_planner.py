import csv
import math
import random
from dataclasses import replace
from itertools import islice, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.models.errors import DrawbarError, InfeasibleError
from drawbar.models.planning import planner, search, time_space_model
from drawbar.models.planning.checker import check_timetable
from drawbar.models.planning.greedy import timetables
from drawbar.models.planning.milp import Deadline
from drawbar.models.planning.planner import plan_trains
from drawbar.models.planning.problem import Demand, PlannedTrain, PlanStation, Weights
from drawbar.models.planning.search_bounds import SearchBounds
from drawbar.models.planning.services import build_service_model
from drawbar.models.planning.sweep import sweep_weights
from drawbar.models.planning.time_space_model import TimeGrid, TimeSpaceModel
from drawbar.pipelines.views.planning.project_values import state_problem
from support.places import PLANS
from support.plain_plan import solve_plainly
from support.planning import awkward_problem, invented_problem, two_mines, with_spacings_and_ready_times

seeds = st.integers(0, 10**6)
NEVER = Deadline(math.inf)


def stated(name):
    return state_problem(PLANS / f"{name}.toml", None).problem


def best_objective(problem):
    try:
        plan = plan_trains(problem)
    except InfeasibleError:
        return math.inf
    assert (plan.status, plan.bound) == ("optimal", plan.objective)
    return plan.objective


def brute_force(problem):
    """Try every way and time for every unit, with the checker as the only judge."""
    onward = {section.origin: section for section in problem.sections}
    lenient = replace(problem, costs=replace(problem.costs, per_unit_left=0))
    times = [slot * problem.slot_min for slot in range(int(problem.horizon_h * 60 / problem.slot_min) + 1)]

    def arrivals(origin, end):
        minutes, found = 0, {}
        while origin != end:
            minutes += math.ceil(onward[origin].run_min / problem.slot_min) * problem.slot_min
            origin = onward[origin].destination
            found[origin] = minutes
        return found

    def trains(name, form, origin, end, parts=()):
        run = arrivals(origin, end)[end]
        return [PlannedTrain(name, form, origin, end, t, t + run, parts) for t in times if t + run <= times[-1]]

    def ways(unit, others, name):
        origin, goal = unit
        yield [], others
        yield from (([train], others) for train in trains(name, "short", origin, goal))
        for partner in {other for other in others if other[1] == goal}:
            rest = list(others)
            rest.remove(partner)
            if partner == unit:
                yield from (([train], rest) for train in trains(name, "long", origin, goal))
            for yard in arrivals(origin, goal).keys() & arrivals(*partner).keys() - {goal}:
                first, second = trains(f"{name}a", "short", origin, yard), trains(f"{name}b", "short", partner[0], yard)
                for three in product(first, second, trains(name, "long", yard, goal, (f"{name}a", f"{name}b"))):
                    if max(three[0].arrival_min, three[1].arrival_min) <= three[2].departure_min:
                        yield list(three), rest

    def best(chosen, units):
        if not units:
            verdict = check_timetable(problem, chosen)
            return math.inf if verdict.faults else verdict.pricing.objective
        options = ((chosen + more, rest) for more, rest in ways(units[0], units[1:], str(len(units))))
        return min(best(*option) for option in options if not check_timetable(lenient, option[0]).faults)

    return best([], [(demand.origin, demand.destination) for demand in problem.demand for _ in range(demand.units)])


@pytest.mark.parametrize("row", list(csv.DictReader((PLANS / "optima.csv").read_text().splitlines())))
def test_the_known_optima_are_reached_and_proven(row):
    assert best_objective(stated(row["problem"])) == pytest.approx(float(row["objective"]), abs=0.005)


@settings(max_examples=30)
@given(seeds)
def test_tiny_problems_agree_with_brute_force(seed):
    problem = awkward_problem(random.Random(seed), units=4, slots=6, slot_choices=[15, 20, 25, 30, 70])
    assert best_objective(problem) == pytest.approx(brute_force(problem))


@settings(max_examples=10)
@given(seeds)
def test_small_problems_agree_with_the_plain_formulation(seed):
    problem = awkward_problem(random.Random(seed), units=6, slots=16, slot_choices=[7.5, 12, 15, 25, 45])
    assert best_objective(problem) == pytest.approx(solve_plainly(problem)[0])


@settings(max_examples=25)
@given(seeds)
def test_spacings_and_ready_times_agree_with_the_plain_formulation(seed):
    chance = random.Random(seed)
    problem = awkward_problem(chance, units=6, slots=18, slot_choices=[12, 15, 25, 45])
    problem = with_spacings_and_ready_times(chance, problem)
    assert best_objective(problem) == pytest.approx(solve_plainly(problem)[0])


@settings(max_examples=30)
@given(seeds)
def test_coarse_bounds_never_pass_the_exact_cost_and_both_kinds_of_timetable_keep_the_rules(seed):
    chance = random.Random(seed)
    problem = awkward_problem(chance, units=8, slots=24, slot_choices=[5, 7.5, 10, 25, 70])
    service_model = build_service_model(problem)
    span = chance.randint(service_model.horizon // 2, service_model.horizon)
    models = [TimeSpaceModel(service_model, span, grain) for grain in TimeGrid]
    *coarse, exact = [model.program.solve(NEVER, small=True) for model in models]
    assert max(models[0].program.relax(NEVER), *(outcome.bound for outcome in coarse)) <= exact.bound + 1e-6
    if exact.values is not None:
        solved = models[-1].workings(exact.values)
        assert service_model.cost(solved) == pytest.approx(exact.bound)
        for workings in [solved, *islice(timetables(service_model, models[0].rough_paths(coarse[0].values), span), 3)]:
            search_bounds = SearchBounds(service_model)
            search_bounds.propose(workings)
            if search_bounds.workings is not None:
                assert not planner.checked_plan(problem, search_bounds, False, 0).verdict.faults


@pytest.mark.parametrize("marks", [2, 3, 5])
def test_a_bound_stays_true_when_a_large_problem_gets_fewer_marks(monkeypatch, marks):
    monkeypatch.setattr(time_space_model, "MAX_COARSE_MARKS", marks)
    assert best_objective(stated("small")) == pytest.approx(20052.58)
    service_model = build_service_model(stated("coal-branch"))
    bound = TimeSpaceModel(service_model, 125, TimeGrid.HOURS).program.solve(NEVER, small=True).bound
    assert bound + 125 * service_model.slot_cost <= 258632.585


@pytest.mark.parametrize("price", [1e6, 1e9, 1e12])
def test_a_forbidding_price_on_units_left_gives_the_plan_that_carries_all(price):
    problem = stated("25-stations")
    problem = replace(problem, costs=replace(problem.costs, per_unit_left=price))
    assert best_objective(problem) == pytest.approx(271990.58, abs=0.005)


def test_trains_are_combined_where_that_pays():
    problem = two_mines(demand=(Demand("A", "P", 2),), weights=Weights(0.5, 0.3, 0))
    plan = plan_trains(problem)
    assert [(train.form, train.destination, len(train.combines)) for train in plan.trains] == [
        ("short", "Y", 0),
        ("short", "Y", 0),
        ("long", "P", 2),
    ]
    assert plan.objective == pytest.approx(0.5 * (40 + 30 + 7) + 0.3 * 370 * 0.5)


def test_slots_that_do_not_divide_the_hour_still_keep_it():
    problem = two_mines(slot_min=7, demand=(Demand("A", "P", 3),), weights=Weights(0, 0, 1))
    assert [train.departure_min for train in plan_trains(problem).trains if train.origin == "A"][::2] == [0, 63]


def test_no_demand_is_an_empty_plan():
    plan = plan_trains(two_mines(demand=()))
    assert (plan.trains, plan.objective, plan.status) == ((), 0, "optimal")


def test_the_same_problem_gives_the_same_timetable(monkeypatch):
    monkeypatch.setattr(search, "ALONE_S", math.inf)
    assert plan_trains(stated("coal-branch")).trains == plan_trains(stated("coal-branch")).trains


def test_the_second_thread_alone_finds_and_proves_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "FIRST_TRY_S", 0.05)
    search_bounds = SearchBounds(build_service_model(stated("small")))
    search._Search(search_bounds, NEVER).improve()
    assert search_bounds.objective == search_bounds.bound == pytest.approx(20052.58)


def test_a_loose_gap_stops_early_with_a_true_bound():
    plan = plan_trains(stated("25-stations"), gap=0.2)
    assert plan.status == "within_gap"
    assert plan.bound <= 271990.58 <= plan.objective + 0.005 <= plan.bound / 0.8


def test_an_interruption_gives_the_best_plan_so_far():
    def press_control_c(objective, _bound):
        if math.isfinite(objective):
            raise KeyboardInterrupt

    plan = plan_trains(invented_problem(40, stations=70, units=90, horizon_h=48), watch=press_control_c)
    assert (plan.status, plan.pricing.units_carried) == ("interrupted", 90)
    assert 0 < plan.bound < plan.objective


def test_no_time_at_all_is_not_called_impossible():
    with pytest.raises(DrawbarError, match="No plan was found before the time limit"):
        planner.require_timetable(two_mines(), SearchBounds(build_service_model(two_mines())), Deadline(0), False)


def test_a_plan_that_breaks_a_rule_is_never_returned():
    search_bounds = SearchBounds(build_service_model(two_mines(demand=(Demand("A", "P", 3),))))
    search_bounds.propose([((0, path),) for path in (4, 5, 6)])
    with pytest.raises(DrawbarError, match=r"checker refused.*Loading at A"):
        planner.checked_plan(two_mines(demand=(Demand("A", "P", 3),)), search_bounds, False, 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"horizon_h": 0.25}, ["one train takes 20 min, more than the horizon of 0.25 h"]),
        (
            {"demand": (Demand("A", "P", 11), Demand("B", "P", 2))},
            ["demand from A to P (11 units) cannot", "loading at A (loads_per_hour = 2) lets at most 8", "= 5.34"],
        ),
        (
            {"stations": two_mines().stations | {"P": PlanStation(unloads_per_hour=0)}},
            ["unloading at P (unloads_per_hour = 0) lets nothing through"],
        ),
        (
            {"slot_min": 60, "demand": (Demand("A", "P", 4),)},
            ["one train a slot (slot_min = 60) lets at most 3 of the 4"],
        ),
    ],
)
def test_an_impossible_problem_says_why(changes, words):
    with pytest.raises(InfeasibleError) as refusal:
        plan_trains(two_mines(**changes))
    assert [word for word in words if word not in str(refusal.value)] == []


def test_energy_falls_as_its_weight_rises_and_long_trains_never_cost_more():
    points = sweep_weights(stated("small"))
    energies = [point.plan.pricing.energy_kwh for point in points]
    assert [point.weights.energy for point in points] == pytest.approx([tenth / 10 for tenth in range(11)])
    assert energies == sorted(energies, reverse=True)
    assert energies[0] > energies[-1] == 4 * 5561 + 5 * 4819
    assert points[3].plan.objective == pytest.approx(20052.58)
    for point in points:
        assert {train.form for train in point.short_only.trains} == {"short"}
        assert point.plan.objective <= point.short_only.objective + 1e-6


def test_a_sweep_says_when_short_trains_cannot_do_it():
    stations = two_mines().stations | {"B": PlanStation(loads_long=True)}
    points = sweep_weights(two_mines(horizon_h=1, demand=(Demand("B", "P", 4),), stations=stations))
    assert all(point.short_impossible and point.plan.pricing.units_carried == 4 for point in points)
