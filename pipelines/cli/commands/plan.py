"""`drawbar plan`."""

import atexit
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....models.errors import DrawbarError
from ..exit_codes import EXIT_ERROR
from ..options import JsonOption, OutOption, PlotOption

if TYPE_CHECKING:
    from ...readers.project import Project

PANEL = "Planning"

# Kept back from the time limit, in seconds: for Python to start and the plan to be printed, and for a plot.
OVERHEAD_S, PLOT_S = 1.0, 2.0
USABLE_SHARE = 0.97  # of the limit: on a busy machine those take longer
MAX_TIME_LIMIT_S = 7 * 86400


@dataclass(frozen=True)
class _Outputs:
    as_json: bool
    out: Path | None
    plot: Path | None


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The problem, in TOML.", show_default=False)],
    project: Annotated[
        Path | None,
        typer.Option("-p", "--project", metavar="DIR", help="The project that fills in what FILE leaves out."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give the best plan so far after this long. Ctrl-C does too.")
    ] = 60.0,
    gap: Annotated[
        float, typer.Option(metavar="PERCENT", help="Stop once the plan is proven this close to the best.")
    ] = 0.0,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Vary the weight of energy from 0 to 1, and compare with short trains only.")
    ] = False,
    check: Annotated[
        Path | None,
        typer.Option(metavar="TIMETABLE", help="Check and price your own timetable: CSV, workbook or JSON."),
    ] = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Plan the day's trains: short or long, where they combine, and when each leaves."""
    ends = time.monotonic() + USABLE_SHARE * time_limit - OVERHEAD_S - PLOT_S * (plot is not None)
    if not 0 < time_limit <= MAX_TIME_LIMIT_S:
        raise DrawbarError(f"--time-limit is {time_limit:g}. Give a number of seconds above 0, a week at most.")
    if not 0 <= gap < 100:
        raise DrawbarError(f"--gap is {gap:g}. Give a percentage from 0 to under 100.")
    if sweep and check:
        raise DrawbarError("--sweep makes plans and --check reads one. Give one of the two.")
    outputs = _Outputs(as_json, out, plot)
    _refuse_bad_outputs(outputs, [file, *filter(None, [check])])
    opened = _project(project)
    if check:
        _check(file, opened, check, outputs)
        return
    with _leaving_promptly():
        (_sweep if sweep else _plan)(file, opened, ends, gap / 100, outputs)


def _plan(file: Path, project: "Project | None", ends: float, gap: float, outputs: _Outputs) -> None:
    from ...csv_output import write_csv
    from ...views.planning import plan_file, records, text
    from ...views.plots.plans import plot_timetable
    from ...views.text.output import print_json

    planned = plan_file(file, project, ends - time.monotonic(), gap)
    stated, plan = planned.stated, planned.plan
    if outputs.as_json:
        print_json(records.plan_record(stated, plan))
    else:
        text.print_plan(planned)
    if outputs.out:
        write_csv(records.timetable_frame(plan.trains), outputs.out)
    if outputs.plot:
        plot_timetable(outputs.plot, stated.problem, plan.trains, plan.verdict)


def _sweep(file: Path, project: "Project | None", ends: float, gap: float, outputs: _Outputs) -> None:
    from ...csv_output import write_csv
    from ...views.planning import records, solving, text
    from ...views.plots.plans import plot_sweep
    from ...views.text.output import print_json

    stated, points = solving.sweep_file(file, project, ends - time.monotonic(), gap)
    if outputs.as_json:
        print_json(records.sweep_records(stated, points))
    else:
        text.print_sweep(stated, points)
    if outputs.out:
        write_csv(records.sweep_frame(stated, points), outputs.out)
    if outputs.plot:
        plot_sweep(outputs.plot, stated.problem, points)


def _check(file: Path, project: "Project | None", timetable: Path, outputs: _Outputs) -> None:
    from ....models.planning.checker import check_timetable
    from ...csv_output import write_csv
    from ...readers.plan_timetables import read_plan_timetable
    from ...views.planning import project_values, records, text
    from ...views.plots.plans import plot_timetable
    from ...views.text.output import print_json

    stated, trains = project_values.state_problem(file, project), read_plan_timetable(timetable)
    verdict = check_timetable(stated.problem, trains)
    if outputs.as_json:
        print_json(records.check_record(stated, trains, verdict))
    else:
        text.print_check(stated, trains, verdict)
    if outputs.out:
        write_csv(records.timetable_frame(trains), outputs.out)
    if outputs.plot:
        plot_timetable(outputs.plot, stated.problem, trains, verdict)
    if count := len(verdict.faults):
        raise DrawbarError(f"{timetable} has {count} fault{'s' * (count > 1)}. The first: {verdict.faults[0]}")


def _project(folder: Path | None) -> "Project | None":
    """The named project, or the working directory if it has a project's settings or warehouse."""
    from ...project.folder import SETTINGS_FILE
    from ...readers.project import open_project

    if folder is None and not (Path(SETTINGS_FILE).exists() or Path("warehouse").is_dir()):
        return None
    return open_project(folder or Path())


def _refuse_bad_outputs(outputs: _Outputs, inputs: list[Path]) -> None:
    """Before a minute is spent on the search."""
    from ...views.plots.canvas import FORMATS

    if outputs.plot and outputs.plot.suffix.lower() not in FORMATS:
        raise DrawbarError(f"{outputs.plot}: a plot's name must end in {', '.join(FORMATS)}.")
    for path in filter(None, (outputs.out, outputs.plot)):
        if not path.parent.is_dir():
            raise DrawbarError(f"{path}: cannot be written, as there is no folder {path.parent}. Name another file.")
        if path.resolve() in [each.resolve() for each in inputs]:
            raise DrawbarError(f"{path} is read by this command, and would be overwritten. Name another file.")


@contextmanager
def _leaving_promptly() -> Iterator[None]:
    """Let the process end without waiting for a solver that has been told to stop and is still running."""
    from ....models.planning.search import unfinished_threads

    def leave(status: int) -> None:
        if any(thread.is_alive() for thread in threads):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)

    status = EXIT_ERROR
    try:
        yield
        status = 0
    finally:
        if threads := unfinished_threads():
            atexit.register(leave, status)
