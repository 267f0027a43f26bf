"""Reads a log file in chunks for the lake."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS, COLUMNS
from ...project.settings.source import Source
from ..tables.files import Tab, named_tabs, open_tabs
from ..tables.headers import key
from ..tables.sheet import NoTableError, Sheet
from .columns import expectation
from .rows import RowReader

# In a file with several tables, the name of each row's table. It replaces the file's name in the run id.
PART = "@part"
EVERY_SHEET = "*"
# Raise this when the readers get more, or other values, from the same file. Logs that are still on disk are then read
# again. Archived logs keep the rows that they have.
READER_VERSION = 3

log = logging.getLogger(__name__)


def reading_key(source: Source) -> str:
    """Changes exactly when files must be read again. Units, state words, names and the time zone do not count."""

    def kept(name: str, headers: str | list[str]) -> str:
        quantity = COLUMNS[name][0]
        keys = [key(header) for header in ([headers] if isinstance(headers, str) else headers)]
        return f"{quantity}:{sorted(keys) if quantity == 'run_id' else keys}"

    columns = sorted(kept(name, headers) for name, headers in source.columns.items())
    aliases = [kept(name, headers) for name, choices in source.aliases.items() for headers in choices]
    forms = source.model_dump(
        mode="json",
        include={"sheet", "records", "encoding", "decimal", "date_order", "time_format", "start", "where", "no_value"},
    )
    # A factor is applied later, but it decides which values are within a channel's limit.
    scales = {name: factor for name, factor in source.scale.items() if CHANNELS[COLUMNS[name][0]].limit < float("inf")}
    extras = sorted(source.events.values()), sorted(map(key, source.keep)), scales
    return json.dumps([READER_VERSION, columns, aliases, extras, forms], sort_keys=True)


def read_log(path: Path, source: Source, needs_motion: bool = True) -> Iterator[pl.DataFrame]:
    """Chunks of `row`, `reason`, the time, and the mapped columns as they were read; at least one.

    In a file with several tables, the row numbers continue from one table to the next.
    """
    tabs = open_tabs(path, expectation(source, needs_motion))
    if source.sheet not in (None, EVERY_SHEET):
        tabs = named_tabs(path, tabs, str(source.sheet))
    if len(tabs) == 1:
        yield from row_reader(tabs[0].load(), source, needs_motion).read()
        return
    readers, last_row = _readers(path, tabs, source, needs_motion), 0
    for reader in readers:
        rows_before = last_row
        for chunk in reader.read():
            if len(readers) > 1:
                chunk = chunk.with_columns(pl.col("row") + rows_before, pl.lit(reader.sheet.name).alias(PART))
            last_row = chunk["row"][-1] if len(chunk) else last_row
            yield chunk


def row_reader(sheet: Sheet, source: Source, needs_motion: bool = True) -> RowReader:
    # GPX and NMEA have fixed columns, whatever the source says about the tables in the same folder.
    return RowReader(sheet, Source(start=source.start) if sheet.is_track else source, needs_motion)


def _readers(path: Path, tabs: list[Tab], source: Source, needs_motion: bool) -> list[RowReader]:
    """The tables that are logs. In an archive, every table that looks like a log must be readable."""
    readers, faults = [], []
    for tab in tabs:
        try:
            readers.append(row_reader(tab.load(), source, needs_motion))
        except DrawbarError as error:
            if not isinstance(error, NoTableError) and (not tab.in_workbook or source.sheet == EVERY_SHEET):
                raise
            faults.append((tab, error))
    if not readers:
        errors = [error for _, error in faults] or [DrawbarError(f"{path}: has no sheets. Save it again.")]
        raise min(errors, key=lambda error: isinstance(error, NoTableError))
    for tab, error in faults:
        if not tab.in_workbook:
            log.warning("%s It was skipped.", error)
    if len(readers) > 1 and all(tab.in_workbook for tab in tabs) and source.sheet is None:
        names = [reader.sheet.name for reader in readers]
        raise DrawbarError(
            f"{path}: has several sheets of log rows: {', '.join(names)}. Under [[source]], name one with sheet = "
            f'"{names[0]}", or take them all with sheet = "{EVERY_SHEET}".'
        )
    return readers
