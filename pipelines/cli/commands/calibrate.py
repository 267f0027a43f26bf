import logging
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....models.errors import DrawbarError
from ..exit_codes import EXIT_FAILED_FILES
from ..flow_output import NoWaitOption, exit_if_busy
from ..options import JsonOption, ProjectOption

if TYPE_CHECKING:
    from ...lake import Lake
    from ...readers.project import Project
    from ...stages.calibration import Refit

PANEL = "Pipeline"
log = logging.getLogger(__name__)

YEARS = range(1900, 3000)


def command(
    project: ProjectOption = Path(),
    since: Annotated[
        str | None,
        typer.Option("--since", metavar="DATE", help="Fit only runs that depart on or after this day or time."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option("--until", metavar="DATE", help="Fit only runs up to this day's end, or before this time."),
    ] = None,
    train: Annotated[str | None, typer.Option("--train", metavar="NAME", help="Only this train type.")] = None,
    history: Annotated[bool, typer.Option("--list", help="Show every fit so far.")] = False,
    activate: Annotated[
        str | None,
        typer.Option(
            "--activate", metavar="ID", help="Use this fit, or `catalogue`, from now on, and reprice the runs."
        ),
    ] = None,
    release: Annotated[bool, typer.Option("--release", help="End a choice made with --activate, and refit.")] = False,
    export: Annotated[
        Path | None,
        typer.Option(
            "--export", metavar="FILE", help="Write the values in use as a train file; to a folder, every type."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Draw the model against the meters, and its residuals."),
    ] = None,
    as_json: JsonOption = False,
    no_wait: NoWaitOption = False,
) -> None:
    """Measure each train type's resistance, efficiency and auxiliary load, and reprice the runs.

    --list, --activate and --export do not refit by themselves. Dates are in the project's time zone.
    """
    from ...lake import open_lake
    from ...readers.project import open_project
    from ...stages.calibration import manual_choice
    from ...stages.calibration.active_calibration import CalibrationState
    from ...views.plots.canvas import FORMATS
    from ...views.text.calibration import save_plot, show

    start, end = _moment("--since", since, 0), _moment("--until", until, 1)
    if activate is not None and (start or end or release):
        raise DrawbarError("--activate chooses a fit that exists. It does not go with --since, --until or --release.")
    if plot and plot.suffix.lower() not in FORMATS:
        raise DrawbarError(f"{plot}: a plot's name must end in {', '.join(FORMATS)}.")
    opened = open_project(project)
    if train is not None:
        opened.train(train)
    targets = manual_choice.export_targets(opened, export, train) if export else {}
    lake = open_lake(opened)
    never_fitted = bool(lake.parts("phases")) and lake.record("calibrations") is None
    refits = bool(start or end or release) or not (history or activate is not None or (export and not never_fitted))
    if (refits or plot or activate is not None) and not (lake.parts("phases") or lake.pending):
        raise DrawbarError(
            f"{opened.root.resolve()} has no runs yet. Put logs under logs/, and start with `drawbar run`."
        )
    say = (lambda line: log.info("%s", line)) if as_json else print
    with exit_if_busy():
        for line in _choose(opened, activate, train, not no_wait) if activate is not None or release else ():
            say(line)
        done, failures = _refit(opened, start, end, train, not no_wait) if refits else (None, [])
    state = CalibrationState(opened, open_lake(opened))
    show(state, done, train, history, as_json)
    for name, path in targets.items():
        say(manual_choice.export(state, name, path))
    if plot:
        save_plot(state, train, plot)
        say(f"Wrote {plot}.")
    for failure in failures:
        log.error("%s", failure)
    if failures:
        raise typer.Exit(EXIT_FAILED_FILES)


def _moment(flag: str, text: str | None, days_on: int) -> datetime | None:
    """A date without a time means the start of the day `days_on` days later."""
    if text is None:
        return None
    try:
        whole_day = len(text) <= len("2026-03-01")
        moment = datetime.combine(date.fromisoformat(text), time()) if whole_day else datetime.fromisoformat(text)
        if moment.year in YEARS:
            return moment + timedelta(days=days_on * whole_day)
    except ValueError:
        pass
    raise DrawbarError(f'{flag}: "{text}" is not a date. Write it as 2026-03-01, or with a time as 2026-03-01T06:00.')


def _choose(project: "Project", which: str | None, train: str | None, wait: bool) -> list[str]:
    from ...flows.contract import Engine
    from ...flows.pipeline import choose_calibration
    from ...stages.calibration import manual_choice

    def choose(opened: "Project", lake: "Lake") -> list[str]:
        if which is None:
            return manual_choice.release(opened, lake, train)
        return manual_choice.activate(opened, lake, which, train)

    return choose_calibration(project.root, Engine(wait=wait), choose).notes


def _refit(
    project: "Project", since: datetime | None, until: datetime | None, train: str | None, wait: bool
) -> tuple[list["Refit"], list[str]]:
    from ... import flows

    summary = flows.calibrate(project.root, since, until, wait, train)
    for warning in summary.warnings:
        log.warning("%s", warning)
    return list(summary.calibration), summary.failures
