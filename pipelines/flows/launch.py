"""Starting a flow: under Prefect where a server is configured and answers, and directly otherwise."""

from datetime import datetime
from pathlib import Path

from .contract import Engine
from .dask_cluster import parallel_map_on
from .pipeline import calibrate_only, ingest_only, run_all
from .server import is_tracked
from .summary import Summary


def run(
    folder: str | Path = ".", savings: bool = True, dask: str | None = None, wait: bool = True, recompute: bool = False
) -> Summary:
    """The whole pipeline, for what is new or changed."""
    if is_tracked():
        from . import tracked

        return tracked.run(str(folder), savings, dask, wait, recompute)
    with parallel_map_on(dask, folder) as parallel_map:
        return run_all(folder, Engine(parallel_map=parallel_map, wait=wait), savings, recompute)


def ingest(folder: str | Path = ".", dask: str | None = None, wait: bool = True) -> Summary:
    """Read and process what is new or changed, with no calibration, savings or report."""
    if is_tracked():
        from . import tracked

        return tracked.ingest(str(folder), dask, wait)
    with parallel_map_on(dask, folder) as parallel_map:
        return ingest_only(folder, Engine(parallel_map=parallel_map, wait=wait))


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
