"""`drawbar cube`: the cells of the Gaussian cube, as a table and as a parallel-axis chart."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, OutOption, PlotOption, ProjectOption

PANEL = "Analysis"


def command(
    project: ProjectOption = Path(),
    sections: Annotated[
        bool, typer.Option("--sections", help="Show the cube of sections between stations, not that of whole runs.")
    ] = False,
    train: Annotated[str | None, typer.Option("--train", metavar="TYPE", help="Show only this train type.")] = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Show the energy of each group of comparable runs. --plot draws the groups on parallel axes."""
    from ...readers.project import open_project
    from ...views.studies.cube import deliver_cells, finest_cells

    deliver_cells(finest_cells(open_project(project), sections, train), as_json, out, plot)
