"""A failure in one leg or one stage harms nothing else, and is not hidden."""

import signal
import subprocess

from drawbar.pipelines.stages.savings import legs
from support.cli import drawbar, query
from support.lakes import KILLED_AT_RENAME, make_project
from support.places import copy_shared


def behind(project):
    return drawbar("status", "--json", "-p", project).json()["behind"]


def test_status_names_a_stage_that_was_killed_until_that_stage_has_finished(tmp_path):
    make_project(tmp_path, runs=1)
    killed = subprocess.run([*KILLED_AT_RENAME, "lake/savings", "1", "run", "-p", tmp_path])
    assert killed.returncode == -signal.SIGKILL
    assert "the stage `savings` did not finish" in behind(tmp_path)
    assert drawbar("run", "--no-savings", "-p", tmp_path).status == 0
    assert behind(tmp_path) == ["the stage `savings` did not finish"]
    assert drawbar("run", "-p", tmp_path).status == 0
    assert behind(tmp_path) == []


def test_a_leg_on_which_the_comparison_fails_gets_a_reason_and_the_others_a_saving(tmp_path, monkeypatch):
    assess = legs.assess
    monkeypatch.setattr(legs, "assess", lambda leg: 1 / 0 if leg.row["run_id"] == "R0000" else assess(leg))
    assert drawbar("run", "-p", make_project(tmp_path, runs=2)).status == 0
    found = query(tmp_path, "SELECT DISTINCT run_id, reason FROM savings ORDER BY 1")
    assert [row["reason"] for row in found] == ["The comparison failed (ZeroDivisionError: division by zero).", None]


def test_a_phone_ride_with_a_hole_at_its_departure_gives_every_leg_a_row(tmp_path):
    project = copy_shared("faults/sensors/crash-in-savings", tmp_path)
    assert drawbar("run", "-p", project).status == 0
    [found] = query(
        project, "SELECT count(*) AS legs, count(savings.leg) AS rows FROM legs LEFT JOIN savings USING (run_id, leg)"
    )
    assert found["rows"] == found["legs"] >= 5
