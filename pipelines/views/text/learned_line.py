"""The result of `drawbar learn-line`, for people and as JSON."""

from typing import Any

from ....models.plurals import counted
from ....models.units import KM
from ....transforms.line_learning.learned_line import KINDS
from ...stages.line_learning.line_folder import file_name
from ...stages.line_learning.stage import LearningResult, LineResult

RUNS_NAMED = 20


def _outcome(result: LineResult, kind: str) -> tuple[str, str]:
    """A table's status, and a sentence on it."""
    if kind in result.learned.tables:
        return "written", result.learned.tables[kind].summary
    if kind in result.kept:
        return "kept", result.kept[kind]
    return "not written", result.learned.missing[kind]


def _notes(result: LearningResult) -> list[str]:
    runs = result.other_routes
    if not runs:
        return result.notes
    shown = ", ".join(runs[:RUNS_NAMED]) + ", … (--json has all)" * (len(runs) > RUNS_NAMED)
    leaving = (
        f"{counted(len(runs), 'run')} {'leaves' if len(runs) == 1 else 'leave'} the lines: {shown}. To learn their "
        'track all the same, give their logs a [[source]] with a `line = "NAME"` of its own in drawbar.toml.'
    )
    return [leaving, *result.notes]


def describe(result: LearningResult) -> list[str]:
    lines = [text for each in result.lines for text in _describe_line(each)]
    lines += [
        f"Junction: {each.line} km {each.position_m / KM:.2f} meets {each.to_line} km {each.to_position_m / KM:.2f}."
        for each in result.network.junctions
    ]
    lines += _notes(result)
    if any(each.learned.tables for each in result.lines):
        lines.append("Check the tables with --plot FILE, and edit them as you need. Then run `drawbar run`.")
    return lines


def _describe_line(result: LineResult) -> list[str]:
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
    return lines + learned.notes


def as_json(result: LearningResult) -> dict[str, Any]:
    """The keys of the first line are also at the top, since most railways have no other."""
    lines = [_line_as_json(each) for each in result.lines]
    return next(iter(lines), {}) | {
        "lines": lines,
        "junctions": [vars(each) for each in result.network.junctions],
        "runs_on_other_routes": result.other_routes,
        "notes": _notes(result) + [note for each in lines for note in each["notes"]],
    }


def _line_as_json(result: LineResult) -> dict[str, Any]:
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
        "notes": learned.notes,
    }
