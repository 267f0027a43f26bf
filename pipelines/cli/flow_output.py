"""What the commands that write to the warehouse share: options, the summary and the exit status."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from .exit_codes import EXIT_BUSY, EXIT_FAILED_FILES

if TYPE_CHECKING:
    from ..flows import Summary

log = logging.getLogger(__name__)

DaskOption = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Send the batches to this Dask scheduler, or to `local` processes."),
]
NoWaitOption = Annotated[
    bool, typer.Option("--no-wait", help="If another command is writing, exit with status 75 and do not wait for it.")
]


def report(flow: Callable[[], "Summary"], failures_count: bool = True) -> None:
    """Run a flow, print what it did, and exit with a status that says whether any file failed."""
    from ..flows.summary import shortened
    from ..lake import BusyError

    try:
        summary = flow()
    except BusyError as error:
        log.error("%s", error)
        raise typer.Exit(EXIT_BUSY) from None
    print("\n".join(summary.lines()), flush=True)
    if not failures_count:
        return
    for warning in summary.warnings:
        log.warning("%s", warning)
    for failure in shortened(summary.failures, "the table `files`"):
        log.error("%s", failure)
    if summary.failures:
        raise typer.Exit(EXIT_FAILED_FILES)
