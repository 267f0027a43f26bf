"""Doing independent jobs side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from ..progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread holds one batch; more than this many would pass 2 GiB together. polars uses the other cores.
MAX_THREADS = 3


class Spread(Protocol):
    """Returns `work(job)` for each job, in their order."""

    def __call__(self, work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]: ...


def over_threads(work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
    if not jobs:
        return []
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(min(cores, MAX_THREADS))
    results = []
    try:
        with progress(label, len(jobs)) as advance:
            for result in pool.map(work, jobs):
                results.append(result)
                advance()
    finally:
        pool.shutdown(cancel_futures=True)
    return results
