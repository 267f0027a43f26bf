from pathlib import Path

from ..flow_output import DaskOption, NoWaitOption, report
from ..options import ProjectOption

PANEL = "Pipeline"


def command(project: ProjectOption = Path(), dask: DaskOption = None, no_wait: NoWaitOption = False) -> None:
    """Bring new or changed logs into the warehouse, with no calibration, savings or report.

    Exits with 3 if some files failed; the others are in the warehouse all the same.
    """
    from ... import flows

    report(lambda: flows.ingest(project, dask=dask, wait=not no_wait))
