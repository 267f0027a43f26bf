"""Many JSON objects at once, parsed by polars. This is over ten times as quick as taking them one by one."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from .delimited import count_byte
from .elements import MAX_DEPTH, Element, Event, Path, lies_in, shared_depth
from .json_values import could_be_reshaped
from .sheet import MAX_COLUMNS, repeated

# Below this size, the calls to polars cost more than they save.
SMALLEST_BYTES = 2**16
_HEAD_BYTES = 2**14
_STRING = r'"(?:[^"\\]|\\.)*"'

Field = tuple[Path, str]


class Shape(NamedTuple):
    """What a run of objects holds. Paths start from these objects."""

    kind: pl.Struct
    elements: dict[Path, Element]


@dataclass(frozen=True)
class JsonBatch:
    """Objects, one on each line."""

    lines: bytes
    shape: Shape
    events: Callable[[], Iterator[Event]]

    def cells(self, rows: Path, columns: Sequence[Field], numeric: Collection[Field] = ()) -> pl.DataFrame | None:
        """The `columns` for each object at `rows`. The `numeric` ones may be numbers. If None, use `events`."""
        paths = {rows, *(path for path, _ in columns)}
        if (top := _parse(self.lines, self.shape.kind, paths, set(columns), numeric)) is None:
            return self.cells(rows, columns) if numeric else None
        return _rows(top, rows, columns)


def shape_of(lines: bytes) -> Shape | None:
    """None if polars is not worth calling, or would not give the fields that `events_of` gives."""
    if len(lines) < SMALLEST_BYTES or (kind := _type_of(lines)) is None:
        return None
    found = {path: Element(fields=dict.fromkeys(_plain(each))) for path, each in _objects(kind)}
    objects, count = count_byte(lines, "{"), count_byte(lines, "\n") + (not lines.endswith(b"\n"))
    if len(found) == 1 and objects == count > 1:
        return Shape(kind, {(): replace(found[()], count=count, repeats=True)})
    if (top := _parse(lines, kind, found)) is None:
        return None
    values: dict[Path, pl.Series] = {(): top}
    found[()].count, found[()].repeats = len(top), len(top) > 1
    for path in list(found)[1:]:
        values[path], parents = _within(values[path[:-1]], path[-1])
        found[path].count, found[path].repeats = len(parents), parents.n_unique() < len(parents)
    # Where a field is an object in some rows and text in others, polars has made text of the objects.
    if sum(element.count for element in found.values()) != objects:
        return None
    # The values of an element that occurs once may apply to rows elsewhere in the file.
    once = [(path, name) for path, element in found.items() if element.count == 1 for name in element.fields]
    if once and (top := _parse(lines, kind, found, once)) is not None:
        for path in {path for path, _ in once}:
            names = list(found[path].fields)
            found[path].fields = dict(zip(names, _rows(top, path, [(path, n) for n in names]).row(0), strict=True))
    return None if top is None else Shape(kind, found)


def _parse(
    lines: bytes,
    kind: pl.Struct,
    paths: Collection[Path],
    fields: Collection[Field] = (),
    numeric: Collection[Field] = (),
) -> pl.Series | None:
    """The objects with only these `paths` and `fields`. Fields are text, so that an id or a time keeps its digits."""

    def pruned(struct: pl.Struct, path: Path) -> dict[str, Any]:
        kept: dict[str, Any] = {}
        for name, own in struct.to_schema().items():
            if (within := _object(own)) is None:
                if (path, name) in fields or not kept:
                    kept[name] = pl.Float64 if (path, name) in numeric and own.is_numeric() else pl.String
            elif not kept or any(lies_in(other, (*path, name)) for other in paths):
                inner = pl.Struct(pruned(within, (*path, name)))
                kept[name] = pl.List(inner) if isinstance(own, pl.List) else inner
        return kept

    try:
        return pl.read_ndjson(lines, schema=pruned(kind, ())).to_struct()
    except pl.exceptions.PolarsError:
        return None


def _type_of(lines: bytes) -> pl.Struct | None:
    text = pl.Series([lines]).cast(pl.String)
    # Most logs have the same few plain fields throughout. One search proves that, far quicker than polars finds it.
    head = lines[: lines.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    keys = _keys(pl.Series([head]).cast(pl.String))
    if (kind := _inferred(head, keys)) and len(list(_objects(kind))) == 1:
        known = "|".join(map(pl.escape_regex, keys))
        with suppress(pl.exceptions.PolarsError):  # the names may make too long a pattern
            if text.str.contains(rf'\A(?:[^"]|(?:{known})\s*:|{_STRING}\s*[,}}])*\z').item():
                return kind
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
    except pl.exceptions.PolarsError:
        return None
    for path, each in _objects(shape):
        kinds = each.to_schema()
        has_values = any(kinds[name].is_nested() and kinds[name] != pl.List(pl.Null) for name in _rest(each))
        if has_values or len(path) >= MAX_DEPTH or could_be_reshaped(kinds, len(kinds) - len(_rest(each))):
            return None
    return shape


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
        return objects.struct.unnest().get_column(name).alias("")  # polars takes some names for patterns
    return repeated(None, len(objects))


def _plain_cells(cells: pl.Series) -> pl.Series:
    """Objects and lists are no value. polars gives [] as text where other rows have text."""
    if cells.dtype.is_nested():
        return repeated(None, len(cells))
    if cells.dtype != pl.String or not (empty := (cells == "[]").fill_null(False)).any():
        return cells
    return cells.set(empty, None)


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
                cells[number] = _plain_cells(_field(column, name))
    return pl.DataFrame({str(number): cells[number] for number in range(len(columns))}, height=len(objects))
