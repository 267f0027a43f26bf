"""Decoded JSON values as events. The other layouts of a table become a list of objects first."""

from collections.abc import Collection, Iterator
from typing import Any

from .elements import END, MAX_DEPTH, START, Event, Path, too_deep

# A list of up to this many plain values is one reading, such as a pair of coordinates. A longer one is a column.
_LONGEST_READING = 4
# An object with this many members that are all objects is a list whose rows have ids.
_FEWEST_ROWS_WITH_IDS = 10
# The name of the list that is made from an object of columns, or of rows with ids.
_ROWS = "rows"
_NAME_LISTS = ("columns", "fields", "header", "headers", "names", "keys")
_TEXT_ONLY = {str, type(None)}


def events_of(place: str, value: Any, path: Path, depth: int = 0) -> Iterator[Event]:
    if max(depth, len(path)) > MAX_DEPTH:
        raise too_deep(place)
    if isinstance(value, list):
        for item in _with_names(value, None):
            yield from events_of(place, item, path, depth + isinstance(item, list))
    elif isinstance(value, dict):
        fields, inner = (value, {}) if _TEXT_ONLY.issuperset(map(type, value.values())) else _split(_reshaped(value))
        yield START, path, _valid(fields)
        for name in inner:
            yield from events_of(place, inner[name], (*path, _valid_text(name)), depth + 1)
        yield END, path, None


def could_be_reshaped(names: Collection[str], objects: int) -> bool:
    """Whether an object with these members, so many of them objects, may give other fields than its members."""
    return {"value", "unit"} <= set(names) or objects >= _FEWEST_ROWS_WITH_IDS or any(map(str.isdigit, names))


def _split(members: dict[str, Any]) -> tuple[dict[str, str | None], dict[str, Any]]:
    """An object's plain fields, and the objects and lists within it."""
    fields, inner = {}, {}
    for name, value in members.items():
        if _is_plain(value):
            fields[name] = _text(value)
        elif isinstance(value, list) and len(value) <= _LONGEST_READING and all(map(_is_plain, value)):
            fields |= {f"{name}.{number}": _text(item) for number, item in enumerate(value, start=1)}
        elif isinstance(value, dict) and value.keys() == {"value", "unit"} and all(map(_is_plain, value.values())):
            fields[name] = (value["value"] and f"{value['value']} {value['unit'] or ''}".strip()) or None
        else:
            inner[name] = value
    return fields, inner


def _reshaped(members: dict[str, Any]) -> dict[str, Any]:
    if members.get("type") == "Point" and isinstance(members.get("coordinates"), list):  # GeoJSON
        return dict(zip(("longitude", "latitude", "elevation_m"), members["coordinates"], strict=False))
    columns = {name: column for name, value in members.items() if (column := _as_column(value))}
    if len(columns) > 1 and len({tuple(column) for column in columns.values()}) == 1:
        rows = [{name: column[row] for name, column in columns.items()} for row in next(iter(columns.values()))]
        if not any(name in columns for name in _NAME_LISTS):
            return {name: value for name, value in members.items() if name not in columns} | {_ROWS: rows}
    if len(members) >= _FEWEST_ROWS_WITH_IDS and all(map(_is_row_with_id, members.items())):
        return {_ROWS: [{"key": name, **value} for name, value in members.items()]}
    names = next((members[name] for name in _NAME_LISTS if isinstance(members.get(name), list)), None)
    return {name: _with_names(value, names) if isinstance(value, list) else value for name, value in members.items()}


def _is_row_with_id(member: tuple[str, Any]) -> bool:
    name, value = member
    return isinstance(value, dict) and (name.startswith("-") or any(map(str.isdigit, name)))


def _as_column(value: Any) -> dict[Any, Any] | None:
    """A column's values by row: from a list, or from an object keyed by row number, as pandas writes it."""
    if _is_plain(value) or len(value) <= _LONGEST_READING:
        return None
    if isinstance(value, list):
        return dict(enumerate(value)) if all(map(_is_plain, value)) else None
    return value if all(name.isdigit() and _is_plain(cell) for name, cell in value.items()) else None


def _with_names(rows: list[Any], names: list[Any] | None) -> list[Any]:
    """Rows that are lists of plain values become objects, with `names`, the first row or numbers as their keys."""
    if not rows or not all(isinstance(row, list) and all(map(_is_plain, row)) for row in rows):
        return rows
    if names is None and all(isinstance(cell, str) and cell[:1].isalpha() for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    keys = [str(name.get("name") if isinstance(name, dict) else name) for name in names or ()]
    keys += [f"column {number + 1}" for number in range(len(keys), max(map(len, rows), default=0))]
    return [dict(zip(keys, row, strict=False)) for row in rows]


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _text(value: str | bool | None) -> str | None:
    return str(value).lower() if isinstance(value, bool) else value


def _valid(fields: dict[str, str | None]) -> dict[str, str | None]:
    """JSON can escape half of a character, which is not valid text."""
    if "".join([*fields, *filter(None, fields.values())]).isascii():
        return fields
    return {_valid_text(name): value and _valid_text(value) for name, value in fields.items()}


def _valid_text(text: str) -> str:
    return text.encode(errors="replace").decode()
