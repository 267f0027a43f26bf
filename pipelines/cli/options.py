"""Options that commands of every kind share."""

from pathlib import Path
from typing import Annotated

import typer

ProjectOption = Annotated[Path, typer.Option("-p", "--project", metavar="DIR", help="The project folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, not rounded.")]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the result as CSV.")]
PlotOption = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")]
