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
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from .. import warehouse
from ..digest import digest
from ..lake import open_lake
from ..project import SETTINGS_FILE, Project, open_project
from ..settings.schedules import OFF, interval_of
from .own_server import own_server
from .server import configured_url, prepare_prefect, silence_of_server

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
        elif silence := silence_of_server():
            raise DrawbarError(
                f"The Prefect server at {url} does not answer ({silence}). "
                "Start it, or unset PREFECT_API_URL to have one started here."
            )
        _serve(project, server)
    log.info("Stopped.")


def _serve(project: Project, server: subprocess.Popen[bytes] | None) -> None:
    from prefect import get_client
    from prefect.runner import Runner

    # Set after Prefect's import, this reaches only the flow runs, whose warnings then show in the UI.
    os.environ.setdefault("PREFECT_LOGGING_EXTRA_LOGGERS", "drawbar")
    runner = Runner(name="drawbar", limit=1, query_seconds=POLL_S, prefetch_seconds=POLL_S)
    # While a long run holds up the next, Prefect would say so at every poll.
    logging.getLogger("prefect.runner").addFilter(lambda record: "at capacity" not in record.getMessage())
    # It would give a traceback for a lost connection, which it mends by itself.
    logging.getLogger("prefect.FlowRunCancellingObserver").setLevel(logging.ERROR)
    ingestion: Any
    ingestion, _ = (runner.add_deployment(deployment) for deployment in _deployments(project, shared=server is None))
    schedules = project.settings.schedules
    if schedules.ingest != OFF:
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(ingestion)
    with _asked_to_stop() as stop, ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, runner.start())
        try:
            print(f"Serving {project.root.resolve()} on {str(configured_url()).removesuffix('/api')}")
            print(f"Ingestion: {schedules.ingest}. Recalibration: {schedules.calibrate}. Ctrl-C stops.", flush=True)
            # With no server nothing is scheduled, and a supervisor should see that and start again.
            while not (stop or running.done() or (server and server.poll() is not None)):
                time.sleep(_WATCH_S)
        finally:
            runner.pause_on_shutdown = not (server and server.poll() is not None)
            _stop(runner, running)
    if server and server.poll() is not None:
        raise DrawbarError(f"The Prefect server stopped. Its own account is in {project.warehouse_dir / 'prefect'}.")
    if (error := running.exception()) or not stop:
        raise DrawbarError(
            f"Prefect's runner stopped ({error or 'it gave no cause'}). Check the server, and serve again."
        )


@contextmanager
def _asked_to_stop() -> Iterator[list[int]]:
    """Yields the signals that have come. They interrupt nothing, so that the schedules are always paused."""
    asked: list[int] = []
    before = {
        each: signal.signal(each, lambda number, _: asked.append(number)) for each in (signal.SIGINT, signal.SIGTERM)
    }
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
        (tracked.run, "ingestion", "ingest", {"savings": schedules.savings, "dask": schedules.dask}),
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
            f'{project.root / SETTINGS_FILE}: schedules.{key} = "{text}" is not a valid cron line. '
            'Give minute, hour, day, month and weekday, such as "0 3 * * *".'
        ) from None
