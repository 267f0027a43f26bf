"""JSON and JSON Lines, parsed as a stream. A value is decoded at once, or in parts if it is large."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .json_values import events_of
from .records import CUT, DAMAGE, END, FIELDS, MAX_DEPTH, START, Event, Path, open_records, too_deep
from .sheet import Expectation, Sheet

# At least this many characters lie ahead of the parser. Decoded, twice as many take about 200 MB.
WINDOW = 8 * 2**20
BAD_LINE = "the line is not valid JSON"
# Numbers stay text, as in CSV: an id keeps its digits, and a time in nanoseconds its precision.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
# Besides spaces and commas: comments, and the marks around code that was pasted from a web page.
_COMMENT = r"(?://|#|```)[^\n]*"
_GAP = re.compile(rf"(?:[\s,\x1e\ufeff]+|{_COMMENT})*+")
_COLON = re.compile(r"\s*:")
_TOO_LARGE = object()


class _EndOfFile(Exception):
    """The file ends inside a value."""


def is_json(start: bytes) -> bool:
    start = re.sub(rf"\A(?:\s*{_COMMENT})*+".encode(), b"", start)
    return bool(re.match(rb'[\[\s\x1e]*(\{\s*["}]|\[\s*\[|\[\s*\]\s*$)|[^\n]*\}\s*\n\{"[^\n]*\}\s*\n\{"', start))


def open_json(member: Member, expectation: Expectation) -> Sheet:
    return open_records(member, expectation, "JSON", _events)


def _events(member: Member, decoder: Decoder) -> Iterator[Event]:
    with member.open() as stream:
        try:
            yield from _Parser(member.place, decoder.blocks(stream, WINDOW // 2, lines=False)).events()
        except _EndOfFile:
            yield DAMAGE, (), CUT
        except RecursionError:
            raise too_deep(member.place) from None


def _whole_line(line: str) -> Any:
    """The object or list that the line is, or None."""
    try:
        value, end = _DECODER.raw_decode(line)
    except ValueError:
        return None
    return value if isinstance(value, dict | list) and _GAP.fullmatch(line, end) else None


class _Parser:
    def __init__(self, place: str, blocks: Iterator[bytes]) -> None:
        self._place, self._blocks = place, blocks
        self._text, self._at, self._lines_before, self._is_last = "", 0, 0, False

    def events(self) -> Iterator[Event]:
        by_line = bool(self._next()) and self._has_a_value_per_line()
        while self._next():
            end = self._text.find("\n", self._at) if by_line else -1
            if end < 0:
                yield from self._value((), 0)
                continue
            value, self._at = _whole_line(self._text[self._at : end]), end
            yield from [(DAMAGE, (), BAD_LINE)] if value is None else events_of(self._place, value, ())

    def _has_a_value_per_line(self) -> bool:
        """In JSON Lines, a damaged line loses only itself. That may be the first line."""
        first, *others = self._text[self._at :].split("\n", 3)[:3]
        if _whole_line(first) is not None:
            return True
        return len(others) == 2 and all(line.rstrip().endswith("}") and _whole_line(line) for line in others)

    def _next(self) -> str:
        """Move to the next character that matters, and return it; "" at the end. Commas are not checked."""
        while True:
            while not self._is_last and len(self._text) - self._at < WINDOW:
                block = next(self._blocks, None)
                self._lines_before += self._text.count("\n", 0, self._at)
                self._text, self._at = self._text[self._at :] + (block or b"").decode(), 0
                self._is_last = block is None
            gap = _GAP.match(self._text, self._at)
            if not gap or gap.end() == self._at:
                return self._text[self._at : self._at + 1]
            self._at = gap.end()

    def _decode(self) -> Any:
        """The next value. An object or a list that cannot be decoded at once is left to be taken in parts."""
        first = self._next()
        try:
            value, self._at = _DECODER.raw_decode(self._text, self._at)
        except ValueError:
            if first in ("{", "["):
                return _TOO_LARGE
            raise self._fault() from None
        return value

    def _value(self, path: Path, depth: int) -> Iterator[Event]:
        value = self._decode()
        if value is _TOO_LARGE:
            yield from self._in_parts(path, depth)
        elif isinstance(value, dict | list):
            yield from events_of(self._place, value, path)
        elif not depth:
            raise self._fault()
        elif not self._is_last:
            raise DrawbarError(
                f"{self._place}: has lists of plain values, and is over {WINDOW >> 20} MiB, the limit for that layout. "
                "Export it with one object per row, or as CSV."
            )

    def _in_parts(self, path: Path, depth: int) -> Iterator[Event]:
        if depth >= MAX_DEPTH:
            raise too_deep(self._place)
        is_object = self._next() == "{"
        self._at += 1
        if is_object:
            yield START, path, {}
        while self._next() != ("}" if is_object else "]"):
            yield from self._member(path, depth) if is_object else self._item(path, depth)
        self._at += 1
        if is_object:
            yield END, path, None

    def _item(self, path: Path, depth: int) -> Iterator[Event]:
        if self._next() == "[" and not self._is_last:
            raise DrawbarError(
                f"{self._place}: has rows that are lists, and is over {WINDOW >> 20} MiB, the limit for that layout. "
                "Export it with one object per row, or as CSV."
            )
        return self._value(path, depth + 1)

    def _member(self, path: Path, depth: int) -> Iterator[Event]:
        name = self._decode()
        colon = _COLON.match(self._text, self._at)
        if not isinstance(name, str) or not colon:
            raise self._fault()
        self._at = colon.end()
        value = self._decode()
        if value is _TOO_LARGE:
            yield from self._in_parts((*path, name), depth + 1)
            return
        (_, _, fields), *inner, _ = events_of(self._place, {name: value}, path)
        yield FIELDS, path, fields
        yield from inner

    def _fault(self) -> Exception:
        rest = self._text[self._at :]
        if self._is_last and not re.search(r"[}\]]", rest):
            return _EndOfFile()
        line = self._lines_before + self._text.count("\n", 0, self._at) + 1
        shown = " ".join(rest[:40].split())
        return DrawbarError(
            f"{self._place}, line {line}: is not valid JSON at `{shown}`. Correct it or export it again."
        )
