from pathlib import Path
from typing import Annotated

import typer

from ..flow_output import NoWaitOption, exit_if_busy, report_problems
from ..options import JsonOption, PlotOption, ProjectOption

PANEL = "Pipeline"


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="One line. By default every line that the fleet runs on.")
    ] = None,
    project: ProjectOption = Path(),
    stations: Annotated[
        Path | None,
        typer.Option("--stations", metavar="FILE", help="Station names with coordinates: a table or a GTFS feed."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also replace tables that you wrote or edited. Copies of them are kept.")
    ] = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    no_wait: NoWaitOption = False,
) -> None:
    """Learn the lines from the logs: their tracks, junctions, gradients, stations, limits and curves.

    It writes the tables that each lines/NAME/ lacks, and renews those that it wrote before unless they were edited.
    """
    from ...flows.contract import Engine
    from ...flows.line_learning import learn_line_flow
    from ...views.text import learned_line as text
    from ...views.text.output import print_json

    with exit_if_busy():
        result, summary = learn_line_flow(project, name, stations, force, Engine(wait=not no_wait))
    if as_json:
        print_json(text.as_json(result))
    else:
        print("\n".join(text.describe(result)), flush=True)
    if plot is not None:
        from ...views.plots.learned_line import plot_learned_line

        plot_learned_line(result, plot)
    report_problems(summary)
