"""Makes chunks of rows from the events of a nested file."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import chain

import polars as pl

from .elements import BATCH, DAMAGE, END, FIELDS, OPEN, START, Event, Fields, Path, lies_in, shared_depth
from .json_batches import JsonBatch
from .sheet import CHUNK_CELLS, as_frame, repeated


@dataclass(frozen=True)
class RowList:
    """The elements that are rows, and what the first pass has found for them."""

    path: Path
    # The element and the field of each column of the sheet.
    columns: list[tuple[Path, str]]
    # The fields that apply to every row, and those in each large element.
    constants: Fields
    large: list[Fields]


def chunks(
    events: Callable[[], Iterator[Event]], rows: RowList, columns: list[int], numeric: Collection[int] = ()
) -> Iterator[pl.DataFrame]:
    waiting: list[pl.DataFrame] = []
    first_row = 1
    for frame in chain(_Rows(rows, columns, numeric).frames(events()), [None]):
        waiting += [] if frame is None else [frame]
        count = sum(map(len, waiting))
        if count and (frame is None or count * (len(columns) + 1) >= CHUNK_CELLS):
            yield pl.concat(waiting, how="vertical_relaxed", rechunk=True).with_row_index("row", first_row)
            waiting, first_row = [], first_row + count


class _Rows:
    """Makes rows of a flaw and the cells of some columns."""

    def __init__(self, rows: RowList, columns: list[int], numeric: Collection[int]) -> None:
        self._path, self._constants, self._large = rows.path, rows.constants, iter(rows.large)
        self._columns, self._numeric = columns, numeric
        self._wanted = [rows.columns[column] for column in columns]
        # The fields of the latest element at each path that has a column.
        self._current = {path: rows.constants.get(path, {}) for path, _ in self._wanted}
        changing = [path for path in self._current if path not in rows.constants]
        # When an element starts, those within it are out of date.
        self._within = {
            outer: [path for path in changing if lies_in(path, outer)]
            for outer in {path[:depth] for path in changing for depth in range(len(path) + 1)}
        }
        # The elements around the rows whose fields are known only at their end.
        self._around = {path[: shared_depth(path, rows.path)] for path in changing} - {rows.path}

    def frames(self, events: Iterator[Event]) -> Iterator[pl.DataFrame]:
        wanted, current, within = self._wanted, self._current, self._within
        rows: list[list[str | None]] = []
        # The first row of each of those elements that has started and not ended.
        unfinished: dict[Path, int] = {}
        for action, path, content in events:
            if action == END:
                if path == self._path:
                    rows.append([None, *[current[element].get(name) for element, name in wanted]])
                elif path in unfinished:
                    self._fill(rows[unfinished.pop(path) :], path)
            elif action == DAMAGE:
                rows.append([content, *[None] * len(wanted)])
            elif action in (START, OPEN):
                known = next(self._large, {}) if action == OPEN else {path: content}
                for inner in within.get(path, ()):
                    current[inner] = known.get(inner, {})
                if action == START and path in self._around:
                    unfinished[path] = len(rows)
            elif action == FIELDS and path in current and path not in self._constants:
                current[path] = current[path] | content
            if rows and not unfinished and (action == BATCH or len(rows) * (len(wanted) + 1) >= CHUNK_CELLS):
                yield as_frame(zip(*rows, strict=True), self._columns)
                rows = []
            if action == BATCH and (path in within or lies_in(self._path, path)):
                frame = self._frame(path, content) if lies_in(self._path, path) else None
                yield from self.frames(content.events()) if frame is None else [frame]
        if rows:
            yield as_frame(zip(*rows, strict=True), self._columns)

    def _fill(self, rows: list[list[str | None]], around: Path) -> None:
        """Give these rows the fields of the element `around` them, which may have come after them."""
        for place, (path, name) in enumerate(self._wanted, start=1):
            for row in rows if shared_depth(path, self._path) == len(around) else ():
                row[place] = self._current[path].get(name)

    def _frame(self, at: Path, batch: JsonBatch) -> pl.DataFrame | None:
        own = {
            column: (path[len(at) :], name)
            for column, (path, name) in zip(self._columns, self._wanted, strict=True)
            if lies_in(path, at) and path not in self._constants
        }
        numeric = [own[column] for column in self._numeric if column in own]
        if (cells := batch.cells(self._path[len(at) :], list(own.values()), numeric)) is None:
            return None
        found = dict(zip(own, cells, strict=True))
        frame = {"flaw": repeated(None, len(cells))}
        for column, (path, name) in zip(self._columns, self._wanted, strict=True):
            frame[str(column)] = found[column] if column in own else repeated(self._current[path].get(name), len(cells))
        return pl.DataFrame(frame)
