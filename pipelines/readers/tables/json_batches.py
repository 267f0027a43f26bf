"""Many JSON objects at once, parsed by polars. This is over ten times as quick as taking them one by one."""

import json
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from .delimited import count_byte
from .elements import MAX_DEPTH, Element, Event, Path, shared_depth
from .json_values import could_be_reshaped
from .sheet import MAX_COLUMNS

# Below this size, the calls to polars cost more than they save.
SMALLEST_BYTES = 2**16
_HEAD_BYTES = 2**14
_STRING = r'"(?:[^"\\]|\\.)*"'

Field = tuple[Path, str]


@dataclass(frozen=True)
class JsonBatch:
    """Objects, one on each line, of the type `shape`. Paths start from these objects."""

    lines: bytes
    shape: pl.Struct
    events: Callable[[], Iterator[Event]]

    def elements(self) -> dict[Path, Element] | None:
        found = {path: Element(fields=dict.fromkeys(_plain(shape))) for path, shape in _objects(self.shape)}
        found[()].count = count_byte(self.lines, "\n") + (not self.lines.endswith(b"\n"))
        found[()].repeats = found[()].count > 1
        if len(found) == 1 and found[()].repeats:
            return found
        if (top := self._parse(dict.fromkeys(found, ()))) is None:
            return None
        values = {(): top}
        found[()].count, found[()].repeats = len(top), len(top) > 1
        for path in list(found)[1:]:
            values[path], parents = _within(values[path[:-1]], path[-1])
            found[path].count, found[path].repeats = len(parents), parents.n_unique() < len(parents)
        # The values of an element that occurs once may apply to rows elsewhere in the file.
        for path, element in found.items():
            if element.count == 1 and element.fields:
                if (row := self.cells(path, [(path, name) for name in element.fields])) is None:
                    return None
                element.fields = dict(zip(element.fields, row.row(0), strict=True))
        return found

    def cells(self, rows: Path, columns: Sequence[Field], numeric: Collection[Field] = ()) -> pl.DataFrame | None:
        wanted: dict[Path, Any] = {rows: []}
        for path, name in columns:
            wanted.setdefault(path, []).append(name)
        if (top := self._parse(wanted, numeric)) is None:
            return self.cells(rows, columns) if numeric else None
        return _rows(top, rows, columns)

    def _parse(self, wanted: dict[Path, Any], numeric: Collection[Field] = ()) -> pl.Series | None:
        """The objects with only the wanted fields. These are text, so that an id or a time keeps all its digits."""

        def pruned(shape: pl.Struct, path: Path) -> dict[str, Any]:
            kept: dict[str, Any] = {}
            for name, kind in shape.to_schema().items():
                inner = (*path, name)
                if (within := _object(kind)) is None:
                    if name in wanted.get(path, ()) or not kept:
                        is_number = (path, name) in numeric and kind.is_numeric()
                        kept[name] = pl.Float64 if is_number else pl.String
                elif not kept or any(other[: len(inner)] == inner for other in wanted):
                    struct = pl.Struct(pruned(within, inner))
                    kept[name] = pl.List(struct) if isinstance(kind, pl.List) else struct
            return kept

        try:
            return pl.read_ndjson(self.lines, schema=pruned(self.shape, ())).to_struct()
        except pl.exceptions.PolarsError:
            return None


def shape_of(lines: bytes) -> pl.Struct | None:
    """The type of the objects on these lines. None if polars would not give the fields that `events_of` gives."""
    if len(lines) < SMALLEST_BYTES:
        return None
    text = pl.Series([lines]).cast(pl.String)
    # Most logs have the same few plain fields throughout. One search proves that, far quicker than polars finds it.
    head = lines[: lines.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    keys = _keys(pl.Series([head]).cast(pl.String))
    if (shape := _inferred(head, keys)) and len(list(_objects(shape))) == 1:
        known = "|".join(map(pl.escape_regex, keys))
        try:
            if text.str.contains(rf'\A(?:[^"]|(?:{known})\s*:|{_STRING}\s*[,}}])*\z').item():
                return shape
        except pl.exceptions.PolarsError:  # the names make too long a pattern
            pass
    return _inferred(lines, _keys(text))


def _keys(text: pl.Series) -> list[str]:
    """The different keys as they are written, in their quotes."""
    found = text.str.extract_all(rf"{_STRING}\s*:")[0]
    return found.unique().str.strip_chars_end(": \t\n").to_list()


def _inferred(lines: bytes, keys: list[str]) -> pl.Struct | None:
    # polars takes time that grows with the square of the number of different keys.
    if not 0 < len(keys) <= MAX_COLUMNS:
        return None
    try:
        shape = pl.Struct(pl.scan_ndjson(lines, infer_schema_length=None).collect_schema())
        names = set(map(json.loads, keys))
    except (pl.exceptions.PolarsError, ValueError):
        return None
    for path, each in _objects(shape):
        kinds = each.to_schema()
        has_values = any(isinstance(kinds[name], pl.List) and kinds[name] != pl.List(pl.Null) for name in _rest(each))
        if has_values or len(path) >= MAX_DEPTH or could_be_reshaped(kinds, len(kinds) - len(_rest(each))):
            return None
        names -= kinds.keys()
    # A field that is an object in some rows and text in others has become text, and its keys are missing.
    return None if names else shape


def _object(kind: Any) -> pl.Struct | None:
    """The type of an object with fields, or of those in a list."""
    kind = kind.inner if isinstance(kind, pl.List) else kind
    return kind if isinstance(kind, pl.Struct) and kind.fields else None


def _rest(shape: pl.Struct) -> list[str]:
    return [field.name for field in shape.fields if _object(field.dtype) is None]


def _plain(shape: pl.Struct) -> list[str]:
    return [field.name for field in shape.fields if not field.dtype.is_nested()]


def _objects(shape: pl.Struct, path: Path = ()) -> Iterator[tuple[Path, pl.Struct]]:
    yield path, shape
    for field in shape.fields:
        if (inner := _object(field.dtype)) is not None:
            yield from _objects(inner, (*path, field.name))


def _field(objects: pl.Series, name: str) -> pl.Series:
    if isinstance(objects.dtype, pl.Struct) and name in objects.struct.fields:
        return objects.struct.unnest().get_column(name)
    return pl.Series(dtype=pl.String).extend_constant(None, len(objects))


def _within(objects: pl.Series, name: str) -> tuple[pl.Series, pl.Series]:
    """The objects under this name, and the number of the one that each lies in."""
    inner = _field(objects, name).to_frame("value").with_row_index("parent")
    inner = inner.clear() if _object(inner["value"].dtype) is None else inner
    inner = (inner.explode("value") if isinstance(inner["value"].dtype, pl.List) else inner).drop_nulls("value")
    return inner["value"], inner["parent"]


def _rows(objects: pl.Series, rows: Path, columns: Sequence[Field]) -> pl.DataFrame:
    """One row for each object at the path `rows`. Going down, each column is taken where its own path turns off."""
    cells: dict[int, pl.Series] = {}
    for depth in range(len(rows) + 1):
        if depth:
            objects, parents = _within(objects, rows[depth - 1])
            cells = {number: column.gather(parents) for number, column in cells.items()}
        for number, (path, name) in enumerate(columns):
            if shared_depth(path, rows) == depth:
                column = objects
                for step in path[depth:]:
                    column = _field(column, step)
                    column = column.list.first() if isinstance(column.dtype, pl.List) else column
                cells[number] = _field(column, name)
    return pl.DataFrame({str(number): cells[number] for number in range(len(columns))}, height=len(objects))
