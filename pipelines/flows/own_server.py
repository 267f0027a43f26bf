"""A Prefect server of the project's own, on loopback, for as long as `drawbar serve` lives."""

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

from ...models.errors import DrawbarError
from ..progress import progress
from .server import API_URL, silence_of_server

HOST = "127.0.0.1"
# It takes some 15 s on an idle machine, and has been seen to take over three minutes on a busy one.
START_TIMEOUT_S = 600
STOP_TIMEOUT_S = 20


@contextmanager
def own_server(home: Path, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start the server and point this process at it. Enter it before anything imports Prefect."""
    origin = f"http://{HOST}:{_free(port)}"
    home.mkdir(parents=True, exist_ok=True)
    os.environ[API_URL] = f"{origin}/api"
    os.environ["NO_PROXY"] = ",".join(filter(None, (os.environ.get("NO_PROXY") or os.environ.get("no_proxy"), HOST)))
    defaults = {
        "PREFECT_HOME": str(home),
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # Prefect's default lets any web page that is open on this machine call the server.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{origin},{origin.replace(HOST, 'localhost')}",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    command = [sys.executable, "-m", __name__, "server", "start", "--host", HOST, "--port", origin.rpartition(":")[2]]
    log = home / "server.log"
    with log.open("wb") as output:
        # In a session of its own it is spared by Ctrl-C, and can still be told that the schedules are paused.
        server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True)
    try:
        _await_start(server, log)
        yield server
    finally:
        server.terminate()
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
        while silence_of_server():
            if server.poll() is not None or time.monotonic() > deadline:
                raise DrawbarError(f"The Prefect server did not start. Its own account is in {log}.")
            time.sleep(0.5)


def _stop_with_parent() -> None:
    """Standard input ends when the parent does, even by `kill -9`."""
    while os.read(sys.stdin.fileno(), 1):
        continue
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")
