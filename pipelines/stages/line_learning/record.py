"""`learned.toml`: which tables were learned, from what, and the checksum that shows a later edit."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from ...project.line_drafts import LEARNED_FILE
from ...readers.documents import read_toml

Entries = dict[str, dict[str, Any]]
_HEADER = """\
# Written by `drawbar learn-line`. The tables listed here come from logs, not from a survey.
# A table that no longer matches its sha256 has been edited, and is not learned again without --force.
"""


class _Place(BaseModel):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class _RecordFile(BaseModel):
    tables: Entries = {}
    resistance: Entries = {}
    named_places: dict[str, _Place] = {}
    order: int = 0
    start: tuple[float, float] | None = None


@dataclass
class LearningRecord:
    tables: Entries = field(default_factory=dict)  # by kind
    resistance: Entries = field(default_factory=dict)  # by train type
    named_places: Entries = field(default_factory=dict)  # the coordinates of each station that got a name
    order: int = 0  # among the lines of a network: a branch is learned after the line that it leaves
    # The latitude and longitude at which a given geometry began, so that a new edition of a feed cannot mirror it.
    start: tuple[float, float] | None = None

    def text(self) -> str:
        blocks = [
            "\n".join([f"[{group}.{_key(name)}]", *(f"{_key(key)} = {_value(value)}" for key, value in entry.items())])
            for group, entries in vars(self).items()
            if isinstance(entries, dict)
            for name, entry in entries.items()
        ]
        plain = (f"{key} = {_value(value)}\n" for key, value in (("order", self.order), ("start", self.start)) if value)
        return _HEADER + "".join(plain) + "".join(f"\n{block}\n" for block in blocks)


def read_record(folder: Path) -> LearningRecord:
    path = folder / LEARNED_FILE
    return LearningRecord(**read_toml(path, _RecordFile).model_dump()) if path.is_file() else LearningRecord()


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _value(name)


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
