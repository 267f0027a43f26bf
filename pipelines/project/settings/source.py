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

    sheet: str | None = Field(
        default=None,
        description="A workbook's sheet or a zip's file. Needed if several sheets have log rows; `\"*\"` takes them "
        "all.",
    )
    records: str | None = Field(
        default=None,
        description="The [JSON list or XML element](formats.md#json-and-xml) with the rows, such as "
        '`"payload.samples"`.',
    )
    timezone: Zone | None = Field(default=None, description="Overrides the project's for times with no offset.")
    encoding: str | None = Field(
        default=None, description='Such as `"cp1250"`. It applies to every text file of the block.'
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, description="For dates such as 01/02/2024.")
    time_format: str | None = Field(
        default=None,
        description='A pattern such as `"%d/%m/%Y %H:%M:%S"`, or `seconds`, `milliseconds`, `minutes`, `hours`, '
        "`epoch`, `excel`, `hhmmss` or `hhmm`.",
    )
    hold_states: bool = Field(default=False, description="The state is written only when it changes.")
    power_factor: Annotated[float, Field(gt=0, le=1)] | None = Field(
        default=None, description="Real power over voltage times current, for an AC supply."
    )
    columns: dict[str, str | list[str]] = Field(
        default_factory=dict,
        description='A table of [canonical name](#log-columns) = header. A list of headers is joined, and `""` '
        "ignores a column.",
    )
    aliases: dict[str, list[str | list[str]]] = Field(
        default_factory=dict,
        description="Like `columns`, with a list of other headers that are used if a file has them.",
    )
    states: dict[str, Words] = Field(
        default_factory=dict,
        description="The recorder's words for `traction`, `coast`, `brake` and `standstill`, and under `open` those "
        "that leave the phase to be inferred. Case is ignored, and `*` is any text.",
    )
    events: dict[str, str] = Field(
        default_factory=dict, description="A table of canonical name = the event whose value it is."
    )
    keep: Words = Field(
        default_factory=list, description="Headers of further columns, kept in the table `run_attributes`."
    )
    where: dict[str, Words] = Field(
        default_factory=dict,
        description="A table of header = the values of the rows to read, in any case, with `*` as any text. Other "
        "rows are counted and not stored.",
    )
    no_value: Annotated[list[str] | dict[str, list[str]], BeforeValidator(_no_values)] = Field(
        default_factory=list,
        description='Values that mean "not measured": `[-1, "ERR"]` for all columns but the time, or `{ speed_kmh = '
        "[255] }`.",
    )
    scale: dict[str, float] = Field(
        default_factory=dict,
        description="A factor on a column's values, applied before its unit: `{ current_a = -1, latitude = 1e-7 }`.",
    )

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
    files: str = Field(default="logs/**/*", description="Which files, as a pattern from the project's folder.")
    line: str | None = Field(
        default=None,
        description="A name in `lines/`, for rows that name none. It also overrides a column that `columns` does not "
        "name.",
    )
    train_type: str | None = Field(default=None, description="The same for a name in `trains/`.")
    preset: str | None = Field(default=None, description="A [known recorder](formats.md#presets).")
    start: Annotated[NaiveDatetime, BeforeValidator(_instant)] | None = Field(
        default=None, description="When a log with no dates began, such as `2024-01-31T08:00:00`."
    )
    repeated_hour: Literal["first", "second"] | None = Field(
        default=None, description="For a run that lies wholly in autumn's repeated hour."
    )
