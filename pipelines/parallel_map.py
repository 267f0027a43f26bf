"""Running independent jobs in parallel."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from typing import Protocol, TypeVar

from .progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread has one batch in memory, and more of them would need over 2 GiB. polars uses the other cores.
MAX_THREADS = 3


class ParallelMap(Protocol):
    """Returns `work(job)` for each job, in their order."""

    def __call__(self, work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]: ...


def map_in_threads(work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
    if len(jobs) <= 1:
        with progress(label) if jobs else nullcontext():
            return [work(job) for job in jobs]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(min(cores, MAX_THREADS))
    results, context = [], copy_context()  # Prefect finds the task of a warning in the context
    try:
        with progress(label, len(jobs)) as advance:
            for result in pool.map(lambda job: context.copy().run(work, job), jobs):
                results.append(result)
                advance()
    finally:
        pool.shutdown(cancel_futures=True)
    return results
