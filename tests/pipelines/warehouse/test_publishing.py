import os
import re
import shutil
import subprocess
import sys

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.lake import writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.warehouse.catalog import queries, relations
from drawbar.pipelines.warehouse.dictionary import dictionary
from drawbar.pipelines.warehouse.quoting import quote
from drawbar.pipelines.warehouse.relation import SQL_DIR
from support.cli import drawbar, query
from support.places import ROOT
from support.stretches import analysis, frames_of, make_project, publish, published, rows, run_of, store, train_file

COUNT = "SELECT count(*) AS n FROM samples"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return published(tmp_path_factory.mktemp("original"), [run_of("a", 100), run_of("b", 200)])


@pytest.fixture
def project(original, tmp_path):
    """A copy, whose database still names the original's lake."""
    return shutil.copytree(original, tmp_path / "project")


def database(folder):
    return folder / "warehouse" / "drawbar.duckdb"


def directly(folder, sql):
    """As another client sees the file."""
    with duckdb.connect(database(folder), read_only=True) as db:
        return db.sql(sql).fetchall()


def snapshot(folder):
    return {
        path: (path.stat().st_mtime_ns, path.read_bytes())
        for path in folder.rglob("*")
        if path.is_file() and path.name != "lock"
    }


def test_the_registry_comments_on_every_table_column_and_macro(original):
    registered = {(r.name, name): column.comment for r in relations() for name, column in r.columns.items()}
    columns = directly(original, "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal")
    assert {(table, name): comment for table, name, comment in columns} == registered
    objects = directly(
        original,
        "SELECT table_name, comment FROM duckdb_tables() UNION SELECT view_name, comment FROM duckdb_views() WHERE NOT "
        "internal UNION SELECT function_name, comment FROM duckdb_functions() WHERE NOT internal",
    )
    assert dict(objects) == {each.name: each.meaning for each in relations() if each.kind != "step"}
    assert len(rows(original, "FROM dictionary")) == len(registered)


def test_every_measure_has_a_unit(original):
    bare = rows(original, "FROM dictionary WHERE data_type = 'DOUBLE' AND comment NOT LIKE '%]'")
    # There each row is another parameter, with its unit in its name.
    assert [row for row in bare if row["table_name"] != "calibration_parameters"] == []


def test_no_sql_file_lies_unused():
    folders = ("tables", "views", "macros", "steps", "queries")
    files = {path.stem for folder in folders for path in SQL_DIR.glob(f"{folder}/*.sql")}
    assert files == {each.name for each in relations()} | queries().keys() | {"changed_from"}


def test_stored_views_and_macros_avoid_the_if_function_that_duckdb_1_4_lacks():
    stored = [each for each in relations() if each.kind in ("view", "macro")]
    assert [each.name for each in stored if re.search(r"\bif\(", each.sql)] == []


def test_the_data_dictionary_is_current():
    page = (ROOT / "docs" / "dictionary.md").read_text(encoding="utf-8")
    assert page == dictionary(), "python -m drawbar.pipelines.warehouse.dictionary docs/dictionary.md"


@given(st.text(st.characters(min_codepoint=1, codec="utf-8") | st.sampled_from("'\"\\;$"), min_size=1))
def test_quoted_text_stays_text(text):
    name = quote(text, '"')
    result = duckdb.sql(f"SELECT {quote(text)} AS {name}")
    assert (result.columns, result.fetchall()) == ([text], [(text,)])


def test_an_empty_lake_gives_the_same_tables_with_no_rows(tmp_path, original):
    published(tmp_path, [])
    assert rows(tmp_path, "FROM dictionary") == rows(original, "FROM dictionary")
    assert directly(tmp_path, COUNT) == [(0,)]
    assert {name for name in queries() if analysis(tmp_path, name)} <= {"costs", "data_quality"}


def test_nothing_new_touches_nothing(original):
    before = snapshot(original)
    assert not publish(original)
    rows(original, COUNT)
    assert snapshot(original) == before


def test_the_sound_totals_add_up_the_sound_stretches(tmp_path):
    runs = [run_of("sound", 100), run_of("noted", 200, flags="wheel_slip"), run_of("doubted", 300, flags="long_gap")]
    published(tmp_path, [*runs, run_of("unpriced", 400, train_type="unknown")])
    for view in ("sound_stretches", "sound_totals"):
        found = rows(tmp_path, f"SELECT run_id, sum(energy_kwh) AS kwh FROM {view} GROUP BY run_id")
        assert {row["run_id"]: row["kwh"] for row in found} == {"sound": 100, "noted": 200}


def test_an_edited_train_or_price_reprices_history(project):
    make_project(project, "[prices]\nper_kwh = 2", {"emu": train_file(traction="efficiency = 0.5")})
    assert publish(project)
    assert directly(project, "SELECT energy_kwh, cost FROM runs") == [(200, 400), (400, 800)]


@pytest.mark.parametrize("name", ["it's [a] *?", "run_id=x $parts 铁路"])
def test_samples_are_found_from_anywhere_after_a_move(project, tmp_path, monkeypatch, name):
    moved = project.rename(tmp_path / name)
    shutil.copytree(moved, tmp_path / "it's [a] decoy")
    monkeypatch.chdir(tmp_path)
    assert query(name, COUNT) == [{"n": 2}]
    assert publish(moved)
    monkeypatch.chdir("/")
    assert directly(moved, "SELECT run_id FROM samples") == [("a",), ("b",)]
    assert directly(moved, "SELECT lake_path FROM warehouse_info") == [(str(moved / "warehouse" / "lake"),)]


def test_a_backslash_in_the_path_is_refused_by_name(project, tmp_path):
    assert "backslash" in drawbar("sql", COUNT, "-p", project.rename(tmp_path / "a\\b")).err


def test_mending_a_move_changes_no_figure_and_needs_no_train_file(project):
    (project / "trains" / "emu.toml").write_text("broken")
    assert query(project, "SELECT energy_kwh FROM runs") == [{"energy_kwh": 100}, {"energy_kwh": 200}]


def test_a_moved_project_is_read_while_another_command_writes(project, tmp_path):
    rows(project, COUNT)
    moved = project.rename(tmp_path / "new")
    with writing(open_project(moved)):
        assert rows(moved, COUNT) == [{"n": 2}]


def _garble(path):
    content = path.read_bytes()
    path.write_bytes(content[:20_000] + bytes(len(content) - 20_000))


DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "overwritten": lambda path: path.write_text("not a database"),
    "cut short": lambda path: os.truncate(path, path.stat().st_size // 2),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_query_rebuilds_a_lost_database(project, damage):
    DAMAGES[damage](database(project))
    assert query(project, "SELECT sum(energy_kwh) AS kwh FROM phases") == [{"kwh": 300}]


def test_a_damaged_block_is_never_carried_into_the_next_database(project):
    store(project, frames_of([run_of("c", 1)]))
    _garble(database(project))
    assert publish(project)
    assert directly(project, "SELECT sum(energy_kwh) FROM phases") == [(301,)]


def test_a_newer_format_is_refused_untouched(project):
    with duckdb.connect(database(project)) as db:
        db.execute("UPDATE warehouse_info SET format_version = format_version + 1")
    before = snapshot(project)
    with pytest.raises(DrawbarError, match="newer than this Drawbar"):
        publish(project)
    outcome = drawbar("sql", "FROM runs", "-p", project)
    assert (outcome.status, "Upgrade Drawbar" in outcome.err, snapshot(project)) == (1, True, before)


def test_a_build_that_fails_leaves_the_last_database(project):
    store(project, frames_of([run_of("c", 1)]), "last")
    with writing(open_project(project)) as lake:
        lake.parts("legs")[-1].write_text("damaged")
    with pytest.raises(DrawbarError, match="the last one stays"):
        publish(project)
    assert directly(project, "SELECT count(*) FROM runs") == [(2,)]
    assert not list(project.rglob("*building*"))


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_connection_in_this_process_neither_blocks_nor_breaks(project, read_only):
    rows(project, COUNT)
    with duckdb.connect(database(project), read_only=read_only) as analyst:
        assert rows(project, COUNT) == [{"n": 2}]
        store(project, frames_of([run_of("c", 1)]))
        assert publish(project)
        assert rows(project, COUNT) == [{"n": 3}]
        assert analyst.sql("SELECT count(*) FROM runs JOIN samples USING (run_id)").fetchall() == [(2,)]


def test_a_client_that_writes_from_another_process_neither_blocks_nor_spoils(project):
    script = (
        "import duckdb, sys; db = duckdb.connect(sys.argv[1]); db.execute('DELETE FROM legs');"
        "print(flush=True); input();"
        "db.execute('DELETE FROM sections'); print(db.sql('SELECT count(*) FROM runs').fetchall(), flush=True); input()"
    )
    rows(project, COUNT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, database(project)], **pipes) as analyst:
        analyst.stdout.readline()
        assert rows(project, COUNT) == [{"n": 2}]
        store(project, frames_of([run_of("c", 1)]))
        assert publish(project)
        print(file=analyst.stdin, flush=True)
        assert analyst.stdout.readline() == "[(2,)]\n"
        assert rows(project, "SELECT count(*) AS n FROM legs JOIN sections USING (run_id)") == [{"n": 3}]
        print(file=analyst.stdin, flush=True)
