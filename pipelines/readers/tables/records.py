"""Makes a table of a nested file, JSON or XML: one row for each element of one list.

A parser reports the elements as events. A first pass finds the lists and their fields, and a second gives the rows.
Neither keeps more than a chunk of rows in memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .elements import BATCH, END, FIELDS, MAX_DEPTH, OPEN, START, Element, Event, Fields, Path, lies_in, shared_depth
from .headers import Header, key
from .record_rows import RowList, chunks
from .sheet import MAX_COLUMNS, Expectation, NoTableError, Sheet, check_width

# Differently named elements in one file. More means that the names are data, such as ids.
MAX_PATHS = 10_000
# The events of a file of up to about 20,000 rows are kept, so that it is parsed once.
_MOST_EVENTS_KEPT = 100_000
_MOST_LISTS_SHOWN = 8

TOP_LEVEL = "."


class SeveralListsError(DrawbarError):
    """More than one of a file's lists could hold the rows."""

    def __init__(self, message: str, names: list[str] | None = None) -> None:
        super().__init__(message)
        self.names = names or []


@dataclass(frozen=True)
class _List:
    path: Path
    header: Header
    # The element and the field of each column.
    columns: list[tuple[Path, str]]


def open_records(
    member: Member, expectation: Expectation, kind: str, parse: Callable[[Member, Decoder], Iterator[Event]]
) -> Sheet:
    decoder = Decoder(member.place, expectation.encoding)
    events = partial(parse, member, decoder)
    survey = _Survey(member.place)
    kept, elements = survey.read(events()), survey.elements
    chosen = _choose(member.place, elements, expectation)
    check_width(member.place, len(chosen.columns))
    constants = {path: each.fields for path, each in elements.items() if _is_constant(path, chosen.path, elements)}
    rows = RowList(chosen.path, chosen.columns, constants, survey.large)
    read = partial(chunks, events if kept is None else kept.__iter__, rows)
    return Sheet(
        member.name,
        member.place,
        kind,
        chosen.header,
        read,
        read_typed=read,
        decoder=decoder,
        records=_name(chosen.path),
    )


def _is_constant(path: Path, rows: Path, elements: dict[Path, Element]) -> bool:
    """An element that occurs once applies to every row, unless it lies in a row or in one of several trips."""
    in_list = any(elements[path[:depth]].repeats for depth in range(1, len(path)))
    return elements[path].count == 1 and not in_list and not lies_in(path, rows)


def _name(path: Path) -> str:
    return ".".join(path) or TOP_LEVEL


@dataclass
class _Survey:
    """What the first pass finds."""

    place: str
    elements: dict[Path, Element] = field(default_factory=dict)
    # The fields in each large element. They apply to its rows even if they come after them.
    large: list[Fields] = field(default_factory=list)
    _open: dict[Path, Fields] = field(default_factory=dict)

    def read(self, events: Iterator[Event]) -> list[Event] | None:
        """Returns the events if they are few."""
        kept: list[Event] | None = []
        for event in events:
            action, path, content = event
            if kept is not None:
                kept.append(event)
                kept = None if action == BATCH or len(kept) > _MOST_EVENTS_KEPT else kept
            if action == OPEN:
                self.large.append(self._open.setdefault(path, {}))
            if action in (START, OPEN, FIELDS):
                self._note(path, content, action != FIELDS)
            elif action == END:
                self._open.pop(path, None)
            elif action == BATCH:
                for inner, each in content.shape.elements.items():
                    element = self._note((*path, *inner), each.fields, not inner)
                    element.count += each.count - (not inner)
                    element.repeats |= each.repeats
        return kept

    def _note(self, path: Path, fields: dict[str, Any], is_new: bool) -> Element:
        elements = self.elements
        element = elements.get(path) or elements.setdefault(path, Element())
        element.fields.update(fields)
        for within in self._open.values():
            within[path] = fields if is_new else within.get(path, {}) | fields
        if is_new:
            parent = elements[path[:-1]].count if path and path[:-1] in elements else 0
            element.repeats |= parent == element.parent
            element.count, element.parent = element.count + 1, parent
        if len(elements) > MAX_PATHS:
            raise DrawbarError(
                f"{self.place}: has over {MAX_PATHS:,} differently named elements, the limit. Is it a log?"
            )
        check_width(self.place, len(element.fields))
        return element


def _choose(place: str, elements: dict[Path, Element], expectation: Expectation) -> _List:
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
    is_one_row = all(not elements[each.path].repeats and lies_in(innermost.path, each.path) for each in accepted)
    if len(accepted) > 1 and not is_one_row:
        names = [_name(table.path) for table in accepted]
        raise SeveralListsError(
            f"{place}: has several lists that could hold the rows: {_shown([each.path for each in accepted], elements)}"
            f'. Name one under [[source]], as in records = "{names[0]}".',
            names,
        )
    return innermost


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


def _shown(paths: list[Path], elements: dict[Path, Element]) -> str:
    return ", ".join(f'"{_name(path)}" ({elements[path].count:,} rows)' for path in paths[:_MOST_LISTS_SHOWN])


def _table(rows: Path, elements: dict[Path, Element]) -> _List:
    """The fields within a row's element, then those of the elements around it. Other lists give no columns."""
    own: dict[str, tuple[Path, str]] = {}
    around: dict[str, tuple[Path, str]] = {}
    for path, element in elements.items():
        shared = shared_depth(path, rows)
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
