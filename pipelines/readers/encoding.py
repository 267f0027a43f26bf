"""Turns bytes into text: in the declared encoding, or else in the one that chardet finds."""

import codecs
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import chardet

from ...models.errors import DrawbarError

# 2,000 columns of 100 characters take a fifth of this.
MAX_LINE_BYTES = 2**20
# Large enough that the cost of a call to polars does not count, small enough to keep memory low.
BLOCK_BYTES = 2**24
# Those in which Windows and spreadsheets save text. With more to choose from, chardet is wrong more often.
ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257", "gb18030", "big5hkscs", "cp932", "cp949"),
)
# Most files in a code page are in the Western one, so it wins where a few letters leave chardet in doubt.
_ODDS = {"cp1252": 1.6}
_SAMPLE_BYTES = 2**14
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")
# Runs of zeros, and plain ASCII between two separators. That goes in fours, so that UTF-16 and UTF-32 stay in step.
_NOT_WORDS = re.compile(rb"\0{8,}|(?<=[\t-~][\t-?])(?:[\t-~]{4})*[\t-~]{3}[\t-?]")

log = logging.getLogger(__name__)


@dataclass
class Decoder:
    """Turns one file's bytes into UTF-8. Text that is plain ASCII so far needs no encoding yet."""

    place: str
    encoding: str | None = None
    # Set while the encoding is a guessed code page of which the user has not been told: a word as it reads in it.
    example: str | None = None

    def blocks(self, stream: IO[bytes], size: int | None = None) -> Iterator[bytes]:
        """Blocks of whole lines, each ended by a line feed. Only the last may lack one."""
        rest = b""
        for piece in self.pieces(stream, size):
            data = rest + piece
            cut = data.rfind(b"\n") + 1 or data.rstrip(b"\r").rfind(b"\r") + 1
            rest = data[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise DrawbarError(
                    f"{self.place}: has a line of over {MAX_LINE_BYTES >> 20} MiB, the limit. Is it a table?"
                )
            if cut:
                yield plain_lines(data[:cut])
        if rest := plain_lines(rest).rstrip(b"\x1a"):
            yield rest

    def pieces(self, stream: IO[bytes], size: int | None = None) -> Iterator[bytes]:
        """The stream as UTF-8, without the zeros that a power cut leaves in a file."""
        for piece in self.utf8(iter(partial(stream.read, size or BLOCK_BYTES), b"")):
            yield piece.replace(b"\0", b"") if b"\0" in piece else piece

    def utf8(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """Half a character at the end, as in a file that is being written, is left out."""
        decoder, is_first = None, True
        for piece in pieces:
            piece, is_first = piece.removeprefix(codecs.BOM_UTF8) if is_first else piece, False
            if decoder or not piece.isascii() or b"\0" in piece[:4]:
                self.encoding = self.encoding or self._detect(piece)
                decoder = decoder or codecs.getincrementaldecoder(self.encoding)()
                try:
                    piece = decoder.decode(piece).encode()
                except UnicodeError as fault:
                    raise self._not_in_encoding(fault) from None
            yield piece

    def report_guess(self, remedy: str) -> None:
        """Call when text that is not ASCII is used. Warns once if its code page was guessed."""
        example, self.example = self.example, None
        if example:
            log.warning(
                '%s: not UTF-8, so it was read as %s ("%s"). If that looks wrong: %s',
                *(self.place, self.encoding, example, remedy[0].lower() + remedy[1:]),
            )

    def _detect(self, data: bytes) -> str:
        """chardet gets the words that are not ASCII. Among a table's numbers they would be too few to count."""
        first = _BEYOND_ASCII.search(data)
        start = max(0, first.start() - 64) // 4 * 4 if first else 0
        sample = _NOT_WORDS.sub(b"", data[start : start + _SAMPLE_BYTES])
        found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=ENCODINGS, compat_names=False)
        encoding = max(found, key=lambda each: each["confidence"] * _ODDS.get(each["encoding"] or "", 1))["encoding"]
        if encoding is None:
            raise not_text(self.place)
        if not encoding.startswith("utf"):
            words = re.findall(r"[^\0-@]+", sample.decode(encoding, "replace"))
            self.example = next((word[:40] for word in words if not word.isascii()), None)
        return encoding

    def _not_in_encoding(self, fault: UnicodeError) -> DrawbarError:
        before = fault.object[max(0, fault.start - 40) : fault.start] if isinstance(fault, UnicodeDecodeError) else b""
        shown = " ".join(before.replace(b"\0", b"").decode("ascii", "ignore").split())
        return DrawbarError(
            f'{self.place}: the text after "{shown}" is not {self.encoding}, so the file has another encoding or '
            "several. Save it as UTF-8. For a log, `encoding` under [[source]] names its encoding."
        )


def not_text(place: str) -> DrawbarError:
    return DrawbarError(f"{place}: is not text in one encoding, a workbook or Parquet. Save it as UTF-8 text.")


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise DrawbarError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    decoder = Decoder(str(path))
    text = b"".join(decoder.utf8([data])).decode()
    if "\0" in text:
        raise DrawbarError(
            f"{path}: mixes encodings, as after `>>` in Windows PowerShell. Delete what was added, and paste it in."
        )
    if not re.sub(r"(?m)^[^\"'\n]*#.*", "", text).isascii():
        decoder.report_guess("Save it as UTF-8.")
    return text


def plain_lines(data: bytes) -> bytes:
    """Each kind of line end as a line feed."""
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
