"""A table of values by time, whose columns are named, written and converted as those of a log are."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS
from ....transforms.schemas import TIME
from ...settings.source import Source
from ..logs import times
from ..logs.columns import FoundColumns, _match, choices, expectation
from ..tables.files import named_tabs, open_tabs
from ..tables.measures import OF_CHANNEL
from ..tables.numbers import NumberColumn, NumberReader
from ..tables.sheet import NoTableError
from ..tables.table import Table, clean_text, load_table


def read_time_series(path: Path, source: Source, timezone: str, channels: Sequence[str]) -> pl.DataFrame:
    """`row`, `time`, `vehicle` and one column per channel in its stored unit, which is null if the file lacks it.

    All tables of an archive are read, and all sheets of a workbook that have the columns.
    """
    tabs = open_tabs(path, expectation(source))
    frames, faults = [], [NoTableError(f"{path}: has no sheets. Save it again.")]
    for tab in named_tabs(path, tabs, source.sheet) if source.sheet else tabs:
        try:
            frames.append(_read(load_table(tab.load()), source, source.timezone or timezone, channels))
        except NoTableError as error:
            if not tab.in_workbook:
                raise
            faults.append(error)
    if not frames:
        raise faults[-1]
    return pl.concat(frames)


def _read(table: Table, source: Source, timezone: str, channels: Sequence[str]) -> pl.DataFrame:
    found = _find_columns(table, source, channels)
    vehicles = pl.Series("vehicle", _vehicles(table, found.get("vehicle")), pl.String)
    values = [_values(table, source, channel, found.get(channel)) for channel in channels]
    rows = pl.DataFrame([table.cells["row"].cast(pl.UInt32), _times(table, source, found, timezone, vehicles)])
    rows = rows.hstack([vehicles, *values]).filter(pl.any_horizontal(pl.col(channels).is_not_null()))
    if rows["time"].has_nulls():
        row = rows.filter(pl.col("time").is_null())["row"][0]
        raise DrawbarError(f"{table.place}, row {row}: the time is missing or cannot be read. Correct that cell.")
    return rows


def _find_columns(table: Table, source: Source, channels: Sequence[str]) -> dict[str, FoundColumns]:
    found, options = {}, choices(source)
    has = f"Its columns are: {', '.join(name[:40] for name in table.headers[:30] if name)}."
    for channel in ("time", "date", "vehicle", *channels):
        matches = (_match(table.place, table.sheet.header, choice) for choice in options[channel])
        if match := next(filter(None, matches), None):
            found[channel] = match
        elif options[channel] and options[channel][0].mapped:
            raise NoTableError(f'{table.place}: has no column "{options[channel][0].headers[0]}". {has}')
    if not found.keys() & {"time", "date"}:
        raise NoTableError(f"{table.place}: has no column `time`. {has}")
    if not found.keys() & set(channels):
        names = " or ".join(f"`{CHANNELS[channel].column}`" for channel in channels)
        raise NoTableError(f"{table.place}: has no column {names}. The name must include the unit. {has}")
    return found


def _vehicles(table: Table, found: FoundColumns | None) -> pl.Series:
    if found is None:
        return pl.repeat(None, len(table), dtype=pl.String, eager=True)
    cells = [table.cells[str(column)].cast(pl.String) for column in found.columns]
    cleaned = [each.replace({text: clean_text(text) for text in each.drop_nulls().unique()}) for each in cells]
    # A spreadsheet stores the number of a vehicle as 4711.0.
    plain = [each.str.replace(r"^(\d+)\.0*$", "${1}") for each in cleaned]
    return pl.select(pl.concat_str(plain, separator="-", ignore_nulls=True).replace("", None)).to_series()


def _values(table: Table, source: Source, channel: str, found: FoundColumns | None) -> pl.Series:
    if found is None:
        return pl.repeat(None, len(table), dtype=pl.Float64, eager=True).alias(channel)
    header = table.headers[found.columns[0]]
    column = NumberColumn(str(found.columns[0]), header, OF_CHANNEL[channel], found.unit)
    others = [NumberColumn(name, "", column.measure, None) for name in table.cells.columns[1:]]
    remedy = 'Write it without the separator, or give decimal = "," or "." under [[meter]].'
    reader = NumberReader(table.place, others, list, table.sheet.point_is_decimal, remedy, source.decimal)
    numbers = reader.read(table.cells, column)
    if numbers.unreadable is not None:
        index = numbers.unreadable.arg_true()[0]
        cell = str(table.cells[column.name][index]).strip()[:60]
        raise DrawbarError(f'{table.where(index)}: "{cell}" under "{header}" is not a number. Correct that cell.')
    values = pl.select(CHANNELS[channel].to_stored(pl.lit(numbers.plain), found.unit)).to_series()
    return (values if numbers.stated is None else values.fill_null(numbers.stated)).alias(channel)


def _times(table: Table, source: Source, found: dict[str, FoundColumns], zone: str, vehicles: pl.Series) -> pl.Series:
    if not len(table):
        return pl.Series("time", [], TIME)
    names = ("time",) if "time" in found and len(found["time"].columns) > 1 else ("date", "time")
    columns = [column for name in names if name in found for column in found[name].columns]
    headers = " ".join(table.headers[column] for column in columns)
    reader = times.TimeReader(
        table.place, source, [*map(str, columns)], headers, table.sheet.name, lambda: [table.cells]
    )
    read = pl.DataFrame([vehicles, *reader.read(table.cells, [vehicles])])
    clock = pl.col(times.TIME).cast(pl.Int64).cast(pl.Datetime("us"))
    # In the hour that the autumn change repeats, a time's first row is the earlier one.
    occurrence = pl.when(clock.is_first_distinct().over("vehicle")).then(pl.lit("earliest")).otherwise(pl.lit("latest"))
    hour = pl.duration(hours=1)
    skipped = (clock - hour).dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null") + hour
    local = clock.dt.replace_time_zone(zone, ambiguous=occurrence, non_existent="null").fill_null(skipped)
    instant = local.dt.convert_time_zone("UTC")
    if times.OFFSET in read.columns:
        instant = (clock - pl.duration(seconds=times.OFFSET)).dt.replace_time_zone("UTC").fill_null(instant)
    return read.select(time=instant).to_series()
