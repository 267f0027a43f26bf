"""JSON and JSON Lines. A file is cut between its values into runs, which polars or the `json` module parses."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ....models.errors import DrawbarError
from ..encoding import Decoder, plain_lines
from .archives import Member
from .delimited import count_byte
from .elements import BATCH, CUT, DAMAGE, END, FIELDS, MAX_DEPTH, OPEN, Event, Path, too_deep
from .json_batches import JsonBatch, Shape, shape_of
from .json_brackets import find_brackets, one_per_line
from .json_values import events_of
from .records import open_records
from .sheet import Expectation, Sheet

# A value of up to this size is parsed whole, which takes up to 100 MB. A larger one is taken in parts.
WINDOW = 8 * 2**20
BAD_LINE = "the line is not valid JSON"
# Numbers stay text, as in CSV: an id keeps its digits, and a time in nanoseconds its precision.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_BETWEEN_VALUES = b" \t\n,\x1e"
_CLOSING = {b"{": b"}", b"[": b"]", b"": b""}
_LIST_OF_OBJECTS = re.compile(rb"\[\s*\{")


class _EndOfFile(Exception):
    """The file ends inside a value."""


def is_json(start: bytes) -> bool:
    """Also true under a comment, so that the comment is named as the fault."""
    start = re.sub(rb"\A(?:\s*(?://|#|```)[^\n]*)*+", b"", start)
    return bool(re.match(rb'[\[\s\x1e]*(\{\s*["}]|\[\s*\[|\[\s*\]\s*$)|[^\n]*\}\s*\n\{"[^\n]*\}\s*\n\{"', start))


def open_json(member: Member, expectation: Expectation) -> Sheet:
    return open_records(member, expectation, "JSON", partial(_events, {}))


def _events(shapes: dict[int, Shape | None], member: Member, decoder: Decoder) -> Iterator[Event]:
    with member.open() as stream:
        try:
            yield from _Splitter(member.place, map(plain_lines, decoder.pieces(stream, WINDOW // 8)), shapes).events()
        except _EndOfFile:
            yield DAMAGE, (), CUT
        except RecursionError:
            raise too_deep(member.place) from None


def _whole_line(line: bytes) -> Any:
    """The object or list that the line is, or None."""
    try:
        value = _DECODER.decode(line.strip(_BETWEEN_VALUES).decode("utf-8-sig"))
    except ValueError:
        return None
    return value if isinstance(value, dict | list) else None


def _has_a_value_per_line(text: bytes) -> bool:
    """In JSON Lines, a damaged line loses only itself. That may be the first line."""
    first, *others = text.strip().split(b"\n", 3)[:3]
    if others and _whole_line(first) is not None:
        return True
    return len(others) == 2 and all(line.rstrip().endswith(b"}") and _whole_line(line) for line in others)


class _Splitter:
    def __init__(self, place: str, pieces: Iterator[bytes], shapes: dict[int, Shape | None]) -> None:
        self._place, self._pieces = place, pieces
        # What the first pass over the file has found in each run, by the number of bytes before it.
        self._shapes = shapes
        # The text that has been read and not used, and the bytes and lines before it.
        self._text, self._offset, self._line = b"", 0, 1

    def events(self) -> Iterator[Event]:
        by_line = _has_a_value_per_line(start := self._ahead())
        if not by_line and _LIST_OF_OBJECTS.match(start.lstrip()):
            self._skip(start.index(b"["))
            yield from self._in_parts((), 1)
        while text := self._ahead():
            is_whole = len(text) < WINDOW and text.endswith(b"}")
            if by_line and (end := len(text) if is_whole else text.rfind(b"\n") + 1):
                yield from self._run((), lines := text[:end], partial(self._lines, lines))
                self._skip(end)
                continue
            starts, ends, _ = find_brackets(text)
            spans = list(zip([0, *ends.tolist()], ends.tolist(), strict=False))
            if spans:
                lines = (text[start:end].lstrip(_BETWEEN_VALUES).replace(b"\n", b" ") for start, end in spans)
                yield from self._run((), b"\n".join(lines), partial(self._documents, text, spans, self._line))
                self._skip(spans[-1][1])
            elif before := text[: starts[0] if len(starts) else None].strip(_BETWEEN_VALUES):
                self._skip(text.index(before))
                raise self._invalid(self._line, before.decode(errors="replace"))
            else:
                self._skip(int(starts[0]) if len(starts) else len(text))
                yield from self._in_parts((), 1) if len(starts) else ()

    def _ahead(self) -> bytes:
        """A window of text or a little more, unless the file ends."""
        pieces, size = [self._text], len(self._text)
        while size < WINDOW and (piece := next(self._pieces, None)) is not None:
            pieces.append(piece)
            size += len(piece)
        self._text = b"".join(pieces)
        return self._text

    def _skip(self, count: int) -> None:
        self._line += count_byte(memoryview(self._text)[:count], "\n")
        self._text, self._offset = self._text[count:], self._offset + count

    def _run(self, path: Path, lines: bytes, one_by_one: Callable[[], Iterator[Event]]) -> Iterator[Event]:
        if self._offset not in self._shapes:
            self._shapes[self._offset] = shape_of(lines)
        shape = self._shapes[self._offset]
        return one_by_one() if shape is None else iter([(BATCH, path, JsonBatch(lines, shape, one_by_one))])

    def _lines(self, text: bytes) -> Iterator[Event]:
        for line in filter(bytes.strip, text.split(b"\n")):
            value = _whole_line(line)
            yield from [(DAMAGE, (), BAD_LINE)] if value is None else events_of(self._place, value, ())

    def _documents(self, text: bytes, spans: list[tuple[int, int]], line: int) -> Iterator[Event]:
        for start, end in spans:
            yield from events_of(self._place, self._parse(b"", text[start:end], line), ())
            line += text.count(b"\n", start, end)

    def _items(self, path: Path, run: bytes, line: int) -> Iterator[Event]:
        return events_of(self._place, self._parse(b"[", run, line), path)

    def _in_parts(self, path: Path, depth: int) -> Iterator[Event]:
        """The object or list that starts here: its members or items in runs, and any large one in parts again."""
        if depth > MAX_DEPTH:
            raise too_deep(self._place)
        opening, bytes_without_rows = self._text[:1], 0
        self._skip(1)
        if opening == b"{":
            yield OPEN, path, {}
        while True:
            starts, ends, close = brackets = find_brackets(text := self._ahead())
            has_large = close is None and not len(ends)
            if has_large and not len(starts):
                self._check_start_of_value(opening, text)
                raise _EndOfFile if len(text) < WINDOW else self._too_large()
            run = text[: int(starts[0] if has_large else ends[-1]) if close is None else close]
            inner = path
            if opening == b"{":
                bytes_without_rows += 0 if _LIST_OF_OBJECTS.search(run) else len(run)
                members = self._parse(opening, run + b"null" * has_large, self._line)
                inner = (*path, members.popitem()[0]) if has_large and members else path
                for name, value in members.items():
                    (_, _, fields), *within, _ = events_of(self._place, {name: value}, path)
                    yield from [(FIELDS, path, fields), *within]
            elif not has_large:
                bytes_without_rows += 0 if b"{" in run else len(run)
                yield from self._run(path, one_per_line(run, brackets), partial(self._items, path, run, self._line))
            elif run.strip(_BETWEEN_VALUES):
                self._parse(opening, run + b"null", self._line)
            if bytes_without_rows > WINDOW // 2:
                raise self._too_large()
            self._skip(len(run))
            if close is not None:
                break
            yield from self._in_parts(inner, depth + 1) if has_large else ()
        if not self._text.startswith(_CLOSING[opening]):
            raise self._invalid(self._line, self._text[:1].decode())
        self._skip(1)
        if opening == b"{":
            yield END, path, None

    def _parse(self, opening: bytes, run: bytes, line: int) -> Any:
        """The run, which starts on this line, as the whole content of a list, an object or a file."""
        content = run.lstrip(_BETWEEN_VALUES)
        try:
            return _DECODER.decode((opening + content + _CLOSING[opening]).decode())
        except json.JSONDecodeError as fault:
            line += run.count(b"\n", 0, len(run) - len(content)) + fault.lineno - 1
            raise self._invalid(line, fault.doc[fault.pos :]) from None

    def _check_start_of_value(self, opening: bytes, text: bytes) -> None:
        """A missing quote hides the brackets after it. That must not pass for the end of the file."""
        if re.search(rb"[}\]]\s*[,}\]\n]", text):
            self._parse(opening, text.decode(errors="ignore").encode(), self._line)

    def _invalid(self, line: int, rest: str) -> DrawbarError:
        shown = " ".join(rest[:40].split())
        return DrawbarError(
            f"{self._place}, line {line}: is not valid JSON at `{shown}`. Correct it or export it again."
        )

    def _too_large(self) -> DrawbarError:
        return DrawbarError(
            f"{self._place}: has its rows as columns, as lists or under ids, and is over {WINDOW >> 20} MiB, the limit "
            "for that layout. Export it with one object per row, or as CSV."
        )
