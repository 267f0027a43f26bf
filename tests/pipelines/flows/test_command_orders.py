"""Commands in any order, on any project however empty, end without a traceback."""

import shutil
from pathlib import Path
from tempfile import mkdtemp

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from drawbar.pipelines.warehouse import catalog
from support.cli import drawbar, query
from support.lakes import edit, log, make_project, put

NUMBERS = st.sampled_from([0, 3, 6, 1])  # the first three are of one type, which is enough to calibrate it


def succeeds(project, *arguments):
    outcome = drawbar(*arguments, "-p", project)
    assert outcome.status == 0, outcome.err
    return outcome


def standing_still(rows):
    return rows.head(60).with_columns(position_km=1.0, speed_kmh=0.0, state=pl.lit("standstill"))


class Commands(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.project = make_project(Path(mkdtemp()))

    def teardown(self):
        try:
            succeeds(self.project, "run")
            assert succeeds(self.project, "status", "--json").json()["behind"] == []
        finally:
            shutil.rmtree(self.project)

    def command(self, *arguments):
        """It may be refused with a message. `drawbar` lets any other error through."""
        outcome = drawbar(*arguments, "-p", self.project)
        assert outcome.status == 0 or (outcome.status == 1 and "error: " in outcome.err), outcome.err

    @initialize(numbers=st.sampled_from([(0, 3, 6), (1,), ()]))
    def start(self, numbers):
        for number in numbers:
            put(self.project, f"{number}.csv", log(number))
        if numbers:
            succeeds(self.project, "run")

    @rule(number=NUMBERS, change=st.sampled_from([pl.DataFrame.clone, standing_still, lambda rows: rows.head(1)]))
    def add_or_edit_a_file(self, number, change):
        put(self.project, f"{number}.csv", change(log(number)))

    @rule(number=NUMBERS)
    def remove_a_file(self, number):
        (self.project / "logs" / f"{number}.csv").unlink(missing_ok=True)

    @rule(flags=st.sampled_from([(), ("--no-savings",)]))
    def run(self, flags):
        succeeds(self.project, "run", *flags)

    @rule(number=NUMBERS, whole_file=st.booleans(), flags=st.sampled_from([(), ("--undo",)]))
    def forget(self, number, whole_file, flags):
        self.command("forget", f"logs/{number}.csv" if whole_file else f"R{number:04}", *flags)

    @rule(flags=st.sampled_from([(), ("--activate", "catalogue"), ("--activate", "1"), ("--release",)]))
    def calibrate(self, flags):
        self.command("calibrate", *flags)

    @rule(name=st.sampled_from(["report", "status"]))
    def look(self, name):
        self.command(name)


TestCommands = Commands.TestCase
TestCommands.settings = settings(max_examples=8, stateful_step_count=10)


def answers_everything(project):
    for name in catalog.queries():
        succeeds(project, "sql", "--query", name)
    for command in ("report", "status"):
        succeeds(project, command)
    assert (project / "warehouse" / "report.html").stat().st_size


def test_a_run_after_forget_keeps_the_other_runs_and_their_savings(tmp_path):
    make_project(tmp_path, runs=3)
    succeeds(tmp_path, "run")
    succeeds(tmp_path, "forget", "R0001")
    assert "R0001" not in (tmp_path / "warehouse" / "report.html").read_text(encoding="utf-8")
    succeeds(tmp_path, "run")
    saved = query(tmp_path, "SELECT DISTINCT run_id FROM savings WHERE saving_kwh > 0 ORDER BY 1")
    assert saved == [{"run_id": "R0000"}, {"run_id": "R0002"}]
    for run_id in ("R0000", "R0002"):
        succeeds(tmp_path, "forget", run_id)
    succeeds(tmp_path, "run")
    assert query(tmp_path, "FROM runs") == []
    answers_everything(tmp_path)


@pytest.mark.parametrize("with_line", [True, False])
def test_a_project_whose_only_run_never_moves_gets_a_report(tmp_path, with_line):
    put(make_project(tmp_path), "parked.csv", standing_still(log(0)))
    if not with_line:
        shutil.rmtree(tmp_path / "lines")
    succeeds(tmp_path, "run")
    [run] = query(tmp_path, "SELECT distance_km, flags FROM runs")
    assert run["distance_km"] == 0 and "no_movement" in run["flags"]
    answers_everything(tmp_path)


def test_savings_follow_a_calibration_or_are_called_outdated(tmp_path):
    def saving():
        return query(tmp_path, "SELECT sum(saving_kwh) AS kwh, bool_or(outdated) AS outdated FROM savings")[0]

    make_project(tmp_path)
    for number in (0, 3, 6):
        put(tmp_path, f"{number}.csv", log(number))
    succeeds(tmp_path, "run")
    report = tmp_path / "warehouse" / "report.html"
    calibrated, page = saving(), report.read_bytes()
    succeeds(tmp_path, "calibrate", "--activate", "catalogue")
    assert not saving()["outdated"] and saving()["kwh"] != pytest.approx(calibrated["kwh"], rel=0.01)
    assert report.read_bytes() != page
    assert "up to date" in succeeds(tmp_path, "status").out

    succeeds(tmp_path, "calibrate", "--release")
    assert saving() == calibrated
    edit(tmp_path / "lines" / "ridge" / "stations.csv", "Port", "Harbour")
    succeeds(tmp_path, "calibrate")
    assert saving()["kwh"] == pytest.approx(calibrated["kwh"])
    for number in (0, 3, 6, 9):  # these runs use a tenth more, so that `run` refits
        again = log(number).with_columns(pl.col("time").dt.offset_by("20d"), pl.col("run_id") + "b")
        put(tmp_path, f"{number}b.csv", again.with_columns(pl.col("energy_kwh") * 1.1))
    succeeds(tmp_path, "run", "--no-savings")
    assert saving()["outdated"]
    assert "savings are outdated" in succeeds(tmp_path, "status").out
    assert "outdated" in succeeds(tmp_path, "sql", "--query", "savings_by_type").err
    assert "earlier calibration" in report.read_text(encoding="utf-8")
