"""Reads the rail trips of a GTFS feed, by the reference at gtfs.org."""

from pathlib import Path, PurePosixPath

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....transforms.timetable.edition import ADDED, CALENDAR, REGULAR, REMOVED, REPEATS, STOP_TIMES, Edition
from ...project.zone_rules import zone_info, zone_names
from ..lines.gtfs import FILES, Feed, ids, optional_ids, required, rows_of
from ..tables import Table
from ..tables.files import Tab, open_tabs
from ..tables.sheet import Expectation, NoTableError
from ..tables.table import MAX_ROWS, clean_text
from .feed_files import loose_files

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_REQUIRED = ("agency", "routes", "trips", "stops", "stop_times")
_KNOWN_ENDINGS = ("_id", "_name", "_time", "_date", "_type", "_timezone")
_EXPECTATION = Expectation(lambda header: header.strip().lower().endswith(_KNOWN_ENDINGS))
# The values of pickup_type and drop_off_type.
_NONE, _ON_REQUEST = "1", ("2", "3")


def open_feed(path: Path) -> Feed:
    files = [each for each in loose_files(path) if each.stem.lower() in FILES] if path.is_dir() else [path]
    tabs: dict[str, Tab] = {}
    for tab in (tab for file in files for tab in open_tabs(file, _EXPECTATION)):
        name = PurePosixPath(tab.name).stem.lower()
        if name in FILES and tabs.setdefault(name, tab) is not tab:
            raise DrawbarError(f"{path}: has {name}.txt twice. Give each edition a folder or an archive of its own.")
    if missing := [f"{name}.txt" for name in _REQUIRED if name not in tabs]:
        raise DrawbarError(f"{path}: has no {' and no '.join(missing)}, which GTFS requires. Copy the whole feed.")
    return Feed(tabs)


def read_edition(path: Path) -> Edition:
    feed = open_feed(path)
    if not len(feed.rail_routes) or not len(feed.trips):
        raise DrawbarError(f"{path}: has no trip of a train, metro or tram. Check route_type in routes.txt.")
    zone, stop_times = _zone(feed.table("agency")), _stop_times(feed)
    calendar = _calendar(feed).filter(pl.col("service_id").is_in(stop_times["service_id"].unique().implode()))
    if calendar.filter(pl.col("exception") != REMOVED).is_empty():
        raise DrawbarError(f"{path}: no train runs on any day. Check service_id in calendar.txt or calendar_dates.txt.")
    calendar = calendar.with_columns(timezone=pl.lit(zone)).cast(CALENDAR)
    return Edition(stop_times, calendar, _repeats(feed, stop_times), zone_info(zone))


def _refuse(table: Table, wrong: pl.Series, column: str, fault: str) -> None:
    if len(rows := wrong.arg_true()):
        cell = (optional_ids(table, column)[rows[0]] or "")[:60]
        raise DrawbarError(f'{table.where(rows[0])}: {column} "{cell}" {fault}')


def _zone(agencies: Table) -> str:
    zones = ids(agencies, "agency_timezone")
    if not len(zones):
        raise DrawbarError(f"{agencies.place}: has no agency, and so no time zone. Add its row.")
    unknown = ~zones.is_in(zone_names()).fill_null(False)
    _refuse(agencies, unknown, "agency_timezone", 'is no time zone. Use a name such as "Europe/Brussels".')
    return zones[0]


def _texts(table: Table, column: str) -> pl.Series:
    return optional_ids(table, column).replace("", None)


def _seconds(table: Table, column: str, needed: bool = False) -> pl.Series:
    required(table, column)
    cells = _texts(table, column)
    parts = (
        cells.str.extract_groups(r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?$").struct.unnest().cast(pl.Int64, strict=False)
    )
    seconds = 3600 * parts["1"] + 60 * parts["2"] + parts["3"].fill_null(0)
    _refuse(table, seconds.is_null() & (cells.is_not_null() | needed), column, "is no time. Write it as 25:10:00.")
    return seconds


def _whole(table: Table, column: str, allowed: range) -> pl.Series:
    numbers = ids(table, column).cast(pl.Float64, strict=False)
    wrong = ~(numbers.is_between(allowed[0], allowed[-1]) & (numbers == numbers.round())).fill_null(False)
    _refuse(table, wrong, column, f"is not a whole number from {allowed[0]} to {allowed[-1]}. Correct it.")
    return numbers.cast(pl.Int64)


def _dates(table: Table, column: str) -> pl.Series:
    dates = ids(table, column).str.replace(r"^(\d{4})-(\d\d)-", "$1$2").str.extract(r"^(\d{8})$")
    dates = dates.str.to_date("%Y%m%d", strict=False)
    _refuse(table, dates.is_null(), column, "is no date. Write it as 20261231.")
    return dates


def _stops(feed: Feed, used: pl.Series) -> pl.DataFrame:
    table = rows_of(feed.all_stops, ids(feed.all_stops, "stop_id").is_in(used.unique().implode()).arg_true())
    own = ids(table, "stop_id")
    _refuse(table, ~own.is_first_distinct(), "stop_id", "occurs twice. Delete one row.")
    stops = {"stop_id": own, "station": pl.Series(map(clean_text, _texts(table, "stop_name")), dtype=pl.String)}
    for name, column, most in (("latitude", "stop_lat", 90), ("longitude", "stop_lon", 180)):
        degrees = table.numbers(header) if (header := table.find(column)) else np.full(len(table), np.nan)
        _refuse(table, pl.Series(np.abs(degrees) > most), column, "is not in degrees. Correct it.")
        stops[name] = pl.Series(degrees)
    return pl.DataFrame(stops).with_columns(pl.col("station").fill_null(pl.col("stop_id")))


def _stop_times(feed: Feed) -> pl.DataFrame:
    trips = pl.DataFrame({name: ids(feed.trips, name) for name in ("trip_id", "route_id", "service_id")})
    trips = trips.with_columns(short_name=_texts(feed.trips, "trip_short_name"))
    _refuse(feed.trips, ~trips["trip_id"].is_first_distinct(), "trip_id", "occurs twice. Delete one row.")
    table = feed.rows_of_trips("stop_times")
    if not len(table):
        raise DrawbarError(f"{table.place}: has no row of a train's trip. Check trip_id, here and in trips.txt.")
    arrival_s, departure_s = _seconds(table, "arrival_time"), _seconds(table, "departure_time")
    boards, alights = (optional_ids(table, name).fill_null("") for name in ("pickup_type", "drop_off_type"))
    rows = pl.DataFrame(
        {
            **{name: ids(table, name) for name in ("trip_id", "stop_id")},
            "stop_sequence": _whole(table, "stop_sequence", range(2**32)),
            "arrival_s": arrival_s.fill_null(departure_s),
            "departure_s": departure_s.fill_null(arrival_s),
            "is_stop": (boards != _NONE) | (alights != _NONE),
            "on_request": boards.is_in([_NONE, *_ON_REQUEST]) & alights.is_in([_NONE, *_ON_REQUEST]),
        }
    )
    stops = _stops(feed, rows["stop_id"])
    rows = rows.join(stops, on="stop_id", how="left", maintain_order="left")
    _refuse(table, rows["station"].is_null(), "stop_id", "is not in stops.txt. Add it there.")
    _check_order(table, rows)
    return rows.join(trips, on="trip_id").sort("trip_id", "stop_sequence").select(STOP_TIMES.names()).cast(STOP_TIMES)


def _check_order(table: Table, rows: pl.DataFrame) -> None:
    arrival, departure, sequence = pl.col("arrival_s"), pl.col("departure_s"), pl.col("stop_sequence")
    at_an_end = (sequence == sequence.min().over("trip_id")) | (sequence == sequence.max().over("trip_id"))
    left = departure.forward_fill().shift().over("trip_id", order_by="stop_sequence")
    after_midnight = "After midnight, count on: 00:10:00 is 24:10:00."
    for wrong, column, fault in (
        (~pl.struct("trip_id", sequence).is_first_distinct(), "stop_sequence", "occurs twice in its trip. Correct it."),
        (at_an_end & arrival.is_null(), "trip_id", "has no time at its first or last stop. Add it."),
        (departure < arrival, "departure_time", f"is before the arrival. {after_midnight}"),
        (arrival < left, "arrival_time", f"is before the departure from the stop before. {after_midnight}"),
    ):
        _refuse(table, rows.select(wrong).to_series(), column, fault)


def _has_rows(feed: Feed, name: str) -> bool:
    try:
        return name in feed.tabs and len(feed.table(name)) > 0
    except NoTableError:  # some exports write an empty file for a table that they do not use
        return False


def _calendar(feed: Feed) -> pl.DataFrame:
    found = [CALENDAR.to_frame().drop("timezone")]
    if _has_rows(feed, "calendar"):
        table = feed.table("calendar")
        weekdays = sum(_whole(table, name, range(2)) * 2**bit for bit, name in enumerate(WEEKDAYS))
        columns = ids(table, "service_id"), _dates(table, "start_date"), _dates(table, "end_date"), weekdays, REGULAR
        found.append(pl.DataFrame(dict(zip(found[0].columns, columns, strict=True))))
    if _has_rows(feed, "calendar_dates"):
        table = feed.table("calendar_dates")
        day, exception = _dates(table, "date"), _whole(table, "exception_type", range(ADDED, REMOVED + 1))
        columns = ids(table, "service_id"), day, day, 2 ** len(WEEKDAYS) - 1, exception
        found.append(pl.DataFrame(dict(zip(found[0].columns, columns, strict=True))))
    return pl.concat(found, how="vertical_relaxed")


def _repeats(feed: Feed, stop_times: pl.DataFrame) -> pl.DataFrame:
    if not _has_rows(feed, "frequencies") or not len(table := feed.rows_of_trips("frequencies")):
        return REPEATS.to_frame()
    start_s, end_s = (_seconds(table, name, needed=True) for name in ("start_time", "end_time"))
    headway_s = _whole(table, "headway_secs", range(1, 86_401))
    if ((end_s - start_s).clip(0) / headway_s).sum() > MAX_ROWS:
        raise DrawbarError(f"{table.place}: gives over {MAX_ROWS:,} departures, the limit. Check headway_secs.")
    starts = pl.select(
        trip_id=ids(table, "trip_id"),
        start_s=pl.int_ranges(start_s, end_s, headway_s),
        exact=optional_ids(table, "exact_times").eq_missing("1"),
    )
    starts = starts.explode("start_s").drop_nulls().unique(["trip_id", "start_s"], maintain_order=True)
    first = stop_times.group_by("trip_id").agg(pl.col("departure_s").first())
    shifts = starts.join(first, on="trip_id", maintain_order="left")
    return shifts.select("trip_id", shift_s=pl.col("start_s") - pl.col("departure_s"), exact="exact").cast(REPEATS)
