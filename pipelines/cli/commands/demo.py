from pathlib import Path
from typing import Annotated

import typer

PANEL = "Start"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the project.")] = Path("drawbar-demo"),
) -> None:
    """Write a small simulated project, run all of it, and say what was found."""
    from ...demo.tour import give_tour

    give_tour(folder)
