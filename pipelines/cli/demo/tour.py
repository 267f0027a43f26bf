"""The demo from start to end: simulate two railways, run the pipeline, and show the results."""

import logging
import shlex
from pathlib import Path

from ....data.fleet import Fleet, true_trains
from ....data.satellite_days import DAYS, UNITS
from ....data.satellite_fleet import gradient_error
from ....models.errors import DrawbarError
from ....models.units import KM, KMH, KN, PERMILLE
from ....models.vehicle.train import Train
from ... import flows, warehouse
from ...flows.contract import Engine
from ...flows.line_learning import learn_line_flow
from ...progress import progress
from ...readers.project import Project, open_project
from ...stages.calibration import active_train
from ...views.explanation.text import explain
from ...views.planning import plan_file, print_summary
from ...views.replay.battery import BatteryQuestion, size_battery
from ...views.replay.what_if import Question, WhatIf, what_if
from ...views.report import report_path
from ...views.text.output import amount, print_table
from ...warehouse.relation import read_sql
from .simulated import LINE, STATION_NAMES, write_project, write_satellite_project

log = logging.getLogger(__name__)

# Enough runs of each type for the cube to judge its Gaussians.
FLEET = Fleet(runs=72, days=6)
SATELLITE_FOLDER = "satellite"
# This file marks a folder as the demo's own, so that simulated logs never land among real ones.
MARK = "SIMULATED.txt"
SHOWN_SPEED_KMH = 70
PLAN_LIMIT_S = 5
CHANGES = {
    "--mass-change-t -15": Question(mass_change_t=-15),
    "--top-kmh 100": Question(top_kmh=100),
    "--skip Birch": Question(skip=["Birch"]),
}


def give_tour(folder: Path) -> None:
    _prepare(folder)
    _heading(f"A simulated fleet: {FLEET.runs} runs of ore trains, in {folder}")
    project = _run(folder, folder)
    with warehouse.connect(project) as db:
        energies = db.sql(read_sql("reads/demo_energy")).fetchall()
        typical = db.sql(read_sql("reads/demo_run")).fetchall()

    _heading("Energy by train type")
    header = "Type", "Runs", "Mean (kWh)", "σ (kWh)", "kWh per 1,000 t·km", "Attainable saving (%)", "Upper bound (%)"
    print_table(header, ([name, *map(amount, figures)] for name, *figures in energies))
    _heading("What the trains really are: the train file, the calibration, and the simulation's hidden truth")
    _show_calibration(project)
    for (run_id,) in typical:
        _heading("One run compared with its optimum")
        explain(project, run_id).show_saving()
    _heading("A day's plan, from the measured sections")
    print_summary(plan_file(folder / "plan.toml", project=project, time_limit_s=PLAN_LIMIT_S))
    suburban = _show_satellite_project(folder)
    _show_changes(suburban)
    _show_battery(suburban)
    _suggest(project, [run_id for (run_id,) in typical])


def _run(folder: Path, demo_folder: Path) -> Project:
    summary = flows.run(folder)
    print(f"{summary.runs:,} runs and {summary.samples:,} samples are in the warehouse.")
    if summary.failures:
        raise DrawbarError(f"{summary.failures[0]}\nDelete {demo_folder}, or name another folder, for a fresh demo.")
    return open_project(folder)


def _show_satellite_project(demo_folder: Path) -> Project:
    """From all-day satellite logs to a network, its trips, their punctuality and a saving."""
    folder = demo_folder / SATELLITE_FOLDER
    _heading(f"A network with no line tables: {DAYS} days of simulated satellite logs of {UNITS} units, in {folder}")
    print("The logs run all day and name no trip, and their downloads overlap.")
    if not (folder / "warehouse").exists():
        write_satellite_project(folder)
    if not open_project(folder).line_paths:
        learn_line_flow(folder, None, folder / STATION_NAMES, False, Engine())
    project = _run(folder, demo_folder)
    print("`drawbar learn-line` found these lines:")
    for name, line in sorted(project.lines().items(), key=lambda item: item[1].start_m - item[1].end_m):
        print(f"  {name}, {(line.end_m - line.start_m) / KM:.1f} km: {', '.join(each.name for each in line.stations)}")
    if error := gradient_error(project.lines().values()):
        print(f"Their gradients are within {error / PERMILLE:.1f}‰ of the simulation's hidden truth (RMS over 200 m).")
    with warehouse.connect(project) as db:
        [(matched, runs)] = db.sql("SELECT count(trip_id), count(*) FROM runs").fetchall()
        [(kwh, percent, at_most)] = db.sql(read_sql("reads/demo_saving")).fetchall()
    print(f"{matched} of the {runs} runs were found in the timetable.")
    print(
        f"Attainable saving: {amount(kwh)} kWh, or {amount(percent)}% of the energy. Upper bound: {amount(at_most)}%."
    )
    return project


def _show_changes(project: Project) -> None:
    def row(options: str, answer: WhatIf) -> list[str]:
        timed = answer.punctuality
        punctual = " to ".join(f"{x.within_1_min_percent:.0f}%" for x in (timed.before, timed.after)) if timed else ""
        return [options, f"{answer.energy_percent:+.1f}%", f"{answer.running_time_percent:+.1f}%", punctual]

    _heading("What if: the same drivers on a changed railway")
    rows = [row(options, what_if(project, question)) for options, question in CHANGES.items()]
    print_table(("drawbar what-if", "Energy", "Running time", "Arrivals within 1 min"), rows)


def _show_battery(project: Project) -> None:
    _heading("How large a battery")
    alone = size_battery(project, BatteryQuestion())
    half_kwh = round(alone.capacity_kwh / 2)
    wired = size_battery(project, BatteryQuestion(capacity_kwh=half_kwh, place_wires=True))
    print(
        f"`drawbar battery`: with no wires, the worst day needs {amount(alone.needed_kwh)} kWh. "
        f"For {half_kwh:,} kWh, the least wire is {', '.join(wired.wires)}: {wired.wire_km:.1f} km."
    )


def _prepare(folder: Path) -> None:
    if folder.exists() and not (folder / MARK).exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DrawbarError(f"{folder} already holds something else. Name a new or empty folder: drawbar demo DIR")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MARK).write_text("`drawbar demo` wrote this project. Its line, trains and logs are simulated.\n")
    if not (folder / "warehouse").exists():
        log.info("The first run after an install also compiles Drawbar's kernels, which takes half a minute.")
        with progress("Simulating the fleet"):
            write_project(folder, FLEET)


def _heading(text: str) -> None:
    print(f"\n== {text}\n", flush=True)


def _show_calibration(project: Project) -> None:
    def row(name: str, versions: list[Train]) -> list[str]:
        resistances = (amount(train.resistance(SHOWN_SPEED_KMH * KMH) / KN) for train in versions)
        return [name, *resistances, *(f"{train.traction.efficiency:.3f}" for train in versions)]

    truth = true_trains(project.trains(), FLEET.seed)
    header = "Type", f"kN at {SHOWN_SPEED_KMH} km/h: catalogue", "calibrated", "true"
    print_table(
        (*header, "Efficiency: catalogue", "calibrated", "true"),
        (row(name, [project.train(name), active_train(project, name)[0], true]) for name, true in truth.items()),
    )


def _suggest(project: Project, run_ids: list[str]) -> None:
    where, network = (shlex.quote(str(each)) for each in (project.root, project.root / SATELLITE_FOLDER))
    _heading("Next")
    print(f"Open {report_path(project)} in a browser, or try:")
    for command in (
        *(f"explain {shlex.quote(run_id)} -p {where} --plot run.png" for run_id in run_ids),
        f"sql -p {where} --query long_vs_short",
        f"optimize -p {where} --line {LINE} --train long --from Mine --to Port --time 3600",
        f"plan {shlex.quote(str(project.root / 'plan.toml'))} -p {where}",
        f"sql -p {network} --query punctuality",
        f"what-if -p {network} --top-kmh 100 --keep-time",
        f"battery -p {network} --wires Ash:Birch --plot worst-day.png",
        "init my-railway",
    ):
        print(f"  drawbar {command}")
