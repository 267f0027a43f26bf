"""Lists every relation in `registry/` in build order, and every named query in `sql/queries/`."""

import pkgutil
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from itertools import takewhile
from types import ModuleType

from . import registry
from .relation import SQL_DIR, Relation


@dataclass(frozen=True)
class Query:
    """An analysis in `sql/queries/`, described by its leading comment."""

    name: str
    summary: str
    notes: str
    sql: str


@cache
def modules() -> list[ModuleType]:
    return [import_module(f".{found.name}", registry.__name__) for found in pkgutil.iter_modules(registry.__path__)]


@cache
def relations() -> list[Relation]:
    """Every relation, after the relations that it reads."""
    found: dict[str, Relation] = {each.name: each for module in modules() for each in module.RELATIONS}
    order = TopologicalSorter({name: each.after for name, each in sorted(found.items())}).static_order()
    return sorted((found[name] for name in order), key=lambda each: each.name not in _FIRST)


# Any file may use these without listing them in `after`.
_FIRST = ("warehouse_info", "exact_sum", "t_95", "local_time")


def queries() -> dict[str, Query]:
    found = {}
    for path in sorted((SQL_DIR / "queries").iterdir()):
        if path.suffix == ".sql":
            text = path.read_text(encoding="utf-8")
            comment = takewhile(lambda line: line.startswith("--"), text.splitlines())
            summary, *notes = [line.removeprefix("--").strip() for line in comment] or [""]
            found[path.stem] = Query(path.stem, summary, " ".join(notes), text)
    return found
