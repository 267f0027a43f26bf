"""What the commands that write to the warehouse share: options, the summary and the exit status."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


@contextmanager
def exit_if_busy() -> Iterator[None]:
    """For a flow that may not wait while another command is writing."""
    from ..lake import BusyError

    try:
        yield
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
    with exit_if_busy():
        summary = flow()
    print("\n".join(summary.lines()), flush=True)
    if failures_count:
        report_problems(summary)
