"""Standard output and input of the commands: the encoding, and control characters in users' text."""

import codecs
import io
import locale
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO, cast

# A terminal obeys these instead of showing them. Line feed and tab are left out, and the marks that reverse the
# direction of text are included.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    r"""`text` with each control character written as an escape such as `\u001b`, which JSON and TOML read back."""
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def set_output_encoding() -> None:
    """Write UTF-8 to files and pipes. On a terminal, escape the characters that its encoding lacks.

    Windows would encode redirected output in the ANSI code page, which cannot hold most station names.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


class _PrintableStream:
    """A text stream that writes `printable` text to another one."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        self.unfiltered.write(printable(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


@contextmanager
def printable_output() -> Iterator[None]:
    """Escape the control characters in everything that is printed to standard output."""
    with redirect_stdout(cast(TextIO, _PrintableStream(sys.stdout))):
        yield


def write_data(text: str) -> None:
    """Write to standard output. A file or a pipe gets the text unchanged, and a terminal gets it `printable`."""
    stream = getattr(sys.stdout, "unfiltered", sys.stdout)
    stream.write(printable(text) if stream.isatty() else text)


def read_input() -> str:
    """All of standard input, whether it is UTF-8, UTF-16 as PowerShell writes it, or in the system's code page."""
    if not isinstance(sys.stdin, io.TextIOWrapper) or sys.stdin.isatty():
        return sys.stdin.read()
    data = sys.stdin.buffer.read()
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode(locale.getencoding(), errors="replace")
