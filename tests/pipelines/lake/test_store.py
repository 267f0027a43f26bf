import json
import shutil
import time

import polars as pl
import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.lake import BusyError, store, writing
from drawbar.pipelines.lake.parts import write_part
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.ingest.sources import glob_pattern
from support.lakes import fingerprint, lake_of, log, make_project, put, update

NOTE = pl.DataFrame({"note": ["kept"]})


@pytest.fixture
def project(tmp_path):
    """In a folder whose name is a pattern and a Hive partition, and has a quote."""
    folder = make_project(tmp_path / "o'brien [1]" / "year=2026*")
    with writing(open_project(folder)) as lake:
        lake.put_record("notes", NOTE)
    return folder


def test_a_record_is_kept_and_the_same_record_again_changes_nothing(project):
    before = fingerprint(project)
    with writing(open_project(project)) as lake:
        lake.put_record("notes", NOTE)
    assert fingerprint(project) == before
    assert lake_of(project).record("notes").equals(NOTE)
    assert lake_of(project).record("other") is None


def test_a_reader_keeps_its_view_while_a_writer_commits(project):
    reader = lake_of(project)
    with writing(open_project(project)) as lake:
        lake.put_record("notes", NOTE.clear())
        lake.sweep()
    assert reader.record("notes").equals(NOTE)


def test_there_is_one_writer_at_a_time(project):
    opened = open_project(project)
    with writing(opened):
        assert store.is_busy(opened)
        with pytest.raises(BusyError), writing(opened, wait=False):
            pass
    assert not store.is_busy(opened)


def test_what_was_never_committed_is_cleared_away(project):
    before = fingerprint(project)
    root = lake_of(project).root
    write_part(root, "raw", NOTE)
    (root / "raw/half.parquet.tmp").write_bytes(b"PAR1")
    with writing(open_project(project)):
        assert fingerprint(project) == before


def test_replaced_samples_stay_a_week_and_other_parts_an_hour(project, monkeypatch):
    put(project, "a.csv", log(0))
    update(project)
    [samples], [phases] = lake_of(project).parts("samples"), lake_of(project).parts("phases")
    put(project, "a.csv", log(0).head(500))
    update(project)
    now = time.time()
    for hours, expected in ((0.9, (True, True)), (167, (True, False)), (169, (False, False))):
        monkeypatch.setattr(store.time, "time", lambda hours=hours: now + hours * 3600)
        with writing(open_project(project)) as lake:
            lake.sweep()
        assert (samples.exists(), phases.exists()) == expected
    assert lake_of(project).scan("samples").collect().height > 400


@pytest.mark.parametrize("damage", [None, b"", b'{"format": 1, "batc', b"[]", b'{"format": "one"}'])
def test_a_lost_manifest_deletes_nothing_and_the_spare_restores_it(project, damage):
    root = project / "warehouse/lake"
    (root / "manifest.json").unlink() if damage is None else (root / "manifest.json").write_bytes(damage)
    before = fingerprint(project)
    with pytest.raises(DrawbarError, match=r"manifest\.spare\.json"):
        update(project)
    assert fingerprint(project) == before
    shutil.copyfile(root / "manifest.spare.json", root / "manifest.json")
    assert lake_of(project).record("notes").equals(NOTE)


def test_a_newer_format_is_refused_whatever_else_it_holds(project):
    (project / "warehouse/lake/manifest.json").write_text(json.dumps({"format": 99, "unknown": []}))
    with pytest.raises(DrawbarError, match=r"format 99.*newer Drawbar"):
        lake_of(project)


@pytest.mark.parametrize(
    ("glob", "matches", "misses"),
    [
        ("logs/*.csv", ["logs/a.csv", "logs/A.CSV", "logs/a\nb.csv"], ["logs/a/b.csv", "logs/a.csv.gz", "logs/acsv"]),
        ("logs/**/*", ["logs/a", "logs/a/b/c.csv"], ["other/a"]),
        ("logs/[a-c]?.csv", ["logs/b1.csv", "logs/[a-c]1.csv"], ["logs/d1.csv", "logs/b.csv"]),
        ("logs/[!a].csv", ["logs/b.csv"], ["logs/a.csv"]),
        ("logs/a (1)+[z-a].csv", ["logs/a (1)+[z-a].csv"], ["logs/a 1z.csv"]),
    ],
)
def test_patterns_match_as_in_a_shell(glob, matches, misses):
    assert [path for path in [*matches, *misses] if glob_pattern(glob).fullmatch(path)] == matches
