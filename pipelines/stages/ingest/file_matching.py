"""Matching the files on the disk with those that the lake knows: by their bytes first, then by their names."""

from dataclasses import dataclass, field
from operator import attrgetter

from ...lake.index import DUPLICATE, FAILED, FORGOTTEN, OK, SKIPPED, WAITING, WITH_ROWS, KnownFile
from .loading import UNSELECTED_NOTE
from .scan_files import DiskFile
from .sources import Sources

# The fields that a known file takes from the disk. They are compared first, because most files have not changed.
_FIELDS = ("path", "stamp", "status", "wanted", "mapping")
_DISK_FIELDS = attrgetter(*_FIELDS)


@dataclass
class Matched:
    """Every file by its number. Those that are to be read have the status `waiting`."""

    next_file: int
    files: dict[int, KnownFile] = field(default_factory=dict)
    heads: dict[int, tuple[str, ...]] = field(default_factory=dict)  # of the files to be read
    away: set[int] = field(default_factory=set)  # have rows in the lake, and are not on the disk as they were read
    moved: set[int] = field(default_factory=set)


def copy_note(original: KnownFile) -> str:
    return f"the same bytes as {original.path}" + (", which is forgotten." if original.status == FORGOTTEN else ".")


def match(sources: Sources, found: list[DiskFile], known: list[KnownFile], next_file: int, retry: bool) -> Matched:
    """A file that failed is read again when it or its mapping has changed, or with `retry`."""
    kept = [file for file in known if file.status in (*WITH_ROWS, FORGOTTEN)]
    stored = {sources.identity(file): file for file in kept if file.sha256}
    at_path = {(sources.identity(file), file.path): file for file in kept if file.sha256}
    unread = {(file.path, file.sheet): file for file in known if file.status not in (*WITH_ROWS, FORGOTTEN)}
    matched = Matched(next_file, {file.file: file for file in kept})
    matched.away = {file.file for file in kept if file.status in WITH_ROWS}
    taken = {item.path for item in found}

    def has_same_path(item: DiskFile) -> bool:
        return (sources.identity(item), item.path) in at_path

    for item in sorted(found, key=lambda item: not has_same_path(item)):
        identity = sources.identity(item)
        original = at_path.get((identity, item.path), stored.get(identity)) if item.mapping else None
        before = unread.get((item.path, item.sheet))
        if original is None:
            _add(matched, item, before, _entry_for_unknown(item, before, retry))
        elif original.status == FORGOTTEN and has_same_path(item):
            matched.files[original.file] = original._replace(stamp=item.stamp)
        elif original.file in matched.away and (has_same_path(item) or _may_take_over(original, before, taken)):
            _keep_known_file(matched, item, original)
        else:
            _add(matched, item, before, _entry(item, DUPLICATE, copy_note(matched.files[original.file])))
    return matched


def _may_take_over(original: KnownFile, before: KnownFile | None, taken: set[str]) -> bool:
    """A known copy stays a copy when its original is archived, so that the run keeps its name."""
    was_copy = before is not None and before.status == DUPLICATE and before.sha256 == original.sha256
    return not was_copy or (original.status == OK and original.path in taken)


def _keep_known_file(matched: Matched, item: DiskFile, original: KnownFile) -> None:
    """The bytes of `original` are on the disk, under the same name or a new one."""
    assert item.mapping is not None
    if original.reading != item.mapping.reading:
        _add(matched, item, None, _entry(item, WAITING))
        return
    matched.away.remove(original.file)
    if item.path != original.path:
        matched.moved.add(original.file)
    now = item.path, item.stamp, OK, item.mapping.key, item.mapping.key
    is_about_rows = not original.rows_read or str(original.message).endswith(UNSELECTED_NOTE)
    message = original.message if is_about_rows else None
    if now != _DISK_FIELDS(original) or message != original.message:
        matched.files[original.file] = original._replace(**dict(zip(_FIELDS, now, strict=True)), message=message)


def _entry_for_unknown(item: DiskFile, before: KnownFile | None, retry: bool) -> KnownFile:
    if item.mapping is None:
        return _entry(item, SKIPPED, "no [[source]] matches it.")
    if item.error:
        return _entry(item, FAILED, item.error)
    entry = _entry(item, WAITING)
    failed_before = (
        before and before.status == FAILED and (before.sha256, before.mapping) == (entry.sha256, entry.mapping)
    )
    return before._replace(stamp=item.stamp) if before and failed_before and not retry else entry


def _entry(item: DiskFile, status: str, message: str | None = None) -> KnownFile:
    entry = KnownFile(
        0, item.path, item.sheet, status, item.bytes, item.stamp, item.sha256, message=message, kind=item.kind
    )
    if item.mapping is None:
        return entry
    head = item.heads[-1] if item.heads else None
    return entry._replace(head=head, wanted=item.mapping.key, mapping=item.mapping.key, reading=item.mapping.reading)


def _add(matched: Matched, item: DiskFile, before: KnownFile | None, entry: KnownFile) -> None:
    """A file with no rows in the lake keeps its number until it changes. No number is used for two readings."""
    if before and before.sha256 == entry.sha256 and entry.status != WAITING:
        number = before.file
    else:
        number, matched.next_file = matched.next_file, matched.next_file + 1
    matched.files[number] = entry._replace(file=number)
    if entry.status == WAITING:
        matched.heads[number] = item.heads
