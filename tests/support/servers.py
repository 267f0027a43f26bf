"""Real servers for tests, on loopback."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

# Generous, because a loaded machine is slow; a test that goes well never waits this long.
PATIENCE_S = 600


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(look, *alive, pause_s=0.5):
    """The first true answer of `look`, for as long as the given processes live."""
    deadline = time.monotonic() + PATIENCE_S
    while not (answer := look()):
        assert time.monotonic() < deadline, "it never happened"
        assert all(process.poll() is None for process in alive), "a process ended"
        time.sleep(pause_s)
    return answer


def clean_environment(**more):
    """This process's environment, without any settings for Prefect."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | more


@contextmanager
def started(command, log, **options):
    """A process in a group of its own, with its output in `log`. The group is ended afterwards."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(log.read_text())
