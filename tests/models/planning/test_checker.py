import ast
from dataclasses import replace
from pathlib import Path

import pytest

from drawbar.models.planning import checker
from drawbar.models.planning.checker import check_timetable
from drawbar.models.planning.problem import Demand, PlannedTrain, PlanStation
from support.planning import two_mines

GOOD = {
    "a1": PlannedTrain("a1", "short", "A", "Y", 0, 10),
    "a2": PlannedTrain("a2", "short", "A", "Y", 10, 20),
    "y": PlannedTrain("y", "long", "Y", "P", 35, 45, ("a1", "a2")),
    "b": PlannedTrain("b", "long", "B", "P", 5, 25),
}


def edited(name, **changes):
    return list((GOOD | {name: replace(GOOD[name], **changes)}).values())


def moved(name, minutes):
    return edited(name, departure_min=GOOD[name].departure_min + minutes, arrival_min=GOOD[name].arrival_min + minutes)


def shorts_from_a(*departures):
    return [PlannedTrain(f"t{time}", "short", "A", "P", time, time + 20) for time in departures]


def test_the_checker_imports_nothing_of_the_model():
    tree = ast.parse(Path(checker.__file__).read_text(encoding="utf-8"))
    assert {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level} == {"problem"}


def test_a_good_timetable_is_priced_as_by_hand():
    verdict = check_timetable(two_mines(), list(GOOD.values()))
    pricing = verdict.pricing
    assert verdict.faults == ()
    assert (pricing.train_km, pricing.energy_kwh, pricing.span_h, pricing.units_carried) == (50, 670, 0.75, 4)
    assert pricing.distance_cost == pytest.approx(0.5 * (20 * 2 + 30 * 3 + 7))
    assert pricing.energy_cost == pytest.approx(0.3 * 670 * 0.5)
    assert pricing.time_cost == pytest.approx(0.2 * 0.75 * 120)


def test_binding_capacities_come_with_the_time_they_are_full():
    binding = check_timetable(two_mines(), list(GOOD.values())).binding
    assert {(use.kind, use.place): round(use.full_h * 60) for use in binding} == {
        ("loading", "A"): 50,
        ("loading", "B"): 60,
        ("combining", "Y"): 60,
        ("unloading", "P"): 40,
    }


@pytest.mark.parametrize(
    ("trains", "fault"),
    [
        (moved("b", 2), "slots come every 5 min"),
        (moved("b", -10), "leaves at -00:05"),
        (moved("b", 220), "after the horizon"),
        (edited("b", arrival_min=30), "without waiting it reaches P at 00:25"),
        (moved("b", 20), "y and b enter Y–P in one slot"),
        (moved("b", 20), "y and b end at P in one slot"),
        (moved("a2", -5), "arrive 5 min apart"),
        (moved("a2", 15), "arrive 25 min apart"),
        (moved("y", -5), "leaves 10 min after its later part"),
        (edited("b", origin="A"), "A loads no long trains"),
        (edited("b", origin="P", destination="B"), "no route from P to B"),
        (edited("b", origin="Q"), "no route from Q to P"),
        (edited("a1", origin="Y", arrival_min=0), "no route from Y to Y"),
        (edited("b", form="short"), "from B to P are 1, but the demand is 2"),
        (edited("b", id="a1"), "2 trains have the id a1"),
        (edited("y", combines=("a1", "a1")), "a1 is combined 2 times"),
        (edited("y", combines=("a1", "b")), "of two short trains"),
        (edited("y", combines=("a1", "a9")), "of two short trains"),
        (edited("y", combines=("a1",)), "of two short trains"),
        (edited("y", form="short"), "only a long train"),
        (edited("a1", destination="P", arrival_min=20), "its part a1 ends at P"),
        ([GOOD["a1"], GOOD["a2"], GOOD["b"]], "from A to Y are 2, but the demand is 0"),
    ],
)
def test_each_broken_rule_is_named(trains, fault):
    assert any(fault in found for found in check_timetable(two_mines(), trains).faults)


@pytest.mark.parametrize(
    ("name", "station", "fault"),
    [
        ("B", PlanStation(loads_per_hour=1, loads_long=True), "Loading at B allows 1 an hour, but has 2"),
        ("P", PlanStation(unloads_per_hour=3), "Unloading at P allows 3 an hour, but has 4"),
        ("Y", PlanStation(), "Combining at Y allows 0 an hour, but has 1"),
    ],
)
def test_station_capacities_count_units_and_combinations(name, station, fault):
    [found] = check_timetable(two_mines(stations=two_mines().stations | {name: station}), list(GOOD.values())).faults
    assert fault in found


def test_a_yard_neither_loads_nor_unloads_what_it_combines():
    stations = two_mines().stations | {"Y": PlanStation(0, 0, combinations_per_hour=1)}
    assert not check_timetable(two_mines(stations=stations), list(GOOD.values())).faults


def test_the_hour_rolls_and_leaves_out_its_sixtieth_minute():
    problem = two_mines(demand=(Demand("A", "P", 4),), stations=two_mines().stations | {"A": PlanStation()})
    assert not check_timetable(problem, shorts_from_a(30, 50, 70, 90)).faults
    faults = check_timetable(problem, shorts_from_a(30, 50, 70, 85)).faults
    assert "Section A–Y allows 3 an hour, but has 4 in the hour from 00:30 (t30, t50, t70, t85)." in faults


def test_units_may_stay_behind_at_their_price():
    problem = two_mines(costs=replace(two_mines().costs, per_unit_left=500))
    verdict = check_timetable(problem, [GOOD["b"]])
    assert (verdict.faults, verdict.pricing.left_cost) == ((), 1000)
    assert check_timetable(problem, []).pricing.objective == 2000
