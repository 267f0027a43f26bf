"""Keeping freed memory for the next batch. Getting it from the system again takes up to a quarter of a run's time."""

import ctypes
import os
import sys

# The parameters of glibc's mallopt(3), which NumPy and numba allocate through.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
_MIB = 2**20


def keep_freed_memory() -> None:
    """Call it before polars is imported. It changes the whole process, so only the command line does."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000,narenas:1")  # polars' jemalloc
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # its idle threads sleep at once, and do not spin
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, mib in ((_TRIM_THRESHOLD, 256), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            mallopt(parameter, mib * _MIB)
        mallopt(_ARENA_MAX, 1)  # a thread can then use what another has freed
