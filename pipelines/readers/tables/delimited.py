"""CSV and other delimited text.

Polars splits each block of lines. A block whose quotes it cannot follow is split line by line.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ..encoding import Decoder, not_text
from .archives import Member
from .headers import MAX_TITLE_ROWS, ROWS_SEARCHED, Header, check_title_rows, find_header
from .last_line import ends_in_part, was_cut
from .sheet import CHUNK_ROWS, Expectation, Sheet, check_width, no_table, numbered

# In order of preference: where commas and semicolons both divide every line, the commas are decimal ones.
SEPARATORS = "\t;|,"
HEAD_BYTES = 2**16
# A remark in quotes may run over some lines; past this many, the quote was never closed.
MAX_CELL_LINES = 50
_SAMPLE_ROWS = 30
# A power cut leaves a short line now and then; where a block has more, the recorder just leaves out empty cells.
_MOST_CUT_LINES = 100
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_NUMBER = r"^\s*[-+]?\d[\d.,]*\s*$"

CUT = "the line is cut short"
OVERLONG = "more cells than the header has names"


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: Header
    # Lines above the first row of data: more than the header's depth if a name has a line break in it.
    skip: int
    ends_in_number: bool

    @property
    def width(self) -> int:
        return len(self.header.names)


def open_delimited(member: Member, expectation: Expectation) -> Sheet:
    decoder = Decoder(member.place, expectation.encoding)
    lines = _head(member, decoder)
    text = "".join(lines)
    if len(_CONTROL.findall(text)) > 2 + len(text) / 100:
        raise not_text(member.place)
    # Most files have their header near the top; the rest of the head is tried only if that finds no known one.
    layout = _find_layout(member.place, lines[:_SAMPLE_ROWS], expectation)
    if layout is None or sum(map(expectation.knows, layout.header.names)) < 2 or layout.skip > _SAMPLE_ROWS / 3:
        layout = _find_layout(member.place, lines, expectation)
    if len(lines) > MAX_TITLE_ROWS and (layout is None or sum(map(expectation.knows, layout.header.names)) < 2):
        rows = (re.split(f"[{SEPARATORS}]", line)[:_SAMPLE_ROWS] for line in _head(member, decoder, ROWS_SEARCHED))
        check_title_rows(member.place, rows, expectation.knows)
    if layout is None:
        raise no_table(member.place, not text.strip())
    if any(not name.isascii() and expectation.knows(name) for name in layout.header.names):
        decoder.example = None  # a known name was read, so there is no doubt to report
    read = partial(_chunks, member, decoder, layout, expectation.may_be_cut)
    commas = layout.separator == ","
    typed = read if commas else None
    return Sheet(member.name, member.place, "text", layout.header, read, commas, layout.separator, typed, decoder)


def overlong_error(place: str) -> DrawbarError:
    return DrawbarError(
        f"{place}: most rows have {OVERLONG}, so their values are under the wrong names. If commas are both the "
        "separator and the decimal mark, export it with semicolons. Otherwise name every column in the header."
    )


def split_cells(
    block: bytes, separator: str, width: int, columns: list[int], numeric: Collection[int] = ()
) -> pl.DataFrame | None:
    """The `columns` of each line, and the cell past the last as column `width`. None if lines are not rows.

    The `numeric` columns are numbers if every cell of them is a plain number, which is quickest, and otherwise text.
    """
    if b'"' in block and f'{separator} "'.encode() in block:
        return None
    try:
        cells = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            schema={str(column): pl.Float64 if column in numeric else pl.String for column in range(width + 1)},
            columns=sorted({*columns, width}),
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
        )
    except pl.exceptions.PolarsError:
        return split_cells(block, separator, width, columns) if numeric else None
    return cells if len(cells) == count_byte(block, "\n") else None


def header_in(lines: list[str], separator: str, knows: Callable[[str], bool]) -> Header | None:
    """The header among a file's first lines, if each row above the data is one line."""
    records = list(_records(lines, separator))
    return find_header([cells for cells, _ in records], knows) if len(records) == len(lines) else None


def count_byte(block: bytes | memoryview, character: str) -> int:
    """How often an ASCII character occurs. This is far quicker than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _head(member: Member, decoder: Decoder, count: int = MAX_TITLE_ROWS + _SAMPLE_ROWS) -> list[str]:
    lines: list[str] = []
    with member.open() as stream:
        for block in islice(decoder.blocks(stream, HEAD_BYTES), _SAMPLE_ROWS):
            lines += block.decode().removesuffix("\n").split("\n", count)
            if len(lines) > count:
                break
    return lines[:count]


def _find_layout(place: str, lines: list[str], expectation: Expectation) -> _Layout | None:
    """Try each separator that many lines have; the one under which the header makes most sense wins."""
    counts = {separator: sum(separator in line for line in lines) for separator in SEPARATORS}
    likely = [separator for separator, count in counts.items() if count > max(counts.values()) / 2] or [","]
    ranked: list[tuple[tuple[int, bool], _Layout]] = []
    for separator in likely:
        check_width(place, max((line.count(separator) + 1 for line in lines if '"' not in line), default=0))
        records = list(_records(lines, separator))
        rows = [cells for cells, _ in records]
        if header := find_header(rows, expectation.knows):
            check_width(place, len(header.names))
            width, body = len(header.names), rows[header.depth :]
            usual = Counter(map(len, body)).most_common(1)
            last = [bool(re.match(_NUMBER, row[-1])) for row in body if len(row) == width and row[-1].strip()]
            skip = sum(span for _, span in records[: header.depth])
            score = sum(map(expectation.knows, header.names)), not usual or usual[0][0] == width > 1
            ranked.append((score, _Layout(separator, header, skip, sum(last) > len(last) / 2)))
    return max(ranked, key=lambda entry: entry[0])[1] if ranked else None


def _cells(text: str, separator: str, strict: bool = False) -> list[str] | None:
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error:
        return None


def _records(lines: list[str], separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row's cells, and the number of lines that it takes. A stray quote affects only its own row."""
    number = 0
    while number < len(lines):
        line, span = lines[number], 1
        cells = _cells(line, separator, strict=True)
        if cells is None and line.count('"') % 2:
            following = lines[number + 1 : number + MAX_CELL_LINES]
            closing = next((place for place, other in enumerate(following) if other.count('"') % 2), None)
            if closing is not None:
                cells, span = _joined(lines[number : number + closing + 2], separator), closing + 2
        if cells is None:
            loose = None if line.count('"') % 2 else _cells(line, separator)
            cells, span = loose or [cell.strip('"') for cell in line.split(separator)], 1
        yield cells, span
        number += span


def _joined(lines: list[str], separator: str) -> list[str] | None:
    """The cells of a row with line breaks in quotes, unless each of its lines has the cells of a whole row."""
    cells = _cells("\n".join(lines), separator, strict=True)
    return None if cells and all(line.count(separator) >= len(cells) - 1 > 0 for line in lines) else cells


def _blocks(member: Member, decoder: Decoder, skip: int) -> Iterator[bytes]:
    """The lines under the header, in blocks that do not end inside quotes."""
    held = b""
    with member.open() as stream:
        for block in decoder.blocks(stream):
            if skip:
                *skipped, block = block.split(b"\n", skip)
                skip -= len(skipped)
                block = b"" if skip else block
            block, held = held + block, b""
            if block.endswith(b"\n") and b'"' in block and block.count(b'"') % 2:
                tail = block.rsplit(b"\n", MAX_CELL_LINES)[1:]
                opening = max((place for place, line in enumerate(tail) if line.count(b'"') % 2), default=len(tail))
                held = b"\n".join(tail[opening:])
                block = block[: len(block) - len(held)]
            if block:
                yield block
    if held:
        yield held


def _chunks(
    member: Member,
    decoder: Decoder,
    layout: _Layout,
    may_be_cut: bool,
    columns: list[int],
    numeric: Collection[int] = (),
) -> Iterator[pl.DataFrame]:
    row, before = layout.header.depth + 1, b""
    blocks = _blocks(member, decoder, layout.skip)
    block = next(blocks, b"")
    while block:
        following = next(blocks, b"")
        if following and not following.endswith(b"\n"):
            block, following = block + following, b""
        chunk, count = _rows(block if block.endswith(b"\n") else block + b"\n", layout, columns, numeric, row)
        if may_be_cut and (cut := _cut_lines(block, layout, columns, chunk, row, count)):
            chunk = chunk.with_columns(flaw=pl.when(pl.col("row").is_in(cut)).then(pl.lit(CUT)).otherwise("flaw"))
        row += count
        if may_be_cut and not block.endswith(b"\n") and _ends_cut(before + block[-HEAD_BYTES:], layout, columns):
            chunk = chunk.with_columns(flaw=pl.when(pl.col("row") == row - 1).then(pl.lit(CUT)).otherwise("flaw"))
        yield from chunk[["row", "flaw", *map(str, columns)]].iter_slices(CHUNK_ROWS)
        before, block = block[-HEAD_BYTES:], following


def _cut_lines(
    block: bytes, layout: _Layout, columns: list[int], chunk: pl.DataFrame, first_row: int, count: int
) -> list[int]:
    """The rows that stop short in the middle of a value."""
    last = chunk[str(layout.width - 1)]
    if not 0 < last.null_count() <= _MOST_CUT_LINES:
        return []
    lines, cut = block.decode().split("\n"), []
    # Where a cell has a line break in it, lines are not rows.
    for row in chunk["row"].filter(last.is_null()) if count == len(lines) - (not lines[-1]) else ():
        recent = lines[max(0, row - first_row - _SAMPLE_ROWS) : row - first_row + 1]
        *before, cells = (cells for cells, _ in _records(recent, layout.separator))
        if len(cells) < layout.width and len(cells) - 1 in columns and ends_in_part(before, cells):
            cut.append(row)
    return cut


def _ends_cut(tail: bytes, layout: _Layout, columns: list[int]) -> bool:
    lines = tail.decode(errors="replace").split("\n")[-_SAMPLE_ROWS:]
    rows = [cells for cells, _ in _records(lines, layout.separator) if len(cells) > 1 or cells[0]]
    return bool(rows) and was_cut(rows[:-1], rows[-1], layout.width, columns)


def _rows(
    block: bytes, layout: _Layout, columns: list[int], numeric: Collection[int], first_row: int
) -> tuple[pl.DataFrame, int]:
    """A block's rows without the blank ones, and how many it had with them."""
    width, separator = layout.width, layout.separator
    wanted = sorted({*columns, width - 1, width})
    cells, records = split_cells(block, separator, width, wanted, numeric), None
    if cells is None:
        records = [row for row, _ in _records(block.decode().split("\n")[:-1], separator)]
        picked = {str(at): [row[at] or None if at < len(row) else None for row in records] for at in wanted}
        cells = pl.DataFrame(picked, dict.fromkeys(picked, pl.String))
    chunk = numbered(cells, first_row)
    if cells[str(width)].null_count() < len(cells):
        chunk = chunk.with_columns(flaw=pl.when(_is_shifted(layout)).then(pl.lit(OVERLONG)))
    if (b'"' in block and b'""' in block) or all(cells[str(column)].has_nulls() for column in wanted if column):
        chunk = chunk.filter(_filled_lines(block, separator) if records is None else _filled_records(records))
    return chunk, len(cells)


def _is_shifted(layout: _Layout) -> pl.Expr:
    """Whether a cell too many came from a stray separator, which shifts the cells, rather than from a remark."""
    width = layout.width
    last, extra = pl.col(str(width - 1)).cast(pl.String), pl.col(str(width))
    if layout.ends_in_number:
        return extra.str.contains(_NUMBER)
    return last.str.contains(_NUMBER) & extra.str.contains(r"\S")


def _filled_lines(block: bytes, separator: str) -> pl.Series:
    lines = pl.Series([block.decode()[:-1]]).str.split("\n").explode()
    return lines.str.contains(f'[^\\s"{separator}]')


def _filled_records(records: list[list[str]]) -> pl.Series:
    return pl.Series([bool("".join(row).strip()) for row in records], dtype=pl.Boolean)
