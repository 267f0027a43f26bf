"""TOML, JSON and YAML files, checked against a model, with faults reported by key."""

import difflib
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ...models.errors import DrawbarError
from .encoding import plain_lines, read_text

# A line of 2,000 km surveyed every 10 m takes about 20 MiB of JSON; no format here nests deeper than six.
MAX_BYTES = 64 * 2**20
MAX_DEPTH = 32
MAX_YAML_VALUES = 5_000_000  # with aliases written out

# A no-break space, as pasted from a web page; text in quotes is matched first, to be kept.
_ODD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path, model: type[Model]) -> Model:
    """Read a TOML file whose keys must all be known to `model`."""
    text = _ODD_SPACE.sub(lambda found: found[1] or " ", unicodedata.normalize("NFC", _text(path)))
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise DrawbarError(f"{path}: not valid TOML: {error}. {_toml_hint(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise _too_deep(path) from None
    return validate(path, _shallow(path, data), model)


def load_document(path: Path) -> dict[str, Any]:
    """The top-level mapping of a JSON or YAML file, by the ending of its name."""
    text = _text(path)
    try:
        data = _load_yaml(path, text) if path.suffix.lower() in (".yaml", ".yml") else _load_json(path, text)
    except RecursionError:
        raise _too_deep(path) from None
    if not isinstance(data, dict):
        raise DrawbarError(f"{path}: has no keys at its top level. Is it the right file?")
    return _shallow(path, data)


def validate(path: Path, data: Any, model: type[Model]) -> Model:
    """Check `data` from `path` against `model`. An unknown key is reported first: it often explains a missing one."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = _place(data, fault["loc"])
    if fault["type"] == "extra_forbidden":
        raise DrawbarError(f"{path}: unknown key {place}. {_key_hint(model, fault['loc'])}")
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        raise DrawbarError(f"{path}: the key {'.'.join(filter(None, (place, fault['loc'][-1])))} is missing. Add it.")
    if fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ").rstrip(".")
        raise DrawbarError(f"{path}: {place + ': ' if place else ''}{message}.")
    wanted = "it needs more values" if fault["type"] == "missing" else fault["msg"].replace("Input", "it", 1)
    if fault["type"] in ("model_type", "dict_type"):
        wanted = "it should be a table of keys"
    if fault["type"] in ("tuple_type", "list_type"):
        wanted = "it should be a list (tables of a list have double brackets, [[like this]])"
    raise DrawbarError(f"{path}: {place} is {repr(fault['input'])[:60]}, but {wanted[0].lower()}{wanted[1:]}.")


def _text(path: Path) -> str:
    if not path.is_file():
        raise DrawbarError(f"{path}: {'is a folder, not a file' if path.is_dir() else 'no such file'}. Check the path.")
    if path.stat().st_size > MAX_BYTES:
        raise DrawbarError(f"{path}: larger than {MAX_BYTES >> 20} MiB, the limit for such a file. Split it.")
    return plain_lines(read_text(path).encode()).decode()


def _too_deep(path: Path) -> DrawbarError:
    return DrawbarError(f"{path}: nested more than {MAX_DEPTH} levels deep, or too large. Is it the right file?")


def _shallow(path: Path, data: dict[str, Any]) -> dict[str, Any]:
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        inner = (item for node in level for item in (node.values() if isinstance(node, dict) else node))
        level = [item for item in inner if isinstance(item, dict | list)]
    if level:
        raise _too_deep(path)
    return data


def _toml_hint(text: str, fault: str) -> str:
    if any(quote in text for quote in "“”‘’"):
        return 'Write straight quotes ("), not curly ones.'
    if "```" in text:
        return "Remove the lines with ```, which only mark code on a web page."
    if "Unescaped" in fault or "hex value" in fault:
        return "Write / in paths, not \\."
    return "Correct that line: text needs quotes, and numbers a decimal point and no unit."


def _once_each(path: Path, pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise DrawbarError(f'{path}: the key "{key}" is given twice in one place. Keep one.')
        mapping[key] = value
    return mapping


def _load_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _once_each(path, pairs))
    except ValueError as error:
        raise DrawbarError(f"{path}: not valid JSON: {error}. Correct it there.") from None


def _load_yaml(path: Path, text: str) -> Any:
    import yaml

    safe: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

    class Loader(safe):
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            _once_each(path, [(key.value, None) for key, _ in node.value if isinstance(key.value, str)])
            return super().construct_mapping(node, deep)

    try:
        _bound_yaml(path, yaml.parse(text, Loader))
        return yaml.load(text, Loader)
    except (yaml.YAMLError, ValueError) as error:
        raise DrawbarError(f"{path}: not valid YAML: {' '.join(str(error).split())}. Correct it there.") from None


def _bound_yaml(path: Path, events: Iterator[Any]) -> None:
    """Refuse deep nesting and aliases that multiply, before anything is built from them."""
    import yaml

    values, sizes, opened = 0, {}, []
    for event in events:
        values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            sizes[event.anchor] = MAX_YAML_VALUES  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        if len(opened) > MAX_DEPTH or values > MAX_YAML_VALUES:
            raise _too_deep(path)


def _place(data: Any, location: tuple[int | str, ...]) -> str:
    """The part of pydantic's location that is in the file, with list items counted from 1."""
    place = ""
    for step in location:
        if isinstance(data, dict) and step in data:
            place, data = f"{place}.{step}", data[step]
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            place, data = f"{place}[{step + 1}]", data[step]
    return place.removeprefix(".")


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _tables_with(model: type[BaseModel], key: str, table: str = "") -> Iterator[str]:
    """The tables, at any depth, that know `key`."""
    for name, annotation in _keys(model).items():
        if name == key:
            yield f"under [{table}]" if table else "at the top, before the first table"
        for inner in _models_in(annotation):
            yield from _tables_with(inner, key, f"{table}.{name}".removeprefix("."))


def _key_hint(root: type[BaseModel], location: tuple[int | str, ...]) -> str:
    model, key = root, str(location[-1])
    for step in location[:-1]:
        model = next(_models_in(_keys(model).get(str(step))), model)
    if table := next(_tables_with(root, key), None):
        return f"It belongs {table}."
    known = list(_keys(model))
    nearest = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"The keys here are: {', '.join(known)}."
