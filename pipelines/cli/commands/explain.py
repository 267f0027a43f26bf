from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, PlotOption, ProjectOption

PANEL = "Analysis"


def command(
    run_id: Annotated[str, typer.Argument(metavar="RUN_ID", help="A run of the table `runs`.")],
    project: ProjectOption = Path(),
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Show one run beside its optimum: what was lost, why and where, and how to drive it."""
    from ...output import print_json
    from ...project import open_project
    from ...savings.explanation import explain

    explanation = explain(open_project(project), run_id)
    if plot is not None:
        from ...savings.explanation_plot import plot_explanation

        plot_explanation(explanation, plot)
    if as_json:
        print_json(explanation.as_json())
    else:
        explanation.show_saving()
        explanation.show_advice()
