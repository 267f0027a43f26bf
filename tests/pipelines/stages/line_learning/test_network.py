"""`learn-line`, `run` and the driving commands on simulated routes that share a trunk."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from drawbar.pipelines import open_project
from drawbar.pipelines.project.line_drafts import LEARNED_FILE, write_together
from drawbar.pipelines.readers import project as project_files
from support.cli import drawbar, query
from support.line_learning import LINE, RECEIVER, write_logs
from support.networks import fleet_rows, forked

BRANCH = forked(LINE, 9600, 20_000, seed=5)
NAMES = ["Ash", "Birch", "Cedar", "Damson", "Elm", "Fir"]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The branch has too few runs for a usual driving of its own, and they run further on it than on the trunk."""
    rows = fleet_rows({"M": (LINE, 12), "B": (BRANCH, 6)}).gather_every(2)
    folder = write_logs(tmp_path_factory.mktemp("network"), rows, (*RECEIVER, "state"))
    latitude, longitude = np.hstack([LINE.place(LINE.stations_m), BRANCH.place(BRANCH.stations_m[-1:])])
    pl.DataFrame({"name": NAMES, "latitude": latitude, "longitude": longitude}).write_csv(folder / "names.csv")
    outcome = drawbar("learn-line", "-p", folder, "--stations", folder / "names.csv", "--plot", folder / "map.png")
    assert "Junction: " in outcome.out
    assert drawbar("run", "-p", folder).status == 0
    return folder


def test_each_run_has_its_path_and_its_ends(project):
    steps = "SELECT run_id, list(line ORDER BY step) AS lines FROM run_paths GROUP BY ALL"
    runs = f"SELECT origin, destination, line, lines, count(*) FROM runs JOIN ({steps}) USING (run_id)"
    found = query(project, f"{runs} WHERE NOT doubtful GROUP BY ALL ORDER BY ALL")
    assert [tuple(row.values()) for row in found] == [
        ("Ash", "Elm", "main", ["main"], 6),
        ("Ash", "Fir", "branch-1", ["main", "branch-1"], 3),
        ("Elm", "Ash", "main", ["main"], 6),
        ("Fir", "Ash", "branch-1", ["branch-1", "main"], 3),
    ]


@pytest.mark.parametrize(("table", "column"), [("samples", "position_m"), ("phases", "end_position_m")])
def test_positions_are_those_of_the_piece(project, table, column):
    beyond = f"SELECT max(greatest(from_m - {column}, {column} - to_m)) AS m, count(DISTINCT line) AS n"
    assert query(project, f"{beyond} FROM {table} JOIN lines USING (line)") == [{"m": pytest.approx(0, abs=20), "n": 2}]


def test_all_runs_share_the_trunk_s_usual_driving_places_and_headways(project):
    on_trunk = "run_id LIKE 'B%' AND line = 'main'"
    legs = query(project, f"SELECT note, reason FROM savings WHERE {on_trunk}")
    assert len(legs) >= 12
    assert [leg for leg in legs if leg["reason"] or "Too few" in (leg["note"] or "")] == []
    places = query(project, f"SELECT min(from_km) AS low, max(from_km) AS high FROM saving_places WHERE {on_trunk}")
    assert places == [{"low": 0, "high": pytest.approx(9, abs=1)}]
    first = query(project, "SELECT count(*) AS n FROM sections WHERE origin = 'Ash' AND headway_min IS NULL")
    assert first == [{"n": 1}]


def test_a_run_s_path_is_a_line_that_explains_its_climb(project):
    [leg] = query(project, "FROM legs WHERE destination = 'Fir' ORDER BY run_id LIMIT 1")
    heights = open_project(project).line(leg["path"]).gradients.integral([leg["start_path_m"], leg["end_path_m"]])
    start_m = BRANCH.stations_m[-1] - 1000 * leg["distance_km"]
    true = np.interp([start_m, BRANCH.stations_m[-1]], BRANCH.position_m, BRANCH.height_m)
    assert np.diff(heights) == pytest.approx(np.diff(true), abs=3)
    assert drawbar("explain", leg["run_id"], "-p", project).status == 0


def test_the_driving_commands_take_any_two_stations(project):
    def distances_km(origin, destination):
        heading = drawbar("simulate", "--from", origin, "--to", destination, "-p", project).out.splitlines()[0]
        return float(heading.split()[-2])

    at = dict(zip(NAMES, [*LINE.stations_m / 1000, BRANCH.stations_m[-1] / 1000], strict=True))
    assert distances_km("Fir", "Birch") == pytest.approx(at["Fir"] - at["Birch"], abs=0.03)
    assert distances_km("Elm", "Fir") == pytest.approx(at["Elm"] + at["Fir"] - 2 * at["Cedar"], abs=0.05)
    assert "--from and --to" in drawbar("simulate", "-p", project).err


def test_overspeed_judges_by_the_user_s_limits_alone(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "project")
    (copy / "lines" / "branch-1" / "limits.csv").write_text("from_km,to_km,limit_kmh\n0,10,50\n")
    assert drawbar("ingest", "-p", copy).status == 0
    found = drawbar("sql", "--query", "overspeed", "--format", "json", "-p", copy).json()
    assert [(row["line"], row["limit_kmh"]) for row in found] == [("branch-1", 50)] * 6


@pytest.mark.parametrize("name", [(), ("main",)])
def test_learning_again_changes_nothing(project, tmp_path, name):
    copy = shutil.copytree(project, tmp_path / "project")
    assert drawbar("learn-line", *name, "-p", copy).status == 0
    assert contents(copy / "lines") == contents(project / "lines")


def test_a_feed_s_lines_get_their_gradients_from_the_logs(project, tmp_path):
    for part in ("logs", "trains"):
        shutil.copytree(project / part, tmp_path / part)
    (feed := tmp_path / "lines" / "rail").mkdir(parents=True)
    shapes = (
        pl.DataFrame(dict(zip(("shape_pt_lat", "shape_pt_lon"), each.place(each.position_m[::5]), strict=True)))
        .with_row_index("shape_pt_sequence")
        .with_columns(shape_id=number)
        for number, each in enumerate((LINE, BRANCH))
    )
    pl.concat(shapes).write_csv(feed / "shapes.txt")
    stops = pl.read_csv(project / "names.csv")
    stops.select(stop_id="name", stop_name="name", stop_lat="latitude", stop_lon="longitude").write_csv(
        feed / "stops.txt"
    )
    assert drawbar("learn-line", "-p", tmp_path).status == 0
    assert sorted(open_project(tmp_path).sql("SELECT DISTINCT line FROM gradients")["line"]) == ["rail", "rail/Elm"]
    assert query(tmp_path, "SELECT DISTINCT flags FROM runs") == [{"flags": "learned_line"}]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("steps", range(16))
def test_a_writer_that_is_killed_at_any_step_leaves_the_old_files_or_the_new_ones(tmp_path, monkeypatch, steps):
    lines, done = tmp_path / "lines", []
    old = {"main": {"gradients.csv": b"old", "limits.csv": b"old", LEARNED_FILE: b"old"}}
    new = {"main": {"gradients.csv": b"new", "limits.csv": b"", LEARNED_FILE: b"new"}, "spur": {LEARNED_FILE: b"new"}}

    def write(files):
        write_together(lines, {lines / name: each for name, each in files.items()})

    def dying(operation):
        def call(*arguments, **options):
            if len(done) == steps:
                raise Killed
            done.append(operation)
            return operation(*arguments, **options)

        return call

    write(old)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        for name in ("open", "replace", "unlink", "mkdir", "touch"):
            patch.setattr(Path, name, dying(getattr(Path, name)))
        write(new)
        raise Killed
    folders = project_files.open_project(tmp_path).line_paths
    found = {name: {each.name: each.read_bytes() for each in path.glob("[!.]*")} for name, path in folders.items()}
    complete = {name: {file: text for file, text in files.items() if text} for name, files in new.items()}
    assert found in (old, complete)
    write(new)
    assert set(contents(lines)) == {Path(name) / file for name, files in complete.items() for file in files}
