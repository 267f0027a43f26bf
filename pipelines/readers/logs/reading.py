"""A log file as chunks for the lake."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import COLUMNS
from ...settings.source import Source
from ..tables.files import Tab, named_tabs, open_tabs
from ..tables.headers import key
from ..tables.sheet import NoTableError, Sheet
from .columns import expectation
from .rows import RowReader

# In a file that holds several tables, the name of each row's table, which stands in for the file's stem.
PART = "@part"
EVERY_SHEET = "*"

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
        mode="json", include={"sheet", "encoding", "decimal", "date_order", "time_format", "start"}
    )
    return json.dumps([columns, aliases, sorted(source.events.values()), forms], sort_keys=True)


def read_log(path: Path, source: Source) -> Iterator[pl.DataFrame]:
    """Chunks of `row`, `reason`, the time, and the mapped columns as they were read; at least one.

    The rows of a file with several tables are numbered on from one table to the next.
    """
    tabs = open_tabs(path, expectation(source))
    if source.sheet not in (None, EVERY_SHEET):
        tabs = named_tabs(path, tabs, str(source.sheet))
    if len(tabs) == 1:
        yield from row_reader(tabs[0].load(), source).read()
        return
    readers, last_row = _readers(path, tabs, source), 0
    for reader in readers:
        rows_before = last_row
        for chunk in reader.read():
            if len(readers) > 1:
                chunk = chunk.with_columns(pl.col("row") + rows_before, pl.lit(reader.sheet.name).alias(PART))
            last_row = chunk["row"][-1] if len(chunk) else last_row
            yield chunk


def row_reader(sheet: Sheet, source: Source) -> RowReader:
    # A GPX file names its own columns, whatever the source says of the tables beside it.
    return RowReader(sheet, Source() if sheet.kind == "GPX" else source)


def _readers(path: Path, tabs: list[Tab], source: Source) -> list[RowReader]:
    """The tables that are logs. In an archive, every table that looks like one must be one."""
    readers, faults = [], []
    for tab in tabs:
        try:
            readers.append(row_reader(tab.load(), source))
        except DrawbarError as error:
            if not isinstance(error, NoTableError) and (not tab.in_workbook or source.sheet == EVERY_SHEET):
                raise
            faults.append((tab, error))
    if not readers:
        errors = [error for _, error in faults] or [DrawbarError(f"{path}: has no sheets. Save it again.")]
        raise min(errors, key=lambda error: isinstance(error, NoTableError))
    for tab, error in faults:
        if not tab.in_workbook:
            log.warning("%s It was passed over.", error)
    if len(readers) > 1 and all(tab.in_workbook for tab in tabs) and source.sheet is None:
        names = [reader.sheet.name for reader in readers]
        raise DrawbarError(
            f"{path}: has several sheets of log rows: {', '.join(names)}. Under [[source]], name one with sheet = "
            f'"{names[0]}", or take them all with sheet = "{EVERY_SHEET}".'
        )
    return readers
