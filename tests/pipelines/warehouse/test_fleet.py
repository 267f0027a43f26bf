"""From a simulated fleet's logs to the warehouse."""

import pytest
from pytest import approx

from drawbar.data.fleet import Fleet
from drawbar.pipelines.cli.demo.simulated import write_project
from support.cli import drawbar
from support.stretches import analysis, by_run, rows


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    write_project(folder, Fleet(runs=27, seed=41, wasteful=(13,)))
    assert drawbar("run", "--no-savings", "-p", folder).status == 0
    return folder


def test_the_planted_wasteful_run_is_the_first_outlier(project):
    assert analysis(project, "outliers")[0]["run_id"] == "R0013"


def test_runs_name_the_active_calibration_and_are_priced_with_it(project):
    active = {row["train_type"]: row for row in rows(project, "FROM calibrations WHERE active")}
    assert len(active) == 3
    for run in by_run(project, "runs").values():
        assert run["calibration_id"] == active[run["train_type"]]["calibration_id"]
    for each in rows(
        project, "SELECT train_type, sum(auxiliary_kwh) / sum(duration_s) * 3600 AS kw FROM phases GROUP BY 1"
    ):
        assert each["kw"] == approx(active[each["train_type"]]["auxiliary_kw"])


def test_legs_and_standing_add_up_to_the_run(project):
    parts = rows(
        project,
        "SELECT run_id, sum(energy_kwh) AS kwh FROM (SELECT run_id, energy_kwh FROM legs "
        "UNION ALL SELECT run_id, energy_kwh FROM phases WHERE leg IS NULL) GROUP BY run_id",
    )
    runs = by_run(project, "runs")
    assert {row["run_id"]: row["kwh"] for row in parts} == approx({key: run["energy_kwh"] for key, run in runs.items()})


def test_the_causes_in_energy_by_phase_add_up_to_its_energy(project):
    added = ("kinetic", "gravity", "resistance", "curves", "tunnels", "braking", "losses", "auxiliary")
    table = analysis(project, "energy_by_phase")
    assert len(table) == 12
    for row in table:
        total = sum(row[f"{name}_kwh"] for name in added) - row["unexplained_kwh"] - row["regenerated_kwh"]
        assert total == approx(row["energy_kwh"], abs=0.6)


def test_every_row_that_was_read_is_accounted_for(project):
    counts = [row for row in analysis(project, "data_quality") if row["topic"] == "rows"]
    assert sum(row["n"] for row in counts) == counts[0]["total"] > 20_000
