from pathlib import Path
from typing import Annotated

import typer

from ..options import ProjectOption

PANEL = "Pipeline"


def command(
    project: ProjectOption = Path(),
    port: Annotated[int, typer.Option(min=0, max=65535, help="The server's port on 127.0.0.1; 0 for any.")] = 4200,
) -> None:
    """Start `run` and `calibrate` on schedules, under a Prefect server.

    The server is the one in PREFECT_API_URL, or else one started on loopback. The schedules are those of
    `[schedules]` in drawbar.toml.
    """
    from ...flows.schedules import serve

    serve(project, port)
