"""The totals equal the meters: nothing that one counted is lost, and nothing is counted twice."""

import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from drawbar.pipelines.warehouse import build, build_plan
from drawbar.pipelines.warehouse.registry import consumption
from support import lakes
from support.cli import drawbar
from support.shuttles import STANDING_KW, shuttle
from support.stretches import analysis, rows

WEEK_KWH = 5000
COUNTER = pl.col("energy_kwh")


def gain(log):
    return log["energy_kwh"][-1] - log["energy_kwh"][0]


def later(log, kwh=0, **delay):
    return log.with_columns(pl.col("time") + timedelta(**delay), COUNTER + kwh)


def readings(log):
    """The counter every minute, as a meter file has it."""
    return log.filter((pl.col("time").dt.second() == 0) | (pl.col("time") == pl.col("time").max())).select(
        "vehicle", "time", "energy_kwh"
    )


def ingest(folder):
    outcome = drawbar("ingest", "-p", folder)
    assert outcome.status == 0, outcome.err


def by_vehicle(folder):
    return {row["vehicle"]: row for row in analysis(folder, "energy_by_vehicle")}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Vehicles that all make the same six trips, and whose meters reach the project in different ways."""
    folder, day = lakes.make_project(tmp_path_factory.mktemp("fleet")), shuttle()
    whole, first, middle, last = day.trips(0, 6), day.trips(0, 2), day.trips(2, 4), day.trips(4, 6)
    stuck = middle.with_columns(energy_kwh=first["energy_kwh"][-1])
    logs = {
        "counter": [whole],
        "missing": [day.trips(0, 2), day.trips(3, 6)],
        "blind": [first, middle.drop("energy_kwh"), last],
        "stuck": [first, later(stuck, hours=3), later(last, hours=6)],
        "sparse": [whole.with_columns(pl.when(pl.int_range(pl.len()) % 60 == 0).then(COUNTER))],
        "filed": [whole.drop("energy_kwh")],
        "both": [whole],
        "week": [day.trips(0, 4), later(last, WEEK_KWH, days=9)],
        "replaced": [day.trips(0, 4), later(last, 900_000, hours=9)],
        "watt-hours": [whole.with_columns(COUNTER * 1000)],
        "none": [whole.drop("energy_kwh")],
    }
    (folder / "meters").mkdir()
    for name, parts in logs.items():
        for number, part in enumerate(parts):
            lakes.put(folder, f"{name}{number}.csv", part.with_columns(vehicle=pl.lit(name)))
    for name in ("FILED", "both", "unlogged"):
        readings(whole).with_columns(vehicle=pl.lit(name)).write_csv(folder / f"meters/{name}.csv")
    (folder / "drawbar.toml").write_text("[[meter]]\n[prices]\nper_kwh = 0.2\nper_peak_kw = 10\n")
    ingest(folder)
    return folder


@pytest.mark.parametrize("vehicle", ["counter", "missing", "blind", "stuck", "filed", "both", "unlogged", "week"])
def test_a_vehicles_total_is_what_its_counter_gained(fleet, vehicle):
    total, kwh = by_vehicle(fleet)[vehicle], gain(shuttle().rows) + WEEK_KWH * (vehicle == "week")
    assert (total["energy_kwh"], total["cost"], total["metered_percent"]) == approx((kwh, 0.2 * kwh, 100), abs=0.06)


def test_the_model_fills_in_only_after_the_last_reading_of_a_sparse_counter(fleet):
    [metered] = rows(
        fleet, "SELECT sum(energy_kwh) AS kwh FROM consumption WHERE vehicle = 'sparse' AND source = 'meter'"
    )
    assert metered["kwh"] == approx(gain(shuttle().rows[::60]))
    assert 90 < by_vehicle(fleet)["sparse"]["metered_percent"] < 100


def test_a_meter_that_cannot_be_right_is_not_used(fleet):
    totals = by_vehicle(fleet)
    assert totals["watt-hours"] | {"vehicle": "none"} == totals["none"]
    assert totals["none"]["metered_percent"] == 0
    assert totals["replaced"]["energy_kwh"] == approx(gain(shuttle().rows), abs=0.2)


def test_parking_in_a_meter_file_or_in_a_long_gap_is_parking(fleet):
    parked = {row["vehicle"]: row["parked_kwh"] for row in analysis(fleet, "parked_energy")}
    assert parked["counter"] == approx(6 * 300 / 3600 * STANDING_KW, rel=0.05)
    assert parked["filed"] == approx(parked["counter"], rel=0.1)
    assert parked["week"] == approx(parked["counter"] + WEEK_KWH, abs=0.2)
    assert rows(fleet, "SELECT round(energy_kwh) AS kwh FROM parked WHERE duration_s > 86400") == [{"kwh": WEEK_KWH}]


def test_the_profile_follows_the_counter_through_the_quarters_of_an_hour(fleet):
    log = shuttle().rows
    seconds = (log["time"] - log["time"][0]).dt.total_seconds()
    true = np.diff(np.interp(np.arange(0, seconds[-1] + 900, 900), seconds, log["energy_kwh"]))
    for vehicle in ("counter", "filed"):
        found = rows(fleet, f"FROM load_profile WHERE vehicle = '{vehicle}' ORDER BY start_time")
        assert [(row["energy_kwh"], row["source"]) for row in found] == [(approx(kwh), "meter") for kwh in true]


def test_the_month_pays_for_the_peak_of_all_vehicles_together(fleet):
    [month] = analysis(fleet, "energy_by_month")
    quarters = [
        row["kwh"] for row in rows(fleet, "SELECT sum(energy_kwh) AS kwh FROM load_profile GROUP BY start_time")
    ]
    peak_kw = 4 * max(quarters)
    assert (month["energy_kwh"], month["peak_kw"]) == approx((sum(quarters), peak_kw), abs=0.06)
    assert month["cost"] == approx(0.2 * sum(quarters) + 10 * peak_kw, abs=0.01)
    assert drawbar("report", "-p", fleet).status == 0
    report = (fleet / "warehouse/report.html").read_text(encoding="utf-8")
    assert all(f"{figure:,.0f}" in report for figure in (sum(quarters), peak_kw, month["cost"]))


def test_updates_touch_only_what_changed_and_a_forgotten_trip_leaves_the_totals(fleet, tmp_path, monkeypatch):
    def tables():
        return [rows(tmp_path, f"FROM {name} ORDER BY ALL") for name in ("consumption", "parked", "actions")]

    def recording(db, profiles=consumption._profiles):
        read.append(
            db.sql("SELECT DISTINCT vehicle_key, day(start_time) FROM segments WHERE activity = 'run'").fetchall()
        )
        return profiles(db)

    read = []
    shutil.copytree(fleet, tmp_path, dirs_exist_ok=True)
    ingest(tmp_path)
    before, day = by_vehicle(tmp_path), shuttle()
    monkeypatch.setattr(consumption, "_profiles", recording)
    with monkeypatch.context() as patched:
        patched.setattr(build, "plan_whole", None)
        patched.setattr(build_plan, "_MAX_REPLACED_SHARE", 10)
        for delivery in ((20, 25, 30), (40,)):
            log = pl.concat(later(day.trips(0, 2), 1000 * days, days=days) for days in delivery)
            lakes.put(tmp_path, f"more{delivery[0]}.csv", log.with_columns(vehicle=pl.lit("counter")))
            ingest(tmp_path)
        assert {vehicle for vehicle, _ in read[-1]} == {"counter"} and ("counter", 2) not in read[-1]
        third = "SELECT run_id FROM runs WHERE vehicle = '{}' ORDER BY departure_time LIMIT 1 OFFSET 2"
        names = [rows(tmp_path, third.format(vehicle))[0]["run_id"] for vehicle in ("filed", "both")]
        assert drawbar("forget", *names, "-p", tmp_path).status == 0
    after, trip_kwh = by_vehicle(tmp_path), gain(day.trips(2, 3)) - STANDING_KW * 300 / 3600
    assert after["counter"]["energy_kwh"] == approx(40_000 + gain(day.trips(0, 2)), abs=0.1)
    # With a file alone, the model's auxiliary load divides the two readings at the trip's ends.
    for vehicle, error_kwh in (("filed", 2), ("both", 0.3)):
        assert before[vehicle]["energy_kwh"] - after[vehicle]["energy_kwh"] == approx(trip_kwh, abs=error_kwh)
    updated = tables()
    (tmp_path / "warehouse/drawbar.duckdb").unlink()
    ingest(tmp_path)
    assert tables() == updated


def test_parked_vehicles_are_compared_with_the_best_at_the_same_hours_and_in_the_same_weather(tmp_path):
    """Each vehicle stands for ten hours in a mild night. Two of them also do in a cold one, which takes 30 kW more."""
    folder, day = lakes.make_project(tmp_path), shuttle()
    nights = {"best": [10, 40], "good": [12], "on": [60, 90], "also on": [50]}
    for name, loads in nights.items():
        for number, kw in enumerate(loads):
            log = pl.concat([day.trips(0, 2), later(day.trips(2, 4), 10 * kw, hours=10)])
            log = later(log, days=number).with_columns(vehicle=pl.lit(name), temperature_c=15 - 15 * number)
            lakes.put(folder, f"{name}{number}.csv", log)
    (folder / "drawbar.toml").write_text("[prices]\nper_kwh = 0.2\n")
    ingest(folder)
    [action] = rows(folder, "FROM actions WHERE kind = 'parking'")
    saving = 10 * (2 + 50 + 50 + 40)
    assert (action["subject"], action["saving_kwh"], action["saving_cost"]) == (
        "empty", approx(saving, rel=0.01), approx(0.2 * saving, rel=0.01)
    )  # fmt: skip
    assert "(best)" in action["advice"] and action["advice"].endswith("Start with on, also on.")


def test_tariffs_are_refused_until_logs_with_an_offset_have_a_time_zone(tmp_path):
    log = shuttle().trips(0, 2).with_columns(pl.col("time").dt.strftime("%Y-%m-%dT%H:%M:%S+08:00"))
    lakes.put(lakes.make_project(tmp_path), "a.csv", log)
    prices = '[prices]\nper_kwh = 0.2\n[[prices.tariff]]\nfrom = "05:00"\nto = "09:30"\nper_kwh = 0.4\n'
    for zone in ("", 'timezone = "UTC"\n'):
        (tmp_path / "drawbar.toml").write_text(zone + prices)
        refused = drawbar("ingest", "-p", tmp_path)
        assert refused.status and "the tariffs need a time zone" in refused.err
    (tmp_path / "drawbar.toml").write_text(f'timezone = "Asia/Shanghai"\n{prices}')
    ingest(tmp_path)
    assert analysis(tmp_path, "energy_by_month")[0]["cost"] == approx(0.4 * gain(log), abs=0.01)
