"""Where the lake keeps the timetable: each edition as records, and what the runs match as parts of their batches."""

from .index import TIMETABLE

EDITION_TABLES = ("stop_times", "calendar", "repeats")
CANDIDATES_TABLE, CALLS_TABLE = "trip_candidates", "calls"


def record_name(file: int, table: str) -> str:
    return f"{TIMETABLE}/{file}/{table}"
