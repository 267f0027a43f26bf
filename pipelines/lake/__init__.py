"""The Parquet lake: the raw log rows, the results computed from them, and records such as the calibration history."""

from .locking import BusyError
from .store import Batch, Lake, lake_folder, open_lake, writing

__all__ = ["Batch", "BusyError", "Lake", "lake_folder", "open_lake", "writing"]
