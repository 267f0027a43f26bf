from pathlib import Path
from typing import Annotated

import typer

from ..flow_output import DaskOption, NoWaitOption, report
from ..options import ProjectOption

PANEL = "Pipeline"


def command(
    project: ProjectOption = Path(),
    no_savings: Annotated[bool, typer.Option("--no-savings", help="Skip the savings, the slowest stage.")] = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Process every run again from the lake, and retry failed files.")
    ] = False,
    dask: DaskOption = None,
    no_wait: NoWaitOption = False,
) -> None:
    """Run the whole pipeline, for what is new or changed.

    Exits with 3 if some files failed; the others are in the warehouse all the same.
    """
    from ... import flows

    report(lambda: flows.run(project, savings=not no_savings, dask=dask, wait=not no_wait, recompute=recompute))
