from datetime import timedelta

import polars as pl
import pytest

from support.cli import drawbar, query
from support.lakes import log, make_project, put


def unmetered(number):
    return log(number).drop("energy_kwh")


def test_totals_by_month_and_by_vehicle_include_parking(tmp_path):
    march, april = unmetered(0), unmetered(3).with_columns(pl.col("time").dt.offset_by("1mo"))
    parked = pl.concat(
        march.tail(1).with_columns(pl.col("time") + timedelta(minutes=minute)) for minute in range(1, 121)
    )
    put(make_project(tmp_path), "a.csv", pl.concat([march, parked]).with_columns(vehicle=pl.lit("V1")))
    put(tmp_path, "b.csv", april.with_columns(vehicle=pl.lit("V2")))
    assert drawbar("ingest", "-p", tmp_path).status == 0
    first, second = (row["energy_kwh"] for row in query(tmp_path, "SELECT energy_kwh FROM runs ORDER BY run_id"))
    [train] = query(tmp_path, "SELECT auxiliary_kw FROM trains WHERE train_type = 'empty'")
    two_hours = 2 * train["auxiliary_kw"]
    for name, groups in (("month", ["2026-03", "2026-04"]), ("vehicle", ["V1", "V2"])):
        rows = drawbar("sql", "--query", f"energy_by_{name}", "--format", "json", "-p", tmp_path).json()
        assert [(row[name], row["runs"]) for row in rows] == [(group, 1) for group in groups]
        assert [row["energy_kwh"] for row in rows] == pytest.approx([first + two_hours, second], rel=0.005)
        assert rows[0]["parked_kwh"] == pytest.approx(two_hours, rel=0.02)
        assert rows[0]["co2_kg"] == pytest.approx(0.25 * rows[0]["energy_kwh"], abs=0.1)


@pytest.mark.parametrize("peers", [0, 2])
def test_the_expected_energy_stands_in_for_a_run_whose_motion_is_impossible(tmp_path, peers):
    ride = unmetered(0)
    put(make_project(tmp_path), "false.csv", ride.with_columns(pl.col("speed_kmh") / 1.609344, run_id=pl.lit("false")))
    for day in range(1, peers + 1):
        put(tmp_path, f"{day}.csv", ride.with_columns(pl.col("time") + timedelta(days=day), run_id=pl.lit(f"R{day}")))
    assert drawbar("run", "-p", tmp_path).status == 0
    [sound] = query(tmp_path, "SELECT avg(COLUMNS(['energy_kwh', 'cost', 'co2_kg'])) FROM runs WHERE NOT doubtful")
    [month] = drawbar("sql", "--query", "energy_by_month", "--format", "json", "-p", tmp_path).json()
    [parked] = drawbar("sql", "--query", "parked_energy", "--format", "json", "-p", tmp_path).json()
    report = " ".join((tmp_path / "warehouse/report.html").read_text(encoding="utf-8").split())
    assert (month["runs"], month["uncounted_runs"], month["doubtful_kwh"]) == (peers + 1, int(not peers), None)
    assert parked["total_kwh"] == month["energy_kwh"]
    if peers:
        assert {name: month[name] / 3 for name in sound} == pytest.approx(sound, rel=0.001)
        assert month["expected_kwh"] == pytest.approx(sound["energy_kwh"], abs=0.1)
        assert "stands in for 1 of them" in report
    else:
        assert month["energy_kwh"] is None
        assert "totals are too low" in report
