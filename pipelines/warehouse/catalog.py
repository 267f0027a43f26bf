"""What the registry is made of, and how it is gathered from the modules in `registry/` and the files in `sql/`."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal

from ... import sql
from . import registry

if TYPE_CHECKING:
    import polars as pl

SQL_DIR = Path(sql.__file__).parent


@dataclass(frozen=True)
class Column:
    meaning: str
    unit: str | None = None

    @property
    def comment(self) -> str:
        return f"{self.meaning} [{self.unit}]" if self.unit else self.meaning


@dataclass(frozen=True)
class Relation:
    """A file in `sql/`. A step adds nothing to the schema: it serves the files `after` it, or changes rows."""

    name: str
    kind: Literal["table", "view", "macro", "step"]
    meaning: str = ""
    columns: Mapping[str, Column] = field(default_factory=dict)
    after: tuple[str, ...] = ()

    @property
    def sql(self) -> str:
        return read_sql(f"{self.kind}s/{self.name}")


@dataclass(frozen=True)
class Parts:
    """Parquet files of the lake, as an input of the SQL. `named` adds the column `filename`."""

    paths: Sequence[Path]
    schema: "pl.Schema"
    named: bool = False


@dataclass(frozen=True)
class Query:
    """An analysis in `sql/queries/`, described by its leading comment."""

    name: str
    summary: str
    notes: str
    sql: str


def read_sql(name: str) -> str:
    return (SQL_DIR / f"{name}.sql").read_text(encoding="utf-8")


def shared(*names: str) -> dict[str, Column]:
    """Columns that mean the same in every table."""
    from .columns import COLUMNS

    return {name: COLUMNS[name] for name in names}


@cache
def modules() -> list[ModuleType]:
    return [import_module(f".{found.name}", registry.__name__) for found in pkgutil.iter_modules(registry.__path__)]


@cache
def relations() -> list[Relation]:
    """Every relation, each after those that it reads."""
    found: dict[str, Relation] = {each.name: each for module in modules() for each in module.RELATIONS}
    order = TopologicalSorter({name: each.after for name, each in sorted(found.items())}).static_order()
    return sorted((found[name] for name in order), key=lambda each: each.name not in _FIRST)


# Any file may use these without saying so.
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
