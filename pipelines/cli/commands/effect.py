import logging
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ....models.errors import DrawbarError
from ..options import JsonOption, ProjectOption

PANEL = "Analysis"

log = logging.getLogger(__name__)


def command(
    of: Annotated[
        str | None, typer.Option("--of", metavar="NAME", help="Compare by `driver`, `vehicle` or a kept column.")
    ] = None,
    change: Annotated[
        str | None,
        typer.Option("--change", metavar="DATE", help="Compare the runs from this day or time on with those before."),
    ] = None,
    project: ProjectOption = Path(),
    as_json: JsonOption = False,
) -> None:
    """Compare the energy of drivers, vehicles, or the time before and after a change, on equal terms."""
    if (of is None) == (change is None):
        raise DrawbarError("Give either --of NAME, such as --of driver, or --change DATE, such as --change 2026-06-01.")
    from ...readers.project import open_project
    from ...views.effect import effect_of, effect_of_change, show_effects
    from ...views.text.output import print_json

    opened = open_project(project)
    effects = effect_of_change(opened, _local_time(change)) if change is not None else effect_of(opened, str(of))
    for warning in effects.warnings:
        log.warning("%s", warning)
    if as_json:
        print_json([asdict(group) for group in effects.groups])
    else:
        show_effects(effects, of or "Period", "the mean of the groups" if of else f"the time before {change}")


def _local_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo:
        raise DrawbarError(
            f'--change is "{text}". Write it as 2026-06-01 or 2026-06-01T14:30, in the project\'s time zone.'
        )
    return moment
