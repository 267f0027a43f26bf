"""Recorder logs: read as they are for the lake, and interpreted for the transforms."""

from ..tables.archives import holds_data as is_log
from ..tables.archives import stem
from .batches import SMALL_BYTES, read_logs
from .normalize import normalize_rows, run_ids
from .reading import read_log, reading_key

__all__ = ["SMALL_BYTES", "is_log", "normalize_rows", "read_log", "read_logs", "reading_key", "run_ids", "stem"]
