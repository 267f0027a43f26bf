"""Faults that are planted in a simulated fleet are named, dated and priced, and sound fleets have none."""

from datetime import timedelta

import polars as pl
import pytest

from drawbar.data.vehicle_fleet import FIRST_DAY, PlantedFault, simulate_runs
from drawbar.models.faults.detection import find_faults

SHARES = {"resistance": 0.25, "regeneration": 0.5, "auxiliary": 0.8, "efficiency": 0.12}


def day(number):
    return FIRST_DAY + timedelta(number)


def named(runs):
    return [(fault.vehicle, fault.kind) for fault in find_faults(runs)]


@pytest.mark.parametrize("meter", ["phases", "totals"])
@pytest.mark.parametrize("kind", SHARES)
def test_a_fault_has_its_kind_its_days_and_its_waste(kind, meter):
    runs = simulate_runs(1, faults=[PlantedFault(2, kind, SHARES[kind], 20, 45)], meter=meter)
    [fault] = find_faults(runs)
    assert (fault.vehicle, fault.kind, fault.from_the_start) == ("V2", kind, False)
    assert abs(fault.since - day(20)).days <= 2 and abs(fault.until - day(45)).days <= 2
    assert fault.energy_kwh == pytest.approx(runs["wasted_kwh"].sum(), rel=0.2)


def test_in_twelve_windy_days_of_four_vehicles_two_faults_are_found_in_nine_fleets_of_ten():
    planted = [PlantedFault(2, "regeneration", 1.0, 6), PlantedFault(3, "resistance", 0.18, 6)]
    right = [("V2", "regeneration", True, None), ("V3", "resistance", True, None)]
    fleets = (simulate_runs(seed, 4, 12, faults=planted, run_wind=0.1, day_wind=0.02) for seed in range(30))
    found = [[(f.vehicle, f.kind, abs(f.since - day(6)).days <= 2, f.until) for f in find_faults(x)] for x in fleets]
    assert found.count(right) >= 27 and all(each in (right, right[:1]) for each in found)


def test_a_dragging_brake_needs_no_meter_and_may_come_back():
    planted = [PlantedFault(0, "resistance", 0.3, 10, 20), PlantedFault(0, "resistance", 0.3, 50)]
    faults = find_faults(simulate_runs(2, faults=planted, meter=None))
    assert [(each.since, each.until) for each in faults] == [(day(10), day(20)), (day(50), None)]


def test_one_vehicle_can_have_two_faults():
    planted = [PlantedFault(1, "resistance", 0.3, 10), PlantedFault(1, "auxiliary", 0.6, 30)]
    assert named(simulate_runs(3, faults=planted)) == [("V1", "resistance"), ("V1", "auxiliary")]


def test_a_vehicle_that_was_always_worse_is_named_only_against_a_majority():
    planted = [PlantedFault(1, "regeneration", 1.0, 0)]
    [fault] = find_faults(simulate_runs(4, 4, faults=planted))
    assert (fault.vehicle, fault.since, fault.from_the_start) == ("V1", FIRST_DAY, True)
    assert named(simulate_runs(4, 2, faults=planted)) == []


def test_of_two_vehicles_the_one_that_changed_is_named():
    assert named(simulate_runs(5, 2, faults=[PlantedFault(1, "efficiency", 0.15, 30)])) == [("V1", "efficiency")]


@pytest.mark.parametrize(
    "planted",
    [
        pytest.param([PlantedFault(vehicle, "resistance", 0.3, 30) for vehicle in range(6)], id="the whole fleet"),
        pytest.param([PlantedFault(1, "efficiency", 0.3, 30, 32)], id="two odd days"),
        pytest.param([PlantedFault(1, "efficiency", 0.3, 59)], id="only the last day"),
        pytest.param([PlantedFault(1, "efficiency", -0.2, 30)], id="an improvement"),
    ],
)
def test_other_changes_are_no_fault(planted):
    assert named(simulate_runs(6, faults=planted)) == []


@pytest.mark.parametrize("meter", ["phases", "totals"])
@pytest.mark.parametrize("scale", [1000, 0.001, -1, 0])
def test_a_meter_with_a_wrong_unit_or_sign_is_no_fault(meter, scale):
    scales = pl.when((pl.col("vehicle") == "V1") & (pl.col("day") >= day(30))).then(scale).otherwise(1)
    assert named(simulate_runs(7, meter=meter).with_columns(pl.col("^.*metered_kwh$") * scales)) == []


def test_sound_fleets_have_under_one_false_alarm_in_50_vehicle_years():
    fleets = [(2, 8, "phases"), (4, 8, "totals"), (4, 2, "phases"), (6, 0.3, "phases"), (24, 4, "phases")]
    runs = (simulate_runs(seed, n, 365, a_day, meter=meter) for seed in range(5) for n, a_day, meter in fleets)
    assert sum(len(find_faults(each)) for each in runs) < 5 * sum(n for n, _, _ in fleets) / 50


@pytest.mark.parametrize(("vehicles", "days", "runs_a_day"), [(1, 30, 8), (3, 1, 1), (2, 2, 8), (5, 3, 0.5)])
def test_too_few_runs_give_no_fault(vehicles, days, runs_a_day):
    assert named(simulate_runs(8, vehicles, days, runs_a_day)) == []
