"""The Prefect flows. Each stage is a task with retries, and each flow run leaves an artifact with its summary."""

import logging
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from prefect import Task, flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Completed

from ...models.errors import DrawbarError
from ..terminal import printable
from .contract import Engine, Result
from .dask_cluster import parallel_map_on
from .pipeline import calibrate_only, ingest_only, run_all
from .summary import Summary, shortened

# Every commit is atomic, so a stage can be retried. These delays cover a short outage of a network drive.
RETRY_DELAYS_S = [5.0, 30.0]
WITH_FAILURES = "FilesFailed"


def _without_needless_traceback(record: logging.LogRecord) -> bool:
    """Prefect logs each error with its traceback. For an error in the input or on the disk, the message is enough."""
    if record.exc_info and isinstance(record.exc_info[1], DrawbarError | OSError):
        record.exc_info = None
    return True


for _name in ("flow_runs", "task_runs", "engine"):
    logging.getLogger(f"prefect.{_name}").addFilter(_without_needless_traceback)


def _is_retryable(_task: Any, _run: Any, state: State) -> bool:
    """An error in the input would fail again, so it is not retried."""
    try:
        state.result()
    except DrawbarError:
        return False
    except Exception:
        return True
    return False


def as_task(name: str, work: Callable[[], Result]) -> Task[[], Result]:
    return Task(
        work,
        name=name,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=_is_retryable,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def _stage(name: str, work: Callable[[], Result]) -> Result:
    return as_task(name, work)()


def _show_summary(name: str, summary: Summary) -> Any:
    """Show the summary in Prefect, and end the flow run in a state whose name says whether files failed."""
    problems = [*summary.warnings, *shortened(summary.failures, "the table `files`")]
    for problem in problems:
        get_run_logger().warning("%s", printable(problem))
    text = "\n".join([*summary.lines(), *problems])
    # Names and messages come from users' files: a fence longer than any of their backticks keeps them plain text.
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    create_markdown_artifact(f"{fence}\n{text}\n{fence}", key=f"drawbar-{name}", description=summary.lines()[-1])
    return Completed(name=WITH_FAILURES, message=summary.lines()[-1], data=summary) if summary.failures else summary


@flow(name="drawbar-run", persist_result=False)
def run(
    project: str, savings: bool = True, dask: str | None = None, wait: bool = True, recompute: bool = False
) -> Summary:
    """The whole pipeline, for what is new or changed."""
    with parallel_map_on(dask, project, as_task) as parallel_map:
        return _show_summary("run", run_all(project, Engine(_stage, parallel_map, wait), savings, recompute))


@flow(name="drawbar-ingest", persist_result=False)
def ingest(project: str, dask: str | None = None, wait: bool = True) -> Summary:
    """Read and process what is new or changed."""
    with parallel_map_on(dask, project, as_task) as parallel_map:
        return _show_summary("ingest", ingest_only(project, Engine(_stage, parallel_map, wait)))


@flow(name="drawbar-calibrate", persist_result=False)
def calibrate(
    project: str,
    since: datetime | None = None,
    until: datetime | None = None,
    wait: bool = True,
    train_type: str | None = None,
) -> Summary:
    """Refit every train type, or one, and reprice the runs."""
    return _show_summary("calibrate", calibrate_only(project, Engine(_stage, wait=wait), since, until, train_type))
