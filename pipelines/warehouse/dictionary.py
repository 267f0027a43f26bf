"""Writes the data dictionary from the registry: `python -m drawbar.pipelines.warehouse.dictionary FILE`."""

import sys
from pathlib import Path

from ..markdown import table
from .catalog import queries, relations
from .relation import Relation

_HEAD = """# Data dictionary

Every table, view, macro and named query of `warehouse/drawbar.duckdb`. The same text is in the database as comments:
`drawbar sql "FROM dictionary"`. [The warehouse](warehouse.md) explains how the figures are made.

This page is made from `pipelines/warehouse/registry/` and `sql/queries/` by
`python -m drawbar.pipelines.warehouse.dictionary docs/dictionary.md`.
"""


def dictionary() -> str:
    """The page, in Markdown."""
    known = sorted(relations(), key=lambda each: each.name)
    tables = [each for each in known if each.kind in ("table", "view")]
    macros = [(f"`{each.name}`", each.meaning) for each in known if each.kind == "macro"]
    analyses = [(f"`{each.name}`", f"{each.summary} {each.notes}".strip()) for each in queries().values()]
    sections = [
        _HEAD,
        table(("Name", "Kind", "Content"), ((f"[`{t.name}`](#{t.name})", t.kind, t.meaning) for t in tables)),
        *map(_section, tables),
        "## Macros\n\n" + table(("Name", "Result"), macros),
        "## Named queries\n\nRun one with `drawbar sql --query NAME`.\n\n" + table(("Name", "Answers"), analyses),
    ]
    return "\n".join(sections)


def _section(relation: Relation) -> str:
    rows = ((f"`{name}`", column.unit or "", column.meaning) for name, column in relation.columns.items())
    return f"## {relation.name}\n\n{relation.meaning}\n\n" + table(("Column", "Unit", "Meaning"), rows)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(dictionary(), encoding="utf-8")
