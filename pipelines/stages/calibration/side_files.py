"""The stage that reads what comes apart from the logs: `weather.csv` and the `[[meter]]` files."""

from ....models.plurals import counted
from ...digest import digest
from ...lake import Lake
from ...readers.project import Project
from ..meters.files import store_files, unread_meter_files
from ..meters.intervals import intervals_of
from ..meters.records import is_current, read_record, write_derived
from ..meters.shares import shares_of_runs
from ..weather import FILE, update_weather, weather_has_changed
from .eligible_runs import tallied_runs


def unread_side_files(project: Project, lake: Lake) -> list[str]:
    """The paths that the next `run` will read."""
    return unread_meter_files(project, lake) + [FILE] * weather_has_changed(project, lake)


def update_side_files(project: Project, lake: Lake) -> list[str]:
    """Store what is new or changed, and join the readings to the runs. Returns what was read, in words."""
    notes = []
    if update_weather(project, lake):
        notes.append(f"Read {FILE}." if (project.root / FILE).exists() else f"{FILE} is gone, and no longer used.")
    records = lake.manifest.records
    if not project.settings.meter and "meter_state" not in records:
        return notes
    files, rows = store_files(project, lake)
    if files:
        notes.append(f"Read {counted(files, 'meter file')}, {counted(rows, 'reading')}.")
    key = digest([lake.manifest.records.get("meter_rows"), [each.model_dump() for each in project.settings.meter]])
    if not is_current(lake, "meter_readings", key):
        readings, warnings = intervals_of(project, read_record(lake, "meter_rows"))
        write_derived(lake, "meter_readings", readings, key, warnings)
    key = digest([key, [path.name for path in lake.parts("phases")]])
    if not is_current(lake, "meter_shares", key):
        runs = tallied_runs(lake)
        shares, warnings = shares_of_runs(runs, read_record(lake, "meter_readings"))
        write_derived(lake, "meter_shares", shares, key, warnings)
    return notes
