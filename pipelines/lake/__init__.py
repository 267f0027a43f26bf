"""The Parquet lake: the logs as they were read, what was computed from them, and the records that cannot be."""

from .locking import BusyError
from .store import Batch, Lake, open_lake, writing

__all__ = ["Batch", "BusyError", "Lake", "open_lake", "writing"]
