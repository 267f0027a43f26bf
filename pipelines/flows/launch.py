"""Starting a flow: under Prefect where a server is configured and answers, and directly otherwise."""

from datetime import datetime
from pathlib import Path

from .cluster import spreading
from .pipeline import Engine, calibrate_only, ingest_only, run_all
from .server import is_tracked
from .summary import Summary


def run(
    folder: str | Path = ".", savings: bool = True, dask: str | None = None, wait: bool = True, recompute: bool = False
) -> Summary:
    """The whole pipeline, for what is new or changed."""
    if is_tracked():
        from . import tracked

        return tracked.run(str(folder), savings, dask, wait, recompute)
    with spreading(dask, folder) as spread:
        return run_all(folder, Engine(spread=spread, wait=wait), savings, recompute)


def ingest(folder: str | Path = ".", dask: str | None = None, wait: bool = True) -> Summary:
    """Read and process what is new or changed, with no calibration, savings or report."""
    if is_tracked():
        from . import tracked

        return tracked.ingest(str(folder), dask, wait)
    with spreading(dask, folder) as spread:
        return ingest_only(folder, Engine(spread=spread, wait=wait))


def calibrate(
    folder: str | Path = ".",
    since: datetime | None = None,
    until: datetime | None = None,
    wait: bool = True,
    train_type: str | None = None,
) -> Summary:
    """Refit every train type, or one, and reprice the runs."""
    if is_tracked():
        from . import tracked

        return tracked.calibrate(str(folder), since, until, wait, train_type)
    return calibrate_only(folder, Engine(wait=wait), since, until, train_type)
