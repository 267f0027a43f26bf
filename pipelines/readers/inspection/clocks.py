"""Guesses which columns hold the time of each row."""

from ..logs.header_names import is_planned, rank
from ..logs.timestamps import EPOCH_RANGE_S
from ..tables.headers import key
from .sample import SheetSample

_CLOCK = r"\d:\d\d"
_DATE = r"\d[-/. 年](\d\d?|[^\W\d]{3,})[-/. 月]+\d|^\d{8}(\D|$)|[^\W\d]{3} \d\d?,? \d{4}"
_TIME_PARTS = (("year", "yr"), ("month",), ("day",), ("hour", "h"), ("minute", "min"), ("second", "s"))
# A spreadsheet's serial number for any day since 1954 is larger.
_SMALLEST_SERIAL_DAY = 20_000
_UNRANKED = 9


def guess_time(sample: SheetSample) -> tuple[str, ...]:
    """The headers of the time: one, a date and a time, or six parts. Empty if there is none."""
    header = sample.sheet.header
    found = (
        _time(sample, {each.names[column] for column in each.inherited}) for each in (header, header.with_snapshots())
    )
    return max(filter(None, found), key=lambda headers: sample.filled(headers[-1]).n_unique() > 1, default=())


def other_clocks(sample: SheetSample, time: tuple[str, ...]) -> list[tuple[str, ...]]:
    """What else could be the time, with the date of `time` where it needs one."""
    clocks = [header for header in sample.cells if header not in time and not is_planned(header)]
    clocks = [header for header in clocks if sample.share(header, _CLOCK) > 0.5 or _is_named_number(sample, header)]
    days = time[:1] if len(time) == 2 else ()
    return [(header,) if _has_date(sample, header) else (*days, header) for header in clocks]


def _is_named_number(sample: SheetSample, header: str) -> bool:
    return rank(header, "time") is not None and sample.is_numeric(header)


def _has_date(sample: SheetSample, header: str) -> bool:
    return sample.share(header, _DATE) > 0.5 or sample.largest(header) > EPOCH_RANGE_S[0]


def _advancing(sample: SheetSample, headers: list[str]) -> list[str]:
    """The columns that change within a trip. A timetable's time, or that of the export, does not."""
    ids = [(found, header) for header in sample.cells if (found := rank(header, "run_id")) is not None]
    trips = sample.cells[min(ids)[1]] if ids else None
    if trips is None or trips.n_unique() > len(trips) / 2:
        return [header for header in headers if sample.filled(header).n_unique() > 1]

    def changes(header: str) -> int:
        pairs = trips.to_frame("trip").with_columns(value=sample.cells[header]).drop_nulls()
        return pairs.n_unique() - pairs["trip"].n_unique()

    return [header for header in headers if changes(header)]


def _time(sample: SheetSample, inherited: set[str]) -> tuple[str, ...]:
    own = [header for header in sample.cells if header not in inherited]
    # The start of a trip is never the clock, nor its date, where the log has another.
    return _time_among(sample, [header for header in own if not is_planned(header)]) or _time_among(sample, own)


def _time_among(sample: SheetSample, own: list[str]) -> tuple[str, ...]:
    def likeliest(headers: list[str]) -> list[str]:
        return sorted(headers, key=lambda header: _UNRANKED if (found := rank(header, "time")) is None else found)

    clocks = [header for header in own if sample.share(header, _CLOCK) > 0.5]
    dates = [header for header in sample.cells if sample.share(header, _DATE) > 0.5]
    changing = _advancing(sample, own)
    named = [header for header in own if _is_named_number(sample, header)]
    named = [header for header in named if header in changing] or ([] if set(clocks) & set(changing) else named)
    # Epoch times have the date, which a column of elapsed seconds lacks.
    named = [header for header in named if sample.largest(header) > EPOCH_RANGE_S[0]] or named
    clocks = [header for header in clocks if header in changing] or ([] if named else clocks)
    if both := [header for header in clocks if header in dates]:
        return (likeliest(both)[0],)
    by_key = {key(header): header for header in own}
    parts = [next(filter(None, map(by_key.get, names)), None) for names in _TIME_PARTS]
    if not clocks and all(parts):
        return tuple(filter(None, parts))
    times = likeliest(clocks or named or [header for header in dates if rank(header, "time") is not None])[:1]
    if times and sample.largest(times[0]) > EPOCH_RANGE_S[0]:
        return (times[0],)
    days = [header for header in sample.cells if rank(header, "date") is not None and header not in times]
    days = [header for header in days if header in dates or sample.largest(header) > _SMALLEST_SERIAL_DAY]
    days += [header for header in dates if header in own and not sample.is_numeric(header) and header not in times]
    return (*days[:1], *times)
