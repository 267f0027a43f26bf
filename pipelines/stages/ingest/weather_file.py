"""Reading `weather.csv` into the lake. Like a line, it no longer counts once it is deleted."""

from datetime import UTC, datetime

from ...lake.index import WEATHER, KnownFile
from ...parallel_map import ParallelMap
from ...readers.meters import read_weather
from ..weather import after_stored, stored_weather
from .outcomes import UnreadableError, as_failed, as_read, reading
from .sources import Sources
from .transaction import Transaction


def read(sources: Sources, transaction: Transaction, files: list[KnownFile], parallel_map: ParallelMap) -> None:
    for file in (each._replace(read_at=datetime.now(UTC)) for each in files):
        try:
            with reading(sources.root, file.path) as path:
                readings = read_weather(path, transaction.timezone)
        except UnreadableError as error:
            transaction.files[file.file] = as_failed(sources.root, file, error)
        else:
            transaction.put_record(WEATHER, after_stored(stored_weather(transaction.lake), readings))
            transaction.files[file.file] = as_read(file, len(readings))
