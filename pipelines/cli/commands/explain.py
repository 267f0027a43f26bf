from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, PlotOption, ProjectOption

PANEL = "Analysis"


def command(
    run_id: Annotated[str, typer.Argument(metavar="RUN_ID", help="The id or the key of a run in the table `runs`.")],
    project: ProjectOption = Path(),
    advice: Annotated[
        bool,
        typer.Option("--advice", help="Print every instruction for the practical optimum, not only the main changes."),
    ] = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Compare one run with its optimum: what could be saved, why and where, and what to change."""
    from ...readers.project import open_project
    from ...views.explanation.text import explain
    from ...views.text.output import print_json

    explanation = explain(open_project(project), run_id)
    if plot is not None:
        from ...views.explanation.plot import plot_explanation

        plot_explanation(explanation, plot)
    if as_json:
        print_json(explanation.as_json())
    else:
        explanation.show_saving()
        if advice:
            explanation.show_advice()
