"""Quantities that a recorder writes as the value of an event, not in a column of their own."""

import logging
import re
from dataclasses import replace

import polars as pl

from ....transforms.channels import COLUMNS
from ..tables import measures
from ..tables.headers import key
from ..tables.numbers import NumberColumn, NumberReader
from ..tables.sheet import repeated
from .columns import NUMBER, FoundColumns

log = logging.getLogger(__name__)


def event_column(event: str) -> str:
    """The name of an event's values in the lake."""
    return f"{NUMBER}event {key(event)}"


def read_events(
    chunk: pl.DataFrame, events: dict[str, str], found: dict[str, FoundColumns], title: str, numbers: NumberReader
) -> dict[str, pl.Series]:
    """Each event's value, from its own rows, from a remark such as `总重:1529`, or from the table's `title`."""
    cells = {
        name: chunk[str(found[name].columns[0])].cast(pl.String).str.strip_chars()
        for name in ("event", "event_value")
        if name in found
    }
    values = {}
    for name, event in events.items():
        pattern = rf"(?:^|[^\w]){pl.escape_regex(event)}\s*[:：=]?\s*([0-9][0-9.]*)"
        text = repeated(None, len(chunk))
        if "event_value" in cells:
            text = cells["event_value"].str.extract(pattern)
        if len(cells) == 2:
            text = text.fill_null(cells["event_value"].set((cells["event"] != event).fill_null(True), None))
        in_title = re.search(pattern, title)
        if in_title and not text.count() and len(text):
            text = text.fill_null(in_title[1])
        quantity, unit = COLUMNS[name]
        column = NumberColumn("value", event, replace(measures.OF_CHANNEL[quantity], units={}), unit)
        reader = replace(numbers, columns=[column], whole_table=list)
        read = reader.read(pl.DataFrame([chunk["row"], text.alias("value")]), column)
        for place in () if read.unreadable is None else read.unreadable.arg_true()[:1]:
            log.warning('%s, row %d: "%s" is no value for %s.', numbers.place, chunk["row"][place], text[place], event)
        values[event_column(event)] = read.plain
    return values
