import polars as pl
import pytest

from support.cli import drawbar, query
from support.lakes import log, make_project, put

LIMITS = "from_km,to_km,limit_kmh,direction\n0,20,200,both\n20,25,{},increasing\n20,25,200,decreasing\n25,60,200,\n"


def test_the_line_s_tables_follow_its_files_and_show_overspeed(tmp_path):
    outward, back = log(1), log(0)
    for number, rows in enumerate((outward, back)):
        put(make_project(tmp_path), f"{number}.csv", rows)
    line = tmp_path / "lines" / "ridge"
    (line / "limits.csv").write_text(LIMITS.format(200))
    assert drawbar("ingest", "-p", tmp_path).status == 0
    assert drawbar("sql", "--query", "overspeed", "--format", "json", "-p", tmp_path).json() == []
    written = pl.read_csv(line / "gradients.csv")
    stored = query(tmp_path, "SELECT from_m / 1000, to_m / 1000, gradient_permille FROM gradients ORDER BY 1")
    assert [tuple(row.values()) for row in stored] == [pytest.approx(row) for row in written.rows()]
    stations = query(tmp_path, "SELECT name FROM stations ORDER BY position_m")
    assert [row["name"] for row in stations] == pl.read_csv(line / "stations.csv")["name"].to_list()

    (line / "limits.csv").write_text(LIMITS.format(30))
    assert drawbar("ingest", "-p", tmp_path).status == 0
    limits = query(tmp_path, "SELECT direction, limit_kmh FROM limits WHERE from_m = 20000 ORDER BY 1")
    assert limits == [{"direction": -1, "limit_kmh": 200}, {"direction": 1, "limit_kmh": 30}]
    [found] = drawbar("sql", "--query", "overspeed", "--format", "json", "-p", tmp_path).json()
    logged = outward.filter(pl.col("position_km").is_between(20, 25))["speed_kmh"].rolling_median(3).max()
    assert (found["run_id"], found["from_km"]) == ("R0001", 20)
    assert found["excess_kmh"] == pytest.approx(logged - 30, abs=1.5)
