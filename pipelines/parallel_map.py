"""Running independent jobs in parallel."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from multiprocessing import current_process
from queue import SimpleQueue
from typing import Protocol, TypeVar

from .progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread has one batch in memory, and more of them would need over 2 GiB. polars uses the other cores.
MAX_THREADS = 3
# A process takes a second to start and 0.3 GiB, so fewer jobs are left to threads.
FEWEST_JOBS_FOR_PROCESSES = 12
MAX_PROCESSES = 4
MOST_JOBS_TOGETHER = 4


class ParallelMap(Protocol):
    """Returns `work(job)` for each job, in their order.

    `in_python` says that the work spends much of its time in Python, which runs only one thread at a time. The work
    and its jobs must then be picklable.
    """

    def __call__(
        self, work: Callable[[Job], Result], jobs: Sequence[Job], label: str, in_python: bool = False
    ) -> list[Result]: ...


def map_in_threads(
    work: Callable[[Job], Result], jobs: Sequence[Job], label: str, in_python: bool = False
) -> list[Result]:
    if len(jobs) <= 1:
        with progress(label) if jobs else nullcontext():
            return [work(job) for job in jobs]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, MAX_THREADS)
    if in_python and cores > 1 and len(jobs) >= FEWEST_JOBS_FOR_PROCESSES and not current_process().daemon:
        work, threads = _shared_with_processes(work, min(cores, MAX_PROCESSES) - 1)
    pool = ThreadPoolExecutor(threads)
    results, context = [], copy_context()  # Prefect finds the task of a warning in the context
    try:
        with progress(label, len(jobs)) as advance:
            for result in pool.map(lambda job: context.copy().run(work, job), jobs):
                results.append(result)
                advance()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def map_in_groups(work: Callable[[Sequence[Job]], Result], jobs: Sequence[Job], label: str) -> list[Result]:
    """A result for each group of a few jobs. It suits small frames, whose queries take long to plan beside running."""
    size = min(max(len(jobs) // (2 * MAX_THREADS), 1), MOST_JOBS_TOGETHER)
    return map_in_threads(work, [jobs[start : start + size] for start in range(0, len(jobs), size)], label)


def one_ahead(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """Each job's result in turn. The next one is computed while the caller uses it."""
    if not jobs:
        return
    result = work(jobs[0])
    with ThreadPoolExecutor(1) as pool:
        for job in jobs[1:]:
            following = pool.submit(copy_context().run, work, job)
            yield result
            result = following.result()
    yield result


def _shared_with_processes(work: Callable[[Job], Result], others: int) -> tuple[Callable[[Job], Result], int]:
    """Work that is done here or by one of `others` processes, whichever is free, and how many threads must call it.

    Unlike those of `multiprocessing`, loky's processes do not run the user's script again, and serve later calls too.
    """
    from joblib.externals.loky import get_reusable_executor

    pool = get_reusable_executor(others, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))

    def elsewhere(job: Job) -> Result:
        try:
            return pool.submit(work, job).result()
        except BrokenExecutor:  # the system has killed a process
            return work(job)

    free: SimpleQueue[Callable[[Job], Result]] = SimpleQueue()
    for place in (work, *[elsewhere] * 2 * others):  # each process has its next job waiting
        free.put(place)

    def anywhere(job: Job) -> Result:
        place = free.get()
        try:
            return place(job)
        finally:
            free.put(place)

    return anywhere, free.qsize()
