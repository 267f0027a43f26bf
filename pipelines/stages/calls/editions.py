"""The editions of the timetable that the lake has."""

from functools import lru_cache

import polars as pl

from ....transforms.timetable.edition import Edition
from ....transforms.timetable.succession import MOST_LOADED, Outline, Succession
from ...lake import Lake
from ...lake.index import OK, TIMETABLE
from ...lake.parts import read_part, scan_parts
from ...lake.timetable_schema import EDITION_TABLES, record_name
from ...project.zone_rules import zone_info


def edition_parts(lake: Lake) -> dict[str, str]:
    return {name: part for name, part in lake.manifest.records.items() if name.startswith(f"{TIMETABLE}/")}


def stored_editions(lake: Lake) -> Succession:
    """By the number of each one's file. Of those that begin on one day, the archived come first, and then by name."""
    files, records = lake.index("files").filter(kind=TIMETABLE), edition_parts(lake)
    parts = {
        file: [records[record_name(file, table)] for table in EDITION_TABLES]
        for file in files.sort(pl.col("status") == OK, "path", "file")["file"]
        if record_name(file, "calendar") in records
    }

    @lru_cache(MOST_LOADED)
    def load(file: int) -> Edition:
        stop_times, calendar, repeats = (read_part(lake.root, part) for part in parts[file])
        return Edition(stop_times, calendar, repeats, zone_info(calendar["timezone"][0]))

    def outline(stop_times: str, *others: str) -> Outline:
        calendar, repeats = (read_part(lake.root, part) for part in others)
        stations = scan_parts([lake.root / stop_times]).group_by("station", "is_stop").agg(pl.max("departure_s"))
        return Outline.of(stop_times, lake.collect(stations), calendar, repeats, zone_info(calendar["timezone"][0]))

    return Succession({file: outline(*own) for file, own in parts.items()}, load)
