"""Writes the reference of commands and settings: `python -m drawbar.pipelines.cli.reference FILE`."""

import inspect
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ...transforms.channels import CHANNELS, Channel
from ...transforms.flags import FLAGS
from ..markdown import table
from ..project.settings import Settings
from ..project.settings.source import Source
from .app import build_app

_HEAD = """# Commands and settings

Every command with its options, every key of [`drawbar.toml`](#drawbartoml), each [column of a log](#log-columns), and
each [flag of a run](#flags). `--help` shows the options too.
This page is made from the code by `python -m drawbar.pipelines.cli.reference docs/reference.md`.
"""
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most"}


def reference() -> str:
    """The page, in Markdown."""
    group: Any = typer.main.get_command(build_app())
    commands = {name: command for name, command in group.commands.items() if not command.hidden}
    listed = (
        (command.rich_help_panel, f"[`{name}`](#drawbar-{name})", _paragraphs(command)[0])
        for name, command in commands.items()
    )
    return "\n".join(
        [
            _HEAD,
            table(("For", "Command", "Does"), listed),
            *(_command(name, command) for name, command in commands.items()),
            "## drawbar.toml\n\nEvery key is optional unless it says otherwise. An unknown key is an error.\n",
            *_settings(Settings, ""),
            "## Log columns\n",
            table(("Column", "Meaning"), ((_names(each), each.description) for each in CHANNELS.values())),
            "## Flags\n",
            table(
                ("Flag", "Doubtful", "Meaning"),
                ((f"`{flag.name}`", "yes" if flag.doubtful else "no", flag.meaning) for flag in FLAGS),
            ),
        ]
    )


def _names(channel: Channel) -> str:
    first, *others = channel.canonical_names
    aliases = [alias + first.removeprefix(channel.stem) for alias in channel.aliases]
    return ", ".join(f"`{name}`" for name in (first, *(each.removeprefix(channel.stem) for each in others), *aliases))


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(each.split()) for each in inspect.cleandoc(command.help).split("\n\n")]


def _command(name: str, command: Any) -> str:
    rows = ((_usage(each), _default(each), each.help or "") for each in command.params if not each.hidden)
    return "\n\n".join([f"## drawbar {name}", *_paragraphs(command), table(("Option", "Default", "Meaning"), rows)])


def _usage(option: Any) -> str:
    if option.param_type_name == "argument":
        return f"`{option.metavar or option.name.upper()}`"
    kind = option.type_descriptor.annotation
    choices = "|".join(get_args(kind)) if get_origin(kind) is Literal else None
    value = "" if option.is_flag else f" {option.metavar or choices or 'N'}"
    return f"`{', '.join(option.opts + option.secondary_opts)}{value}`"


def _default(option: Any) -> str:
    if option.required:
        return "required"
    return "" if option.default is None or isinstance(option.default, bool) else f"`{option.default}`"


def _settings(model: type[BaseModel], path: str) -> Iterator[str]:
    """A table of the model's keys, then a section for each table of settings within it."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    inner = {key: found for key, field in fields.items() if (found := _model_in(field.annotation))}
    keys = ((key, field) for key, field in fields.items() if key not in inner)
    yield table(
        ("Key", "Default", "Meaning"), ((f"`{key}`", _value(field), _meaning(key, field)) for key, field in keys)
    )
    for key, each in inner.items():
        repeats = get_origin(fields[key].annotation) is tuple
        yield f"### `{'[' * repeats}[{path}{key}]{']' * repeats}`\n\n{fields[key].description}\n"
        yield from _settings(each, f"{path}{key}.")


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for each in get_args(annotation):
        yield from _within(each)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    return next((each for each in _within(annotation) if inspect.isclass(each) and issubclass(each, BaseModel)), None)


def _value(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return f"`{json.dumps(default)}`" if default or default is False else ""


def _meaning(key: str, field: FieldInfo) -> str:
    """A key of `[[meter]]` with no description of its own means what it does in `[[source]]`."""
    if field.description is None and key in Source.model_fields:
        return "As in `[[source]]`."
    words = [word for each in _within(field.annotation) if get_origin(each) is Literal for word in get_args(each)]
    bounds = [
        f"{text} {getattr(each, name):g}"
        for each in field.metadata
        for name, text in _BOUNDS.items()
        if hasattr(each, name)
    ]
    allowed = ", ".join([*(f'`"{word}"`' for word in words), *bounds])
    return f"{field.description} Allowed: {allowed}." if allowed else str(field.description)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
