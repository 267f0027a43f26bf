"""`[[source]]`: how a recorder's files map to the canonical columns."""

import codecs
import difflib
from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NaiveDatetime, field_validator, model_validator

from ....models.phases import PHASE_NAMES
from ....transforms.channels import COLUMNS, NUMBERS, TEXTS
from .strict import Strict
from .zones import Zone

STATES = (*PHASE_NAMES, "open")
TIME_FORMS = ("seconds", "milliseconds", "minutes", "hours", "epoch", "excel", "hhmmss", "hhmm")
# How many headers one column may be joined from.
_JOINED = {"time": (1, 2, 6), **dict.fromkeys(TEXTS, range(1, 9))}


def _words(value: Any) -> Any:
    """One value means a list of that value. A number or a boolean means its text."""
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item).lower().removesuffix(".0") if isinstance(item, int | float) else item for item in items]


Words = Annotated[list[str], BeforeValidator(_words)]


def _no_values(value: Any) -> Any:
    return {name: _words(each) for name, each in value.items()} if isinstance(value, dict) else _words(value)


def _instant(value: Any) -> Any:
    return datetime.combine(value, time()) if type(value) is date else value


def _check_known(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name in known:
            continue
        if with_units := [other for other in known if other.startswith(f"{name}_") and other != "power_factor"]:
            raise ValueError(f"{name} has no unit. Write {' or '.join(with_units)}")
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"The keys here are: {', '.join(known)}"
        raise ValueError(f"unknown key {name}. {hint}")


def _check_one_each(table: str, columns: Iterable[str]) -> None:
    names: dict[str, str] = {}
    for name in columns:
        if names.setdefault(COLUMNS[name][0], name) != name:
            raise ValueError(f"{table} has both {names[COLUMNS[name][0]]} and {name}. Keep one")


class Recorder(Strict):
    """The keys of a preset. A source has them too, and its values override the preset's."""

    sheet: str | None = None
    # The list in a JSON file, or the element in an XML file, that holds the rows.
    records: str | None = None
    timezone: Zone | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    hold_states: bool = False
    # Real power over voltage times current, for an AC supply.
    power_factor: Annotated[float, Field(gt=0, le=1)] | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    # Headers that are used if a file has them, and ignored if not.
    aliases: dict[str, list[str | list[str]]] = Field(default_factory=dict)
    states: dict[str, Words] = Field(default_factory=dict)
    # Canonical column = the name of the event whose value it is.
    events: dict[str, str] = Field(default_factory=dict)
    # Headers of further columns, whose values are kept with each run.
    keep: Words = Field(default_factory=list)
    # Header = the values of the rows to read.
    where: dict[str, Words] = Field(default_factory=dict)
    # Values that mean "not measured": for all columns, or by canonical column.
    no_value: Annotated[list[str] | dict[str, list[str]], BeforeValidator(_no_values)] = Field(default_factory=list)
    # Canonical column = a factor on its values.
    scale: dict[str, float] = Field(default_factory=dict)

    def scale_of(self, quantity: str) -> float:
        return next((factor for name, factor in self.scale.items() if COLUMNS[name][0] == quantity), 1.0)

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

    @field_validator("columns", "aliases", "no_value")
    @classmethod
    def _known_columns(cls, columns: Any) -> Any:
        _check_known(columns if isinstance(columns, dict) else (), COLUMNS)
        return columns

    @field_validator("events", "scale")
    @classmethod
    def _known_numbers(cls, columns: dict[str, Any]) -> dict[str, Any]:
        _check_known(columns, (name for name, (quantity, _) in COLUMNS.items() if quantity in NUMBERS))
        return columns

    @field_validator("scale")
    @classmethod
    def _usable_factors(cls, scale: dict[str, float]) -> dict[str, float]:
        _check_one_each("scale", scale)
        for name, factor in scale.items():
            if not factor:
                raise ValueError(f'{name} is 0. To leave a column out, write {name} = "" under [source.columns]')
        return scale

    @field_validator("where")
    @classmethod
    def _some_values(cls, where: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, values in where.items():
            if not values:
                raise ValueError(f"{name} has no values, so no row would be read. List the values to read")
        return where

    @field_validator("states")
    @classmethod
    def _known_states(cls, states: dict[str, list[str]]) -> dict[str, list[str]]:
        _check_known(states, STATES)
        listed_under: dict[str, str] = {}
        for state, words in states.items():
            for word in words:
                if (first := listed_under.setdefault(word.casefold().strip(), state)) != state:
                    raise ValueError(f'"{word}" is under both {first} and {state}. Keep one')
        return states

    @model_validator(mode="after")
    def _one_column_each(self) -> Self:
        _check_one_each("columns", self.columns)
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
