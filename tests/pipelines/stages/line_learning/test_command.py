"""`drawbar learn-line` on simulated logs: its files, what it keeps, and what it says."""

import shutil
import tomllib

import numpy as np
import polars as pl
import pytest

from drawbar.data.line_learning_fleet import RESISTANCE_KN
from drawbar.pipelines import read_line
from drawbar.pipelines.stages.line_learning import run_selection
from support.cli import drawbar, query
from support.line_learning import LENGTH_M, LINE, RECEIVER, RECORDER, runs, write_logs

TRUE = pl.col("true_position_m")
FILES = ["curves.csv", "geometry.csv", "gradients.csv", "learned.toml", "limits.csv", "stations.csv"]
NAMES = ["Ash", "=Birch", "Cedar, East", "Damson", "Élm"]


def learn_line(project, *arguments):
    return drawbar("learn-line", *arguments, "-p", project, "--json").json()


def statuses(result):
    return {kind: table["status"] for kind, table in result["tables"].items()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """Satellite logs of the eastern part of the line, learned with the stations' names."""
    project = write_logs(tmp_path_factory.mktemp("fixes"), runs(8).filter(TRUE > 2500), RECEIVER)
    latitude, longitude = LINE.place(LINE.stations_m)
    pl.DataFrame({"stop_name": NAMES, "stop_lat": latitude, "stop_lon": longitude}).write_csv(project / "stops.txt")
    outcome = drawbar("learn-line", "-p", project, "--stations", project / "stops.txt", "--plot", project / "line.png")
    assert (outcome.status, outcome.err) == (0, "")
    return project, outcome


@pytest.fixture
def project(learned, tmp_path):
    return shutil.copytree(learned[0], tmp_path / "project")


def test_it_writes_ordinary_tables_a_record_and_a_plot(learned):
    project, outcome = learned
    folder = project / "lines" / "main"
    assert sorted(contents(folder)) == FILES
    assert (folder / "gradients.csv").read_text().startswith("from_m,to_m,gradient_permille,sigma_permille\n")
    assert [station.name.lstrip("'") for station in read_line(folder).stations] == NAMES[1:]
    record = tomllib.loads((folder / "learned.toml").read_text(encoding="utf-8"))["tables"]
    assert record["gradients"]["runs"] == 8
    assert 0 < record["gradients"]["halves_differ_permille"] < 3
    assert "not the legal limits" in outcome.out
    assert (project / "line.png").read_bytes().startswith(b"\x89PNG")
    assert query(project, "SELECT DISTINCT flags, doubtful FROM runs") == [{"flags": "learned_line", "doubtful": False}]


def test_a_second_call_changes_nothing_and_keeps_the_names(project):
    before = contents(project / "lines" / "main")
    assert set(statuses(learn_line(project)).values()) == {"written"}
    assert contents(project / "lines" / "main") == before


def test_an_edited_table_is_kept_and_new_runs_extend_the_line_on_its_chainage(project):
    stations = project / "lines" / "main" / "stations.csv"
    stations.write_text(stations.read_text(encoding="utf-8").replace("Damson", "Damson Road"), encoding="utf-8")
    edited, start_m = stations.read_bytes(), read_line(stations.parent).start_m
    later = runs(8).with_columns(pl.col("run_id") + "b", pl.col("time") + pl.duration(days=9))
    write_logs(project, later, RECEIVER, "logs/later.csv")

    result = learn_line(project)
    assert result["tables"]["stations"] == {"status": "kept", "message": "it has been edited"}
    assert stations.read_bytes() == edited
    assert result["length_km"] == pytest.approx(LENGTH_M / 1000, abs=0.05)
    assert read_line(stations.parent).start_m - start_m == pytest.approx(LINE.stations_m[0] - 2500, abs=60)

    assert statuses(learn_line(project, "--force"))["stations"] == "written"
    assert len(read_line(stations.parent).stations) == len(LINE.stations_m)
    assert (stations.parent / "replaced" / "stations-1.csv").read_bytes() == edited


def test_logs_that_name_a_line_give_that_line_alone(project):
    branch = (
        runs(8)
        .filter(pl.col("run_id") < "R0002")
        .with_columns(
            pl.col("run_id") + "x",
            pl.col("time") + pl.duration(days=9),
            pl.col("latitude") + 2e-9 * (TRUE - 11_500).clip(0) ** 2,
        )
    )
    write_logs(project, branch, RECEIVER, "logs/branch.csv")
    result = learn_line(project, "main")
    assert (len(result["lines"]), result["runs_on_other_routes"]) == (1, ["R0000x", "R0001x"])
    assert 'line = "NAME"' in result["notes"][0]

    sources = (("branch", "branch"), ("runs", "main"))
    (project / "drawbar.toml").write_text(
        "".join(f'[[source]]\nfiles = "logs/{file}.csv"\nline = "{line}"\n' for file, line in sources)
    )
    result = learn_line(project)
    assert ({each["line"]: each["runs"] for each in result["lines"]}, result["runs_on_other_routes"]) == (
        {"main": 8, "branch": 2},
        [],
    )
    assert result["lines"][1]["length_km"] > LENGTH_M / 1000


def test_recorder_logs_alone_give_a_calibration_and_savings(tmp_path):
    project = write_logs(tmp_path, runs().with_columns(line=pl.lit("Valley")), (*RECORDER, "energy_kwh", "line"))
    result = learn_line(project)
    assert result["line"] == "Valley"
    assert sorted(contents(project / "lines" / "Valley")) == FILES[2:]
    assert drawbar("run", "-p", project).status == 0
    [fit] = query(project, "SELECT resistance_a_kn, resistance_b_kn_per_kmh, resistance_c_kn_per_kmh2 FROM trains")
    found, true = (np.polyval(terms[::-1], 90.0) for terms in (list(fit.values()), RESISTANCE_KN))
    assert found == pytest.approx(true, rel=0.07)
    assert query(project, "SELECT count(saving_kwh) / count(*) AS share FROM savings")[0]["share"] > 0.9


def test_it_completes_a_line_that_has_a_chainage_break_and_some_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(run_selection, "MAX_RUNS", 12)
    rows = runs().with_columns(pl.col("position_m") + 3000 * (pl.col("position_m") > 9050))
    folder = write_logs(tmp_path, rows, (*RECORDER, "energy_kwh")) / "lines" / "own"
    folder.mkdir(parents=True)
    (folder / "breaks.csv").write_text("back_m,ahead_m\n9050,12050\n")
    (folder / "speed limits.csv").write_text("from_km,to_km,limit_kmh\n0,22,110\n")
    mine = contents(folder)

    result = learn_line(tmp_path)
    assert [statuses(result)[kind] for kind in ("gradients", "stations", "limits")] == ["written", "written", "kept"]
    assert (result["runs"], contents(folder) | mine) == (12, contents(folder))
    line = read_line(folder)
    assert [station.position_m for station in line.stations] == pytest.approx(LINE.stations_m, abs=10)
    assert line.gradients.at(13_300) == pytest.approx(LINE.gradient(13_300, 100), abs=0.0015)
    # The user's limits go on where no run has been, and the gradient there is marked as unknown.
    assert line.gradient_sigma.at(18_000) == pytest.approx(0.01)


def test_a_geometry_with_no_positions_keeps_its_place(tmp_path):
    folder = write_logs(tmp_path, runs(8).filter(TRUE > 2500), RECEIVER) / "lines" / "main"
    folder.mkdir(parents=True)
    latitude, longitude = LINE.place(LINE.position_m[::4])
    pl.DataFrame({"latitude": latitude, "longitude": longitude}).write_csv(folder / "geometry.csv")
    assert statuses(learn_line(tmp_path)) == dict.fromkeys(("gradients", "stations", "limits", "curves"), "written") | {
        "geometry": "kept"
    }
    assert [station.position_m for station in read_line(folder).stations] == pytest.approx(LINE.stations_m[1:], abs=20)


def test_stations_given_by_coordinates_get_a_track_and_a_straight_track_has_no_curves(tmp_path):
    straight = runs(8).with_columns(latitude=pl.lit(50.0), longitude=10 + TRUE / 71_700)
    folder = write_logs(tmp_path, straight, RECEIVER[:3]) / "lines" / "main"
    folder.mkdir(parents=True)
    (folder / "stations.csv").write_text("name,latitude,longitude\nAsh,50,10.05\nElm,50,10.15\n")
    result = learn_line(tmp_path)
    assert (statuses(result)["stations"], result["tables"]["curves"]["rows"]) == ("kept", 0)
    assert [each["position_m"] for each in result["stations"]] == pytest.approx([3285, 10_455], abs=20)


def test_logs_that_support_no_table_leave_no_line_and_say_what_is_needed(tmp_path):
    outcome = drawbar("learn-line", "-p", write_logs(tmp_path, runs(8).head(400), ("speed_kmh",)))
    assert outcome.status == 0
    assert "Nothing was written" in outcome.out
    assert "chainage, or latitude and longitude" in outcome.out
    assert not (tmp_path / "lines").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "no runs to learn from"), (("../main",), "cannot name a folder"), (("--stations", "absent.txt"), "no such")],
)
def test_bad_input_gets_one_message(tmp_path, arguments, message):
    (tmp_path / "logs").mkdir()
    outcome = drawbar("learn-line", *arguments, "-p", tmp_path)
    assert outcome.status == 1
    assert message in outcome.err
