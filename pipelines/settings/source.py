"""`[[source]]`: how a recorder's files map to the canonical columns."""

from pydantic import Field

from .strict import Strict


class Source(Strict):
    files: str = "logs/**/*"
    sheet: str | None = None
    line: str | None = None
    train_type: str | None = None
    preset: str | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    states: dict[str, list[str]] = Field(default_factory=dict)
