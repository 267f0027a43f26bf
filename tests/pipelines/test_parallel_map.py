"""Jobs on threads and processes."""

import os
import signal
import time

import pytest

from drawbar.pipelines.parallel_map import FEWEST_JOBS_FOR_PROCESSES, map_in_threads

JOBS = list(range(2 * FEWEST_JOBS_FOR_PROCESSES))
pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")


def test_work_in_python_is_shared_with_another_process_and_keeps_its_order():
    done = map_in_threads(lambda job: (time.sleep(0.01), job, os.getpid())[1:], JOBS, "test", in_python=True)
    assert [job for job, _ in done] == JOBS
    assert {pid for _, pid in done} > {os.getpid()}


def test_the_jobs_of_a_killed_process_are_done_here():
    here = os.getpid()

    def work(job):
        time.sleep(0.01)
        return job if os.getpid() == here else os.kill(os.getpid(), signal.SIGKILL)

    assert map_in_threads(work, JOBS, "test", in_python=True) == JOBS
