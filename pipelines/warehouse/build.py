"""Builds the database from the lake, by running the files in `sql/` in the registry's order."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ...models.errors import DrawbarError
from ..lake import Lake
from ..lake.store import TABLES
from ..progress import progress
from ..project import Project
from .build_plan import GROWING, BuildPlan, Inputs, plan_update, plan_whole, stamp_of
from .catalog import modules
from .database import Stamp, check_format, database_path, read_stamp, replacing, write_stamp
from .quoting import exact_pattern, quote
from .relation import Parts, Relation, read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

log = logging.getLogger(__name__)


def publish(project: Project, lake: Lake) -> bool:
    """Bring the database up to date with the lake and the settings. False if it was so already.

    The caller holds the lake's lock.
    """
    path = database_path(project)
    check_format(project)
    inputs = _inputs(project, lake)
    old, new = read_stamp(path), stamp_of(inputs, lake)
    if old and old.inputs == new.inputs:
        return False
    write_stamp(path, _build_or_update(path, inputs, old, new))
    return True


def is_current(project: Project, lake: Lake) -> bool:
    """Whether `publish` would have nothing to do."""
    stamp = read_stamp(database_path(project))
    return stamp is not None and stamp.inputs == stamp_of(_inputs(project, lake), lake).inputs


def _inputs(project: Project, lake: Lake) -> Inputs:
    givers = (module for module in modules() if hasattr(module, "inputs"))
    return {name: given for module in givers for name, given in module.inputs(project, lake).items()}


def _build_or_update(path: Path, inputs: Inputs, old: Stamp | None, new: Stamp) -> Stamp:
    import duckdb

    if old and (update := plan_update(inputs, old, new)):
        try:
            _build(path, update)
            return replace(new, replaced=update.replaced)
        except duckdb.Error as error:
            log.debug("Building %s whole, since it could not be updated: %s", path, error)
    try:
        _build(path, plan_whole(inputs))
    except duckdb.Error as error:
        raise DrawbarError(
            f"{path} could not be built, so the last one stays: {str(error).splitlines()[0]}\n"
            "If the disk is full, make room. If a file of the lake is damaged, run `drawbar run --recompute`."
        ) from None
    return new


def _build(path: Path, plan: BuildPlan) -> None:
    import duckdb

    script = "".join(relation.sql for relation in plan.relations)
    try:
        with progress("Building the warehouse", len(plan.relations)) as advance, replacing(path, plan.updates) as db:
            for name, given in plan.inputs.items():
                if name in script:
                    _offer(db, name, given)
            for relation in plan.relations:
                if plan.updates and relation.name in GROWING:
                    db.execute(relation.sql)
                else:
                    if plan.updates and relation.kind == "table":
                        db.execute(f"DROP TABLE {_name(relation.name)}")
                    create(db, relation)
                advance()
    except (duckdb.InterruptException, RuntimeError) as error:
        if "nterrupt" in str(error):
            raise KeyboardInterrupt from None
        raise


def _offer(db: "DuckDBPyConnection", name: str, given: pl.DataFrame | Parts) -> None:
    """Make an input a temporary view."""
    if isinstance(given, pl.DataFrame):
        db.register(name, given.to_arrow())
    else:
        db.execute(f"CREATE TEMP VIEW {_name(name)} AS {_parts_query(db, given)}")


def _parts_query(db: "DuckDBPyConnection", parts: Parts) -> str:
    """A query of the parts that has every column of their schema. Those that a part lacks are NULL."""
    schema = parts.schema | ({"filename": pl.String()} if parts.named else {})
    empty = db.from_arrow(pl.DataFrame(schema=schema).to_arrow())
    nulls = ", ".join(f"NULL::{kind} AS {_name(name)}" for name, kind in zip(empty.columns, empty.types, strict=True))
    if not parts.paths:
        return f"SELECT {nulls} WHERE false"
    paths = ", ".join(quote(exact_pattern(path)) for path in parts.paths)
    stored = f"read_parquet([{paths}], hive_partitioning = false, union_by_name = true, filename = {parts.named})"
    return f"SELECT {nulls} WHERE false UNION ALL BY NAME FROM {stored}"


def create(db: "DuckDBPyConnection", relation: Relation) -> None:
    """Run a relation's file, and comment on what it made."""
    db.execute(samples_sql(db) if relation.name == "samples" else relation.sql)
    if relation.kind != "step":
        name = _name(relation.name)
        comments = [f"COMMENT ON {_keyword(relation)} {name} IS {quote(relation.meaning)};"]
        comments += [f"COMMENT ON COLUMN {name}.{_name(c)} IS {quote(v.comment)};" for c, v in relation.columns.items()]
        db.execute("".join(comments))


def samples_sql(db: "DuckDBPyConnection", lake_path: Path | None = None) -> str:
    """The statement that makes the `samples` view, on the lake that the database names unless another is given."""
    rows = db.sql("SELECT lake_path, part FROM warehouse_info, sample_files ORDER BY part").fetchall()
    parts = Parts([(lake_path or Path(folder)) / part for folder, part in rows], TABLES["samples"])
    sql = read_sql("views/samples").replace("read_parquet($parts, hive_partitioning = false)", "$lake_samples")
    return sql.replace("$lake_samples", f"({_parts_query(db, parts)})")


def _name(name: str) -> str:
    return quote(name, '"')


def _keyword(relation: Relation) -> str:
    return "MACRO TABLE" if relation.kind == "macro" and ") AS TABLE" in relation.sql else relation.kind.upper()
