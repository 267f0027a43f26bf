"""Replacing the database file without disturbing the programs that read it.

A new database is written as a draft and then renamed to `drawbar.duckdb`. Two other files can lie next to that one:

- A pending file, `drawbar.new-N.duckdb`. Windows cannot replace a file that a client has open, so the new database
  keeps this name until the client closes. If there are pending files, the one with the highest N is the newest.
- The spare, `drawbar.spare.duckdb`. It is the previous database. The next update is applied to it and not to a copy
  of the current file, so the time of an update does not grow with the size of the database.
"""

import os
import re
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .stamp import Stamp, delete_stamp, read_stamp, write_stamp

# A smaller file is copied in under 0.1 s, which is not worth a second file on the disk.
MIN_SPARE_BYTES = 32 * 2**20
_PENDING = re.compile(r"drawbar\.new-(\d+)\.duckdb")


def _pending_files(path: Path) -> dict[int, Path]:
    """By number, oldest first."""
    found = ((_PENDING.fullmatch(file.name), file) for file in path.parent.glob("drawbar.new-*.duckdb"))
    return dict(sorted((int(match[1]), file) for match, file in found if match))


def newest_file(path: Path) -> Path:
    """The file with the newest figures: `path`, or a pending file that could not replace it yet."""
    return [path, *_pending_files(path).values()][-1]


def spare_file(path: Path) -> Path:
    return path.with_suffix(".spare.duckdb")


@contextmanager
def draft_for(path: Path, stamp: Stamp) -> Iterator[Path]:
    """Yield the path at which to write a new database. If the block succeeds, that file becomes the newest one."""
    folder = path.with_suffix(".building")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    finished = folder / path.name
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        # DuckDB can read a file whose path has a question mark, but takes such a path for a URL when it writes.
        in_place = "?" not in str(finished)
        draft = finished if in_place else Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
        yield draft
        shutil.move(draft, finished)
        with finished.open("r+b") as file:
            os.fsync(file.fileno())
        pending = path.with_suffix(f".new-{max(_pending_files(path), default=0) + 1}.duckdb")
        finished.replace(pending)
        write_stamp(pending, stamp)


def take_spare(path: Path, draft: Path) -> None:
    """Move the spare to `draft`. Raises OSError if it may still be in use: its reader must not see it change."""
    spare = spare_file(path)
    delete_stamp(spare)
    shutil.move(spare, draft)
    if draft.stat().st_nlink > 1:
        raise OSError(f"{spare} has another hard link")
    if sys.platform == "linux":
        import fcntl

        # Linux grants a write lease only if no process has the file open. Windows refuses the move or the writing.
        with draft.open("r+b") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default signal of a broken lease ends the process
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)


def swap_in(path: Path) -> bool:
    """Rename the newest pending file, if any, to `path`. Returns False if an open file prevents that."""
    pending = list(_pending_files(path).values())
    if not pending:
        return True
    newest, spare = pending.pop(), spare_file(path)
    old, new = read_stamp(path), read_stamp(newest)
    _delete(spare)
    # Older pending files go first. One that stayed after the swap would be taken for the newest.
    if [file for file in pending if not _delete(file)]:
        return False
    keeps_spare = old is not None and new is not None and _is_worth_keeping(old, new)
    if keeps_spare:
        with suppress(OSError):  # not every file system has hard links
            os.link(path, spare)
    try:
        # What a client wrote to the old file must not be replayed on the new one.
        path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
        newest.replace(path)
    except PermissionError:
        _delete(spare)
        return False
    delete_stamp(newest)
    if new:
        write_stamp(path, new)
    if old and keeps_spare:
        write_stamp(spare, old)
    return True


def _is_worth_keeping(old: Stamp, new: Stamp) -> bool:
    """Whether the old file can be the spare. Other systems cannot tell if a reader still has it open."""
    return sys.platform in ("linux", "win32") and old.settings == new.settings and old.file[0] >= MIN_SPARE_BYTES


def _delete(database: Path) -> bool:
    try:
        delete_stamp(database)
        database.unlink(missing_ok=True)
    except PermissionError:
        return False
    return True
