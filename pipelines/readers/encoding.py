"""Decodes bytes to text, in any encoding and with any line ends."""

import codecs
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ...models.errors import DrawbarError
from .code_pages import CodePageGuess, guess_code_page

# 2,000 columns of 100 characters take a fifth of this.
MAX_LINE_BYTES = 2**20
# Large enough that the cost of a call to polars does not count, small enough to keep memory low.
BLOCK_BYTES = 2**24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF16_START = re.compile(rb"\xff\xfe|[^\0]\0")
_STRAY = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 2**20

log = logging.getLogger(__name__)


@dataclass
class Decoder:
    """Turns one file's bytes into UTF-8. The encoding is decided at the first byte that is not ASCII."""

    place: str
    declared: str | None = None
    expected: tuple[str, ...] = ()
    encoding: str = "utf-8"
    guess: CodePageGuess | None = None

    def blocks(self, stream: IO[bytes], size: int | None = None, lines: bool = True) -> Iterator[bytes]:
        """Blocks of whole lines, each ended by a line feed. Only the last may lack one.

        Without `lines`, as for XML and JSON, a block may also end after a `>` or a comma.
        """
        rest = b""
        for piece in self._narrowed(stream, size or BLOCK_BYTES):
            data = rest + piece
            cut = data.rfind(b"\n") + 1 or data.rstrip(b"\r").rfind(b"\r") + 1
            cut = cut if lines else max(cut, data.rfind(b">") + 1, data.rfind(b",") + 1)
            rest = data[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise DrawbarError(
                    f"{self.place}: has a line of over {MAX_LINE_BYTES >> 20} MiB, the limit. Is it a table?"
                )
            if cut:
                yield self.utf8(_plain_lines(data[:cut]))
        if rest := _plain_lines(rest).rstrip(b"\x1a"):
            yield self.utf8(rest, last=True)

    def _narrowed(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        """The stream in pieces, in an encoding of which ASCII is a part."""
        piece = stream.read(size)
        wide = _wide_encoding(piece)
        decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
        self.encoding = wide or self.encoding
        piece = piece.removeprefix(codecs.BOM_UTF8)
        while piece:
            yield decoder.decode(piece).encode() if decoder else piece
            piece = stream.read(size)

    def utf8(self, data: bytes, last: bool = False) -> bytes:
        """Whole lines as UTF-8. The `last` may end in the middle of a character."""
        if data.isascii():
            return data
        if self.encoding.startswith("utf"):
            try:
                data.decode()
                return data
            except UnicodeDecodeError as fault:
                if last and fault.reason == "unexpected end of data" and not data[: fault.start].isascii():
                    return data[: fault.start]
            if _mostly_utf8(data) or (self.declared or "").startswith("utf"):
                text = data.decode(errors="surrogateescape")
                return _STRAY.sub(lambda stray: _western(ord(stray[0]) - 0xDC00), text).encode()
            self.guess = None if self.declared else guess_code_page(data, self.expected)
            self.encoding = self.guess.encoding if self.guess else str(self.declared)
        return data.decode(self.encoding, "replace").encode()

    def report_guess(self, remedy: str) -> None:
        """Call when non-ASCII text is used. Warns of a guessed code page, and refuses if two are equally likely."""
        guess, self.guess = self.guess, None
        if guess and guess.rival:
            raise DrawbarError(
                f'{self.place}: its encoding could be {guess.encoding} ("{guess.example}") '
                f'or {guess.rival[0]} ("{guess.rival[1]}"). {remedy}'
            )
        if guess and not guess.confirmed:
            log.warning(
                '%s: not UTF-8, so it was read as %s ("%s"). If that looks wrong: %s',
                *(self.place, guess.encoding, guess.example, remedy[0].lower() + remedy[1:]),
            )


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise DrawbarError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    before, utf16, after = _split_at_utf16(data)
    if not utf16 and (wide := _wide_encoding(data)):
        return data.decode(wide, "replace")
    middle = utf16.decode("utf-16-le", "replace").replace("\ufeff", "")
    return _narrow_text(path, before) + middle + _narrow_text(path, after)


def _split_at_utf16(data: bytes) -> tuple[bytes, bytes, bytes]:
    """A file's bytes before, in and after its lines of little-endian UTF-16.

    `>>` in Windows PowerShell 5.1 appends such lines to any file, and `>>` in other shells appends plain ones to them.
    """
    found = _UTF16_START.search(data)
    start, stop = found.start() if found else 0, data.rfind(b"\n\0") + 2
    is_other = data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF16_BE, b"\0"))
    if not found or is_other or stop <= max(start, 1):
        return data, b"", b""
    stop = len(data) if b"\0" in data[stop:] else stop
    return data[:start], data[start:stop], data[stop:]


def _narrow_text(path: Path, data: bytes) -> str:
    decoder = Decoder(str(path))
    text = decoder.utf8(data.removeprefix(codecs.BOM_UTF8)).decode()
    if not re.sub(r"(?m)^[^\"'\n]*#.*", "", text).isascii():
        decoder.report_guess("Save it as UTF-8.")
    return text


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero that goes with each ASCII character."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 3 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _mostly_utf8(data: bytes) -> bool:
    """Whether the bytes that break UTF-8 are few among many valid ones, as after an edit in another editor."""
    text = data[:_SAMPLE_BYTES].decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= max(1, 3 * broken)


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", "replace")


def _plain_lines(data: bytes) -> bytes:
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
