"""Whether a file has changed, without opening it. A feed's folder counts as one file, as its archive would."""

import os
from pathlib import Path
from typing import NamedTuple

from ...readers.timetable.feed_files import loose_files


class _FolderStat(NamedTuple):
    st_size: int
    st_mtime_ns: int
    st_ctime_ns: int


Stat = os.stat_result | _FolderStat


def stat_of(path: Path) -> Stat:
    if not path.is_dir():
        return path.stat()
    stats = [each.stat() for each in loose_files(path)]
    return _FolderStat(
        sum(each.st_size for each in stats),
        max((each.st_mtime_ns for each in stats), default=0),
        sum(each.st_ctime_ns for each in stats),
    )


def stamp_of(stat: Stat) -> str:
    """It includes the status change time, because copy tools can keep a corrected file's size and time."""
    return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


def modified_ns(stamp: str) -> int:
    return int(stamp.split(":")[1])
