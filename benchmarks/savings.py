"""The speed of the savings stage relative to the optimizer alone, and the size and opening time of the report.

    uv run python benchmarks/savings.py [--legs 900] [--report-runs 10000]

All logs are simulated. The report's part needs Chromium.
"""

import argparse
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.models import optimize
from drawbar.models.track.line import Station
from drawbar.pipelines import flows, warehouse
from drawbar.pipelines.cli.demo.simulated import LINE, copy_demo_inputs, write_logs
from drawbar.pipelines.lake import writing
from drawbar.pipelines.parallel_map import map_in_threads
from drawbar.pipelines.readers.project import Project, open_project
from drawbar.pipelines.stages.savings.stage import update_savings
from drawbar.pipelines.views.report import refresh_report, report_path

ENDS = Station("Mine", 2000.0), Station("Loop", 22_000.0)


def prepared(folder: Path, runs: int) -> Project:
    """A warehouse without savings, whose runs are each one leg of 20 km."""
    copy_demo_inputs(folder)
    project = open_project(folder)
    line = replace(project.line(LINE), stations=ENDS)
    write_logs(folder, simulate_fleet(line, project.trains(), Fleet(runs=runs, days=runs / 30)))
    flows.run(folder, savings=False)
    return project


def stage_seconds(project: Project) -> float:
    with writing(project) as lake:
        start = time.perf_counter()
        update_savings(project, lake, map_in_threads)
        warehouse.publish(project, lake)
        return time.perf_counter() - start


def stage(scratch: Path, legs: int) -> None:
    stage_seconds(prepared(scratch / "warm", 3))
    project = prepared(scratch / "stage", legs)
    seconds = stage_seconds(project)
    with warehouse.connect(project) as db:
        rows = db.sql("SELECT train_type, running_time_s FROM savings WHERE reason IS NULL").fetchall()
    start = time.perf_counter()
    for train_type, time_s in rows:
        optimize(project.line(LINE), project.train(train_type), *(end.position_m for end in ENDS), time_s=time_s + 5)
    bare = time.perf_counter() - start
    print("| Legs of 20 km with an optimum | Whole stage, legs a second | `optimize` alone on one core | Ratio |")
    print("|---|---|---|---|")
    print(f"| {len(rows):,} of {legs:,} | {legs / seconds:.0f} | {len(rows) / bare:.0f} | {bare / seconds:.2f} |\n")


def report(scratch: Path, runs: int) -> None:
    from playwright.sync_api import sync_playwright

    project = prepared(scratch / "report", runs)
    stage_seconds(project)
    with writing(project) as lake:
        start = time.perf_counter()
        refresh_report(project, lake, always=True)
        written = time.perf_counter() - start
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        start = time.perf_counter()
        page.goto(report_path(project).as_uri())
        page.wait_for_selector("#run-speed svg")
        opened = time.perf_counter() - start
    print("| Runs in the report | Size (MB) | Written in (s) | First trace on screen (s) |")
    print("|---|---|---|---|")
    print(f"| {runs:,} | {report_path(project).stat().st_size / 1e6:.1f} | {written:.1f} | {opened:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--legs", type=int, default=900)
    parser.add_argument("--report-runs", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        stage(Path(folder), arguments.legs)
        if arguments.report_runs:
            report(Path(folder), arguments.report_runs)
