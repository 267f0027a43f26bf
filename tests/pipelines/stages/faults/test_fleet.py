"""From the logs of a simulated fleet to `vehicle_faults`, and to all that a fault must not spoil."""

import shutil
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest
from pytest import approx

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.data.fleet.roster import true_trains
from drawbar.pipelines import read_train
from drawbar.pipelines.readers.project import open_project
from support import lakes
from support.cli import drawbar, query
from support.places import ROOT

DAYS, VEHICLES, A_DAY, PRICE = 10, 4, 8, 0.2
FLEET = Fleet(runs=DAYS * A_DAY, days=DAYS, seed=3, metered_every=1)
# U0's brake drags and is repaired. U1 returns no braking energy to the end.
DRAGS, NO_REGENERATION = range(2, 6), range(6, DAYS)


def day(number):
    return str((FLEET.start + timedelta(number)).date())


def write_fleet(folder, train_file):
    """Returns each vehicle's true waste, in kWh or litres. U0 has no energy meter."""
    lakes.make_project(folder)
    shutil.rmtree(folder / "trains")
    (folder / "trains").mkdir()
    train = read_train(shutil.copy(ROOT / "data/starter/trains" / train_file, folder / "trains/unit.toml"))
    (folder / "drawbar.toml").write_text(f"[prices]\nper_kwh = {PRICE}\nper_litre = {PRICE}\n")
    stations = pl.DataFrame({"name": list("ABCDEFGHIJK"), "position_km": range(2, 23, 2)})
    stations.write_csv(folder / "lines/ridge/stations.csv")
    line = open_project(folder).line("ridge")
    worn = replace(train, braking=replace(train.braking, regen_efficiency=0.0))
    dragging = replace(FLEET, resistance_factors=dict.fromkeys(range(FLEET.runs), 1.3))
    variants = (simulate_fleet(line, {"unit": t}, f) for t, f in ((train, FLEET), (train, dragging), (worn, FLEET)))
    logs, waste = [], [0.0] * VEHICLES
    for number, (sound, *faulty) in enumerate(zip(*variants, strict=True)):
        vehicle = number % VEHICLES
        run = faulty[vehicle] if vehicle < 2 and number // A_DAY in (DRAGS, NO_REGENERATION)[vehicle] else sound
        waste[vehicle] += run.fuel_l - sound.fuel_l if run.fuel_l else run.energy_kwh - sound.energy_kwh
        log = run.log.with_columns(vehicle=pl.lit(f"U{vehicle}"), driver=pl.lit(f"D{number % 3}"))
        logs.append(log if vehicle else log.drop("energy_kwh", strict=False))
    lakes.put(folder, "all.csv", pl.concat(logs, how="diagonal"))
    return waste


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    return folder, write_fleet(folder, "emu.toml"), drawbar("run", "--no-savings", "-p", folder)


def test_each_fault_has_its_vehicle_its_kind_its_days_and_its_cost(fleet):
    folder, waste, _ = fleet
    lasting, repaired = query(folder, "FROM vehicle_faults")
    assert list(lasting.values())[:4] == ["U1", "regeneration", day(6), None]
    assert list(repaired.values())[:4] == ["U0", "resistance", day(2), day(6)]
    assert lasting["kwh_per_day"] == approx(waste[1] / len(NO_REGENERATION), rel=0.1)
    assert repaired["kwh_per_day"] == approx(waste[0] / len(DRAGS), rel=0.25)
    assert lasting["cost_per_day"] == approx(PRICE * lasting["kwh_per_day"])
    actions = query(folder, "SELECT subject, saving_kwh, saving_cost FROM actions WHERE kind = 'fault' ORDER BY 1")
    assert [list(row.values()) for row in actions] == [
        [each["vehicle"], approx(4 * each["kwh_per_day"]), approx(4 * each["cost_per_day"])]
        for each in (repaired, lasting)
    ]


def test_run_names_the_faults_that_go_on_and_status_names_all(fleet):
    folder, _, first = fleet
    for outcome in (first, drawbar("run", "--no-savings", "-p", folder)):
        assert "Fault of U1 (regeneration" in outcome.out and "Fault of U0" not in outcome.out
    status = drawbar("status", "-p", folder).out
    assert f"since {day(6)}" in status and f"from {day(2)} until {day(6)}" in status
    assert [each["vehicle"] for each in drawbar("status", "--json", "-p", folder).json()["faults"]] == ["U1", "U0"]


def test_faulty_runs_are_in_no_calibration_and_in_no_driver_s_figure(fleet):
    folder = fleet[0]
    true = true_trains({"unit": read_train(folder / "trains/unit.toml")}, FLEET.seed)["unit"]
    [train] = query(folder, "FROM trains")
    assert train["regen_efficiency"] == approx(true.braking.regen_efficiency, rel=0.03)
    factors = """
        SELECT median(resistance_factor) FILTER (kind IS NULL), median(resistance_factor) FILTER (kind = 'resistance')
        FROM run_resistance LEFT JOIN faulty_runs USING (run_id)"""
    assert list(query(folder, factors)[0].values()) == approx([1.0, 1.3], rel=0.04)
    fitted = set(lakes.lake_of(folder).record("calibration_runs")["run_id"])
    faulty = {row["run_id"] for row in query(folder, "FROM faulty_runs")}
    assert len(faulty) == 16 and fitted and not fitted & faulty
    drivers = drawbar("effect", "--of", "driver", "--json", "-p", folder)
    assert sum(each["n"] for each in drivers.json()) == FLEET.runs - 16 and "Left out: 16 runs" in drivers.err


def test_lost_regeneration_is_found_without_the_line(fleet, tmp_path):
    shutil.copytree(fleet[0], tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("warehouse", "gradients.*"))
    assert drawbar("ingest", "-p", tmp_path).status == 0
    assert {"vehicle": "U1", "kind": "regeneration", "since": day(6)} in query(
        tmp_path, "SELECT vehicle, kind, since FROM vehicle_faults"
    )
    assert query(tmp_path, "FROM vehicle_faults WHERE vehicle > 'U1'") == query(tmp_path, "FROM run_resistance") == []


def test_a_diesel_s_waste_is_fuel(tmp_path):
    waste = write_fleet(tmp_path, "diesel-freight.toml")
    assert drawbar("ingest", "-p", tmp_path).status == 0
    [fault] = query(tmp_path, "FROM vehicle_faults")
    assert (fault["vehicle"], fault["kind"]) == ("U0", "resistance")
    assert fault["l_per_day"] == approx(waste[0] / len(DRAGS), rel=0.3)
    assert fault["cost_per_day"] == approx(PRICE * fault["l_per_day"])
