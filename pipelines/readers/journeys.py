"""Journeys: TTOBench's timing points in JSON, or a timetable with one row per point."""

import re
from dataclasses import replace
from difflib import get_close_matches
from math import ceil, inf, isfinite, isnan, nan
from pathlib import Path
from typing import TYPE_CHECKING

from ...models.driving.journey import Journey, TimingPoint
from ...models.errors import DrawbarError
from ...models.units import HOUR, LENGTHS, MINUTE, SPEEDS
from .documents import load_document
from .ttobench import LENGTH, SPEED, Fields

if TYPE_CHECKING:
    from .tables import Table

MOST_POINTS = 5000
DAY_S = 24 * HOUR
# A time of day that is up to this much before the previous one, in s, is on the same day; further back, on the next.
LONGEST_STEP_BACK_S = 4 * HOUR

_DURATIONS = {"s": 1.0, "min": MINUTE}
# The columns of times, by the field that each sets. Without a unit, a column has times of day.
_TIMES = {
    "earliest_s": ("earliest", "earliest_arrival"),
    "latest_s": ("latest", "latest_arrival", "arrival"),
    "earliest_departure_s": ("earliest_departure", "departure"),
    "latest_departure_s": ("latest_departure",),
}
_KNOWN = ["station", "position_km", "stop", "dwell_s", "min_speed_kmh", "max_speed_kmh", "note"]
_KNOWN += [f"{name}_s" for names in _TIMES.values() for name in names]
_HEADER_STARTS = ("station", "name", "position", "earliest", "latest", "arrival", "departure", "dwell")
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_YES, _NO = {"yes", "y", "true", "1", "stop"}, {"no", "n", "false", "0", "pass"}


def read_journey(path: str | Path) -> Journey:
    """Read a journey: the stops and time windows of one train. `docs/driving.md` describes the columns.

    Parameters
    ----------
    path : str or Path
        A timetable in CSV or a workbook, with one row per point, or TTOBench's `.json`. Times are times of day, or
        numbers in the unit that ends the column's name, as in `latest_s`.

    Returns
    -------
    Journey
        Its points in SI units, for the argument `journey` of `optimize` and `simulate`. Times of day become seconds
        from the first departure.

    Raises
    ------
    DrawbarError
        If the file cannot be read, a column is unknown, or a row contradicts itself. The message names the row.

    Examples
    --------
    >>> from importlib.resources import files
    >>> journey = read_journey(files("drawbar.data") / "cases/journeys/level-20km.csv")
    >>> [(point.place, point.is_stop, point.latest_s) for point in journey.points[1:]]
    [(5000.0, False, inf), (8000.0, True, 360.0), ('B', True, 1080.0)]
    """
    path = Path(path)
    journey = _read_ttobench(path) if path.suffix.lower() == ".json" else _read_timetable(path)
    if not 2 <= len(journey.points) <= MOST_POINTS:
        raise DrawbarError(f"{path}: a journey needs from 2 to {MOST_POINTS:,} points, not {len(journey.points):,}.")
    return journey


def _or(value: float, default: float) -> float:
    return default if isnan(value) else float(value)


def _checked(point: TimingPoint, where: str) -> TimingPoint:
    opens = max(point.earliest_s + point.dwell_s, point.earliest_departure_s)
    leaves = point.dwell_s or isfinite(point.earliest_departure_s) or isfinite(point.latest_departure_s)
    faults = {
        "the earliest time is after the latest": point.earliest_s > point.latest_s,
        "the latest departure comes before the train may leave": opens > point.latest_departure_s,
        "a speed or a dwell is negative": min(point.min_speed_ms, point.max_speed_ms, point.dwell_s) < 0,
        "the least speed is above the highest, which at a stop is zero": point.min_speed_ms > point.max_speed_ms,
        "the train does not stop, but has a dwell or a departure": leaves and not point.is_stop,
        "a value is infinite": inf in (point.min_speed_ms, opens, point.dwell_s) or point.latest_s == -inf,
    }
    for fault, found in faults.items():
        if found:
            raise DrawbarError(f"{where}: {fault}. Correct it, or leave it empty.")
    return point


def _read_ttobench(path: Path) -> Journey:
    """A stop is two points at one position: its arrival and its departure."""
    fields, seconds = Fields(path, "journey", load_document(path)), _DURATIONS | {"h": HOUR}
    columns = {"position": LENGTH, "lower time constraint": seconds, "upper time constraint": seconds}
    columns |= {"lower speed constraint": SPEED, "upper speed constraint": SPEED}
    points: list[TimingPoint] = []
    twice = False
    for number, (position, early, late, slow, fast) in enumerate(fields.table("timing points", columns, True, True), 1):
        where = f'{path}, "timing points" row {number}'
        if isnan(position):
            raise DrawbarError(f"{where}: it has no position.")
        point = _checked(TimingPoint(position, _or(early, -inf), _or(late, inf), _or(slow, 0), _or(fast, inf)), where)
        if not points or points[-1].place != position:
            points.append(replace(point, latest_departure_s=point.latest_s) if point.is_stop else point)
            twice = False
        elif twice or not (point.is_stop and points[-1].is_stop):
            raise DrawbarError(
                f"{where}: only a stop may repeat a position, once, with a highest speed of 0 in both rows."
            )
        else:
            stop = replace(points[-1], earliest_departure_s=point.earliest_s, latest_departure_s=point.latest_s)
            points[-1], twice = _checked(stop, where), True
    fields.finish()
    return Journey(tuple(points))


class _Columns:
    """A timetable's columns. Each is taken once, so that what is left over can be reported."""

    def __init__(self, table: "Table") -> None:
        self.table, self.left = table, list(table.headers)

    def texts(self, *names: str) -> list[str | None]:
        header = self.table.find(*names)
        if header is None:
            return [None] * len(self.table)
        self.left.remove(header)
        return [(text or "").strip() or None for text in self.table.texts(header)]

    def numbers(self, names: tuple[str, ...], units: dict[str, float]) -> list[float]:
        found = self.table.quantity(names, units)
        if found is None:
            return [nan] * len(self.table)
        self.left.remove(found[0])
        return [float(number) * found[1] for number in self.table.numbers(found[0])]

    def clock_times(self, names: tuple[str, ...]) -> list[float]:
        times = []
        for row, text in enumerate(self.texts(*names)):
            if text is not None and not _CLOCK.fullmatch(text):
                raise DrawbarError(
                    f'{self.table.where(row)}: "{text}" is not a time of day such as 08:15 or 08:15:30. '
                    f"For seconds from the start, call the column {names[0]}_s."
                )
            parts = [float(part) for part in text.split(":")] if text else [nan]
            times.append(sum(part * size for part, size in zip(parts, (HOUR, MINUTE, 1.0), strict=False)))
        return times


def _times(columns: _Columns, path: Path) -> tuple[dict[str, list[float]], float | None]:
    """The columns of times as seconds, and the time of day from which they count if they were times of day."""
    by_clock = [field for field, names in _TIMES.items() if columns.table.find(*names)]
    if not by_clock:
        return {field: columns.numbers(names, _DURATIONS) for field, names in _TIMES.items()}, None
    times = {field: columns.clock_times(names) for field, names in _TIMES.items()}
    order = ("earliest_departure_s", "latest_departure_s", "earliest_s", "latest_s")
    start = next((times[field][0] for field in order if times[field] and not isnan(times[field][0])), None)
    if start is None and len(columns.table) < 2:
        return times, None
    if start is None:
        raise DrawbarError(f"{path}: with times of day, the first row needs its departure.")
    reached = start
    for row in range(len(columns.table)):
        on_clock = {}
        for field in (field for field in times if not isnan(times[field][row])):
            after = min(on_clock.values(), default=reached) - LONGEST_STEP_BACK_S
            on_clock[field] = times[field][row] + DAY_S * ceil((after - times[field][row]) / DAY_S)
            if times[field][row] >= DAY_S:  # as in 33:00, which states its day
                on_clock[field] = max(on_clock[field], times[field][row])
            times[field][row] = on_clock[field] - start
        reached = on_clock.get("earliest_departure_s", min(on_clock.values(), default=reached))
    return times, start


def _check_departures(table: "Table", times: dict[str, list[float]]) -> None:
    """A timetable's `departure` follows its `arrival`. Windows named `earliest` and `latest` may overlap."""
    if all(table.find(name) or table.quantity((name,), _DURATIONS) for name in ("arrival", "departure")):
        for row, (arrival, departure) in enumerate(zip(times["latest_s"], times["earliest_departure_s"], strict=True)):
            if departure < arrival:
                raise DrawbarError(
                    f"{table.where(row)}: the departure is {arrival - departure:g} s before the arrival. Correct one "
                    "of them. For a stop of almost a day, count the hours on, as in 32:00."
                )


def _stops(word: str | None, where: str, otherwise: bool) -> bool:
    if word is not None and word.casefold() not in _YES | _NO:
        raise DrawbarError(f'{where}: stop is "{word}". Write yes or no.')
    return otherwise if word is None else word.casefold() in _YES


def _read_timetable(path: Path) -> Journey:
    from .tables import read_table

    table = read_table(path, knows=lambda header: header.casefold().startswith(_HEADER_STARTS))
    columns = _Columns(table)
    stations, positions = columns.texts("station", "name"), columns.numbers(("position",), LENGTHS)
    words, dwells = columns.texts("stop"), columns.numbers(("dwell", "min_dwell"), _DURATIONS)
    slowest, fastest = columns.numbers(("min_speed",), SPEEDS), columns.numbers(("max_speed",), SPEEDS)
    times, clock_s = _times(columns, path)
    _check_departures(table, times)
    for name in _REMARKS:
        columns.texts(name)
    for header in (header for header in columns.left if header.strip() or any(table.texts(header))):
        near = get_close_matches(header.lower(), _KNOWN, n=1)
        hint = f'Did you mean "{near[0]}"?' if near and near[0] != header else f"It may have: {', '.join(_KNOWN)}."
        mixed = " Times of day and seconds cannot be mixed." if clock_s is not None else ""
        raise DrawbarError(f'{path}: the column "{header}" is not one of a journey. {hint}{mixed}')
    points = []
    for row, station in enumerate(stations):
        where = table.where(row)
        if station is None and isnan(positions[row]):
            raise DrawbarError(f"{where}: it has neither a station nor a position.")
        given = {field: column[row] for field, column in times.items() if not isnan(column[row])}
        waits = not isnan(dwells[row]) or any("departure" in field for field in given)
        moves = slowest[row] > 0 or fastest[row] > 0
        stops = _stops(words[row], where, not moves and (bool(station) or waits or row in (0, len(stations) - 1)))
        place = station if station is not None and isnan(positions[row]) else positions[row]
        speeds = _or(slowest[row], 0.0), 0.0 if stops else _or(fastest[row], inf)
        point = TimingPoint(
            place, min_speed_ms=speeds[0], max_speed_ms=speeds[1], dwell_s=_or(dwells[row], 0.0), **given
        )
        points.append(_checked(point, where))
    return Journey(tuple(points), clock_s)
