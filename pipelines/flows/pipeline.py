"""The flows' bodies: named stages in order, under the lock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol, TypeVar

from .. import warehouse
from ..calibration import calibrate_project
from ..lake import Lake, writing
from ..lake.forgetting import Choice, forget, remember
from ..lake.intake import take_in
from ..lake.processing import process_pending
from ..lake.spread import Spread, over_threads
from ..project import Project, open_project
from ..report import refresh_report, report_path
from ..savings.ledger import fill_ledger
from .summary import Summary, describe_choice

Result = TypeVar("Result")


class Stage(Protocol):
    """Does one stage's `work`: directly, or as a Prefect task."""

    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


def directly(name: str, work: Callable[[], Result]) -> Result:
    return work()


@dataclass(frozen=True)
class Engine:
    """How a flow's stages and batches are carried out. The result is the same with any."""

    stage: Stage = directly
    spread: Spread = over_threads
    wait: bool = True  # for the lock


def run_all(folder: str | Path, engine: Engine, savings: bool = True, recompute: bool = False) -> Summary:
    with _session(folder, engine) as (project, lake, summary):
        summary.intake = engine.stage("ingest", lambda: take_in(project, lake, engine.spread, recompute))
        summary.note_runs(engine.stage("process", lambda: process_pending(project, lake, engine.spread, recompute)))
        summary.calibration = engine.stage("calibrate", lambda: calibrate_project(project, lake))
        summary.published = engine.stage("publish", lambda: warehouse.publish(project, lake))
        if savings and (notes := engine.stage("savings", lambda: fill_ledger(project, lake, engine.spread))):
            summary.notes += notes
            summary.published = True
        if engine.stage("report", lambda: refresh_report(project, lake)):
            summary.notes.append(f"Wrote {report_path(project)}.")
    return summary


def ingest_only(folder: str | Path, engine: Engine) -> Summary:
    with _session(folder, engine) as (project, lake, summary):
        summary.intake = engine.stage("ingest", lambda: take_in(project, lake, engine.spread))
        summary.note_runs(engine.stage("process", lambda: process_pending(project, lake, engine.spread)))
        summary.published = engine.stage("publish", lambda: warehouse.publish(project, lake))
    return summary


def calibrate_only(
    folder: str | Path, engine: Engine, since: datetime | None, until: datetime | None, train_type: str | None
) -> Summary:
    with _session(folder, engine) as (project, lake, summary):
        summary.note_runs(engine.stage("process", lambda: process_pending(project, lake, engine.spread)))
        summary.calibration = engine.stage(
            "calibrate",
            lambda: calibrate_project(project, lake, refit_all=True, since=since, until=until, train_type=train_type),
        )
        summary.published = engine.stage("publish", lambda: warehouse.publish(project, lake))
    return summary


def forget_some(folder: str | Path, engine: Engine, choose: Callable[[Project, Lake], Choice], undo: bool) -> Summary:
    with _session(folder, engine) as (project, lake, summary):
        choice = choose(project, lake)
        (remember if undo else forget)(project, lake, choice)
        summary.notes = [describe_choice("Brought back" if undo else "Forgot", choice)]
        if undo:
            summary.intake = take_in(project, lake)
        process_pending(project, lake)
        summary.published = warehouse.publish(project, lake)
    return summary


@contextmanager
def _session(folder: str | Path, engine: Engine) -> Iterator[tuple[Project, Lake, Summary]]:
    project = open_project(folder)
    warehouse.check_format(project)
    with writing(project, engine.wait) as lake:
        summary = Summary()
        # Settings may have been edited during the wait for the lock.
        yield open_project(folder), lake, summary
        summary.note_lake(lake)
        lake.sweep()
