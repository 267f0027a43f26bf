"""The lock that lets one process at a time write to the warehouse. The system releases it however the process ends."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...models.errors import DrawbarError

log = logging.getLogger(__name__)

LOCK = "lock"


class BusyError(DrawbarError):
    """Another process is writing to the warehouse."""


@contextmanager
def locked(warehouse: Path, wait: bool) -> Iterator[None]:
    """Take the lock of a warehouse folder. Without `wait`, raise BusyError if another process has it."""
    from filelock import FileLock, Timeout

    lock = FileLock(warehouse.resolve() / LOCK, preserve_lock_file=True)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        busy = f"Another drawbar command is writing to {warehouse}"
        if not wait:
            raise BusyError(f"{busy}. Try again when it has finished.") from None
        log.info("%s; waiting for it to finish.", busy)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def is_locked(warehouse: Path) -> bool:
    try:
        if (warehouse / LOCK).exists():
            with locked(warehouse, wait=False):
                pass
    except BusyError:
        return True
    except OSError:
        pass  # a reader without permission to open the lock file
    return False
