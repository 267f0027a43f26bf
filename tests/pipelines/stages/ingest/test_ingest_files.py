"""Whatever happens to the files, each run is in the lake once."""

import os
import shutil

import polars as pl
import pytest
import xlsxwriter

from drawbar.pipelines.stages.ingest import ingest_files, loading, log_files
from support.cli import drawbar
from support.lakes import (
    add_settings,
    assert_as_from_scratch,
    assert_same,
    edit,
    fingerprint,
    lake_of,
    later,
    log,
    make_project,
    put,
    results,
    run_ids,
    statuses,
    update,
)


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project")


def nameless(number):
    return log(number).drop("run_id")


def test_small_files_share_their_parts_and_only_a_new_one_is_read(project):
    make_project(project, runs=3)
    assert update(project) == ["R0000", "R0001", "R0002"]
    assert len(lake_of(project).manifest.raw) == len(lake_of(project).parts("samples")) == 1
    put(project, "3.csv", log(3))
    assert update(project) == ["R0003"]
    assert_as_from_scratch(project)


def test_a_touched_file_is_not_read_again(project):
    path = put(project, "a.csv", log(0))
    update(project)
    version = lake_of(project).version
    os.utime(path, (0, 0))
    assert update(project) == []
    assert lake_of(project).version == version


def test_a_correction_that_keeps_the_size_and_the_time_is_seen(project):
    path = put(project, "a.csv", log(0))
    update(project)
    before = path.stat()
    path.write_text(path.read_text().replace("R0000", "R9999"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    update(project)
    assert run_ids(project) == ["R9999"]


@pytest.mark.parametrize("rows", [log, nameless])
def test_a_file_that_is_seen_at_every_stage_of_being_written_gives_its_run_once(project, rows):
    whole = put(project, "a.csv", rows(0)).read_bytes()
    for length in (0, 20, whole.index(b"\n") + 1, whole.index(b"\n") + 30, len(whole) // 2, len(whole) - 3, len(whole)):
        (project / "logs/a.csv").write_bytes(whole[:length])
        update(project)
    assert statuses(project) == [("logs/a.csv", "ok")]
    assert len(run_ids(project)) == 1
    assert_as_from_scratch(project)


def test_a_file_that_fails_while_it_changes_waits_for_the_next_run(project, monkeypatch):
    (project / "logs/a.xlsx").write_bytes(b"PK\x03\x04 the beginning of a workbook")
    plan = loading.plan_loads

    def plan_as_the_writer_goes_on(*arguments):
        with (project / "logs/a.xlsx").open("ab") as file:
            file.write(b" and some more")
        return plan(*arguments)

    monkeypatch.setattr(log_files, "plan_loads", plan_as_the_writer_goes_on)
    update(project)
    assert statuses(project) == [("logs/a.xlsx", "waiting")]


def test_a_file_that_grew_and_was_then_rotated_gives_its_run_once(project):
    put(project, "current.csv", nameless(0).head(300))
    update(project)
    put(project, "monday.csv", nameless(0))
    put(project, "current.csv", nameless(1))
    update(project)
    assert run_ids(project) == ["current", "monday"]
    assert_as_from_scratch(project)


@pytest.mark.parametrize(
    "correct",
    [
        lambda rows: rows.with_columns(pl.col("mass_t") + 100),
        lambda rows: rows.with_columns(run_id=pl.lit("corrected")),
        lambda rows: pl.concat([rows[:200], rows[260:]]),
        lambda rows: later(rows, days=365),
        lambda rows: later(rows, minutes=5),
        lambda rows: rows.with_columns(pl.col("speed_kmh") * 1.02),
        lambda rows: rows.slice(3).with_columns(run_id=pl.lit("corrected")),
    ],
    ids=["mass", "id", "middle cut", "year", "clock", "speed", "id and head"],
)
def test_a_corrected_file_replaces_its_runs(project, correct):
    make_project(project, runs=2)
    update(project)
    put(project, "0.csv", correct(log(0)))
    assert len(update(project)) == 1
    assert statuses(project) == [("logs/0.csv", "ok"), ("logs/1.csv", "ok")]
    assert_as_from_scratch(project)


@pytest.mark.parametrize("rows", [log, nameless])
@pytest.mark.parametrize("part", [slice(200, 500), slice(200, None), slice(0, 300), slice(0, 0)])
def test_a_version_with_less_at_an_end_leaves_the_other_rows_and_names_forget(project, rows, part):
    put(project, "a.csv", rows(0))
    update(project)
    before = results(project)
    put(project, "a.csv", rows(0)[part])
    outcome = drawbar("ingest", "-p", project)
    assert "drawbar forget --archived logs/a.csv" in outcome.out + outcome.err
    assert_same(results(project), before)
    assert drawbar("forget", "--archived", "logs/a.csv", "-p", project).status == 0
    assert_as_from_scratch(project)


def test_a_correction_that_fails_keeps_the_earlier_runs_until_it_is_mended(project):
    path = put(project, "a.csv", log(0))
    update(project)
    good = results(project)
    path.write_text("no,such,columns\n1,2,3\n")
    update(project)
    assert statuses(project) == [("logs/a.csv", "failed"), ("logs/a.csv", "ok")]
    assert_same(results(project), good)
    put(project, "a.csv", log(0).with_columns(run_id=pl.lit("corrected")))
    update(project)
    assert (statuses(project), run_ids(project)) == ([("logs/a.csv", "ok")], ["corrected"])


@pytest.mark.parametrize("seen_gone", [True, False])
@pytest.mark.parametrize(("rows", "expected"), [(log, ["R0000", "R0005"]), (nameless, ["today", "today#2"])])
def test_a_name_used_again_for_another_recording_erases_nothing(project, seen_gone, rows, expected):
    path = put(project, "today.csv", rows(0))
    update(project)
    if seen_gone:
        path.unlink()
        update(project)
    put(project, "today.csv", rows(5))
    update(project)
    assert run_ids(project) == expected
    assert statuses(project) == [("logs/today.csv", "archived"), ("logs/today.csv", "ok")]


@pytest.mark.parametrize("rows", [log, nameless])
def test_an_export_of_the_latest_rows_loses_none_as_it_rolls_on(project, rows, caplog):
    whole = make_project(project.with_name("whole"))
    put(whole, "latest.csv", rows(0))
    update(whole)
    for start in range(0, len(rows(0)) - 350, 150):
        put(project, "latest.csv", rows(0).slice(start, 500))
        update(project)
    assert_same(*({**results(each), "rejected": pl.DataFrame()} for each in (project, whole)))
    assert "another recording" not in caplog.text


def test_another_trains_log_of_the_same_hour_under_the_same_name_erases_nothing(project, caplog):
    put(project, "export.csv", log(0))
    update(project)
    put(project, "export.csv", log(1).with_columns(pl.col("time") - (log(1)["time"][0] - log(0)["time"][0])))
    update(project)
    assert run_ids(project) == ["R0000", "R0001"]
    assert "another recording" in caplog.text


def heavier(number):
    return log(number).with_columns(pl.col("mass_t") + 100)


def test_a_correction_under_a_new_name_replaces_the_file_that_goes_as_it_comes(project):
    path = put(project, "a.csv", log(0))
    update(project)
    path.unlink()
    put(project, "a_fixed.csv", heavier(0))
    update(project)
    assert statuses(project) == [("logs/a_fixed.csv", "ok")]
    assert_as_from_scratch(project)


@pytest.mark.parametrize(
    "other",
    [
        lambda: log(0).select("run_id", "time", "energy_kwh", speed_kmh=pl.lit(None, pl.Float64)),
        lambda: log(0).with_columns(run_id=pl.lit("twin")),
        lambda: log(0).slice(300),
    ],
    ids=["its meter", "another id", "a part"],
)
def test_a_file_that_is_archived_as_a_like_one_comes_keeps_its_rows(project, other):
    path = put(project, "a.csv", log(0))
    update(project)
    path.unlink()
    put(project, "b.csv", other())
    update(project)
    assert statuses(project) == [("logs/a.csv", "archived"), ("logs/b.csv", "ok")]


def test_two_copies_that_are_corrected_in_turn_are_doubted_in_between_and_end_corrected(project):
    for name in ("a.csv", "b.csv"):
        put(project, name, log(0))
    update(project)
    put(project, "b.csv", heavier(0))
    update(project)
    assert "two_recorders" in results(project)["runs"]["flags"].item()
    put(project, "a.csv", heavier(0))
    update(project)
    assert statuses(project) == [("logs/a.csv", "duplicate"), ("logs/b.csv", "ok")]
    assert_as_from_scratch(project)


def test_an_archived_file_that_comes_back_corrected_replaces_its_runs(project):
    path = put(project, "a.csv", log(0))
    update(project)
    path.unlink()
    update(project)
    put(project, "a.csv", log(0).with_columns(pl.col("mass_t") + 100))
    update(project)
    assert_as_from_scratch(project)


def test_a_renamed_file_is_not_read_again_and_names_its_run_anew(project):
    path = put(project, "a.csv", nameless(0))
    update(project)
    raw = lake_of(project).manifest.raw
    path.rename(project / "logs/b.csv")
    update(project)
    assert (run_ids(project), statuses(project)) == (["b"], [("logs/b.csv", "ok")])
    assert lake_of(project).manifest.raw == raw


def test_a_file_moved_to_another_folder_is_not_even_processed(project):
    path = put(project, "a.csv", nameless(0))
    update(project)
    (project / "logs/done").mkdir()
    path.rename(project / "logs/done/a.csv")
    assert update(project) == []
    assert statuses(project) == [("logs/done/a.csv", "ok")]


def test_two_files_that_swap_names_swap_runs(project):
    put(project, "a.csv", nameless(0)), put(project, "b.csv", nameless(1))
    update(project)
    put(project, "a.csv", nameless(1)), put(project, "b.csv", nameless(0))
    update(project)
    assert_as_from_scratch(project)


@pytest.mark.parametrize("together", [True, False])
def test_a_file_delivered_twice_is_read_once_even_after_the_first_is_archived(project, together):
    path = put(project, "a.csv", nameless(0))
    if not together:
        update(project)
    shutil.copyfile(path, project / "logs/a (1).csv")
    update(project)
    assert statuses(project) == [("logs/a (1).csv", "duplicate"), ("logs/a.csv", "ok")]
    path.unlink()
    assert update(project) == []
    assert run_ids(project) == ["a"]


def test_archived_logs_keep_their_runs_and_may_come_back(project):
    make_project(project, runs=2)
    update(project)
    before = results(project)
    shutil.move(project / "logs", project.parent / "archive")
    assert update(project) == []
    assert statuses(project) == [("logs/0.csv", "archived"), ("logs/1.csv", "archived")]
    assert_same(results(project), before)
    shutil.move(project.parent / "archive", project / "logs")
    assert update(project) == []
    assert statuses(project) == [("logs/0.csv", "ok"), ("logs/1.csv", "ok")]


def test_a_run_that_comes_in_two_files_is_joined_whichever_is_first(project):
    put(project, "late.csv", log(0).slice(400))
    update(project)
    put(project, "early.csv", log(0).head(450))
    update(project)
    whole = make_project(project.parent / "whole", runs=1)
    update(whole)
    assert results(project)["samples"].equals(results(whole)["samples"])


def test_files_of_one_name_from_different_days_are_parts_of_one_id(project):
    put(project, "monday/loco.csv", nameless(0)), put(project, "friday/loco.csv", nameless(9))
    assert update(project) == ["loco", "loco#2"]


def test_simultaneous_files_of_one_name_are_told_apart_by_their_folders(project):
    other = nameless(1).with_columns(pl.col("time") - pl.col("time").min() + log(0)["time"].min())
    put(project, "one/monday.csv", nameless(0))
    update(project)
    put(project, "two/monday.csv", other)
    update(project)
    assert run_ids(project) == ["one/monday", "two/monday"]
    assert_as_from_scratch(project)


def test_one_recording_saved_twice_under_one_name_is_one_run(project):
    path = put(project, "one/monday.csv", nameless(0))
    put(project, "two/monday.csv", nameless(0)).write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert update(project) == ["monday"]


def test_hidden_locked_and_unfinished_files_are_passed_over_and_unmatched_ones_are_listed(project):
    add_settings(project, '[[source]]\nfiles = "logs/*.csv"\n')
    for name in ("a[1].CSV", ".a.csv", "~$a.csv", "b.csv.part", ".cache/c.csv", "deeper/d.csv"):
        put(project, name, log(0))
    (project / "logs/loop").symlink_to(project / "logs")
    update(project)
    assert statuses(project) == [("logs/a[1].CSV", "ok"), ("logs/deeper/d.csv", "skipped")]


def test_a_source_that_matches_everything_leaves_out_what_drawbar_writes(project):
    add_settings(project, '[[source]]\nfiles = "**/*.*v"\n[[source]]\nfiles = "**/*.parquet"\n')
    put(project, "a.csv", log(0))
    update(project), update(project)
    assert statuses(project) == [("logs/a.csv", "ok")]


def test_two_sources_read_two_sheets_of_one_workbook(project):
    with xlsxwriter.Workbook(project / "logs/book.xlsx") as book:
        for number, sheet in enumerate(("up", "down", "spare")):
            log(number).with_columns(pl.col("time").dt.strftime("%Y-%m-%dT%H:%M:%S")).write_excel(book, sheet)
    add_settings(project, '[[source]]\nsheet = "up"\n[[source]]\nsheet = "down"\n')
    assert update(project) == ["R0000", "R0001"]
    edit(project / "drawbar.toml", "down", "spare")
    update(project)
    assert run_ids(project) == ["R0000", "R0002"]


def test_a_bad_file_is_recorded_once_and_leaves_when_it_is_removed(project):
    put(project, "good.csv", log(0))
    bad = [project / "logs" / name for name in ("bad.csv", "same.csv", os.fsdecode(b"caf\xe9.csv"))]
    for path in bad:
        path.write_bytes(b"\x00\x01\x02 not a table")
    assert update(project) == ["R0000"]
    assert [status for _, status in statuses(project)] == ["failed", "failed", "ok", "failed"]
    before = fingerprint(project)
    update(project)
    assert fingerprint(project) == before
    for path in bad:
        path.unlink()
    update(project)
    assert statuses(project) == [("logs/good.csv", "ok")]


def test_the_lake_names_no_absolute_path(project):
    make_project(project, runs=1)
    (project / "logs/bad.csv").write_text("no,such,columns\n1,2,3\n")
    update(project)
    assert str(project) not in (project / "warehouse/lake/manifest.json").read_text()
    assert str(project) not in lake_of(project).index("files").write_json()


def test_a_run_too_long_for_memory_is_refused_with_the_limit(project, monkeypatch):
    monkeypatch.setattr(ingest_files, "MAX_RUN_ROWS", 500)
    put(project, "short.csv", log(0).head(400)), put(project, "long.csv", log(1))
    assert update(project) == ["R0000"]
    assert "the limit is 500" in lake_of(project).files().filter(status="failed")["message"].item()


def test_links_that_loop_do_not_stop_the_other_files(tmp_path):
    logs = make_project(tmp_path, runs=1) / "logs"
    for name, target in {"self.csv": "self.csv", "up": "..", "here": ".", "gone.csv": "nowhere"}.items():
        (logs / name).symlink_to(target)
    assert update(tmp_path) == ["R0000"]
    found = dict(lake_of(tmp_path).files().select("path", "message").rows())
    assert (found["logs/0.csv"], "symbolic links" in found["logs/self.csv"]) == (None, True)
    assert found.keys() == {"logs/0.csv", "logs/self.csv"}


def test_meter_files_among_the_logs_are_not_read_as_logs(tmp_path):
    add_settings(make_project(tmp_path, runs=1), '[[meter]]\nfiles = "logs/billing*.csv"\n')
    (tmp_path / "logs/billing.csv").write_text("vehicle,time,energy_kwh\n1,2025-01-01 00:00,5\n")
    update(tmp_path)
    assert lake_of(tmp_path).files().sort("path")["kind"].to_list() == ["log", "meter"]
