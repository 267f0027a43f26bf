"""A failure in one leg or one stage harms nothing else, and is not hidden."""

import signal
import subprocess

import pytest

from drawbar.pipelines import flows
from drawbar.pipelines.flows import stages
from drawbar.pipelines.stages.savings import legs, stage
from support.cli import drawbar, query
from support.lakes import KILLED_AT_RENAME, lake_of, log, make_project, put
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


@pytest.mark.parametrize(("error", "patience_s"), [(MemoryError, 60), (KeyboardInterrupt, 0)])
def test_savings_that_fail_or_take_long_keep_their_finished_batches_and_hold_back_no_run(
    tmp_path, monkeypatch, error, patience_s
):
    flows.ingest(make_project(tmp_path, runs=1))
    put(tmp_path, "1.csv", log(1))
    solved, solve = [], stage._solved

    def fail_at_the_second_batch(work, *others):
        solved.append({task.leg.row["run_id"] for task in work.tasks})
        if len(solved) == 2:
            raise error
        return solve(work, *others)

    monkeypatch.setattr(stage, "_solved", fail_at_the_second_batch)
    monkeypatch.setattr(stages, "PUBLISH_AFTER_S", patience_s)
    with pytest.raises(error):
        flows.run(tmp_path)
    assert len(query(tmp_path, "FROM runs")) == 2
    assert len(lake_of(tmp_path).parts("savings")) == 1
    flows.run(tmp_path)
    assert solved[2:] == [solved[1]]
    assert len(query(tmp_path, "SELECT DISTINCT run_id FROM savings")) == 2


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
