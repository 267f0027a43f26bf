"""`[[source]]`: how a recorder's files map to the canonical columns."""

import codecs
import difflib
from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NaiveDatetime, field_validator, model_validator

from ...models.phases import PHASE_NAMES
from ...transforms.channels import COLUMNS, NUMBERS, TEXTS
from .strict import Strict
from .zones import Zone

STATES = (*PHASE_NAMES, "open")
TIME_FORMS = ("seconds", "milliseconds", "minutes", "hours", "epoch", "excel", "hhmmss")
# How many headers one column may be joined from.
_JOINED = {"time": (1, 2, 6), **dict.fromkeys(TEXTS, range(1, 9))}


def _words(value: Any) -> Any:
    """One word stands for a list of it, and a recorder's numeric code for its digits."""
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in items]


def _instant(value: Any) -> Any:
    return datetime.combine(value, time()) if type(value) is date else value


def _check_known(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name in known:
            continue
        if with_units := [other for other in known if other.startswith(f"{name}_")]:
            raise ValueError(f"{name} has no unit. Write {' or '.join(with_units)}")
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"The keys here are: {', '.join(known)}"
        raise ValueError(f"unknown key {name}. {hint}")


class Recorder(Strict):
    """What a preset says, and what a source may say in its place."""

    sheet: str | None = None
    timezone: Zone | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    hold_states: bool = False
    # Real power over voltage times current, for an AC supply.
    power_factor: Annotated[float, Field(gt=0, le=1)] | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    # Headers that are used if a file has them, and passed over if not.
    aliases: dict[str, list[str | list[str]]] = Field(default_factory=dict)
    states: dict[str, Annotated[list[str], BeforeValidator(_words)]] = Field(default_factory=dict)
    # Canonical column = the name of the event whose value it is.
    events: dict[str, str] = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and (b"ab".decode(name, "replace") and codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not an encoding. Use a name such as "cp1252" or "gb18030"') from None

    @field_validator("time_format")
    @classmethod
    def _known_form(cls, form: str | None) -> str | None:
        if form is not None and "%" not in form and form not in TIME_FORMS:
            raise ValueError(f'write a pattern such as "%d/%m/%Y %H:%M:%S", or one of: {", ".join(TIME_FORMS)}')
        return form

    @field_validator("columns", "aliases")
    @classmethod
    def _known_columns(cls, columns: dict[str, Any]) -> dict[str, Any]:
        _check_known(columns, COLUMNS)
        return columns

    @field_validator("events")
    @classmethod
    def _known_events(cls, events: dict[str, str]) -> dict[str, str]:
        _check_known(events, (name for name, (quantity, _) in COLUMNS.items() if quantity in NUMBERS))
        return events

    @field_validator("states")
    @classmethod
    def _known_states(cls, states: dict[str, list[str]]) -> dict[str, list[str]]:
        _check_known(states, STATES)
        homes: dict[str, str] = {}
        for state, words in states.items():
            for word in words:
                if homes.setdefault(word.casefold().strip(), state) != state:
                    raise ValueError(f'"{word}" is under both {homes[word.casefold().strip()]} and {state}. Keep one')
        return states

    @model_validator(mode="after")
    def _one_column_each(self) -> Self:
        names: dict[str, str] = {}
        for name in self.columns:
            if names.setdefault(COLUMNS[name][0], name) != name:
                raise ValueError(f"columns has both {names[COLUMNS[name][0]]} and {name}. Keep one")
        aliased = [(name, headers) for name, choices in self.aliases.items() for headers in choices]
        for name, headers in [*self.columns.items(), *aliased]:
            if isinstance(headers, list) and len(headers) not in _JOINED.get(name, (1,)):
                raise ValueError(f'{name} cannot be made of {len(headers)} columns. Name one, as in {name} = "Header"')
        return self


class Source(Recorder):
    files: str = "logs/**/*"
    line: str | None = None
    train_type: str | None = None
    preset: str | None = None
    # When the log began, for times that have no date.
    start: Annotated[NaiveDatetime, BeforeValidator(_instant)] | None = None
    repeated_hour: Literal["first", "second"] | None = None
