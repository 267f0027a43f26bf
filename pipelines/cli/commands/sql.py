"""`drawbar sql`: a read-only query on the warehouse."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ....models.errors import DrawbarError
from ...terminal import read_input
from ..options import ProjectOption

PANEL = "Analysis"


def command(
    text: Annotated[
        str | None, typer.Argument(metavar="[QUERY]", help="One SELECT statement, or - to read it from standard input.")
    ] = None,
    project_dir: ProjectOption = Path(),
    form: Annotated[
        Literal["table", "csv", "json"],
        typer.Option("--format", help="Only `table` rounds numbers."),
    ] = "table",
    name: Annotated[str | None, typer.Option("--query", metavar="NAME", help="Run a named analysis.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the named analyses.")] = False,
) -> None:
    """Query the warehouse, read-only.

    `drawbar sql "SHOW TABLES"` lists the tables, and `drawbar sql "FROM dictionary"` explains every column.
    """
    from ...readers.project import open_project
    from ...views.text.query_output import answer, list_queries

    if (text is not None) + (name is not None) + listing != 1:
        raise DrawbarError('Give one of a query in quotes, --query NAME and --list. Try: drawbar sql "FROM runs"')
    if listing:
        list_queries(form)
    else:
        answer(open_project(project_dir), read_input() if text == "-" else text, name, form)
