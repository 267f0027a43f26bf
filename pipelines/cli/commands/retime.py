"""`drawbar retime`: a timetable that needs less energy."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, PlotOption, ProjectOption

PANEL = "Planning"


def command(
    out: Annotated[
        Path, typer.Option("--out", metavar="PATH", help="The new feed: a folder, or a name that ends in .zip.")
    ],
    fix: Annotated[
        list[str] | None, typer.Option("--fix", metavar="STATION", help="Keep the times there. May be repeated.")
    ] = None,
    feed: Annotated[
        Path | None, typer.Option("--feed", metavar="PATH", help="The feed to retime. Default: the latest edition.")
    ] = None,
    project: ProjectOption = Path(),
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Write the timetable with each trip's margin on the legs where a second saves most energy."""
    from ...readers.project import open_project
    from ...views.plots.canvas import check_plot_name
    from ...views.retiming.retime import retime
    from ...views.retiming.text import draw_retiming, show_retiming
    from ...views.text.output import print_json

    if plot is not None:
        check_plot_name(plot)
    answer = retime(open_project(project), fix or (), feed, out)
    if plot is not None:
        draw_retiming(answer, plot)
    if as_json:
        print_json(asdict(answer))
    else:
        show_retiming(answer)
