"""Reads the first rows of a sheet under a source, as `run` would."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from ...project.settings.source import Source
from ..logs import normalize_rows, without_unselected
from ..logs.reading import row_reader
from ..tables.sheet import Sheet


@contextmanager
def captured_warnings() -> Iterator[list[str]]:
    """Collect the readers' warnings instead of showing them."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    log, collector = logging.getLogger(__name__.rpartition(".inspection")[0]), Collector()
    log.addHandler(collector)
    log.propagate = False
    try:
        yield messages
    finally:
        log.removeHandler(collector)
        log.propagate = True


def first_rows(
    sheet: Sheet, source: Source, timezone: str = "UTC", needs_motion: bool = True
) -> tuple[pl.DataFrame, pl.DataFrame, bool]:
    """The first chunk as read and as normalized, and whether it is the whole sheet."""
    chunks = row_reader(sheet, source, needs_motion).read()
    raw = without_unselected(next(chunks)).with_columns(file=pl.lit(0, pl.UInt32), stem=pl.lit(sheet.name))
    return raw, normalize_rows(raw, source, timezone), next(chunks, None) is None
