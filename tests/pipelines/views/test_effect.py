"""`drawbar effect`, on a simulated fleet whose meters show a change that its motion does not."""

from dataclasses import replace

import polars as pl
import pytest

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs, write_logs
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar

RUNS, CHANGE, NEW_DRIVE = 36, "2026-03-20", 0.85


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One run a day. Every third is from a depot whose wagons drag, and the last half has a better drive."""
    folder = tmp_path_factory.mktemp("effect")
    copy_demo_inputs(folder)
    with (folder / "drawbar.toml").open("a") as settings:
        settings.write('\n[[source]]\nfiles = "logs/*.csv"\nkeep = ["Depot"]\n')
    opened = open_project(folder)
    line = replace(opened.line("ridge"), stations=opened.line("ridge").stations[:2])
    dragging = dict.fromkeys(range(0, RUNS, 3), 1.6)
    fleet = Fleet(runs=RUNS, days=RUNS, seed=2, metered_every=1, resistance_factors=dragging)
    runs = []
    for number, run in enumerate(simulate_fleet(line, {"short": opened.train("short")}, fleet)):
        meter = pl.col("energy_kwh") * (NEW_DRIVE if number >= RUNS / 2 else 1.0)
        runs.append(
            replace(run, log=run.log.with_columns(meter, Depot=pl.lit("East" if number in dragging else "West")))
        )
    write_logs(folder, runs)
    assert drawbar("run", "-p", folder).status == 0
    return folder


def test_a_change_is_measured_by_the_meters_against_the_time_before(project):
    before, after = drawbar("effect", "--change", CHANGE, "-p", project, "--json").json()
    assert list(after) == ["group", "n", "effect_percent", "low_percent", "high_percent", "running_time_percent"]
    assert (before["group"], before["n"], before["effect_percent"], after["n"]) == ("before", 18, 0, 18)
    assert after["low_percent"] < 100 * (NEW_DRIVE - 1) < after["high_percent"] < 0


def test_meter_files_show_the_change_as_a_meter_in_the_logs_does(project, tmp_path):
    copy_demo_inputs(tmp_path)
    with (tmp_path / "drawbar.toml").open("a") as settings:
        settings.write("\n[[meter]]\n")
    logs = pl.read_csv(project / "logs/*.csv").with_columns(vehicle=pl.lit("7"))
    for folder, rows in (("logs", logs.drop("energy_kwh", "Depot")), ("meters", _counter(logs))):
        (tmp_path / folder).mkdir(exist_ok=True)
        rows.write_csv(tmp_path / folder / "all.csv")
    assert drawbar("run", "-p", tmp_path).status == 0
    _, after = drawbar("effect", "--change", CHANGE, "-p", tmp_path, "--json").json()
    assert after["low_percent"] < 100 * (NEW_DRIVE - 1) < after["high_percent"] < 0


def _counter(logs):
    """One counter for all runs, read at the start and the end of each."""
    first = pl.col("energy_kwh").first()
    runs = logs.group_by("run_id").agg(pl.col("time").gather([0, -1]), used=pl.col("energy_kwh").last() - first)
    runs = runs.sort("run_id").with_columns(total=pl.col("used").cum_sum())
    counter = pl.concat_list(pl.col("total") - pl.col("used"), "total")
    return runs.select("time", energy_kwh=counter, vehicle=pl.lit("7")).explode("time", "energy_kwh")


def test_a_kept_column_gives_groups_against_their_mean(project):
    outcome = drawbar("effect", "--of", "depot", "-p", project)
    east, west = (line for line in outcome.out.splitlines() if line.startswith(("East", "West")))
    assert east.endswith("uses more") and west.endswith("uses less") and "from the meters" in outcome.out
    assert "no temperature" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Give either"),
        (("--of", "driver"), "They have: Depot"),
        (("--change", "20.3.2026"), "Write it as"),
        (("--change", "2027-01-01"), "give a date between"),
    ],
)
def test_a_request_that_cannot_be_answered_says_what_to_give(project, arguments, message):
    outcome = drawbar("effect", *arguments, "-p", project)
    assert outcome.status != 0 and message in outcome.err
