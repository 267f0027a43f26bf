"""Totals, faults and fair comparisons, on simulated railways and small cases that are kept outside the repository.

The healthy network is checked where its lines are learned, in `line_learning/`.
"""

import json
import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from support.cli import drawbar, query
from support.places import copy_project, copy_shared, shared

NETWORK = "projects/network-simulated"


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    project = copy_project("network-simulated/railway", tmp_path_factory.mktemp("worn"))
    shutil.copytree(shared(f"{NETWORK}/worn"), project, dirs_exist_ok=True, copy_function=shutil.copyfile)
    assert drawbar("learn-line", "-p", project).status == drawbar("run", "--no-savings", "-p", project).status == 0
    return project


@pytest.fixture(scope="module")
def truth():
    return json.loads(shared(f"{NETWORK}/truth/network.json").read_text())


def test_a_worn_railway_has_the_totals_of_its_meters(worn, truth):
    true = truth["kwh_of_each_unit_with_standing"] | truth["worn"]["kwh_with_standing"]
    found = dict(row.values() for row in query(worn, "SELECT vehicle, sum(energy_kwh) FROM load_profile GROUP BY 1"))
    assert found == {name: approx(kwh, rel=0.04 if name == "U4" else 0.005) for name, kwh in true.items()}


def test_a_worn_railway_has_the_peak_of_its_counters(worn):
    """The truth has no peak of the worn railway. So the metered units' part is taken from their logs."""
    quarters = query(
        worn,
        """SELECT epoch(start_time) AS s, sum(energy_kwh) FILTER (vehicle = 'U4') AS kwh
        FROM load_profile GROUP BY s HAVING kwh IS NOT NULL""",
    )
    starts, kwh = np.array([list(row.values()) for row in quarters]).T
    for unit in ("U1", "U2", "U3"):
        log = pl.concat(pl.read_csv(path, try_parse_dates=True) for path in worn.glob(f"logs/{unit}*")).sort("time")
        counter = log["time"].dt.epoch("s"), log["energy_kwh"]
        kwh += np.interp(starts + 900, *counter) - np.interp(starts, *counter)
    assert query(worn, "FROM monthly_peaks")[0]["peak_kw"] == approx(4 * kwh.max(), rel=0.03)


def test_both_faults_are_found_with_their_kind_and_date(worn, truth):
    faults = query(worn, "FROM vehicle_faults ORDER BY vehicle")
    assert [(each["vehicle"], each["kind"], each["until"]) for each in faults] == [
        ("U3", "regeneration", None),
        ("U4", "resistance", None),
    ]
    since = date.fromisoformat(truth["worn"]["since"])
    assert all(abs(date.fromisoformat(each["since"]) - since).days <= 2 for each in faults)
    lost_kwh = truth["worn"]["kwh_with_standing"]["U3"] - truth["kwh_of_each_unit_with_standing"]["U3"]
    assert faults[0]["kwh_per_day"] * faults[0]["days"] == approx(lost_kwh, rel=0.05)


def test_the_sound_units_of_a_worn_railway_are_alike(worn):
    effects = {
        row["group"]: row["effect_percent"] for row in drawbar("effect", "--of", "vehicle", "--json", "-p", worn).json()
    }
    assert [effects["U1"], effects["U2"]] == approx([0, 0], abs=1.5) and effects["U3"] > 20


def test_parking_in_a_meter_file_is_in_the_total(tmp_path):
    project = copy_shared("faults/totals/parked-in-meter-file", tmp_path)
    assert drawbar("ingest", "-p", project).status == 0
    [row] = drawbar("sql", "--query", "parked_energy", "--format", "json", "-p", project).json()
    assert (row["parked_kwh"], row["total_kwh"]) == approx((473, 545), abs=1)


def test_a_tariff_is_not_read_as_utc(tmp_path):
    project = copy_shared("faults/totals/tariff-read-as-utc", tmp_path)
    assert "the tariffs need a time zone" in drawbar("ingest", "-p", project).err
    (project / "drawbar.toml").write_text('timezone = "Asia/Shanghai"\n' + (project / "drawbar.toml").read_text())
    assert drawbar("ingest", "-p", project).status == 0
    assert query(project, "SELECT cost FROM runs") == [{"cost": approx(14.32, rel=0.01)}]


def test_an_export_of_another_vehicle_keeps_the_first_one_s_readings(tmp_path):
    project = copy_shared("faults/timeline/meter-file-overwritten", tmp_path)
    assert drawbar("ingest", "-p", project).status == 0
    shutil.copy(project / "next/export.csv", project / "meters")
    assert drawbar("ingest", "-p", project).status == 0
    assert query(project, "SELECT metered_kwh FROM runs") == [{"metered_kwh": approx(35.7, abs=0.05)}] * 2
