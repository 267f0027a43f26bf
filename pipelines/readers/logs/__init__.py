"""Recorder logs: read as they are for the lake, and interpreted for the transforms."""

from ..tables.packing import holds_data as is_log
from ..tables.packing import stem
from .batches import SMALL_BYTES, read_logs
from .meaning import interpret, run_ids
from .reading import read_log, reading_key

__all__ = ["SMALL_BYTES", "interpret", "is_log", "read_log", "read_logs", "reading_key", "run_ids", "stem"]
