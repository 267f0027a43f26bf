"""Makes a table of a nested file, JSON or XML: one row for each element of one list.

A parser reports the elements as events. A first pass finds the lists and their fields, and a second gives the rows.
Neither keeps more than a chunk of rows in memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import polars as pl

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .headers import Header, key
from .sheet import MAX_COLUMNS, Expectation, NoTableError, Sheet, check_width

# No recorder's format is a third as deep.
MAX_DEPTH = 32
# Differently named elements in one file. More means that the names are data, such as ids.
MAX_PATHS = 10_000
# Python lists take far more memory than polars's columns do, so these chunks are smaller than those of text.
CHUNK_CELLS = 500_000
# The events of a file of up to about 20,000 rows are kept, so that it is parsed once.
_MOST_EVENTS_KEPT = 100_000
_MOST_LISTS_SHOWN = 8

# An element starts, with its fields; gets more fields; ends. DAMAGE stands for a row that cannot be read.
START, FIELDS, END, DAMAGE = range(4)
CUT = "the file ends in the middle of a record"
# The names of the elements from the top down. The top level of a JSON file has none.
Path = tuple[str, ...]
# What happened, to which element, and its fields by name (or for DAMAGE the reason). The field "" is its own text.
Event = tuple[int, Path, Any]
TOP_LEVEL = "."


class SeveralListsError(DrawbarError):
    """More than one of a file's lists could hold the rows."""

    def __init__(self, message: str, names: list[str] | None = None) -> None:
        super().__init__(message)
        self.names = names or []


@dataclass
class _Element:
    """All the elements at one path."""

    count: int = 0
    # More than one of them lies in the same parent.
    repeats: bool = False
    # The last value of each field.
    fields: dict[str, Any] = field(default_factory=dict)
    # The number of the parent that the last of them lay in.
    parent: int = -1


@dataclass(frozen=True)
class _List:
    path: Path
    header: Header
    # The element and the field of each column.
    columns: list[tuple[Path, str]]


def open_records(
    member: Member, expectation: Expectation, kind: str, parse: Callable[[Member, Decoder], Iterator[Event]]
) -> Sheet:
    decoder = Decoder(member.place, expectation.encoding, expectation.words)
    events = partial(parse, member, decoder)
    elements, kept = _survey(member.place, events())
    chosen = _choose(member.place, elements, expectation)
    check_width(member.place, len(chosen.columns))
    # A field that occurs once applies to every row, even if it comes after the rows.
    constants = {path: each.fields for path, each in elements.items() if each.count == 1}
    constants = {path: fields for path, fields in constants.items() if not _lies_in(path, chosen.path)}
    read = partial(_chunks, events if kept is None else kept.__iter__, chosen, constants)
    return Sheet(member.name, member.place, kind, chosen.header, read, decoder=decoder, records=_name(chosen.path))


def too_deep(place: str) -> DrawbarError:
    return DrawbarError(f"{place}: is nested more than {MAX_DEPTH} levels deep, the limit. Is it the right file?")


def _name(path: Path) -> str:
    return ".".join(path) or TOP_LEVEL


def _survey(place: str, events: Iterator[Event]) -> tuple[dict[Path, _Element], list[Event] | None]:
    """The file's elements, and its events if they are few."""
    elements: dict[Path, _Element] = {}
    kept: list[Event] = []
    for event in events:
        action, path, fields = event
        if len(kept) <= _MOST_EVENTS_KEPT:
            kept.append(event)
        if action in (END, DAMAGE):
            continue
        element = elements.get(path) or elements.setdefault(path, _Element())
        element.fields.update(fields)
        if action == START:
            parent = elements[path[:-1]].count if path and path[:-1] in elements else 0
            element.repeats |= parent == element.parent
            element.count, element.parent = element.count + 1, parent
        if len(elements) > MAX_PATHS:
            raise DrawbarError(f"{place}: has over {MAX_PATHS:,} differently named elements, the limit. Is it a log?")
        if len(element.fields) > MAX_COLUMNS:
            check_width(place, len(element.fields))
    return elements, kept if len(kept) <= _MOST_EVENTS_KEPT else None


def _choose(place: str, elements: dict[Path, _Element], expectation: Expectation) -> _List:
    """The list that the source names, or else the only one that the reader accepts."""
    with_fields = {path[:depth] for path, each in elements.items() if each.fields for depth in range(len(path) + 1)}
    paths = [path for path in elements if path in with_fields]
    lists = [path for path in paths if elements[path].repeats] or paths
    lists = sorted(lists, key=lambda path: -elements[path].count)[: MAX_DEPTH * 4]
    if not lists:
        raise NoTableError(f"{place}: has no list of records. Is it a log?")
    if expectation.records is not None:
        named = _named(paths, expectation.records)
        if not named:
            raise DrawbarError(
                f'{place}: has no list "{expectation.records}", which `records` names. '
                f"It has {_shown(lists, elements)}."
            )
        lists = named
    tables = [_table(path, elements) for path in lists]
    accepted = [table for table in tables if len(table.columns) <= MAX_COLUMNS and expectation.accepts(table.header)]
    if not accepted:
        return max(tables, key=lambda table: (_known_columns(table, expectation) > 1, elements[table.path].count))
    # In a file of one row, the elements around that row have its fields too.
    innermost = max(accepted, key=lambda table: len(table.path))
    is_one_row = all(not elements[each.path].repeats and _lies_in(innermost.path, each.path) for each in accepted)
    if len(accepted) > 1 and not is_one_row:
        names = [_name(table.path) for table in accepted]
        raise SeveralListsError(
            f"{place}: has several lists that could hold the rows: {_shown([each.path for each in accepted], elements)}"
            f'. Name one under [[source]], as in records = "{names[0]}".',
            names,
        )
    return innermost


def _lies_in(inner: Path, outer: Path) -> bool:
    return inner[: len(outer)] == outer


def _known_columns(table: _List, expectation: Expectation) -> int:
    own = (name for column, name in enumerate(table.header.names) if column not in table.header.inherited)
    return sum(expectation.knows(name) or expectation.knows(name.rpartition(".")[2]) for name in own)


def _named(paths: list[Path], name: str) -> list[Path]:
    """The path with this name, or else those that end in it. Parts are separated by `.` or `/`."""
    wanted = name.replace("/", ".").strip(".").casefold()
    names = {path: ".".join(path).casefold() for path in paths}
    return [path for path in paths if names[path] == wanted] or [
        path for path in paths if names[path].endswith(f".{wanted}")
    ]


def _shown(paths: list[Path], elements: dict[Path, _Element]) -> str:
    return ", ".join(f'"{_name(path)}" ({elements[path].count:,} rows)' for path in paths[:_MOST_LISTS_SHOWN])


def _table(rows: Path, elements: dict[Path, _Element]) -> _List:
    """The fields within a row's element, then those of the elements around it. Other lists give no columns."""
    own: dict[str, tuple[Path, str]] = {}
    around: dict[str, tuple[Path, str]] = {}
    for path, element in elements.items():
        shared = next((depth for depth, pair in enumerate(zip(path, rows, strict=False)) if pair[0] != pair[1]), None)
        shared = min(len(path), len(rows)) if shared is None else shared
        if any(elements[path[:depth]].repeats for depth in range(shared + 1, len(path) + 1)):
            continue
        for name in element.fields:
            if shared == len(rows):
                own.setdefault(".".join(filter(None, (*path[shared:], name))) or "".join(rows[-1:]), (path, name))
            else:
                around.setdefault(".".join(filter(None, (*path[max(0, shared - 1) :], name))), (path, name))
    taken = set(map(key, own))
    columns = own | {name: column for name, column in around.items() if name and key(name) not in taken}
    inherited = frozenset(range(len(own), len(columns)))
    places = list(columns.values())
    # There are more snapshots than rows in each. With trips it is the reverse.
    snapshots = frozenset(
        column for column in inherited if elements[places[column][0]].count ** 2 > elements[rows].count
    )
    header = Header(tuple(columns), (None,) * len(columns), nested=True, inherited=inherited, of_snapshots=snapshots)
    return _List(rows, header, places)


def _chunks(
    events: Callable[[], Iterator[Event]], table: _List, constants: dict[Path, dict[str, Any]], columns: list[int]
) -> Iterator[pl.DataFrame]:
    wanted = [table.columns[column] for column in columns]
    nothing: dict[str, Any] = {}
    # The fields of the latest element at each path that has a column.
    current = {path: constants.get(path, nothing) for path, _ in wanted}
    changing = [path for path in current if path not in constants]
    # When an element starts, those within it are out of date.
    within = {
        outer: [path for path in changing if _lies_in(path, outer)]
        for outer in {path[:depth] for path in changing for depth in range(len(path) + 1)}
    }
    rows: list[list[str | None]] = []
    first_row = 1
    for action, path, fields in events():
        if action == END:
            if path == table.path:
                rows.append([None, *(current[element].get(name) for element, name in wanted)])
        elif action == DAMAGE:
            rows.append([fields, *[None] * len(wanted)])
        elif path in within:
            for inner in within[path] if action == START else ():
                current[inner] = nothing
            if path in current and path not in constants:
                current[path] = fields if action == START else current[path] | fields
        if len(rows) * (len(wanted) + 1) >= CHUNK_CELLS:
            yield as_chunk(rows, columns, first_row)
            first_row, rows = first_row + len(rows), []
    if rows:
        yield as_chunk(rows, columns, first_row)


def as_chunk(rows: list[list[str | None]], columns: list[int], first_row: int) -> pl.DataFrame:
    """A chunk from rows that each have their flaw and then their cells."""
    flaws, *cells = (pl.Series(values, dtype=pl.String) for values in zip(*rows, strict=True))
    frame = pl.DataFrame({"flaw": flaws, **dict(zip(map(str, columns), cells, strict=True))})
    return frame.with_row_index("row", first_row)
