"""Recorder logs: read as they are for the lake, and normalized for the transforms."""

from ..tables.archives import holds_data as is_log
from ..tables.archives import stem
from .batches import SMALL_BYTES, read_logs
from .normalize import logged_offset, normalize_rows, readings, recorder_labels
from .reading import read_log, reading_key
from .row_filter import without_unselected
from .whole_file import read_log_rows

__all__ = [
    "SMALL_BYTES",
    "is_log",
    "logged_offset",
    "normalize_rows",
    "read_log",
    "read_log_rows",
    "read_logs",
    "reading_key",
    "readings",
    "recorder_labels",
    "stem",
    "without_unselected",
]
