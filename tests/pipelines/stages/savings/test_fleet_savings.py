"""Savings that depend on the other runs: on a fleet simulated here, and on the shared projects."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.models.driving.track import overlaid
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs, write_logs
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar, query
from support.places import copy_project, shared

SAVINGS = "SELECT * FROM savings ORDER BY run_id, leg"
SLOWED, WITH_GAP, LAST = "R0003", "R0005", "R0012"


def run(folder, *flags):
    outcome = drawbar("run", "-p", folder, *flags)
    assert outcome.status == 0, outcome.err
    return outcome.out


def rounded(row):
    return {name: round(value, 4) if isinstance(value, float) else value for name, value in row.items()}


def write_inputs(folder):
    """Without a logged state there is no calibration, so a further file changes no train."""
    copy_demo_inputs(folder)
    project = open_project(folder)
    line, trains = project.line("ridge"), {"short": project.train("short")}
    line = replace(line, stations=line.stations[2:4])
    limited = replace(line, limits=overlaid(line.limits, [(37_000, 37_500, 8.0)], np.minimum))
    fleet = Fleet(runs=13, seed=3, metered_every=0, days=13)
    runs = []
    for free, slowed in zip(simulate_fleet(line, trains, fleet), simulate_fleet(limited, trains, fleet), strict=True):
        log = (slowed if free.run_id == SLOWED else free).log.drop("state")
        if free.run_id == WITH_GAP:
            log = log.filter(~pl.col("position_km").is_between(36, 41))
        runs.append(replace(free, log=log))
    return runs


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    runs = write_inputs(folder)
    write_logs(folder, runs)
    run(folder)
    return folder, runs, {row["run_id"]: row for row in query(folder, SAVINGS)}


def test_only_the_run_that_met_a_temporary_limit_is_held_up(fleet):
    rows = fleet[2]
    assert [run_id for run_id, row in rows.items() if row["held_up"]] == [SLOWED]
    others = [row for run_id, row in rows.items() if run_id != SLOWED]
    assert rows[SLOWED]["saving_kwh"] > max(row["saving_kwh"] for row in others)
    assert rows[SLOWED]["attainable_kwh"] < max(row["attainable_kwh"] for row in others)


def test_the_best_quarter_has_nothing_to_attain_and_no_leg_more_than_its_bound(fleet):
    rows = fleet[2].values()
    assert all(
        0 <= row["attainable_kwh"] <= row["energy_kwh"] - row["practical_kwh"] <= row["saving_kwh"] for row in rows
    )
    assert sum(row["attainable_kwh"] == 0 for row in rows) in (3, 4)
    assert {row["attainable_basis"] for row in rows} == {"the best quarter of the legs between the same stops"}
    [places] = query(fleet[0], "SELECT sum(attainable_kwh) AS kwh FROM saving_places")
    assert places["kwh"] == pytest.approx(sum(row["attainable_kwh"] for row in rows))


def test_explain_gives_a_few_changes_that_hold_most_of_the_attainable_saving(fleet):
    row = max(fleet[2].values(), key=lambda each: each["attainable_kwh"])
    changes = drawbar("explain", row["run_id"], "-p", fleet[0], "--json").json()["changes"]
    assert len(changes) <= 8 and "coast to" in changes[0]["text"]
    assert 0.75 <= sum(change["saving_kwh"] for change in changes) / row["attainable_kwh"] <= 1.001


def test_a_leg_with_a_gap_is_assessed_on_both_sides_of_it(fleet):
    row = fleet[2][WITH_GAP]
    [leg] = query(fleet[0], f"FROM legs WHERE run_id = '{WITH_GAP}'")
    assert leg["doubtful"] and row["energy_kwh"] == pytest.approx(leg["energy_kwh"]) and "sound part" in row["note"]
    [sound] = query(
        fleet[0], f"SELECT sum(distance_m) / 1000 AS km FROM phases WHERE run_id = '{WITH_GAP}' AND NOT doubtful"
    )
    assert sound["km"] - 1 < row["assessed_km"] <= sound["km"] <= 14 - 5 and row["assessed_kwh"] < row["energy_kwh"]
    [explained] = drawbar("explain", WITH_GAP, "-p", fleet[0], "--json").json()["legs"]
    distances = [line["distance_m"] for line in explained["advice"]]
    assert distances == sorted(distances) and not any(5300 < each < 9700 for each in distances)


def test_the_order_of_the_files_does_not_matter_and_a_later_run_solves_only_its_own_leg(fleet, tmp_path):
    copy_demo_inputs(tmp_path)
    *earlier, last = fleet[1]
    for runs in (earlier[7:], earlier[:7], [last]):
        write_logs(tmp_path, runs)
        said = run(tmp_path)
    assert "compared with their optimum: 1." in said
    for row in query(tmp_path, SAVINGS):
        assert rounded(row) == rounded(fleet[2][row["run_id"]])
    places = "SELECT round(sum(attainable_kwh), 3) FROM saving_places GROUP BY from_km ORDER BY from_km"
    assert query(tmp_path, places) == query(fleet[0], places)


def test_colder_weather_solves_the_legs_again_with_denser_air(fleet, tmp_path):
    folder = shutil.copytree(fleet[0], tmp_path / "copy")
    hours = pl.datetime_range(pl.datetime(2026, 3, 14, 10), pl.datetime(2026, 3, 16), "1h", eager=True)
    pl.DataFrame({"time": hours, "temperature_c": -25.0}).write_csv(folder / "weather.csv")
    assert "compared with their optimum: 1." in run(folder)
    [row], before = query(folder, f"FROM savings WHERE run_id = '{LAST}'"), fleet[2][LAST]
    assert row["energy_kwh"] > before["energy_kwh"] and row["optimal_kwh"] > before["optimal_kwh"]


@pytest.fixture(scope="module")
def suburban(tmp_path_factory):
    folder = copy_project("suburban-simulated/recorder", tmp_path_factory.mktemp("suburban"))
    run(folder)
    return folder


def test_signals_are_found_and_not_charged_to_suburban_drivers(suburban):
    truth = pl.read_csv(shared("projects/suburban-simulated/truth/legs.csv"))
    legs = pl.DataFrame(query(suburban, "SELECT run_id, leg, held_up, attainable_kwh, energy_kwh FROM savings"))
    signal, clear = (legs.join(truth.filter(adverse_signal=each), on=["run_id", "leg"]) for each in (True, False))
    assert signal["held_up"].mean() >= 0.9 and clear["held_up"].mean() <= 0.05
    assert signal["attainable_kwh"].mean() <= 1.5 * clear["attainable_kwh"].mean()
    assert 0.02 <= legs["attainable_kwh"].sum() / legs["energy_kwh"].sum() <= 0.13


def test_the_effect_of_each_suburban_driver_is_within_four_points(suburban):
    truth = json.loads(shared("projects/suburban-simulated/truth/fleet.json").read_text())
    found = drawbar("effect", "--of", "driver", "-p", suburban, "--json").json()
    expected = truth["driver_percent_over_mean_on_equal_terms"]
    assert {row["group"]: row["effect_percent"] for row in found} == pytest.approx(expected, abs=4)


def test_most_of_ferrovias_fuel_is_assessed_and_explained_in_a_few_lines(tmp_path):
    folder = copy_project("ferrovia-do-aco", tmp_path)
    run(folder)
    [total] = query(folder, "SELECT sum(assessed_l) / (SELECT sum(fuel_l) FROM runs) AS share FROM savings")
    assert total["share"] >= 0.7
    said = drawbar("explain", "KER0146-3907#2", "-p", folder).out
    speeds = [int(speed) for speed in re.findall(r"and (\d+) km/h shut off power", said)]
    assert 1 <= len(speeds) <= 8 and min(speeds) >= 20
