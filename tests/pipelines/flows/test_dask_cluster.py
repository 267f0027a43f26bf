"""`--dask`, against a real scheduler and two worker processes on loopback."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, chdir
from pathlib import Path

import pytest

from drawbar.models import DrawbarError
from drawbar.pipelines.flows.dask_cluster import _over_cluster, local_workers
from support.cli import COMMAND, drawbar
from support.lakes import anew, assert_same, lake_of, make_project, published
from support.servers import PATIENCE_S, eventually, free_port, started

pytest.importorskip("prefect_dask")

# Batches of one run each, so that a small fleet is work for several workers.
SMALL_BATCHES = (
    "from drawbar.pipelines.stages.ingest import loading;"
    "from drawbar.pipelines.stages.process import batches;"
    "batches.BATCH_ROWS = 1000; loading.LOAD_BYTES = 200_000;" + COMMAND[-1]
)
# A worker that writes its name beside each batch it begins to store, and then waits to be let go on.
PRELOAD = """
import os, pathlib, sys, time
def hook(event, arguments):
    if event == "os.rename" and "/phases/" in str(arguments[1]):
        pathlib.Path({folder!r}, f"busy-{{os.getpid()}}").touch()
        while not pathlib.Path({folder!r}, "go-on").exists():
            time.sleep(0.05)
sys.addaudithook(hook)
"""


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project", runs=6)


def assert_as_on_one_machine(project):
    local = anew(project)
    assert drawbar("run", "--no-savings", "-p", local).status == 0
    assert_same(published(project), published(local))


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed_in_the_middle_of_a_batch(project, tmp_path):
    port, preload = free_port(), tmp_path / "preload.py"
    address = f"tcp://127.0.0.1:{port}"
    preload.write_text(PRELOAD.format(folder=str(tmp_path)))
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", port, *loopback]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *loopback]
    worker += ["--preload", preload, "--local-directory", tmp_path]
    with ExitStack() as stack:
        cluster = [
            stack.enter_context(started(command, tmp_path / f"{number}.log", cwd=tmp_path))
            for number, command in enumerate((scheduler, worker, worker))
        ]
        eventually(lambda: (tmp_path / "0.log").read_text().count("Register worker") == 2, *cluster)
        command = [sys.executable, "-c", SMALL_BATCHES, "run", "--no-savings", "-p", project, "--dask", address]
        run = stack.enter_context(started(command, tmp_path / "run.log"))
        busy = eventually(lambda: [each for each in cluster if (tmp_path / f"busy-{each.pid}").exists()], run, *cluster)
        os.kill(busy[0].pid, signal.SIGKILL)
        (tmp_path / "go-on").touch()
        assert run.wait(PATIENCE_S) == 0
    assert len(list(tmp_path.glob("busy-*"))) == 2
    lake = lake_of(project)
    assert lake.stored_parts() <= lake.manifest.parts() | lake.manifest.retired.keys()
    assert_as_on_one_machine(project)


@pytest.mark.parametrize("joins_later", [False, True])
def test_a_worker_that_does_not_share_the_lake_is_refused_and_its_result_is_not_used(tmp_path, joins_later):
    """The path of this lake leads to the working folder, which is another one in the worker."""
    distributed = pytest.importorskip("distributed")
    lake, done = Path("/proc/self/cwd"), tmp_path / "done"
    if not lake.exists():
        pytest.skip("needs Linux's /proc")
    (tmp_path / "copy").mkdir()
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with chdir(tmp_path), distributed.Client(n_workers=1, threads_per_worker=1, **loopback) as client:
        assert _over_cluster(client, lake, abs, [-1, -2], "test", None) == [1, 2]
        assert not list(tmp_path.glob("*.tmp"))
        if not joins_later:
            client.run(os.chdir, tmp_path / "copy")
        with pytest.raises(DrawbarError, match="A copy of the project is not enough"):
            _over_cluster(client, lake, lambda _: (done.touch(), os.chdir(tmp_path / "copy")), [1, 2], "test", None)
    assert done.exists() == joins_later


def test_local_starts_a_cluster_of_its_own(project):
    done = subprocess.run(
        [*COMMAND, "run", "--no-savings", "-p", project, "--dask", "local"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert_as_on_one_machine(project)


def test_an_address_that_is_none_is_one_message(project):
    done = subprocess.run(
        [*COMMAND, "ingest", "-p", project, "--dask", "nonsense://127.0.0.1:1"], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr.startswith("error: No Dask scheduler answers")


@pytest.mark.parametrize(("cores", "gib", "workers"), [(16, 8, 2), (2, 64, 2), (64, 256, 8), (8, 2, 1)])
def test_local_workers_are_limited_by_memory_and_each_can_process_the_longest_run(cores, gib, workers):
    sizes = local_workers(cores, gib * 2**30)
    assert sizes["n_workers"] == workers
    assert 1.8 * 2**30 < 0.95 * sizes["memory_limit"] < gib * 2**30 / workers
