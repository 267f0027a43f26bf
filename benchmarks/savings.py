"""The speed of the savings stage on one core and on two, and the size and opening time of the report.

    uv run python benchmarks/savings.py [--legs 20000] [--report-runs 10000]

All logs are simulated. The report's part needs Chromium.
"""

import argparse
import os
import shutil
import subprocess
import sys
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
        seconds = time.perf_counter() - start
        warehouse.publish(project, lake)
        return seconds


def on_cores(project: Project, count: int) -> float:
    """The stage's seconds on a copy of the project, in a new process that has only this many cores."""
    copy = shutil.copytree(project.root, project.root.with_name(f"{count}-cores"))
    cores = sorted(os.sched_getaffinity(0))[:count]
    code = f"import os, sys; os.sched_setaffinity(0, {cores}); from savings import *; "
    code += "print(stage_seconds(open_project(sys.argv[1])))"
    return float(subprocess.check_output([sys.executable, "-c", code, copy], cwd=Path(__file__).parent))


def stage(scratch: Path, legs: int) -> None:
    stage_seconds(prepared(scratch / "warm", 3))
    project = prepared(scratch / "stage", legs)
    one, two = on_cores(project, 1), on_cores(project, 2)
    with warehouse.connect(open_project(scratch / "2-cores")) as db:
        rows = db.sql("SELECT train_type, running_time_s FROM savings WHERE reason IS NULL").fetchall()
    start = time.perf_counter()
    for train_type, time_s in rows:
        optimize(project.line(LINE), project.train(train_type), *(end.position_m for end in ENDS), time_s=time_s + 5)
    bare = time.perf_counter() - start
    print("| Legs of 20 km with an optimum | Legs a second on one core | On two | Ratio | `optimize` alone on one |")
    print("|---|---|---|---|---|")
    rates = f"{legs / one:.0f} | {legs / two:.0f} | {one / two:.2f} | {len(rows) / bare:.0f}"
    print(f"| {len(rows):,} of {legs:,} | {rates} |\n")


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
    parser.add_argument("--legs", type=int, default=20_000)
    parser.add_argument("--report-runs", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        stage(Path(folder), arguments.legs)
        if arguments.report_runs:
            report(Path(folder), arguments.report_runs)
