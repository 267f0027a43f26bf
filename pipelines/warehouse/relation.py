"""How the registry describes a table, view or macro, and its file in `sql/`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ... import sql

if TYPE_CHECKING:
    import polars as pl
    from duckdb import DuckDBPyConnection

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
    """A file in `sql/`. A step adds nothing to the schema: it makes temporary objects for later files, or changes rows.

    `after` names the relations that must be built first.

    `grows_from` names a lake table, and makes this a growing table. Its rows have a `run_id`, and depend only on their
    own batch and on the `given_*` inputs. In an update the input `lake_NAME` has only the new parts, the rows of
    outdated runs are deleted first, and the SQL inserts into the existing table.

    A table that `updates_itself` is kept in an update too, and its own SQL deletes the rows that are stale.
    """

    name: str
    kind: Literal["table", "view", "macro", "step"]
    meaning: str = ""
    columns: Mapping[str, Column] = field(default_factory=dict)
    after: tuple[str, ...] = ()
    grows_from: str | None = None
    updates_itself: bool = False

    @property
    def sql(self) -> str:
        return read_sql(f"{self.kind}s/{self.name}")


@dataclass(frozen=True)
class Parts:
    """Parquet files of the lake, as an input of the SQL. A column `filename` in the schema gets each row's file."""

    paths: Sequence[Path]
    schema: "pl.Schema"


@dataclass(frozen=True)
class Computed:
    """An input that Python computes during the build, and which may read what has been built so far.

    It has at least one frame, and one relation names it. `key` changes with all that the rows depend on, apart from
    the other inputs.
    """

    frames: Callable[["DuckDBPyConnection"], Iterable["pl.DataFrame"]]
    key: str


def read_sql(name: str) -> str:
    return (SQL_DIR / f"{name}.sql").read_text(encoding="utf-8")
