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
from support.browser import browser, cells, ids, listed, number, visit
from support.cli import drawbar, query
from support.places import ROOT

__all__ = ["browser", "visit"]
DAYS, VEHICLES, A_DAY, PRICE = 10, 4, 8, 0.2
FLEET = Fleet(runs=DAYS * A_DAY, days=DAYS, seed=3, metered_every=1)
# U0's brake drags and is repaired. U1 returns no braking energy to the end.
DRAGS, NO_REGENERATION = range(2, 6), range(6, DAYS)


def day(count):
    return str((FLEET.start + timedelta(count)).date())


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
    for count, (sound, *faulty) in enumerate(zip(*variants, strict=True)):
        vehicle = count % VEHICLES
        run = faulty[vehicle] if vehicle < 2 and count // A_DAY in (DRAGS, NO_REGENERATION)[vehicle] else sound
        waste[vehicle] += run.fuel_l - sound.fuel_l if run.fuel_l else run.energy_kwh - sound.energy_kwh
        log = run.log.with_columns(vehicle=pl.lit(f"U{vehicle}"), driver=pl.lit(f"D{count % 3}"))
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


def test_the_report_names_each_fault_at_the_top_and_leads_to_their_runs(fleet, visit):
    folder, page = fleet[0], visit(fleet[0])
    faults, alerts = query(folder, "FROM vehicle_faults"), page.inner_text("main > #alerts:first-child")
    assert all(f"of {fault['vehicle']}: {fault['finding']}" in alerts for fault in faults)
    assert "nothing wrong" not in page.inner_text("main")
    assert [number(row[4]) for row in cells(page, "#faults tbody tr")] == approx(
        [row["kwh_per_day"] for row in faults], rel=0.01
    )
    page.locator("#actions li", has_text="Past fault of U0").locator("a").click()
    during = f"FROM runs WHERE vehicle = 'U0' AND departure_time >= '{day(2)}' AND departure_time < '{day(6)}'"
    assert listed(page) == ids(query(folder, during))
    [outlier] = query(folder, "FROM run_scores WHERE outlier ORDER BY z_score DESC LIMIT 1")
    page.locator("#outliers a").first.click()
    page.wait_for_selector(f"#run-title:has-text('{outlier['run_id']}')")


def test_the_report_names_a_meter_that_disagrees_at_the_top(fleet, tmp_path, visit):
    folder = shutil.copytree(fleet[0], tmp_path / "copy", ignore=shutil.ignore_patterns("warehouse"))
    rows = pl.read_csv(folder / "logs/all.csv", schema_overrides={"energy_kwh": pl.Float64})
    factor = pl.when(pl.col("vehicle") == "U3").then(1.5).otherwise(1.0)
    lakes.put(folder, "all.csv", rows.filter(pl.col("run_id") < "R0016").with_columns(pl.col("energy_kwh") * factor))
    assert drawbar("run", "--no-savings", "-p", folder).status == 0
    [meter] = query(folder, "FROM meter_by_month WHERE disagrees AND vehicle = 'U3'")
    said = visit(folder).inner_text("#alerts li:has-text('The meter of U3 disagrees')")
    assert f"In the worst month it reads {meter['difference_percent']:.1f}% more" in said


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
