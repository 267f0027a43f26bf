"""What is in the project's folders now, and which bytes each file has."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...lake.index import LOG, OK, TIMETABLE, WEATHER, KnownFile
from ...parallel_map import MAX_THREADS, map_in_threads
from ...readers.timetable.feed_files import loose_files
from .sources import Mapping, Sources
from .stamps import Stat, stamp_of

_BLOCK_BYTES = 1 << 20
_HEAD_BYTES = tuple(1 << power for power in range(6, 17))
_FILES_A_JOB = 200


class DiskFile(NamedTuple):
    """A file on the disk; one for each sheet that is read, where it is a workbook."""

    path: str
    sheet: str | None
    bytes: int
    stamp: str
    mapping: Mapping | None  # None where no source matches
    sha256: str | None = None
    heads: tuple[str, ...] = ()  # see `_contents`; only the last is known of a file that has not changed
    error: str | None = None  # why it could not be opened

    @property
    def kind(self) -> str:
        return self.mapping.kind if self.mapping else LOG


def _prefix_hashes(path: Path, lengths: list[int]) -> list[str]:
    """SHA-256 of the start of a file for each of some rising lengths, from one reading."""
    digest, hashes, done = hashlib.sha256(), [], 0
    with path.open("rb", buffering=_HEAD_BYTES[-1]) as file:
        for length in lengths:
            while done < length and (block := file.read(min(length - done, _BLOCK_BYTES))):
                digest.update(block)
                done += len(block)
            hashes.append(digest.hexdigest())
    return hashes


def hash_prefix(path: Path, length: int) -> str:
    """SHA-256 of a file's first `length` bytes."""
    return _prefix_hashes(path, [length])[0]


def _contents(path: Path, size: int) -> dict:
    """A file's hash, and those of its first 64, 128, … 65,536 bytes.

    The lake stores the last of these hashes. If the file grows, even under a new name, that hash is among its new ones.
    """
    try:
        if path.is_dir():
            hashes = [(each.name, hash_prefix(each, each.stat().st_size)) for each in loose_files(path)]
            return {"sha256": hashlib.sha256(ascii(hashes).encode()).hexdigest()}
        *heads, whole = _prefix_hashes(path, [*(length for length in _HEAD_BYTES if length <= size), size])
    except OSError as error:
        return {"error": f"cannot be opened ({error.strerror})."}
    return {"sha256": whole, "heads": tuple(head[:20] for head in heads)}


def scan_files(sources: Sources, known: Iterable[KnownFile]) -> list[DiskFile]:
    """The files on the disk, shortest name first, as copies get longer names. Only changed files are opened."""
    seen = {(file.path, file.stamp): file for file in known if file.sha256}
    stats = sources.walk()
    mappings = {path: sources.of(path) for path in stats}
    contents: dict[str, dict] = {}
    for path, stat in stats.items():
        if file := seen.get((path, stamp_of(stat))):
            contents[path] = {"sha256": file.sha256, "heads": (file.head,) if file.head else ()}
        elif _printable(path) != path:
            contents[path] = {"error": "its name is not UTF-8. Rename it."}

    def open_all(paths: list[str]) -> dict[str, dict]:
        return {path: _contents(sources.root / path, stats[path].st_size) for path in paths}

    changed = [path for path in stats if mappings[path] and path not in contents]
    count = max(min(len(changed), MAX_THREADS), len(changed) // _FILES_A_JOB)
    jobs = [changed[start::count] for start in range(count)]
    for opened in map_in_threads(open_all, jobs, "Looking for new files"):
        contents |= opened
    return [
        DiskFile(_printable(path), sheet, stats[path].st_size, stamp_of(stats[path]), mapping, **contents.get(path, {}))
        for path in sorted(stats, key=lambda path: (len(path.rpartition("/")[2]), path))
        for sheet, mapping in (mappings[path] or {None: None}).items()
    ]


def _printable(path: str) -> str:
    return path if path.isascii() else path.encode(errors="backslashreplace").decode()


def unread(sources: Sources, known: Iterable[KnownFile]) -> list[str]:
    """The files that are new or changed since the last ingest. A change of its timestamps alone does not count."""
    known = list(known)
    stamps = {(file.path, file.stamp) for file in known if file.wanted}
    hashes = {(file.path, file.bytes, file.sha256) for file in known}
    sizes = {(file.path, file.bytes) for file in known}

    def is_known(path: str, stat: Stat) -> bool:
        if (_printable(path), stamp_of(stat)) in stamps:
            return True
        place = (path, stat.st_size)
        return place in sizes and (*place, _contents(sources.root / path, stat.st_size).get("sha256", "")) in hashes

    stats = sources.walk()
    deleted = {file.path for file in known if file.kind in (WEATHER, TIMETABLE) and file.status == OK} - stats.keys()
    changed = (_printable(path) for path, stat in stats.items() if sources.of(path) and not is_known(path, stat))
    return sorted([*changed, *deleted])
