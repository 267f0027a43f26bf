"""A Prefect server of the project's own, on loopback, which runs as long as `drawbar serve` does."""

import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from ..progress import progress
from .server import API_URL, connection_error

HOST = "127.0.0.1"
# It takes some 15 s on an idle machine, and has been seen to take over three minutes on a busy one.
START_TIMEOUT_S = 600
STOP_TIMEOUT_S = 20
# After a signal, the server waits this long for `serve` to cancel its run and pause the schedules.
SIGNAL_GRACE_S = 60
# A flow run takes about 30 kB, so at the default schedule this keeps under 100 MB.
FLOW_RUN_RETENTION_S = 30 * 24 * 3600
_DATABASE_URLS = ("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL")


@contextmanager
def own_server(home: Path, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start the server and point this process at it. Enter it before anything imports Prefect."""
    origin = f"http://{HOST}:{_free(port)}"
    home.mkdir(parents=True, exist_ok=True)
    os.environ[API_URL] = f"{origin}/api"
    os.environ["NO_PROXY"] = ",".join(filter(None, (os.environ.get("NO_PROXY") or os.environ.get("no_proxy"), HOST)))
    # The server deletes the old runs of every flow in its database, so that must never be one of the user's. These
    # variables override Prefect's profiles and settings files too.
    os.environ["PREFECT_HOME"] = str(home)
    os.environ.update(dict.fromkeys(_DATABASE_URLS, f"sqlite+aiosqlite:///{home / 'prefect.db'}"))
    defaults = {
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # By default Prefect deletes only old events.
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": str(FLOW_RUN_RETENTION_S),
        # Prefect's default lets any web page that is open on this machine call the server.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{origin},{origin.replace(HOST, 'localhost')}",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    command = [sys.executable, "-m", __name__, "server", "start", "--host", HOST, "--port", origin.rpartition(":")[2]]
    log = home / "server.log"
    with log.open("wb") as output:
        # Ctrl-C does not reach a process in its own session (POSIX) or process group (Windows).
        group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True, creationflags=group
        )
    try:
        _await_start(server, log)
        yield server
    finally:
        assert server.stdin is not None
        server.stdin.close()  # see `_run_server`
        try:
            server.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _free(port: int) -> int:
    """`port` if it is free, or for 0 any free one."""
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise DrawbarError(
                f"Port {port} cannot be used ({error.strerror}). Choose another with --port, "
                f"or set {API_URL} to use a Prefect server that is already running."
            ) from None
        return probe.getsockname()[1]


def _await_start(server: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    with progress("Starting the Prefect server"):
        while connection_error():
            if server.poll() is not None or time.monotonic() > deadline:
                raise DrawbarError(f"The Prefect server did not start. Its log is {log}.")
            time.sleep(0.5)


def _run_server() -> None:
    """Run Prefect's command line until standard input ends, which it also does if the parent is killed.

    A service manager sends its signal to every process at once. The server then outlives the parent, which needs it
    to pause the schedules.
    """
    import uvicorn

    released, shut_down = threading.Event(), uvicorn.Server.handle_exit

    def wait_for_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            continue
        released.set()
        signal.raise_signal(signal.SIGTERM)

    def shut_down_later(*arguments: Any) -> None:
        released.wait(SIGNAL_GRACE_S)
        shut_down(*arguments)

    def handle_exit(self: Any, sig: int, frame: Any) -> None:
        threading.Thread(target=shut_down_later, args=(self, sig, frame), daemon=True).start()

    uvicorn.Server.handle_exit = handle_exit
    threading.Thread(target=wait_for_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")


if __name__ == "__main__":
    _run_server()
