"""Runs the command line as a user does."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass

from drawbar.pipelines.cli import main

# For tests that need a process of their own: signals, kills, imports.
COMMAND = [sys.executable, "-c", "from drawbar.pipelines.cli import main; main()"]


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def drawbar(*arguments):
    """Run a command in this process. Any error that a user would see as a traceback fails the test."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = int(stop.code or 0)
    return Outcome(status, out.getvalue(), err.getvalue())


def query(project, sql):
    """The rows of a query on a project's warehouse, as dictionaries."""
    return drawbar("sql", sql, "-p", project, "--format", "json").json()
