"""`drawbar what-if`: the logged service on a changed railway."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, PlotOption, ProjectOption
from ..replay_options import SinceOption, TrainFileOption, TypeOption, UntilOption

PANEL = "Planning"


def command(
    mass_change_t: Annotated[
        float, typer.Option("--mass-change-t", metavar="T", help="Tonnes added to every train; negative for lighter.")
    ] = 0.0,
    top_kmh: Annotated[float | None, typer.Option("--top-kmh", metavar="KMH", help="The trains' top speed.")] = None,
    skip: Annotated[
        list[str] | None, typer.Option("--skip", metavar="STATION", help="Pass this station. May be repeated.")
    ] = None,
    train: TrainFileOption = None,
    lines: Annotated[
        Path | None, typer.Option("--lines", metavar="DIR", help="An edited copy of the folder lines/.")
    ] = None,
    keep_time: Annotated[
        bool, typer.Option("--keep-time", help="The drivers make up for the change where they can.")
    ] = False,
    train_type: TypeOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    project: ProjectOption = Path(),
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Drive the logged legs again with a change, and show what it does to energy, cost and running time."""
    from ...readers.project import open_project
    from ...views.replay.logged_service import RunChoice
    from ...views.replay.what_if import Question, what_if
    from ...views.replay.what_if_text import draw_what_if, show_what_if
    from ...views.text.output import print_json

    question = Question(
        mass_change_t, top_kmh, skip or (), train, lines, keep_time, RunChoice(train_type, since, until)
    )
    answer = what_if(open_project(project), question)
    if plot is not None:
        draw_what_if(answer, plot)
    if as_json:
        print_json(asdict(answer))
    else:
        show_what_if(answer)
