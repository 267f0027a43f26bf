"""Sending loads and batches to a Dask cluster. Workers read and write the lake over a shared file system."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from contextvars import Context, copy_context
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from ..lake import lake_folder
from ..lake.parts import new_name
from ..parallel_map import ParallelMap, map_in_threads
from ..progress import progress
from ..readers.project import open_project
from .server import prepare_prefect

LOCAL = "local"
CONNECT_TIMEOUT_S = 15
WORKER_TIMEOUT_S = 120
MAX_LOCAL_WORKERS = 8
# The longest allowed run needs 1.8 GiB, and Dask pauses a worker at 80% of its limit.
WORKER_BYTES = int(2.5 * 2**30)
# For the command itself, which builds the database while the workers are still alive.
RESERVED_BYTES = 2**30

AsTask = Callable[[str, Callable[[], Any]], Any]


@contextmanager
def parallel_map_on(address: str | None, folder: str | Path, as_task: AsTask | None = None) -> Iterator[ParallelMap]:
    """A parallel map on the cluster at `address`, on `local` processes, or for None on threads.

    Under Prefect, `as_task` turns each job into a task.
    """
    if address is None:
        yield map_in_threads
        return
    lake = lake_folder(open_project(folder))
    with ExitStack() as stack:
        runner = stack.enter_context(_task_runner(address))
        _wait_for_workers(_connect(runner, address), address)
        # Jobs are tasks of the flow. As children of their stage they would pickle it, with the lake and the cluster.
        flow = (copy_context(), as_task) if as_task else None
        yield lambda work, jobs, label, in_python=False: _over_cluster(runner.client, lake, work, jobs, label, flow)


def local_workers(cores: int, memory_bytes: int) -> dict[str, int]:
    """The number of local workers that fit in memory, and the memory limit of each in bytes."""
    count = max(min((memory_bytes - RESERVED_BYTES) // WORKER_BYTES, cores, MAX_LOCAL_WORKERS), 1)
    return {"n_workers": count, "memory_limit": memory_bytes // count}


def _task_runner(address: str) -> Any:
    prepare_prefect()
    try:
        from dask.system import CPU_COUNT
        from distributed.system import MEMORY_LIMIT
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise DrawbarError('--dask needs the extra `dask`. In Drawbar\'s folder: pip install ".[dask]"') from None
    if address == LOCAL:
        cluster = {
            **local_workers(CPU_COUNT, MEMORY_LIMIT),
            "threads_per_worker": 1,
            "processes": True,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "silence_logs": logging.ERROR,
        }
        runner = DaskTaskRunner(cluster_kwargs=cluster)
    else:
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_TIMEOUT_S})
    for logger in (runner.logger, logging.getLogger("distributed")):
        logger.setLevel(logging.WARNING)
    return runner


def _connect(runner: Any, address: str) -> Any:
    try:
        return runner.client
    except (OSError, ValueError) as error:
        raise DrawbarError(
            f"No Dask scheduler answers at {address} ({error}). Give its address, such as tcp://HOST:8786, or `local`."
        ) from None


def _wait_for_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError:
        raise DrawbarError(f"The Dask scheduler at {address} has no workers. Start some with `dask worker`.") from None


def _leave_mark(lake: Path) -> tuple[str, str]:
    """On a worker: write an empty file in the lake, and return its name with the worker's version of Drawbar."""
    mark = lake / f"{new_name()}.tmp"
    mark.touch()
    return mark.name, version("drawbar")


def _check_mark(lake: Path, worker: str, answer: tuple[str, str] | Exception) -> None:
    """A worker with its own copy of the project would report parts that the lake does not have."""
    if isinstance(answer, Exception) or answer[1] != version("drawbar") or not (lake / answer[0]).exists():
        raise DrawbarError(
            f"The Dask worker {worker} needs Drawbar {version('drawbar')}, and to write in {lake} on a file system "
            "that is shared with this machine. A copy of the project is not enough. None of its work was stored."
        )
    (lake / answer[0]).unlink()


def _over_cluster(
    client: Any,
    lake: Path,
    work: Callable[[Any], Any],
    jobs: Sequence[Any],
    label: str,
    flow: tuple[Context, AsTask] | None,
) -> list[Any]:
    """Dask sends the jobs of a lost worker to another. Parts have unique names, so a job done twice does no harm.

    Each worker proves that it shares the lake before any job, and again with each job, as workers may join later.
    """
    from distributed import KilledWorker, as_completed

    def submit(job: Any) -> Any:
        # In a closure, the job is not searched for futures, which is slow and rebuilds its dataclasses.
        def call() -> Any:
            from distributed import get_worker

            return get_worker().address, _leave_mark(lake), work(job)

        if flow is None:
            return client.submit(call, pure=False)
        context, as_task = flow
        return context.run(client.submit, as_task(label, call), pure=False)

    for worker, answer in client.run(_leave_mark, lake, on_error="return").items() if jobs else ():
        _check_mark(lake, worker, answer)
    places = {submit(job): place for place, job in enumerate(jobs)}
    results: list[Any] = [None] * len(jobs)
    try:
        with progress(label, len(jobs)) as advance:
            for future in as_completed(list(places), loop=client.loop):
                worker, answer, results[places.pop(future)] = future.result()
                _check_mark(lake, worker, answer)
                advance()
    except (KilledWorker, CancelledError) as error:
        raise DrawbarError(f"The Dask cluster gave up a job: {error} The warehouse is as it was; run again.") from None
    finally:
        client.cancel(list(places))
    return results
