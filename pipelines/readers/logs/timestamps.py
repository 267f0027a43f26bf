"""Converts times written as text or as numbers to microseconds on the recorder's clock."""

import re
from collections.abc import Callable
from datetime import date

import polars as pl

from ..tables.numbers import tidy
from .dates import SPREADSHEET_ZERO, YEARS, split_half, zone_offset_s

SECOND = 1_000_000
DAY = 86_400 * SECOND
EPOCH = date(1970, 1, 1)
EARLIEST, LATEST = ((date(year, 1, 1) - EPOCH).days * DAY for year in YEARS)
# `clock` counts from 1970 for a dated time, and from midnight or the log's start for one that is not.
STAMPS = pl.Schema({"clock": pl.Int64, "offset_s": pl.Int32, "dated": pl.Boolean})
ELAPSED = {"seconds": SECOND, "milliseconds": 1000, "minutes": 60 * SECOND, "hours": 3600 * SECOND}

_EXCEL_1970 = 25_569
_EXCEL_DAYS = (_EXCEL_1970, 73_051)  # 1970 to 2100
# A log's rows are under 7 minutes apart, and hardly any recorder's under 5 ms: a smaller step counts days.
_LARGEST_STEP_DAYS = 0.005
# Epoch times from 1985 to 2100 in seconds; three more digits make milliseconds, and so on.
EPOCH_RANGE_S = (4.7e8, 4.1e9)
_MOST_ENDINGS = 3000
_ISO_LENGTH = len("2024-01-31T12:00:00")
_PARTS = (
    r"^(?:(?<date>.*?)[\st_,日]+(?<half>[上下]午)?)?(?<h>[0-9]{1,4})[:时](?<m>[0-5]?[0-9])"
    r"(?:[:分](?<s>[0-9]{1,2})(?<f>[.,][0-9]+|:[0-9]{3})?秒?)?\s*(?<tail>[^:0-9].*|[0-9]{4})?$"
)
# 12.30.05 or 123005 after a date
_WITHOUT_COLONS = r"^(\S{8,10}[\st_]+)([0-9]{1,2})[-.]?([0-5][0-9])[-.]?([0-5][0-9])((?:\.[0-9]+)?(?:z|[-+ ].*)?)$"


def no_stamps(length: int) -> pl.DataFrame:
    return STAMPS.to_frame().clear(length)


def read_iso(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """The clock and the offset of the cells in ISO 8601, at the speed of polars's parser for fixed widths."""
    middle = "".join(cells[len(cells) // 2 : len(cells) // 2 + 1].drop_nulls())
    pattern = f"%Y-%m-%d{' ' if middle[10:11] == ' ' else 'T'}%H:%M:%S"
    lengths = cells.str.len_bytes()
    plain = lengths.min() == lengths.max() == _ISO_LENGTH
    heads = cells if plain else cells.str.slice(0, _ISO_LENGTH)
    clock = heads.str.to_datetime(pattern, time_unit="us", strict=False, cache=False).to_physical()
    if not (plain and clock.is_between(EARLIEST, LATEST).all()):
        clock = clock.set(~(clock.is_between(EARLIEST, LATEST) & (lengths >= _ISO_LENGTH)).fill_null(False), None)
    if plain or not clock.count():
        return clock, None
    endings = cells.str.slice(_ISO_LENGTH)
    if endings.n_unique() > _MOST_ENDINGS:
        fraction = endings.str.extract(r"^(\.[0-9]+)")
        clock += (fraction.cast(pl.Float64).fill_null(0) * SECOND).round().cast(pl.Int64)
        endings = endings.str.replace(r"^\.[0-9]+", "")
    known = {ending: found for ending in endings.drop_nulls().unique()[:_MOST_ENDINGS] if (found := _ending(ending))}
    clock += _look_up(endings, {ending: found[0] for ending, found in known.items()}, pl.Int64)
    offsets = {ending: found[1] for ending, found in known.items() if found[1] is not None}
    return clock, _look_up(endings, offsets, pl.Int32) if offsets else None


def _ending(text: str) -> tuple[int, int | None] | None:
    """The microseconds and the offset that follow the seconds."""
    fraction = re.match(r"\.[0-9]+", text)
    zone = text[fraction.end() if fraction else 0 :]
    offset = zone_offset_s(zone)
    return None if zone and offset is None else (round(float(fraction[0]) * SECOND) if fraction else 0, offset)


def _look_up(keys: pl.Series, values: dict, dtype: type[pl.DataType]) -> pl.Series:
    old, new = pl.Series(list(values), dtype=pl.String), pl.Series(list(values.values()), dtype=dtype)
    return keys.replace_strict(old, new, default=None, return_dtype=dtype)


def split_text(cells: pl.Series) -> pl.DataFrame:
    """Each cell's `date` as text, its `clock` since that midnight, and its `offset_s`."""
    # The most common form, a date and then HH:MM:SS, needs no regular expression.
    clock = cells.str.tail(len("12:00:00")).str.to_time("%H:%M:%S", strict=False, cache=False).to_physical() // 1000
    days = cells.str.head(-len("12:00:00"))
    if clock.null_count() == cells.null_count() and days.unique().str.contains(r"^([0-9][-0-9/.]* )?$").all():
        return pl.DataFrame(
            {"date": days.str.strip_chars_end(), "offset_s": no_stamps(len(cells))["offset_s"], "clock": clock}
        )
    text = tidy(cells)
    parts = text.str.extract_groups(_PARTS).struct.unnest()
    if parts["h"].null_count() > text.null_count():
        text = text.str.replace(_WITHOUT_COLONS, "${1}${2}:${3}:${4}${5}")
        parts = text.str.extract_groups(_PARTS).struct.unnest()
    # A spreadsheet writes midnight as the date alone.
    day = pl.when(pl.col("h").is_null()).then(pl.lit(text)).otherwise(pl.col("date").fill_null(""))
    around = parts.select(pl.concat_str(day, pl.concat_str("half", "tail", ignore_nulls=True), separator="\n"))
    known = {words: found for words in around.to_series().drop_nulls().unique() if (found := _around(words))}
    for place, (name, dtype) in enumerate((("date", pl.String), ("half", pl.Int64), ("offset_s", pl.Int32))):
        values = {words: found[place] for words, found in known.items()}
        parts = parts.with_columns(_look_up(around.to_series(), values, dtype).alias(name))
    hours, minutes, seconds = (pl.col(name).cast(pl.Int64).fill_null(0) for name in "hms")
    valid = (seconds <= 60) & ((pl.col("date") == "") | (hours <= 24)) & ((hours <= 12) | (pl.col("half") != 0))
    hours = (hours % 12 + pl.col("half")).fill_null(hours)
    fraction = (("0." + pl.col("f").str.slice(1)).cast(pl.Float64).fill_null(0) * SECOND).round().cast(pl.Int64)
    clock = ((hours * 60 + minutes) * 60 + seconds) * SECOND + fraction
    valid = valid.fill_null(True) & (pl.col("h").is_not_null() | (pl.col("date") != ""))
    return parts.select("date", "offset_s", clock=pl.when(valid).then(clock))


def _around(words: str) -> tuple[str, int | None, int | None] | None:
    """The date, the half of the day and the offset, from the text before and after the time of day."""
    before, _, after = words.rpartition("\n")
    (day, half_before), (zone, half) = split_half(before), split_half(after)
    if year := re.search(r"(?:^| )([12][0-9]{3})$", zone):
        day, zone = f"{day} {year[1]}", zone[: year.start()]
    offset = zone_offset_s(zone)
    return None if zone and offset is None else (day, half_before if half is None else half, offset)


def join_dates(parts: pl.DataFrame, day_of: Callable[[str], date | None]) -> pl.DataFrame:
    """Timestamps from `split_text`'s parts."""
    days: dict[str, tuple[int, bool]] = {"": (0, False)}
    for text in parts["date"].drop_nulls().unique():
        if day := day_of(text):
            dated = day.year >= YEARS[0]
            days[text] = ((day - EPOCH).days if dated else max(0, (day - SPREADSHEET_ZERO).days)), dated
    number = _look_up(parts["date"], {text: found[0] for text, found in days.items()}, pl.Int64)
    dated = _look_up(parts["date"], {text: found[1] for text, found in days.items()}, pl.Boolean)
    return pl.DataFrame({"clock": number * DAY + parts["clock"], "offset_s": parts["offset_s"], "dated": dated})


def number_form(values: pl.Series, unit: str | None, is_recording: bool = True) -> str:
    """The form of a column of numeric times, judged by their size and their steps. `unit` is the header's."""
    ordered = values.unique().sort().to_numpy()
    middle = float(ordered[len(ordered) // 2])
    steps = sorted(ordered[1:1000] - ordered[:999][: len(ordered[1:1000])])
    step = steps[len(steps) // 2] if steps else 1
    # A step of just 0.001 or 0.002 is that of a fast logger, and not 86.4 or 172.8 s.
    in_days = (step < _LARGEST_STEP_DAYS or not is_recording) and round(step, 8) not in (0.001, 0.002, 0.004)
    if any(YEARS[0] < middle / size < YEARS[1] for size in (1e10, 1e8)):
        return "digits"
    # 2024013108 is also an epoch time, but a meter or a weather station does not write one each second.
    if not is_recording and YEARS[0] < middle / 1e6 < YEARS[1] and step < 24 and (ordered % 100 <= 24).all():
        return "digits"
    if any(EPOCH_RANGE_S[0] < middle / 1000**power < EPOCH_RANGE_S[1] for power in range(4)):
        return "epoch"
    if unit in ("s", "ms", "min", "h"):
        return {"s": "seconds", "ms": "milliseconds", "min": "minutes", "h": "hours"}[unit]
    if in_days and (_EXCEL_DAYS[0] < middle < _EXCEL_DAYS[1] or middle < 2):
        return "excel"
    # Elapsed seconds never skip from 59 to 100, minute after minute.
    sexagesimal = ordered[-1] < 240_000 and (ordered % 100 < 60).all() and (ordered % 10_000 < 6000).all()
    return "hhmmss" if sexagesimal and len({*ordered // 100}) > 2 and len({*ordered % 100}) > 5 else "seconds"


def clock_forms(cells: pl.Series) -> list[str]:
    """Those of `hhmm` and `hhmmss` that all these cells could be, such as 0705 or 70500."""
    digits = cells.cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    if not digits.str.contains(r"^[0-9]{1,6}$").all():
        return []
    values, is_short = digits.cast(pl.Int64), (digits.str.len_bytes() <= len("0705")).all()
    fits = {
        "hhmm": is_short and (values <= 2400).all(),
        "hhmmss": ((values % 10_000 < 6000) & (values <= 240_000)).all(),
    }
    return [form for form, fit in fits.items() if fit and (values % 100 < 60).all()]


def read_numbers(values: pl.Series, form: str) -> pl.DataFrame:
    """Timestamps from numbers in one of the forms of `number_form`."""
    value, offset, dated = pl.col("value"), None, pl.lit(form in ("digits", "epoch"))
    if form == "digits":
        digits = value.cast(pl.Int64, strict=False).cast(pl.String).str.pad_end(len("20240131080000"), "0")
        clock = digits.str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False).to_physical()
    elif form == "epoch":
        sizes = [1000**power for power in range(4)]
        clock = pl.coalesce(pl.when((value / n).is_between(*EPOCH_RANGE_S)).then(value * (SECOND / n)) for n in sizes)
        offset = 0
    elif form == "excel":
        dated = value.is_between(*_EXCEL_DAYS)
        # A spreadsheet keeps milliseconds; the rest is the rounding of a fraction of a day.
        clock = ((value - dated.cast(pl.Float64) * _EXCEL_1970) * (DAY / 1000)).round() * 1000
    elif form in ("hhmmss", "hhmm"):
        value = value * 100 if form == "hhmm" else value
        clock = (value // 10_000 * 3600 + value // 100 % 100 * 60 + value % 100) * SECOND
    else:
        clock = value * ELAPSED[form]
    clock = pl.when(clock.is_between(EARLIEST, LATEST)).then(clock.round()).cast(pl.Int64, strict=False)
    return values.to_frame("value").select(clock=clock, offset_s=pl.lit(offset, pl.Int32), dated=dated)
