"""The editions of the timetable that the lake has."""

from ....transforms.timetable.edition import Edition
from ...lake import Lake
from ...lake.index import TIMETABLE
from ...lake.parts import read_part
from ...lake.timetable_schema import EDITION_TABLES, record_name
from ...project.zone_rules import zone_info


def edition_parts(lake: Lake) -> dict[str, str]:
    return {name: part for name, part in lake.manifest.records.items() if name.startswith(f"{TIMETABLE}/")}


def edition_paths(lake: Lake) -> dict[int, str]:
    """The folder or archive of each edition, by the number of its file."""
    files, parts = lake.index("files").filter(kind=TIMETABLE), edition_parts(lake)
    return {file: path for file, path in files["file", "path"].rows() if record_name(file, "calendar") in parts}


def stored_editions(lake: Lake) -> dict[int, Edition]:
    """By the number of each one's file, with the latest last: by the first day of service, and then by name."""
    paths, editions = edition_paths(lake), {}
    for file in paths:
        parts = (lake.manifest.records[record_name(file, table)] for table in EDITION_TABLES)
        stop_times, calendar, repeats = (read_part(lake.root, part) for part in parts)
        editions[file] = Edition(stop_times, calendar, repeats, zone_info(calendar["timezone"][0]))
    return dict(sorted(editions.items(), key=lambda item: (item[1].period[0], paths[item[0]])))
