"""Replacing the database under open clients. Windows is simulated by the errors that it gives."""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import duckdb
import pytest

from drawbar.pipelines.lake import writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.warehouse import replacement
from support.cli import drawbar, query
from support.lakes import fingerprint
from support.stretches import frames_of, publish, published, run_of, store

COUNT = "SELECT count(*) AS n FROM runs JOIN samples USING (run_id)"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return published(tmp_path_factory.mktemp("original"), [run_of("a", 100), run_of("b", 200)])


@pytest.fixture
def project(original, tmp_path):
    return shutil.copytree(original, tmp_path / "project")


def database(project):
    return project / "warehouse/drawbar.duckdb"


def add_run(project, name):
    store(project, frames_of([run_of(name, 1)]), name)
    assert publish(project)


def runs_in(path):
    with duckdb.connect(path, read_only=True) as db:
        return "".join(run_id for (run_id,) in db.sql("SELECT run_id FROM runs ORDER BY 1").fetchall())


def databases(project):
    return sorted(path.name for path in (project / "warehouse").glob("*.duckdb"))


@contextmanager
def open_on_windows(path, read_only):
    """An open file cannot be replaced or deleted there, and one that is open for writing cannot be copied."""

    def refusing(function, position):
        def call(*arguments, **options):
            if Path(arguments[position]) == path:
                raise PermissionError(13, "Access is denied", str(arguments[0]))
            return function(*arguments, **options)

        return call

    with (
        duckdb.connect(path, read_only=read_only) as client,
        patch.object(os, "replace", refusing(os.replace, 1)),
        patch.object(os, "unlink", refusing(os.unlink, 0)),
        patch.object(shutil, "copyfile", shutil.copyfile if read_only else refusing(shutil.copyfile, 0)),
    ):
        yield client


@pytest.mark.parametrize("read_only", [True, False])
def test_a_file_that_cannot_be_replaced_is_swapped_when_its_client_closes(project, caplog, read_only):
    with open_on_windows(database(project), read_only) as client:
        add_run(project, "c")
        add_run(project, "d")
        assert f"{database(project)} is open in another program" in caplog.text
        assert query(project, COUNT) == [{"n": 4}]
        assert client.sql(COUNT).fetchall() == [(2,)]
        assert databases(project) == ["drawbar.duckdb", "drawbar.new-2.duckdb"]
    assert not publish(project)
    assert (databases(project), runs_in(database(project))) == (["drawbar.duckdb"], "abcd")


def test_an_older_pending_file_that_is_open_is_never_taken_for_the_newest(project):
    with open_on_windows(database(project), read_only=True):
        add_run(project, "c")
    with open_on_windows(project / "warehouse/drawbar.new-1.duckdb", read_only=True):
        add_run(project, "d")
        assert query(project, COUNT) == [{"n": 4}]
    assert query(project, COUNT) == [{"n": 4}]
    assert (databases(project), runs_in(database(project))) == (["drawbar.duckdb"], "abcd")


def test_a_file_that_a_client_has_locked_is_not_called_damaged(project):
    with open_on_windows(database(project), read_only=False):
        with writing(open_project(project)):
            assert query(project, COUNT) == [{"n": 2}]
        outcome = drawbar("sql", COUNT, "-p", project, "--format", "json")
    assert (outcome.json(), "damaged" in outcome.err) == ([{"n": 2}], False)


def test_reading_by_another_path_writes_nothing(project, tmp_path):
    moved = project.rename(tmp_path / "another path")
    before = fingerprint(moved)
    assert query(moved, COUNT) == [{"n": 2}]
    assert drawbar("status", "-p", moved).status == 0
    assert fingerprint(moved) == before


@pytest.mark.skipif(sys.platform != "linux", reason="it tests Linux's way to tell that a file is open")
def test_an_update_reuses_the_previous_file_unless_someone_may_still_read_it(project, monkeypatch, tmp_path):
    def copies_to_add(name):
        with patch.object(shutil, "copyfile", wraps=shutil.copyfile) as copy:
            add_run(project, name)
        return copy.call_count

    monkeypatch.setattr(replacement, "MIN_SPARE_BYTES", 0)
    assert copies_to_add("c") == 1
    with database(project).open("rb") as reader:
        content = database(project).read_bytes()
        assert copies_to_add("d") == 0
        os.link(database(project), tmp_path / "backup.duckdb")
        assert copies_to_add("e") == 1
        assert reader.read() == content
    assert copies_to_add("f") == 1
    assert runs_in(tmp_path / "backup.duckdb") == "abcd"
    store(project, None, "c")
    assert copies_to_add("g") == 0
    assert runs_in(database(project)) == "abdefg"
