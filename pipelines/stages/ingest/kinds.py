"""What differs between the kinds of file. To add a kind, give it an entry here and a pattern in `Sources`."""

from collections.abc import Callable
from dataclasses import dataclass

from ...lake.index import LOG, METER, TIMETABLE, WEATHER, KnownFile
from ...parallel_map import ParallelMap
from . import log_files, meter_files, timetable_files, weather_file
from .sources import Sources
from .transaction import Transaction
from .versions import Comparison, NewVersion


@dataclass(frozen=True)
class FileKind:
    # Reads the files into the transaction, and sets the status of each.
    read: Callable[[Sources, Transaction, list[KnownFile], ParallelMap], None]
    # What a file does to an earlier one at the same path.
    compare: Comparison = lambda transaction, old, new: NewVersion(old.file, new.file)
    # Whether a file's rows stay when it leaves the disk, given the files that are still there.
    archives: Callable[[Transaction, KnownFile, list[KnownFile]], bool] = lambda *_: True
    # What the user is told of the files that were read, unless the summary has its own line for them.
    describe: Callable[[list[KnownFile]], str] | None = None


KINDS = {
    LOG: FileKind(log_files.read, log_files.compare),
    METER: FileKind(meter_files.read, meter_files.compare, describe=meter_files.describe),
    WEATHER: FileKind(weather_file.read, archives=lambda *_: False, describe=lambda files: f"Read {files[0].path}."),
    TIMETABLE: FileKind(
        timetable_files.read, timetable_files.compare, timetable_files.is_past, timetable_files.describe
    ),
}
