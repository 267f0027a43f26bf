"""What the lake has no results for."""

from .index import FAILED
from .store import Lake


def failures(lake: Lake) -> list[str]:
    """The files that could not be read and the runs that could not be processed, each with its cause."""
    files = lake.index("files").filter(status=FAILED).sort("path", "sheet").select("path", "message")
    runs = lake.index("partitions").drop_nulls("fault").select("partition", "fault")
    return [
        *(f"{path}{', ' if message.startswith('row ') else ': '}{message}" for path, message in files.iter_rows()),
        *(f"the rows of {run} could not be processed ({fault}). They are kept." for run, fault in runs.iter_rows()),
    ]
