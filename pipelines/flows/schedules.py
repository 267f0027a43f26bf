"""Serving the scheduled flows: ingestion and recalibration, one run at a time."""

import asyncio
import logging
import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from .. import warehouse
from ..digest import digest
from ..lake import open_lake
from ..project.folder import SETTINGS_FILE
from ..project.settings.schedules import OFF, interval_of
from ..readers.project import Project, open_project
from .own_server import own_server
from .server import configured_url, connection_error, prepare_prefect

log = logging.getLogger(__name__)

POLL_S = 3
_WATCH_S = 0.2


def serve(folder: Path, port: int) -> None:
    """Serve until Ctrl-C or SIGTERM, on the configured Prefect server or else on one that is started for it."""
    project = open_project(folder)
    warehouse.check_format(project)
    open_lake(project)
    prepare_prefect()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        url, server = configured_url(), None
        if url is None:
            server = stack.enter_context(own_server(project.warehouse_dir.resolve() / "prefect", port))
        elif error := connection_error():
            raise DrawbarError(
                f"The Prefect server at {url} does not answer ({error}). "
                "Start it, or set PREFECT_API_URL to nothing to have one started here."
            )
        _serve(project, server)
    log.info("Stopped.")


def _serve(project: Project, server: subprocess.Popen[bytes] | None) -> None:
    from prefect import get_client
    from prefect.runner import Runner

    # Set after Prefect's import, this reaches only the flow runs, whose warnings then show in the UI.
    os.environ.setdefault("PREFECT_LOGGING_EXTRA_LOGGERS", "drawbar")
    runner = Runner(name="drawbar", limit=1, query_seconds=POLL_S, prefetch_seconds=POLL_S)
    # While a long run delays the next one, Prefect would log that at every poll.
    logging.getLogger("prefect.runner").addFilter(lambda record: "at capacity" not in record.getMessage())
    # It would give a traceback for a lost connection, although it reconnects by itself.
    logging.getLogger("prefect.FlowRunCancellingObserver").setLevel(logging.ERROR)
    ingestion: Any
    served = [runner.add_deployment(deployment) for deployment in _deployments(project, shared=server is None)]
    ingestion, schedules = served[0], project.settings.schedules
    if ingestion not in drop_missed_runs(served) and schedules.run != OFF:
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(ingestion)
    with _asked_to_stop() as stop, ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, runner.start())
        try:
            print(f"Serving {project.root.resolve()} on {str(configured_url()).removesuffix('/api')}")
            print(f"Ingestion: {schedules.run}. Recalibration: {schedules.calibrate}. Ctrl-C stops.", flush=True)
            # With no server nothing is scheduled, so `serve` exits and a supervisor can restart it.
            checked = time.monotonic()
            while not (stop or running.done() or (server and server.poll() is not None)):
                time.sleep(_WATCH_S)
                if time.monotonic() - checked > POLL_S:
                    drop_missed_runs(served)
                    checked = time.monotonic()
        finally:
            runner.pause_on_shutdown = not (server and server.poll() is not None)
            _stop(runner, running)
    if server and server.poll() is not None:
        if stop:
            return
        raise DrawbarError(f"The Prefect server stopped. Its log is in {project.warehouse_dir / 'prefect'}.")
    if (error := running.exception()) or not stop:
        raise DrawbarError(
            f"Prefect's runner stopped ({error or 'it gave no cause'}). Check the server, and serve again."
        )


def drop_missed_runs(deployments: list[Any]) -> set[Any]:
    """Of the scheduled runs that are due, keep one per deployment. Returns the deployments that have one.

    One run catches up on everything. The oldest is kept, because the runner may be starting it at this moment.
    """
    import httpx
    from prefect import get_client
    from prefect.exceptions import PrefectException

    waiting = set()
    try:
        with get_client(sync_client=True, httpx_settings={"timeout": POLL_S}) as client:
            due = client.get_scheduled_flow_runs_for_deployments(deployments, scheduled_before=datetime.now(UTC))
            for run in sorted(due, key=lambda run: run.expected_start_time or datetime.now(UTC)):
                if run.auto_scheduled and run.deployment_id in waiting:
                    client.delete_flow_run(run.id)
                waiting.add(run.deployment_id)
    except (httpx.HTTPError, PrefectException) as error:
        log.debug("Missed runs were not dropped this time: %s", error)
    return waiting


@contextmanager
def _asked_to_stop() -> Iterator[list[int]]:
    """Yields the list of signals received. They interrupt nothing, so that the schedules are always paused."""
    asked: list[int] = []
    signals = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {each: signal.signal(each, lambda number, _: asked.append(number)) for each in signals}
    try:
        yield asked
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def _stop(runner: Any, running: Future[None]) -> None:
    """Cancel the run in progress and pause the schedules. A runner can be stopped only once it has started."""
    while not (runner.started or running.done()):
        time.sleep(_WATCH_S)
    if not running.done():
        runner.execute_in_background(runner.astop)


def _deployments(project: Project, shared: bool) -> list[Any]:
    from prefect.types.entrypoint import EntrypointType

    from . import tracked

    root, schedules = project.root.resolve(), project.settings.schedules
    # On a shared server, two projects must not take each other's deployments.
    suffix = f"-{re.sub(r'[^A-Za-z0-9]+', '-', root.name)}-{digest(str(root))[:6]}" if shared else ""
    served = (
        (tracked.run, "ingestion", "run", {"savings": schedules.savings, "dask": schedules.dask}),
        (tracked.calibrate, "recalibration", "calibrate", {}),
    )
    return [
        flow.to_deployment(
            name + suffix,
            schedules=_schedules(project, key),
            parameters={"project": str(root), **parameters},
            paused=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, name, key, parameters in served
    ]


def _schedules(project: Project, key: str) -> list[Any]:
    from prefect.schedules import Cron, Interval

    text, timezone = getattr(project.settings.schedules, key), project.settings.timezone
    if text == OFF:
        return []
    try:
        interval = interval_of(text)
        return [Interval(interval, timezone=timezone) if interval else Cron(text, timezone=timezone)]
    except ValueError:
        raise DrawbarError(
            f'{project.root / SETTINGS_FILE}: the schedule "{text}" is not a valid cron line. '
            'Give minute, hour, day, month and weekday, such as "0 3 * * *".'
        ) from None
