"""The result of `drawbar learn-line`, for people and as JSON."""

from typing import Any

from ....models.plurals import counted
from ....models.units import KM
from ....transforms.line_learning.learned_line import KINDS
from ...stages.line_learning.line_folder import file_name
from ...stages.line_learning.stage import LearningResult

RUNS_NAMED = 20


def _outcome(result: LearningResult, kind: str) -> tuple[str, str]:
    """A table's status, and a sentence on it."""
    if kind in result.learned.tables:
        return "written", result.learned.tables[kind].summary
    if kind in result.kept:
        return "kept", result.kept[kind]
    return "not written", result.learned.missing[kind]


def _other_routes(result: LearningResult) -> list[str]:
    return sorted(set(result.learned.other_routes))


def _notes(result: LearningResult) -> list[str]:
    runs = _other_routes(result)
    if not runs:
        return result.learned.notes
    shown = ", ".join(runs[:RUNS_NAMED]) + ", … (--json has all)" * (len(runs) > RUNS_NAMED)
    branch = (
        f"{counted(len(runs), 'run')} {'leaves' if len(runs) == 1 else 'leave'} this route: {shown}. To learn another "
        f'route, give its logs a [[source]] with `line = "branch"` in drawbar.toml and the others '
        f'`line = "{result.name}"`. Then run `drawbar learn-line branch`.'
    )
    return [branch, *result.learned.notes]


def describe(result: LearningResult) -> list[str]:
    learned = result.learned
    if learned.tables:
        size = (
            f"{learned.length_m / KM:.1f} km, from {counted(learned.runs, 'run')}" if learned.runs else "its geometry"
        )
        lines = [f'Learned the line "{result.name}" ({size}) in {result.folder}:']
    else:
        lines = [f'Nothing was written for the line "{result.name}":']
    for kind in KINDS:
        status, sentence = _outcome(result, kind)
        lead = {"written": "", "kept": "kept: ", "not written": "not written. "}[status]
        lines.append(f"  {file_name(kind):<14} {lead}{sentence}")
    lines += _notes(result)
    if learned.tables:
        lines.append("Check the tables with --plot FILE, and edit them as you need. Then run `drawbar run`.")
    return lines


def as_json(result: LearningResult) -> dict[str, Any]:
    learned, tables = result.learned, {}
    for kind in KINDS:
        status, sentence = _outcome(result, kind)
        facts = {"rows": len(table.rows), **table.facts} if (table := learned.tables.get(kind)) else {}
        tables[kind] = {"status": status, "message": sentence, **facts}
    stations = result.line.stations if result.line else ()
    return {
        "line": result.name,
        "folder": str(result.folder),
        "runs": learned.runs,
        "length_km": learned.length_m / KM if learned.length_m else None,
        "tables": tables,
        "stations": [vars(station) for station in stations],
        "resistance": learned.resistances,
        "runs_on_other_routes": _other_routes(result),
        "notes": _notes(result),
    }
