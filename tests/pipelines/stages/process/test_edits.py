"""An edit recomputes the runs that depend on it, and only those, with or without the logs."""

import re
import shutil

import polars as pl
import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.stages.process import dependencies
from support.lakes import (
    MAPPED,
    add_settings,
    anew,
    assert_as_from_scratch,
    assert_same,
    edit,
    lake_of,
    log,
    make_project,
    put,
    results,
    run_ids,
    statuses,
    update,
)

ALL = ["R0000", "R0001", "R0002", "R0003"]


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project", runs=4)


def lengthen(train):
    train.write_text(
        re.sub(r"length_m = ([\d.]+)", lambda found: f"length_m = {float(found[1]) + 1}", train.read_text())
    )


def test_an_edited_train_recomputes_its_own_runs(project):
    update(project)
    lengthen(project / "trains/empty.toml")
    assert update(project) == ["R0000", "R0003"]
    assert_as_from_scratch(project)


def test_an_edited_line_recomputes_its_own_runs(project):
    shutil.copytree(project / "lines/ridge", project / "lines/branch")
    put(project, "1.csv", log(1).with_columns(line=pl.lit("branch")))
    update(project)
    (project / "lines/branch/curves.csv").unlink()
    assert update(project) == ["R0001"]
    assert_as_from_scratch(project)


def test_a_train_file_that_comes_late_or_goes_recomputes_its_runs(project):
    away = (project / "trains/long.toml").rename(project / "long.toml")
    update(project)
    away.rename(project / "trains/long.toml")
    assert update(project) == ["R0001"]
    assert_as_from_scratch(project)
    (project / "trains/short.toml").unlink()
    assert update(project) == ["R0002"]


def test_a_second_line_recomputes_the_runs_that_took_the_only_one(project):
    put(project, "1.csv", log(1).drop("line"))
    update(project)
    shutil.copytree(project / "lines/ridge", project / "lines/branch")
    assert update(project) == ["R0001"]
    assert_as_from_scratch(project)


def test_a_price_recomputes_nothing(project):
    update(project)
    edit(project / "drawbar.toml", "per_kwh = 0.14", "per_kwh = 0.2")
    assert update(project) == []


def test_an_edited_source_recomputes_its_own_files(project):
    add_settings(project, '[[source]]\nfiles = "logs/2.csv"\n[[source]]\n')
    update(project)
    edit(project / "drawbar.toml", '2.csv"', '2.csv"\ntimezone = "Asia/Tokyo"')
    assert update(project) == ["R0002"]
    assert_as_from_scratch(project)


@pytest.mark.parametrize("gone", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("speed_kmh =", "speed_mph ="),
        ('timezone = "UTC"', 'timezone = "America/Sao_Paulo"'),
        ('run_id = "run_id"', 'run_id = ["train_type", "run_id"]'),
        ('state = "state"', 'state = "state"\n[source.states]\ncoast = ["coast", "brake"]\ntraction = ["traction"]'),
    ],
    ids=["unit", "zone", "id", "states"],
)
def test_an_edited_mapping_gives_what_it_would_have_from_the_start(project, gone, old, new):
    add_settings(project, MAPPED)
    update(project)
    before = results(project)
    edit(project / "drawbar.toml", old, new)
    expected = anew(project)
    update(expected)
    if gone:
        shutil.rmtree(project / "logs")
    assert len(update(project)) == 4
    assert_same(results(project), results(expected))
    assert not results(project)["samples"].equals(before["samples"])


def test_a_new_column_needs_the_log_but_the_rest_of_the_edit_does_not(project, caplog):
    for number in range(4):
        put(project, f"{number}.csv", log(number).rename({"energy_kwh": "Zaehler"}))
    add_settings(project, MAPPED)
    update(project)
    away = (project / "logs/0.csv").rename(project / "0.csv")
    edit(project / "drawbar.toml", 'run_id = "run_id"', 'run_id = ["run_id", "train_type"]\nenergy_kwh = "Zaehler"')
    update(project)
    runs = results(project)["runs"]
    assert runs.filter(pl.col("metered_kwh").is_null())["run_id"].to_list() == ["R0000-empty"]
    assert "the log is gone" in caplog.text
    away.rename(project / "logs/0.csv")
    assert update(project) == ["R0000-empty"]
    assert_as_from_scratch(project)


def test_a_mistyped_header_loses_nothing_and_can_be_taken_back(project):
    add_settings(project, MAPPED)
    update(project)
    before = results(project)
    (project / "logs/0.csv").unlink()
    edit(project / "drawbar.toml", '"position_km"', '"postion"')
    update(project)
    assert [status for _, status in statuses(project)].count("failed") == 3
    assert_same(results(project), before)
    edit(project / "drawbar.toml", '"postion"', '"position_km"')
    assert update(project) == []
    assert [status for _, status in statuses(project)] == ["archived", "ok", "ok", "ok"]
    assert lake_of(project).files()["message"].is_null().all()


def test_a_broken_train_stops_processing_but_not_reading(project):
    train = project / "trains/long.toml"
    good = train.read_text()
    train.write_text("not toml")
    with pytest.raises(DrawbarError, match=r"long\.toml"):
        update(project)
    shutil.rmtree(project / "logs")
    train.write_text(good)
    assert update(project) == ALL


def test_a_release_that_computes_otherwise_recomputes_everything_from_the_lake(project, monkeypatch):
    update(project)
    shutil.rmtree(project / "logs")
    monkeypatch.setattr(dependencies, "PROCESSING_VERSION", "later")
    assert update(project) == ALL
    assert update(project) == []


def test_a_lost_part_is_computed_again(project):
    update(project)
    before = results(project)
    lake_of(project).parts("phases")[0].unlink()
    assert update(project) == run_ids(project) == ALL
    assert_same(results(project), before)
