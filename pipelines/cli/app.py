"""Finds the commands, runs one, and turns any error into one message and an exit status."""

import atexit
import gc
import logging
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from ...models.errors import DrawbarError
from ..terminal import printable, printable_output, set_output_encoding
from . import commands
from .allocators import keep_freed_memory
from .exit_codes import EXIT_ERROR, EXIT_INTERRUPTED

OBJECTS_BETWEEN_COLLECTIONS = 200_000
PANELS = ("Start", "Pipeline", "Analysis", "Driving", "Planning")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"drawbar {version('drawbar')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Turn train recorder logs into energy figures, calibrated trains, and advice and plans that save energy."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """The application. With a known `wanted` command only that one is imported, which keeps the start quick."""
    found = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(commands.__path__)}
    names = [wanted] if wanted in found else list(found)
    modules = {name: import_module(f".{found[name]}", commands.__name__) for name in names}
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    app.callback()(_root)
    for name, module in sorted(modules.items(), key=lambda item: PANELS.index(item[1].PANEL)):
        app.command(name, rich_help_panel=module.PANEL)(printable_output()(module.command))
    return app


class _StandardError(logging.Handler):
    """Writes warnings and notes to the current `sys.stderr`, so that they do not break a progress bar.

    Each warning is shown once, because a file with a warning may be read several times in one command.
    """

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        message = prefix + printable(record.getMessage())
        if message not in self.shown:
            print(message, file=sys.stderr)
        if record.levelno == logging.WARNING:
            self.shown.add(message)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit."""
    arguments = sys.argv[1:] if arguments is None else arguments
    set_output_encoding()
    log = logging.getLogger("drawbar")
    log.handlers = [_StandardError()]
    log.setLevel(logging.INFO)
    log.propagate = False
    # Garbage collection during the libraries' imports, and again at exit, would add almost a second.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    keep_freed_memory()
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="drawbar")
    except DrawbarError as error:
        log.error("%s", error)
        sys.exit(EXIT_ERROR)
    except BrokenPipeError:
        # The reader, such as `head`, has closed the pipe. Python would raise again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_ERROR)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        log.error("%s%s.", place, error.strerror or error)
        sys.exit(EXIT_ERROR)
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
