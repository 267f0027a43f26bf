"""A planner's own timetable, in the form that `drawbar plan` writes with `--out` or `--json`."""

import math
import re
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from ...models.planning.problem import FORMS, PlannedTrain
from .documents import load_document
from .plans import MAX_UNITS

COLUMNS = ("id", "form", "from", "to", "departure_min", "arrival_min")
MAX_TRAINS = 2 * MAX_UNITS
MAX_MINUTES = 1e8
_BETWEEN_IDS = re.compile(r"\s*[+;,|]\s*")
_GUARD = re.compile(r"^'(?=[=+\-@])")  # the apostrophe that `--out` puts before what looks like a formula


def read_plan_timetable(path: Path) -> list[PlannedTrain]:
    """The trains as they are written. Whether they keep the rules is for the checker to say."""
    rows = _document_rows(path) if path.suffix.lower() in (".json", ".yaml", ".yml") else _table_rows(path)
    if len(rows) > MAX_TRAINS:
        raise DrawbarError(f"{path}: it has over {MAX_TRAINS:,} trains, the limit. Check fewer days at a time.")
    ids = {_text(row.get("id")) for _, row in rows}
    return [_train(place, row, ids) for place, row in rows]


def _document_rows(path: Path) -> list[tuple[str, dict[str, Any]]]:
    trains = load_document(path).get("trains")
    if not (isinstance(trains, list) and all(isinstance(train, dict) for train in trains)):
        raise DrawbarError(f'{path}: "trains" should be a list of objects with the keys {", ".join(COLUMNS)}.')
    return [(f"{path}, trains[{number}]", train) for number, train in enumerate(trains, 1)]


def _table_rows(path: Path) -> list[tuple[str, dict[str, Any]]]:
    from .tables import read_table

    table = read_table(path)
    columns = {}
    for name in (*COLUMNS, "combines"):
        if (header := table.find(name)) is not None:
            columns[name] = table.numbers(header).tolist() if name.endswith("_min") else table.texts(header)
        elif name != "combines":
            raise DrawbarError(
                f'{path}: it has no column "{name}". A timetable has {", ".join(COLUMNS)}, and may have combines.'
            )
    return [(table.where(row), {name: cells[row] for name, cells in columns.items()}) for row in range(len(table))]


def _train(place: str, row: dict[str, Any], ids: set[str]) -> PlannedTrain:
    for key in COLUMNS:
        value = row.get(key)
        if not _text(value) or (isinstance(value, float) and math.isnan(value)):
            raise DrawbarError(f"{place}: {key} is missing. Add it.")
        if key.endswith("_min") and not (type(value) in (int, float) and abs(row[key]) <= MAX_MINUTES):
            raise DrawbarError(f"{place}: {key} is {str(value)[:40]}. Give minutes from the start, as a number.")
    form = _text(row["form"]).lower()
    if form not in FORMS:
        raise DrawbarError(f'{place}: form is "{form[:40]}". It should be short or long.')
    name, origin, destination = (_text(row[key]) for key in ("id", "from", "to"))
    times = float(row["departure_min"]), float(row["arrival_min"])
    return PlannedTrain(name, form, origin, destination, *times, _parts(row.get("combines"), ids))


def _parts(value: Any, ids: set[str]) -> tuple[str, ...]:
    """Ids in a list, or in one cell with + between them. A space will do where the ids have none."""
    if isinstance(value, list):
        return tuple(map(_text, value))
    parts = _BETWEEN_IDS.split(_text(value))
    return tuple(parts[0].split() if len(parts) == 1 and parts[0] not in ids - {""} else parts)


def _text(value: Any) -> str:
    return "" if value is None else _GUARD.sub("", str(value).strip())
