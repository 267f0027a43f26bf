"""Options that `what-if` and `battery` share."""

from pathlib import Path
from typing import Annotated

import typer

TrainFileOption = Annotated[
    Path | None, typer.Option("--train", metavar="FILE", help="Another train, which carries the logged load.")
]
TypeOption = Annotated[str | None, typer.Option("--type", metavar="NAME", help="Only the runs of this train type.")]
SinceOption = Annotated[str | None, typer.Option("--since", metavar="DATE", help="Only the runs from this day on.")]
UntilOption = Annotated[
    str | None, typer.Option("--until", metavar="DATE", help="Only the runs up to and including this day.")
]
