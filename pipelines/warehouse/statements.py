"""Running a build plan: the files in `sql/`, in the registry's order, on inputs from the lake and the settings."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ..lake.parts import new_name, unwritable
from ..lake.store import TABLES
from ..progress import progress
from .build_plan import BuildPlan, growing_tables
from .database import editing
from .quoting import exact_pattern, quote
from .relation import Computed, Parts, Relation, read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def run_plan(path: Path, plan: BuildPlan) -> None:
    """Create the database at `path`, or update the one that is there."""
    import duckdb

    script, growing = plan.preparation + "".join(relation.sql for relation in plan.relations), growing_tables()
    computed = {name: given for name, given in plan.inputs.items() if isinstance(given, Computed)}
    try:
        with (
            progress("Building the warehouse", len(plan.relations)) as advance,
            tempfile.TemporaryDirectory(dir=path.parent) as scratch,
            editing(path) as db,
        ):
            for name, given in plan.inputs.items():
                if name in script and not isinstance(given, Computed):
                    _register(db, name, given)
            db.execute(plan.preparation)
            for relation in plan.relations:
                sql = relation.sql
                for name in filter(sql.__contains__, computed):
                    _register(db, name, _written(computed[name].frames(db), Path(scratch)))
                if plan.updates and (relation.name in growing or relation.updates_itself):
                    db.execute(sql)
                else:
                    _replace(db, relation, plan.updates)
                advance()
    except (duckdb.InterruptException, RuntimeError) as error:
        if "nterrupt" in str(error):
            raise KeyboardInterrupt from None
        raise


def _written(frames: Iterable[pl.DataFrame], folder: Path) -> Parts:
    """Frames pass through files, because DuckDB would keep all of them in memory until the build commits."""
    paths, schema = [], pl.Schema()
    for frame in frames:
        paths.append(folder / f"{new_name()}.parquet")
        schema = frame.schema
        try:
            with paths[-1].open("wb") as file:
                frame.write_parquet(file, compression="uncompressed", statistics=False)
        except (OSError, pl.exceptions.ComputeError) as error:
            raise unwritable(folder.parent, error) from None
    return Parts(paths, schema)


def _replace(db: "DuckDBPyConnection", relation: Relation, exists: bool) -> None:
    if f"previous_{relation.name}" in relation.sql:
        _keep_previous(db, relation, exists)
    if exists and relation.kind == "table":
        db.execute(f"DROP TABLE {_name(relation.name)}")
    create(db, relation)


def _keep_previous(db: "DuckDBPyConnection", table: Relation, exists: bool) -> None:
    """Make `previous_NAME`: the table as it was before this update, or one with no rows in a full build."""
    nulls = ", ".join(f"NULL AS {_name(column)}" for column in table.columns)
    rows = f"FROM {_name(table.name)}" if exists else f"SELECT {nulls} WHERE false"
    db.execute(f"CREATE TEMP TABLE {_name(f'previous_{table.name}')} AS {rows}")


def _register(db: "DuckDBPyConnection", name: str, given: pl.DataFrame | Parts) -> None:
    """Make an input a temporary view."""
    if isinstance(given, pl.DataFrame):
        db.register(name, given.to_arrow())
    else:
        db.execute(f"CREATE TEMP VIEW {_name(name)} AS {_parts_query(db, given)}")


def _parts_query(db: "DuckDBPyConnection", parts: Parts) -> str:
    """A query of the parts that has every column of their schema. Those that a part lacks are NULL."""
    empty = db.from_arrow(pl.DataFrame(schema=parts.schema).to_arrow())
    nulls = ", ".join(f"NULL::{kind} AS {_name(name)}" for name, kind in zip(empty.columns, empty.types, strict=True))
    if not parts.paths:
        return f"SELECT {nulls} WHERE false"
    paths = ", ".join(quote(exact_pattern(path)) for path in parts.paths)
    options = f"hive_partitioning = false, union_by_name = true, filename = {'filename' in parts.schema}"
    stored = f"read_parquet([{paths}], {options})"
    return f"SELECT {nulls} WHERE false UNION ALL BY NAME FROM {stored}"


def create(db: "DuckDBPyConnection", relation: Relation) -> None:
    """Run a relation's file, and add the comments of the relation and its columns."""
    db.execute(samples_sql(db) if relation.name == "samples" else relation.sql)
    if relation.kind != "step":
        name = _name(relation.name)
        comments = [f"COMMENT ON {_keyword(relation)} {name} IS {quote(relation.meaning)};"]
        comments += [f"COMMENT ON COLUMN {name}.{_name(c)} IS {quote(v.comment)};" for c, v in relation.columns.items()]
        db.execute("".join(comments))


def samples_sql(db: "DuckDBPyConnection", lake_path: Path | None = None) -> str:
    """The statement that creates the `samples` view, on the given lake or else on the one that the database names."""
    rows = db.sql("SELECT lake_path, part FROM warehouse_info, sample_files ORDER BY part").fetchall()
    parts = Parts([(lake_path or Path(folder)) / part for folder, part in rows], TABLES["samples"])
    return read_sql("views/samples").replace("$lake_samples", f"({_parts_query(db, parts)})")


def _name(name: str) -> str:
    return quote(name, '"')


def _keyword(relation: Relation) -> str:
    return "MACRO TABLE" if relation.kind == "macro" and ") AS TABLE" in relation.sql else relation.kind.upper()
