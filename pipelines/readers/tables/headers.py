"""Headers: how they compare, which unit they state, and which row has them."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from ....models.errors import DrawbarError

# Exports put up to a few dozen lines of details above the table.
MAX_TITLE_ROWS = 200
# How far down a header is still recognised, to say that it lies too low.
ROWS_SEARCHED = 5000

# The lake names columns by `key`, so a spelling may be added here but never changed.
_SIGNS = {
    r"km ?/ ?h(?:r|our)?\b|km ?h-1|км ?/ ?ч(?:ас)?|(?:公里|千米) ?/ ?小?时": "kmh",
    r"\bmi(?:les?)? ?/ ?h(?:r|our)?\b|miles per hour": "mph",
    r"(?<![a-z])m ?/ ?s(?:ec)?\b|米 ?/ ?秒|м ?/ ?с\b": "ms",
    r"‰|[o0]/(?:oo|00)|per[ _]?mille?\b|\bmm ?/ ?m\b|\bm ?/ ?km\b": "permille",
    r"%|per cent": "percent",
    r"\b1 ?(?:in|:|/|_in_) ?[nx]\b|(?<![a-z0-9])(?:1_?|1 |one[ _])in(?:_?[nx])?\b": "onein",
}
_SPELLINGS = {
    "kmh": "kph kmph",
    "ms": "mps msec millis milliseconds",
    "m": "metre metres meter meters metros м 米",
    "km": "kms kilometre kilometres kilometer kilometers км 公里 千米",
    "ft": "feet foot",
    "mi": "mile miles",
    "t": "tonne tonnes т 吨",
    "l": "litre litres liter liters",
    "s": "sec secs second seconds 秒",
    "min": "mins minute minutes",
    "deg": "degree degrees",
    "percent": "pct",
    "permille": "promille promil",
    "a": "amp amps",
}
_UNIT_OF = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
UNITS = {*_SPELLINGS, "mph", "onein", "kg", "kpa", "bar", "psi", "rpm", "kw", "kwh", "mwh", "utc", "knots", "usgal"}
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d|\s*[A-Za-z]{0,3}\d+\+\d")
# In a row of units: a dash for a column that has none, or the sign for degrees.
_NO_UNIT_NAME = re.compile(r"[\[(]?([-–—]+|°[NE]?)[\])]?")
# The last words of headers whose columns have no unit.
_TEXT_COLUMNS = frozenset({"id", "name", "code", "timezone", "headsign"})


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """A header's words, without case or accents, and with each unit in one spelling."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header[:200]))
    text = unicodedata.normalize("NFC", text).casefold()
    for sign, unit in _SIGNS.items():
        text = re.sub(sign, f" {unit} ", text)
    return tuple(_UNIT_OF.get(word) or word for word in re.findall(r"[^\W_]+", text))


def key(header: str) -> str:
    """What two spellings of one header share: `Speed (km/h)` and `speed_kmh` both give `speedkmh`."""
    return "".join(words(header)) or header.strip()


def split_unit(header: str, units: Collection[str]) -> tuple[str, str | None]:
    """A header's key without its unit, and that unit if it is one of `units`."""
    parts = words(header)
    for place in (-1, 0, *range(1, len(parts))):
        if parts and parts[place] in units:
            rest = list(parts)
            unit = rest.pop(place)
            return "".join(rest), unit
    return "".join(parts), None


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    # From a row of units under the names.
    units: tuple[str | None, ...]
    # From 1; 0 where the file has no rows of text.
    row: int = 0
    # How many rows come before the first row of data.
    depth: int = 0
    title: str = ""
    # In JSON and XML, a name is a path such as `position.latitude`, and its end alone also finds the column.
    nested: bool = False
    # The columns that come from an element around the rows, such as the id of a trip.
    inherited: frozenset[int] = frozenset()
    # Those of them that change every few rows, such as the time of a snapshot of all vehicles.
    of_snapshots: frozenset[int] = frozenset()

    @classmethod
    def of(cls, names: Sequence[str]) -> "Header":
        return cls(tuple(names), (None,) * len(names))

    @cached_property
    def columns_by_key(self) -> list[dict[str, list[int]]]:
        """The columns under each key, with and without the unit below. Later entries have the ends of paths."""
        levels: list[dict[str, list[int]]] = [{}]
        for column, name in enumerate(self.names):
            for spelling in {key(self.in_full(column)), key(name)} if name else ():
                levels[0].setdefault(spelling, []).append(column)
            parts = name.split(".") if self.nested else []
            levels += [{} for _ in range(len(levels), len(parts))]
            for first in range(1, len(parts)):
                levels[first].setdefault(key(".".join(parts[first:])), []).append(column)
        return levels

    def with_snapshots(self) -> "Header":
        """The header in which the columns of a snapshot count as the rows' own."""
        return replace(self, inherited=self.inherited - self.of_snapshots)

    def in_full(self, column: int) -> str:
        """A column's name, with the unit from the row below it."""
        name, unit = self.names[column], self.units[column]
        return f"{name} ({unit})" if unit and words(name)[-1:] != (unit,) else name


def find_header(rows: Sequence[Sequence[str]], knows: Callable[[str], bool]) -> Header | None:
    """The row with most names that the reader `knows`; failing that, the last row of words above the numbers."""
    rows = [[cell.strip() for cell in row] for row in rows]
    candidates = [number for number, row in enumerate(rows[: MAX_TITLE_ROWS + 1]) if _could_be_header(row)]
    if not candidates:
        return None
    widest = sorted(sum(map(bool, row)) for row in rows)[len(rows) * 3 // 4]
    wide = [number for number in candidates if sum(map(bool, rows[number])) >= 0.6 * widest] or candidates
    known = {number: sum(knows(cell) for cell in set(rows[number]) if cell) for number in candidates}
    best = max(candidates, key=lambda number: (known[number], number in wide))
    if known[best] < (1 if best in wide else 2):
        best = wide[0]
        while best + 1 in wide and not _is_units(rows[best + 1]) and any(_has_numbers(row) for row in rows[best + 2 :]):
            best += 1
    return _header_at(rows, best)


def check_title_rows(place: str, rows: Iterable[Sequence[str]], knows: Callable[[str], bool]) -> None:
    """Call if no known header was found. Refuses a table that has one further down than it is looked for."""
    for number, row in enumerate(rows):
        if number > MAX_TITLE_ROWS and _could_be_header(row) and sum(knows(cell) for cell in set(row) if cell) > 1:
            raise DrawbarError(
                f"{place}: has {number:,} rows above its header, and the limit is {MAX_TITLE_ROWS}. Delete them."
            )


def _has_numbers(row: Sequence[str]) -> bool:
    return any(_NUMBER.match(cell) for cell in row)


def _could_be_header(row: Sequence[str]) -> bool:
    """Whether a row could be a header: a wide one may have a few names that start with a digit."""
    filled = [cell for cell in row if cell]
    numbers = sum(bool(_NUMBER.match(cell)) and "onein" not in words(cell) for cell in filled)
    return bool(filled) and numbers <= len(filled) // 8


def _is_units(row: Sequence[str]) -> bool:
    """A capital letter alone is more often a station than a unit."""
    if any(row) and all(_NO_UNIT_NAME.fullmatch(cell) for cell in row if cell):
        return True
    return _could_be_header(row) and any(key(cell) in UNITS and not re.fullmatch("[A-Z]", cell) for cell in row)


def _has_units_of(names: Sequence[str], row: Sequence[str]) -> bool:
    """Under a name or an id, a word such as UTC or Bar is a value."""
    texts = {column for column, name in enumerate(names) if _TEXT_COLUMNS.intersection(words(name)[-1:])}
    return _is_units(row) and _is_units([cell for column, cell in enumerate(row) if column not in texts])


def _header_at(rows: list[list[str]], number: int) -> Header:
    names, above = list(rows[number]), rows[number - 1] if number else []
    if sum(map(bool, above)) > 1 and _could_be_header(above):
        # A name merged over two rows is stored in the upper one.
        names += [""] * (len(above) - len(names))
        names = [name or (above[column] if column < len(above) else "") for column, name in enumerate(names)]
    below = rows[number + 1] if number + 1 < len(rows) and _has_units_of(names, rows[number + 1]) else []
    units = [key(cell) if key(cell) in UNITS else None for cell in [*below, *[""] * len(names)][: len(names)]]
    title = "\n".join(" ".join(filter(None, row)) for row in rows[:number])
    return Header(tuple(names), tuple(units), number + 1, number + 1 + bool(below), title)
