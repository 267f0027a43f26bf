"""Writes a copy of a GTFS feed in which some times are shifted. Every other byte of its files stays."""

import csv
import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path, PureWindowsPath
from typing import IO

from ....models.errors import DrawbarError
from ...readers.tables.delimited import SEPARATORS
from ...readers.tables.headers import MAX_TITLE_ROWS
from ...readers.timetable.feed_files import TIMETABLE_PLACES, feed_paths, loose_files

Shifts = Mapping[tuple[str, int], int]  # seconds, by trip_id and stop_sequence
_KEYS, _TIMES = ("trip_id", "stop_sequence"), ("arrival_time", "departure_time")
_CELL = '[{0}]( *"(?:[^"]|"")*"[^{0}]*|[^{0}]*)'
_TIME = re.compile(r"(\d+):(\d\d)(?::(\d\d))?")


def check_out(out: Path, feed: Path, root: Path) -> None:
    """Refuse a place where the new feed would replace an input, or be read as one."""
    target, places = out.resolve(), [root / name for name in TIMETABLE_PLACES]
    feeds = [feed, *feed_paths(root)]
    inputs = [*places, *feeds, *(file for each in feeds if each.is_dir() for file in loose_files(each))]
    if any(target.is_relative_to(each.resolve()) or each.resolve().is_relative_to(target) for each in inputs):
        raise DrawbarError(
            f"--out {out} is in the timetable that is read, or contains it. Name another place, such as retimed.zip."
        )
    if out.exists() and out.is_dir() == _is_archive(out):
        kind = "a folder" if out.is_dir() else "a file, and its name does not end in .zip"
        raise DrawbarError(f"--out {out} is {kind}. Name another place.")
    with ExitStack() as stack:
        if others := sorted(_names_in(out) - _files(feed, stack).keys()):
            raise DrawbarError(f"--out {out} has {others[0]}, which is no file of this feed. Name a new place.")


def _is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _names_in(out: Path) -> set[str]:
    if out.is_dir():
        return {each.name for each in out.iterdir() if not each.name.startswith(".")}
    if not zipfile.is_zipfile(out):
        return {"other content"} if out.exists() and out.stat().st_size else set()
    with zipfile.ZipFile(out) as archive:
        return set(archive.namelist())


def _files(feed: Path, stack: ExitStack) -> dict[str, Callable[[], IO[bytes]]]:
    """How to open each file, by its name without any folder of the archive: GTFS has them all at the top."""
    if feed.is_dir():
        return {each.name: partial(each.open, "rb") for each in loose_files(feed)}
    archive, found = stack.enter_context(zipfile.ZipFile(feed)), {}
    for entry in archive.infolist():
        name = PureWindowsPath(entry.filename).name
        if name in found:
            raise DrawbarError(f"{feed}: has {name} twice. Delete one.")
        if name and not (entry.is_dir() or name.startswith(".")):
            found[name] = partial(archive.open, entry)
    return found


def write_feed(feed: Path, shifts: Shifts, out: Path) -> None:
    """Nothing appears at `out` until all of it is written."""
    out.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".retime-", dir=out.parent)))
        (draft := scratch / "feed").mkdir()
        for name, opened in _files(feed, stack).items():
            with opened() as source, (draft / name).open("wb") as target:
                if Path(name).stem.lower() == "stop_times":
                    _shift_times(source, target, shifts, f"{feed} ({name})")
                else:
                    shutil.copyfileobj(source, target)
        if _is_archive(out):
            with zipfile.ZipFile(scratch / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                for file in sorted(draft.iterdir()):
                    archive.write(file, file.name)
            (scratch / "feed.zip").replace(out)
            return
        out.mkdir(exist_ok=True)
        for file in sorted(draft.iterdir()):
            shutil.move(file, out / file.name)


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[list[str], str]]:
    """The cells of each row, and its text as it was written."""
    taken: list[str] = []

    def noted() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line.removeprefix("\ufeff")

    for cells in csv.reader(noted(), delimiter=separator, skipinitialspace=True):
        yield cells, "".join(taken)
        taken.clear()


def _shift_times(source: IO[bytes], target: IO[bytes], shifts: Shifts, place: str) -> None:
    left, trips, columns = dict(shifts), {trip for trip, _ in shifts}, []
    lines = io.TextIOWrapper(source, "utf-8", "surrogateescape", newline="")
    head = list(islice(lines, MAX_TITLE_ROWS + 1))
    separator = max(SEPARATORS, key=next((line for line in head if "trip_id" in line.lower()), "").count)
    try:
        for cells, text in _records(chain(head, lines), separator):
            if not columns:
                names = [cell.strip().lower() for cell in cells]
                columns = [names.index(name) for name in (*_KEYS, *_TIMES)] if {*_KEYS, *_TIMES} <= {*names} else []
            elif len(cells) > max(columns[:2]) and (trip := cells[columns[0]].strip()) in trips:
                shift_s = left.pop((trip, int(float(cells[columns[1]]))), 0)
                text = _shifted(text, separator, columns[2:], shift_s) if shift_s else text
            target.write(text.encode("utf-8", "surrogateescape"))
        is_whole = not left
    except (csv.Error, ValueError):
        is_whole = False
    if not is_whole:
        raise DrawbarError(f"{place}: is not UTF-8 text with the column names of GTFS. Save it as such.")


def _shifted(text: str, separator: str, columns: list[int], shift_s: int) -> str:
    def clock(old: re.Match[str]) -> str:
        minutes, seconds = divmod(3600 * int(old[1]) + 60 * int(old[2]) + int(old[3] or 0) + shift_s, 60)
        return f"{minutes // 60:0{len(old[1])}d}:{minutes % 60:02d}" + f":{seconds:02d}" * bool(old[3] or seconds)

    cells = re.findall(_CELL.format(separator), separator + text)
    return separator.join(_TIME.sub(clock, cell) if k in columns else cell for k, cell in enumerate(cells))
