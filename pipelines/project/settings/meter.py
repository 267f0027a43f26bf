"""`[[meter]]`: meter readings that come in their own files, such as billing intervals or fuel tickets."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from ....transforms.channels import COLUMNS
from .source import Source
from .strict import Strict
from .zones import Zone

AMOUNTS = ("energy", "consumed", "regenerated", "fuel")  # the channels that a meter file may have
METER_COLUMNS = tuple(name for name, (channel, _) in COLUMNS.items() if channel in ("vehicle", "time", *AMOUNTS))
LONGEST_INTERVAL_S = 366 * 86_400
_READING_KEYS = (
    "columns",
    "sheet",
    "timezone",
    "encoding",
    "decimal",
    "date_order",
    "time_format",
    "no_value",
    "where",
    "records",
)


class Meter(Strict):
    """The values are counter readings, unless `interval_s` or `since_previous` says that they are amounts."""

    files: str = Field(default="meters/**/*", description="Which files, as a pattern from the project's folder.")
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    interval_s: Annotated[float, Field(ge=1, le=LONGEST_INTERVAL_S)] | None = Field(
        default=None,
        description="Each value is the amount in an interval of this length. Without this key or `since_previous`, "
        "the values are counter readings.",
    )
    stamped_at: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its interval a time marks."
    )
    since_previous: bool = Field(
        default=False,
        description="Each value is the amount since the vehicle's previous row, as on fuel tickets. The first row "
        "only marks the start.",
    )
    vehicle: str | None = Field(default=None, description="The vehicle of files that have no such column.")
    scale: dict[str, float] = Field(default_factory=dict, description="A factor on a column: `{ energy_kwh = 0.001 }`.")
    no_value: list[float | str] = Field(default_factory=list)
    where: dict[str, list[str | int] | str | int] = Field(default_factory=dict)
    records: str | None = None
    sheet: str | None = None
    timezone: Zone | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None

    @field_validator("columns", "scale")
    @classmethod
    def _known_columns(cls, columns: dict) -> dict:
        for name in columns:
            if name not in METER_COLUMNS:
                raise ValueError(f"unknown key {name}. The keys here are: {', '.join(METER_COLUMNS)}")
        return columns

    @model_validator(mode="after")
    def _one_kind_of_value(self) -> Self:
        if self.interval_s and not self.stamped_at:
            raise ValueError('interval_s needs stamped_at = "start" or "end": which end of its interval a time marks')
        if self.stamped_at and not self.interval_s:
            raise ValueError("stamped_at needs interval_s, the length of an interval. For counters, give neither")
        if self.interval_s and self.since_previous:
            raise ValueError("give interval_s or since_previous, not both")
        if fixed := [name for name in self.scale if COLUMNS[name][0] not in AMOUNTS]:
            raise ValueError(f"scale applies to amounts, not to {fixed[0]}")
        try:
            self.as_source()
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    def as_source(self) -> Source:
        """The keys that say how to read a file, which mean the same as under `[[source]]`."""
        return Source(**self.model_dump(include=set(_READING_KEYS), exclude_defaults=True))
