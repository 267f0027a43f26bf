"""The checks as `run` and `status` show them, and their flags through the life of a project."""

import shutil

import polars as pl
import pytest
from pytest import approx

from drawbar.data.fleet import Fleet
from drawbar.pipelines.cli.demo.simulated import write_project
from drawbar.pipelines.lake import open_lake, writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.checks import stage
from drawbar.pipelines.stages.checks.stage import check_inputs
from drawbar.transforms.checks import line_check
from support.cli import drawbar, query
from support.lakes import update
from support.places import copy_project, shared

GRADIENTS = "lines/ridge/gradients.csv"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Six metered runs of one train type."""
    folder = tmp_path_factory.mktemp("inputs")
    write_project(folder, Fleet(runs=18, seed=23, metered_every=1))
    for number, path in enumerate(sorted((folder / "logs").iterdir())):
        if number % 3 != 2:
            path.unlink()
    return folder


@pytest.fixture
def project(inputs, tmp_path):
    return shutil.copytree(inputs, tmp_path / "project")


def change(path, *columns):
    pl.read_csv(path).with_columns(columns).write_csv(path)


def logs(project):
    return sorted((project / "logs").iterdir())


def run(project, *options):
    outcome = drawbar("run", "-p", project, *options)
    assert outcome.status == 0, outcome.err
    return outcome


def check(folder):
    """Process and check, with no warehouse. Returns the runs' flags and the number of sound stretches."""
    update(folder)
    project = open_project(folder)
    with writing(project) as lake:
        check_inputs(project, lake)
    runs, phases = (pl.concat(batch.checked(name) for batch in lake.batches()) for name in ("runs", "phases"))
    return dict(runs.select("run_id", "flags").rows()), phases.filter(~pl.col("doubtful")).height


def figures(project):
    [row] = query(
        project,
        "SELECT sum(energy_kwh) AS kwh, count(*) FILTER (NOT doubtful) AS runs, "
        "(SELECT count(*) FROM legs WHERE NOT doubtful) AS legs, "
        "(SELECT count(*) FROM sections WHERE NOT doubtful) AS sections, "
        "(SELECT count(*) FROM sound_stretches) AS stretches, (SELECT count(mean_kwh) FROM cube) AS cells, "
        "(SELECT count(saving_kwh) FROM savings) AS savings, (SELECT count(*) FROM calibrations WHERE active) AS fits "
        "FROM runs",
    )
    return row


def test_a_wrong_line_makes_everything_doubtful_until_it_is_corrected(project):
    assert run(project).err == ""
    sound = figures(project)
    assert all(sound.values())
    assert query(project, "FROM checks") == []

    change(project / GRADIENTS, pl.col("from_km", "to_km") - 0.3)
    first, again = run(project), run(project)
    assert "6 line_mismatch" in first.out
    assert "Nothing new" in again.out
    for text in (first.err, again.err, drawbar("status", "-p", project).out):
        assert "shifted by +300 m" in text
    [found] = drawbar("status", "-p", project, "--json").json()["checks"]
    assert (found["check_name"], found["subject"]) == ("line_shift", "line ridge")
    assert drawbar("calibrate", "-p", project).status == 0
    assert [name for name, value in figures(project).items() if value] == ["kwh"]

    change(project / GRADIENTS, pl.col("from_km", "to_km") + 0.3)
    assert run(project).err == ""
    assert figures(project) == approx(sound)


def test_earlier_runs_are_flagged_and_cleared_as_the_evidence_comes_and_goes(project, tmp_path):
    change(project / GRADIENTS, -pl.col("gradient_permille"))
    short, *others = logs(project)
    # Its first minutes alone show too little.
    pl.read_csv(short).head(150).write_csv(short)
    later = [path.rename(tmp_path / path.name) for path in others]
    run(project)
    alone = figures(project)
    assert (alone["runs"], alone["savings"], query(project, "FROM checks")) == (1, 1, [])
    [before] = open_lake(open_project(project)).batches()

    for path in later[:2]:
        shutil.copy(path, project / "logs")
    assert "3 line_mismatch" in run(project, "--no-savings").out
    assert [name for name, value in figures(project).items() if value] == ["kwh"]
    after = open_lake(open_project(project)).manifest.batches[before.name].parts
    assert after == before.stored.parts | {"check_flags": after["check_flags"]}, "no processed part is rewritten"

    assert drawbar("forget", *others[:2], "-p", project).status == 0
    run(project)
    assert figures(project) == approx(alone)


def test_the_flags_do_not_depend_on_the_order_of_the_files(project, tmp_path):
    for path in logs(project)[:2]:
        change(path, pl.col("position_km") + 0.4)
    at_once = check(shutil.copytree(project, tmp_path / "at_once"))
    assert sorted(at_once[0].values()) == [""] * 4 + ["line_mismatch"] * 2
    # The two shifted runs come first, so for a while the whole line seems to be wrong.
    for path in [path.rename(tmp_path / path.name) for path in logs(project)]:
        shutil.copy(path, project / "logs")
        last = check(project)
    assert last == at_once


def test_one_more_file_is_checked_without_reading_the_earlier_runs(project, tmp_path, monkeypatch):
    monkeypatch.setattr(line_check, "MOST_RUNS", 2)
    check(project)
    evidence = open_lake(open_project(project)).record("check_evidence")
    assert len(evidence) == 6
    # This id's rank is above those of the two runs in the line's sample.
    next_year = pl.col("time").str.replace("2026", "2027")
    pl.read_csv(logs(project)[0]).with_columns(next_year, run_id=pl.lit("extra 1")).write_csv(
        project / "logs" / "extra.csv"
    )
    measured, measure = [], stage.run_figures.run_evidence
    monkeypatch.setattr(stage.run_figures, "run_evidence", lambda *given: measured.append(given[1]) or measure(*given))
    monkeypatch.setattr(stage, "find_mismatch", lambda *given: pytest.fail("the line was tested again"))
    check(project)
    assert [runs["run_id"].to_list() for runs in measured] == [["extra 1"]]


def test_each_kind_of_wrong_meter_is_named_and_the_runs_stay_sound(project):
    wrong = {"Wh, not kWh": 1000, "sign is reversed": -1, "MWh": 0.001, "right column": 0.2}
    for number, (path, factor) in enumerate(zip(logs(project), [*wrong.values(), 1, 1], strict=True)):
        change(path, pl.col("energy_kwh") * factor + 100_000, pl.lit(f"V{number}").alias("vehicle"))
    outcome = run(project, "--no-savings")
    found = {row["subject"]: row["finding"] for row in query(project, "FROM checks WHERE check_name = 'meter'")}
    assert len(found) == len(wrong)
    for number, words in enumerate(wrong):
        assert words in found[f"train short, vehicle V{number}"]
        assert words in outcome.err
    assert figures(project)["runs"] == 6


def test_a_project_without_a_line_is_sent_to_learn_line(project):
    shutil.rmtree(project / "lines")
    assert "6 runs have no line with gradients. `drawbar learn-line`" in drawbar("ingest", "-p", project).out
    assert query(project, "FROM checks") == []


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("control", None),
        ("gradient-sign", "gradient_sign"),
        ("gradient-x10", "gradient_unit"),
        ("posts-offset", "line_shift"),
    ],
)
def test_the_shared_faults_are_named(case, name, tmp_path):
    folder = shutil.copytree(shared(f"faults/inputs/{case}"), tmp_path / case, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    flags, _ = check(folder)
    assert open_lake(open_project(folder)).record("findings")["check_name"].to_list() == [name] * bool(name)
    assert ["line_mismatch" in each for each in flags.values()] == [bool(name)] * 6


@pytest.mark.parametrize(
    ("factor", "name", "words"),
    [
        (1, "stronger_train", "more power"),
        (-1, "gradient_sign", "reversed in sign,"),
        (10, "gradient_unit", "10 times smaller"),
        (0.1, "gradient_unit", "10 times larger"),
    ],
)
def test_real_freight_with_no_state_and_no_meter_shows_the_sign_and_the_unit(factor, name, words, tmp_path):
    folder = copy_project("ferrovia-do-aco", tmp_path)
    change(folder / "lines/aco/gradients.csv", pl.col("gradient_percent") * factor)
    flags, _ = check(folder)
    [found] = open_lake(open_project(folder)).record("findings").to_dicts()
    assert (found["check_name"], words in found["finding"]) == (name, True)
    assert {"line_mismatch" in each or "implausible" in each for each in flags.values()} == {factor != 1}
