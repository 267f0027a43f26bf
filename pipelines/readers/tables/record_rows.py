"""Makes chunks of rows from the events of a nested file."""

from collections.abc import Callable, Collection, Iterator
from itertools import chain
from typing import Any

import polars as pl

from .elements import BATCH, DAMAGE, END, START, ElementBatch, Event, Path, lies_in

# Python lists take far more memory than polars's columns do, so these chunks are smaller than those of text.
CHUNK_CELLS = 500_000


def chunks(
    events: Callable[[], Iterator[Event]],
    rows: Path,
    fields: list[tuple[Path, str]],
    constants: dict[Path, dict[str, Any]],
    columns: list[int],
    numeric: Collection[int] = (),
) -> Iterator[pl.DataFrame]:
    """The rows of the elements at `rows`. `fields` has the element and the field of each column of the sheet."""
    waiting: list[pl.DataFrame] = []
    first_row = 1
    for frame in chain(
        _Rows(rows, [fields[column] for column in columns], constants, columns, numeric).frames(events()), [None]
    ):
        waiting += [] if frame is None else [frame]
        count = sum(map(len, waiting))
        if count and (frame is None or count * (len(columns) + 1) >= CHUNK_CELLS):
            yield pl.concat(waiting, how="vertical_relaxed", rechunk=True).with_row_index("row", first_row)
            waiting, first_row = [], first_row + count


class _Rows:
    """Makes rows of a flaw and the cells of some columns."""

    def __init__(
        self,
        rows: Path,
        wanted: list[tuple[Path, str]],
        constants: dict[Path, dict[str, Any]],
        columns: list[int],
        numeric: Collection[int],
    ) -> None:
        self._path, self._constants, self._columns, self._numeric = rows, constants, columns, numeric
        self._wanted = wanted
        # The fields of the latest element at each path that has a column.
        self._current = {path: constants.get(path, {}) for path, _ in self._wanted}
        changing = [path for path in self._current if path not in constants]
        # When an element starts, those within it are out of date.
        self._within = {
            outer: [path for path in changing if lies_in(path, outer)]
            for outer in {path[:depth] for path in changing for depth in range(len(path) + 1)}
        }

    def frames(self, events: Iterator[Event]) -> Iterator[pl.DataFrame]:
        wanted, current, within = self._wanted, self._current, self._within
        rows: list[list[str | None]] = []
        for action, path, content in events:
            if action == END:
                if path == self._path:
                    rows.append([None, *[current[element].get(name) for element, name in wanted]])
            elif action == DAMAGE:
                rows.append([content, *[None] * len(wanted)])
            elif action != BATCH and path in within:
                for inner in within[path] if action == START else ():
                    current[inner] = {}
                if path in current and path not in self._constants:
                    current[path] = content if action == START else current[path] | content
            if rows and (action == BATCH or len(rows) * (len(wanted) + 1) >= CHUNK_CELLS):
                yield as_chunk(rows, self._columns, 0).drop("row")
                rows = []
            if action == BATCH and (path in within or lies_in(self._path, path)):
                frame = self._frame(path, content) if lies_in(self._path, path) else None
                yield from self.frames(content.events()) if frame is None else [frame]
        if rows:
            yield as_chunk(rows, self._columns, 0).drop("row")

    def _frame(self, at: Path, batch: ElementBatch) -> pl.DataFrame | None:
        own = {
            column: (path[len(at) :], name)
            for column, (path, name) in zip(self._columns, self._wanted, strict=True)
            if lies_in(path, at) and path not in self._constants
        }
        numeric = [own[column] for column in self._numeric if column in own]
        if (cells := batch.cells(self._path[len(at) :], list(own.values()), numeric)) is None:
            return None

        def repeated(text: str | None) -> pl.Series:
            return pl.Series(dtype=pl.String).extend_constant(text, len(cells))

        found = dict(zip(own, cells, strict=True))
        frame = {"flaw": repeated(None)}
        for column, (path, name) in zip(self._columns, self._wanted, strict=True):
            frame[str(column)] = found[column] if column in found else repeated(self._current[path].get(name))
        return pl.DataFrame(frame)


def as_chunk(rows: list[list[str | None]], columns: list[int], first_row: int) -> pl.DataFrame:
    """A chunk from rows that each have their flaw and then their cells."""
    flaws, *cells = (pl.Series(values, dtype=pl.String) for values in zip(*rows, strict=True))
    frame = pl.DataFrame({"flaw": flaws, **dict(zip(map(str, columns), cells, strict=True))})
    return frame.with_row_index("row", first_row)
