"""The flows' bodies: stages in order, under the lock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from .. import warehouse
from ..lake import Lake, savings_schema, writing
from ..readers.project import Project, open_project
from ..stages.calibration import calibrate_project
from ..stages.ingest.forget import Selection, forget, restore
from ..views.report import report_path
from .contract import Engine, Flow, Stage
from .stages import CALIBRATE, INGEST, PROCESSING, PUBLISH, REPORT, SAVINGS, STAGES
from .summary import Summary, describe_choice


def run_all(folder: str | Path, engine: Engine, savings: bool = True, recompute: bool = False) -> Summary:
    with open_flow(folder, engine, recompute) as flow:
        flow.run(*(stage for stage in STAGES if savings or stage is not SAVINGS))
        flow.summary.note_findings(flow.project)
    return flow.summary


def ingest_only(folder: str | Path, engine: Engine) -> Summary:
    with open_flow(folder, engine) as flow:
        flow.run(INGEST, *PROCESSING, PUBLISH)
        flow.summary.note_findings(flow.project)
    return flow.summary


def calibrate_only(
    folder: str | Path, engine: Engine, since: datetime | None, until: datetime | None, train_type: str | None
) -> Summary:
    def refit(flow: Flow) -> None:
        flow.summary.calibration = calibrate_project(
            flow.project, flow.lake, refit_all=True, since=since, until=until, train_type=train_type
        )

    with _amending(folder, engine) as flow:
        flow.run(*PROCESSING, Stage(CALIBRATE.name, refit))
    return flow.summary


def choose_calibration(folder: str | Path, engine: Engine, choose: Callable[[Project, Lake], list[str]]) -> Summary:
    """Make a choice of calibration by hand, and reprice the runs."""
    with _amending(folder, engine) as flow:
        flow.summary.notes = choose(flow.project, flow.lake)
        flow.run(*PROCESSING)
    return flow.summary


def forget_some(
    folder: str | Path, engine: Engine, choose: Callable[[Project, Lake], Selection], undo: bool
) -> Summary:
    with _amending(folder, engine) as flow:
        choice = choose(flow.project, flow.lake)
        (restore if undo else forget)(flow.project, flow.lake, choice)
        flow.summary.notes = [describe_choice("Brought back" if undo else "Forgot", choice)]
        if undo:
            flow.run(INGEST)
        replace(flow, summary=Summary()).run(*PROCESSING)
    return flow.summary


@contextmanager
def _amending(folder: str | Path, engine: Engine) -> Iterator[Flow]:
    """A flow that changes stored results. It ends by updating any savings, the database and any report."""
    with open_flow(folder, engine) as flow:
        had_savings = bool(flow.lake.parts(savings_schema.TABLE))
        yield flow
        flow.run(*[SAVINGS] * had_savings, PUBLISH, *[REPORT] * report_path(flow.project).exists())
        flow.summary.note_findings(flow.project)


@contextmanager
def open_flow(folder: str | Path, engine: Engine, recompute: bool = False) -> Iterator[Flow]:
    """A flow that holds the lake's lock for the length of the block."""
    project = open_project(folder)
    warehouse.check_format(project)
    with writing(project, engine.wait) as lake:
        # Settings may have been edited during the wait for the lock.
        flow = Flow(open_project(folder), lake, engine, recompute=recompute)
        yield flow
        flow.summary.note_lake(lake)
        lake.sweep()
