"""The public Python names: their examples run, and their figures equal the warehouse's."""

import doctest
import inspect
import re

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar import models, pipelines, transforms
from drawbar.data.fleet import Fleet
from drawbar.models import DrawbarError, calibrate, optimize
from drawbar.pipelines import open_project, read_log, read_train
from drawbar.pipelines.api.project import OpenProject
from drawbar.pipelines.cli.demo.simulated import write_project
from drawbar.transforms import analyze
from support.cli import drawbar
from support.forms import write

PUBLIC = {name: getattr(package, name) for package in (models, pipelines, transforms) for name in package.__all__}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)} | {
    f"project.{name}": getattr(OpenProject, name) for name in ("run", "sql", "line", "train")
}
KEYS = {"samples": "time", "phases": "stretch", "legs": "leg", "sections": "section", "runs": "stops"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api") / "railway"
    write_project(folder, Fleet(runs=12, metered_every=1))
    opened = open_project(folder)
    opened.run(savings=False)
    return opened


@pytest.fixture(scope="module")
def frame(project):
    return pl.concat(map(read_log, sorted((project.root / "logs").iterdir()))).filter(train_type="long")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_public_function_documents_its_parameters_and_has_an_example_that_runs(project, monkeypatch, name):
    function = FUNCTIONS[name]
    parameters = set(inspect.signature(function).parameters) - {"self"}
    assert {each for each in parameters if not re.search(rf"\b{each}\b", function.__doc__)} == set()
    monkeypatch.chdir(project.root.parent)
    [example] = doctest.DocTestFinder(recurse=False).find(function, name, globs=dict(PUBLIC))
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


def stored(project, table):
    return project.sql(f"FROM {table} SEMI JOIN (FROM runs WHERE train_type = 'long') USING (run_id)")


@pytest.mark.parametrize("table", KEYS)
def test_analyze_gives_the_warehouse_s_figures(tmp_path, project, frame, table):
    mine = getattr(analyze(frame, line=project.line(), train=project.train("long")), table)
    theirs = stored(project, table)
    both = [name for name in theirs.columns if name in mine.columns]
    assert {"speed_kmh" if table == "samples" else "energy_kwh", "run_id"} < set(both)
    one, other = (each.select(both).sort("run_id", KEYS[table]) for each in (mine, theirs))
    assert_frame_equal(one, other, check_dtypes=False, rel_tol=1e-6, abs_tol=1e-6)


def test_calibrate_gives_the_project_s_calibration(project, frame):
    train = read_train(project.root / "trains" / "long.toml")
    fit, active = calibrate(analyze(frame, project.line(), train).phases, train), project.train("long")
    assert active.resistance != train.resistance
    assert fit.train.resistance.terms == pytest.approx(active.resistance.terms, rel=1e-6)
    assert fit.train.traction.efficiency == pytest.approx(active.traction.efficiency, rel=1e-6)


def test_a_script_gets_the_energy_that_the_command_gives(project):
    flags = "--train", "long", "--from", "Mine", "--to", "Port", "--time", 3600, "--json"
    by_command = drawbar("optimize", "-p", project.root, *flags).json()["energy_kwh"]
    assert optimize(project.line(), project.train("long"), "Mine", "Port", 3600).energy_kwh == by_command


FORMS = {
    "arrow": lambda rows: rows.to_arrow(),
    "pandas": lambda rows: rows.to_pandas().set_index("time"),
    "other units": lambda rows: rows.with_columns(speed_mph=pl.col("speed_kmh") / 1.609344).drop("speed_kmh"),
    "seconds": lambda rows: rows.with_columns(time_s=pl.col("time").dt.epoch("s")).drop("time"),
    "text": lambda rows: rows.with_columns(pl.col("time").dt.strftime("%FT%T"), pl.col("state").cast(str)),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_kind_of_frame_gives_the_same_result(project, frame, form):
    one = frame.filter(run_id="R0001")
    given, plain = (analyze(rows, project.line(), project.train("long")).runs for rows in (FORMS[form](one), one))
    assert given["energy_kwh"].item() == pytest.approx(plain["energy_kwh"].item(), rel=1e-6)


def test_a_trace_is_smoothed_without_a_line_or_a_train(caplog):
    result = analyze({"time_s": range(100), "speed_kmh": [36.0] * 100})
    assert result.runs.select("distance_km", "energy_kwh", "doubtful").row(0) == (pytest.approx(0.99), None, True)
    assert "no_line, no_train" in caplog.text
    assert analyze(pl.DataFrame({"time_s": [0], "speed_kmh": [0]})).runs.is_empty()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.rename({"speed_kmh": "speed"}), "speed has no unit"),
        (lambda rows: rows.drop("time"), "needs a column time"),
        (lambda rows: rows.with_columns(pl.col("time").dt.epoch("ms")), "must be seconds"),
        (lambda rows: rows.with_columns(state=pl.lit("N3")), 'The state "n3"'),
        (lambda rows: rows.with_columns(train_type="run_id"), "several values of train_type"),
        (lambda rows: "log.csv", "use `read_log`"),
    ],
)
def test_an_unclear_frame_is_refused(project, frame, change, message):
    with pytest.raises(DrawbarError, match=message):
        analyze(change(frame), project.line(), project.train("long"))


def test_read_log_takes_a_source_s_keys_and_counts_the_rows_that_it_leaves_out(tmp_path, caplog):
    rows = ["Zeit;Vel", *(f"01.02.2026 08:00:0{second};10,0" for second in range(5)), "01.02.2026 08:00:05;?x"]
    path = write(tmp_path, rows, "trip.csv")
    log = read_log(path, {"time": "Zeit", "speed_mph": "Vel"}, timezone="Europe/Berlin", date_order="dmy")
    assert log["speed_kmh"].to_list() == pytest.approx([16.09344] * 5)
    assert f"{log['time'][0]:%F %T}" == "2026-02-01 07:00:00"
    assert "left out 1 row, from row 7" in caplog.text
    with pytest.raises(DrawbarError, match="unknown key zone"):
        read_log(path, zone="UTC")
