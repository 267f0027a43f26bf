"""The flows' bodies: named stages in order, under the lock."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol, TypeVar

import polars as pl

from .. import warehouse
from ..lake import Lake, savings_schema, writing
from ..parallel_map import ParallelMap, map_in_threads
from ..readers.project import Project, open_project
from ..stages.calibration import calibrate_project, tallied_runs
from ..stages.checks.stage import check_inputs
from ..stages.ingest.forget import Selection, forget, restore
from ..stages.ingest.ingest_files import ingest_files
from ..stages.meters.stage import update_meters
from ..stages.process.line_tables import store_line_tables
from ..stages.process.process_pending import process_pending
from ..stages.savings.stage import update_savings
from ..views.report import refresh_report, report_path
from .summary import Summary, describe_choice
from .unfinished import marked_unfinished

Result = TypeVar("Result")

# Savings that take longer than this, as on a first run or after a recalibration, do not hold back the new runs.
PUBLISH_AFTER_S = 60.0


class Stage(Protocol):
    """Does one stage's `work`: directly, or as a Prefect task."""

    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


def directly(name: str, work: Callable[[], Result]) -> Result:
    return work()


@dataclass(frozen=True)
class Engine:
    """How a flow's stages and batches are carried out. The result is the same with any."""

    stage: Stage = directly
    parallel_map: ParallelMap = map_in_threads
    wait: bool = True  # for the lock

    def run(self, project: Project, name: str, work: Callable[[], Result]) -> Result:
        with marked_unfinished(project, name):
            return self.stage(name, work)


def run_all(folder: str | Path, engine: Engine, savings: bool = True, recompute: bool = False) -> Summary:
    with flow_session(folder, engine) as (project, lake, summary):
        summary.intake = engine.run(
            project, "ingest", lambda: ingest_files(project, lake, engine.parallel_map, recompute)
        )
        process_stage(project, lake, engine, summary, recompute)
        summary.calibration = engine.run(project, "calibrate", lambda: calibrate_project(project, lake))
        if savings:
            _savings_stage(project, lake, engine, summary)
        _publish_stage(project, lake, engine, summary)
        _report_stage(project, lake, engine, summary)
        summary.note_findings(project)
    return summary


def ingest_only(folder: str | Path, engine: Engine) -> Summary:
    with flow_session(folder, engine) as (project, lake, summary):
        summary.intake = engine.run(project, "ingest", lambda: ingest_files(project, lake, engine.parallel_map))
        process_stage(project, lake, engine, summary)
        _publish_stage(project, lake, engine, summary)
        summary.note_findings(project)
    return summary


def calibrate_only(
    folder: str | Path, engine: Engine, since: datetime | None, until: datetime | None, train_type: str | None
) -> Summary:
    with _amending(folder, engine) as (project, lake, summary):
        process_stage(project, lake, engine, summary)
        summary.calibration = engine.run(
            project,
            "calibrate",
            lambda: calibrate_project(project, lake, refit_all=True, since=since, until=until, train_type=train_type),
        )
    return summary


def choose_calibration(folder: str | Path, engine: Engine, choose: Callable[[Project, Lake], list[str]]) -> Summary:
    """Make a choice of calibration by hand, and reprice the runs."""
    with _amending(folder, engine) as (project, lake, summary):
        summary.notes = choose(project, lake)
        process_stage(project, lake, engine, summary)
    return summary


def forget_some(
    folder: str | Path, engine: Engine, choose: Callable[[Project, Lake], Selection], undo: bool
) -> Summary:
    with _amending(folder, engine) as (project, lake, summary):
        choice = choose(project, lake)
        (restore if undo else forget)(project, lake, choice)
        summary.notes = [describe_choice("Brought back" if undo else "Forgot", choice)]
        if undo:
            summary.intake = ingest_files(project, lake)
        process_stage(project, lake, engine, Summary())
    return summary


def process_stage(project: Project, lake: Lake, engine: Engine, summary: Summary, recompute: bool = False) -> None:
    """Process the runs that are new or stale, check them, store the lines, and join the meter readings."""

    def work() -> pl.DataFrame:
        runs = process_pending(project, lake, engine.parallel_map, recompute)
        store_line_tables(project, lake)
        return runs

    summary.note_runs(engine.run(project, "process", work))
    summary.note_check_flags(engine.run(project, "check", lambda: check_inputs(project, lake)))
    engine.run(project, "meters", lambda: update_meters(project, lake, tallied_runs, recompute))


def _savings_stage(project: Project, lake: Lake, engine: Engine, summary: Summary) -> None:
    """If the savings take long or fail, the database gets all else without waiting for them."""
    deadline = time.monotonic() + PUBLISH_AFTER_S

    def publish_if_late() -> None:
        if not summary.published and time.monotonic() > deadline:
            _publish_stage(project, lake, engine, summary)

    try:
        summary.notes += engine.run(
            project, "savings", lambda: update_savings(project, lake, engine.parallel_map, publish_if_late)
        )
    except Exception:
        _publish_stage(project, lake, engine, summary)
        raise


def _publish_stage(project: Project, lake: Lake, engine: Engine, summary: Summary) -> None:
    summary.published |= engine.run(project, "publish", lambda: warehouse.publish(project, lake))


def _report_stage(project: Project, lake: Lake, engine: Engine, summary: Summary) -> None:
    if engine.run(project, "report", lambda: refresh_report(project, lake)):
        summary.notes.append(f"Wrote {report_path(project)}.")


@contextmanager
def _amending(folder: str | Path, engine: Engine) -> Iterator[tuple[Project, Lake, Summary]]:
    """A flow that changes stored results. It ends by updating the warehouse, and any savings and report."""
    with flow_session(folder, engine) as (project, lake, summary):
        had_savings = bool(lake.parts(savings_schema.TABLE))
        yield project, lake, summary
        if had_savings:
            _savings_stage(project, lake, engine, summary)
        _publish_stage(project, lake, engine, summary)
        if report_path(project).exists():
            _report_stage(project, lake, engine, summary)
        summary.note_findings(project)


@contextmanager
def flow_session(folder: str | Path, engine: Engine) -> Iterator[tuple[Project, Lake, Summary]]:
    """The project, its locked lake and an empty summary, for the length of one flow."""
    project = open_project(folder)
    warehouse.check_format(project)
    with writing(project, engine.wait) as lake:
        summary = Summary()
        # Settings may have been edited during the wait for the lock.
        yield open_project(folder), lake, summary
        summary.note_lake(lake)
        lake.sweep()
