from pathlib import Path
from typing import Annotated

import typer

PANEL = "Start"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the project.")] = Path("drawbar-demo"),
) -> None:
    """Simulate a line with recorder logs and a network with satellite logs, and analyse them."""
    from ..demo.tour import give_tour

    give_tour(folder)
