"""What the commands that write to the warehouse share: options, the summary and the exit status."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from .exit_codes import EXIT_BUSY, EXIT_FAILED_FILES

if TYPE_CHECKING:
    from ..flows import Summary

log = logging.getLogger(__name__)

Result = TypeVar("Result")

DaskOption = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Send the batches to this Dask scheduler, or to `local` processes."),
]
NoWaitOption = Annotated[
    bool, typer.Option("--no-wait", help="If another command is writing, exit with status 75 and do not wait for it.")
]


def unless_busy(flow: Callable[[], Result]) -> Result:
    """Run a flow, or exit if another command is writing and the flow may not wait."""
    from ..lake import BusyError

    try:
        return flow()
    except BusyError as error:
        log.error("%s", error)
        raise typer.Exit(EXIT_BUSY) from None


def report_problems(summary: "Summary") -> None:
    """Print the warnings and the failures, and exit with a status that says whether any file failed."""
    from ..flows.summary import shortened

    for warning in summary.warnings:
        log.warning("%s", warning)
    for failure in shortened(summary.failures, "the table `files`"):
        log.error("%s", failure)
    if summary.failures:
        raise typer.Exit(EXIT_FAILED_FILES)


def report(flow: Callable[[], "Summary"], failures_count: bool = True) -> None:
    """Run a flow, and print what it did."""
    summary = unless_busy(flow)
    print("\n".join(summary.lines()), flush=True)
    if failures_count:
        report_problems(summary)
