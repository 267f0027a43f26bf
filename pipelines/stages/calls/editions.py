"""The editions of the timetable that the lake has."""

import polars as pl

from ....transforms.timetable.edition import Edition
from ...lake import Lake
from ...lake.index import OK, TIMETABLE
from ...lake.parts import read_part
from ...lake.timetable_schema import EDITION_TABLES, record_name
from ...project.zone_rules import zone_info


def edition_parts(lake: Lake) -> dict[str, str]:
    return {name: part for name, part in lake.manifest.records.items() if name.startswith(f"{TIMETABLE}/")}


def stored_editions(lake: Lake) -> dict[int, Edition]:
    """By the number of each one's file, with the latest last: by the first day of service, archived first, by name."""
    files, records, editions = lake.index("files").filter(kind=TIMETABLE), edition_parts(lake), {}
    for file in files.sort(pl.col("status") == OK, "path", "file")["file"]:
        if record_name(file, "calendar") in records:
            parts = (records[record_name(file, table)] for table in EDITION_TABLES)
            stop_times, calendar, repeats = (read_part(lake.root, part) for part in parts)
            editions[file] = Edition(stop_times, calendar, repeats, zone_info(calendar["timezone"][0]))
    return dict(sorted(editions.items(), key=lambda item: item[1].period[0]))
