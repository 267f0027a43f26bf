"""A source's `where`: which of a file's rows to read."""

from collections.abc import Iterable

import polars as pl

from ...project.settings.source import Source
from ..tables.headers import Header
from .columns import FoundColumns, find_column, missing_column
from .states import matches
from .texts import clean_texts

# The reason of a row that `where` leaves out. Such a row is counted and not stored: see `without_unselected`.
NOT_SELECTED = "not selected by `where`"
_MOST_VALUES_SHOWN = 10


class RowFilter:
    """A row is selected if each of the named columns has one of its listed values, in any letter case."""

    def __init__(self, place: str, header: Header, source: Source, found: dict[str, FoundColumns]) -> None:
        self._header = header
        self._conditions: list[tuple[int, list[str]]] = []
        for name, values in source.where.items():
            column = find_column(place, header, name)
            if column is None and name not in found:
                raise missing_column(place, header, name, "`where` names")
            self._conditions.append((found[name].columns[0] if column is None else column, values))
        self._examples: dict[int, list[str]] = {column: [] for column in self.columns}
        self._rows = self._selected = 0

    @property
    def columns(self) -> list[int]:
        return [column for column, _ in self._conditions]

    def selected(self, chunk: pl.DataFrame) -> pl.Series:
        """Damaged rows and repeated headers count as selected, so that the reader reports them."""
        selected, headers = pl.repeat(True, len(chunk), eager=True), []
        for column, values in self._conditions:
            cells = clean_texts(chunk[str(column)])[0].fill_null("")
            written = cells.unique(maintain_order=True).to_list()
            self._examples[column] = self._examples[column] or written[:_MOST_VALUES_SHOWN]
            selected &= cells.is_in(_matching(written, values))
            headers.append(cells.is_in([name for name in self._header.names if name]))
        self._rows += len(chunk)
        self._selected += int(selected.sum())
        return pl.select(pl.any_horizontal(selected, chunk["flaw"].is_not_null(), *headers)).to_series()

    def warning(self) -> str | None:
        """Call after the last chunk."""
        if self._selected or not self._rows:
            return None
        examples = [
            f'"{self._header.names[column]}" has values such as {", ".join(value[:40] for value in values)}.'
            for column, values in self._examples.items()
        ]
        return f"`where` selects none of its {self._rows:,} rows. {' '.join(examples)}"


def _matching(written: Iterable[str], patterns: list[str]) -> list[str]:
    return [text for text in written if any(matches(text, pattern) for pattern in patterns)]


def without_unselected(chunk: pl.DataFrame) -> pl.DataFrame:
    """A chunk from `read_log` without the rows that `where` leaves out."""
    return chunk.filter(pl.col("reason").ne_missing(NOT_SELECTED)) if chunk["reason"].count() else chunk
