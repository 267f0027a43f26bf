"""Builds the database from the lake, by running the files in `sql/` in the registry's order."""

import hashlib
import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ...models.errors import DrawbarError
from ..lake import Lake
from ..progress import progress
from ..project import Project
from .catalog import Parts, Relation, modules, read_sql, relations
from .database import Stamp, check_format, database_path, read_stamp, replacing, write_stamp
from .quoting import exact_pattern, quote

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

log = logging.getLogger(__name__)

Inputs = dict[str, pl.DataFrame | Parts]

# A stretch's figures depend on these inputs, and on no other stretch outside its own part of the lake.
_PRICING_INPUTS = ("given_prices", "given_tariffs", "given_trains", "given_notches")
# Deleted stretches leave holes in the file. It is built whole again once this share of its parts has been replaced.
_MOST_REPLACED = 0.5


def publish(project: Project, lake: Lake) -> bool:
    """Bring the database up to date with the lake and the settings. False if it was so already.

    The caller holds the lake's lock.
    """
    path = database_path(project)
    check_format(project)
    inputs = _inputs(project, lake)
    old, new = read_stamp(path), _stamp(inputs, lake)
    if old and old.inputs == new.inputs:
        return False
    write_stamp(path, _build_or_update(path, inputs, old, new))
    return True


def is_current(project: Project, lake: Lake) -> bool:
    """Whether `publish` would have nothing to do."""
    stamp = read_stamp(database_path(project))
    return stamp is not None and stamp.inputs == _stamp(_inputs(project, lake), lake).inputs


def _inputs(project: Project, lake: Lake) -> Inputs:
    givers = (module for module in modules() if hasattr(module, "inputs"))
    return {name: given for module in givers for name, given in module.inputs(project, lake).items()}


def _stamp(inputs: Inputs, lake: Lake) -> Stamp:
    recipe = [f"{each!r}{each.sql}" for each in relations()]
    texts = {
        name: repr([path.name for path in given.paths]) if isinstance(given, Parts) else given.write_json()
        for name, given in inputs.items()
    }
    return Stamp(
        inputs=_digest([*recipe, *texts, *texts.values()]),
        pricing=_digest([*recipe, *(texts[name] for name in _PRICING_INPUTS)]),
        parts=[part.name for part in lake.parts("phases")],
    )


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def _build_or_update(path: Path, inputs: Inputs, old: Stamp | None, new: Stamp) -> Stamp:
    import duckdb

    if old and old.pricing == new.pricing:
        stale = sorted(set(old.parts) - set(new.parts))
        replaced = old.replaced + len(stale)
        if replaced < _MOST_REPLACED * len(old.parts):
            try:
                _build(path, _without(inputs, set(old.parts)), stale)
                return replace(new, replaced=replaced)
            except duckdb.Error as error:
                log.debug("Building %s whole, since it could not be updated: %s", path, error)
    try:
        _build(path, inputs, None)
    except duckdb.Error as error:
        raise DrawbarError(
            f"{path} could not be built, so the last one stays: {str(error).splitlines()[0]}\n"
            "If the disk is full, make room. If a file of the lake is damaged, run `drawbar run --recompute`."
        ) from None
    return new


def _without(inputs: Inputs, kept: set[str]) -> Inputs:
    """The inputs, but for the stretches that the last database has already."""
    stretches = inputs["lake_phases"]
    assert isinstance(stretches, Parts)
    return inputs | {"lake_phases": replace(stretches, paths=[p for p in stretches.paths if p.name not in kept])}


def _build(path: Path, inputs: Inputs, stale_parts: list[str] | None) -> None:
    """Build from nothing, or, given the `stale_parts` to take out of it, around the last database's `phases`."""
    import duckdb

    updating = stale_parts is not None
    # An update follows the same recipe as the last build, so the views and macros that name no file stand.
    needed = [r for r in relations() if not updating or r.kind in ("table", "step") or r.name == "samples"]
    stale = pl.DataFrame({"part": stale_parts or []}, schema={"part": pl.String})
    try:
        with progress("Building the warehouse", len(needed)) as advance, replacing(path, updating) as db:
            for relation in needed if updating else ():
                if relation.kind == "table" and relation.name != "phases":
                    db.execute(f"DROP TABLE {_name(relation.name)}")
            for name, given in (inputs | {"stale_parts": stale}).items():
                _offer(db, name, given)
            for relation in needed:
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
    elif given.paths:
        patterns = [exact_pattern(path) for path in given.paths]
        db.register(name, db.read_parquet(patterns, hive_partitioning=False, filename=given.named))
    else:
        _offer(db, name, pl.DataFrame(schema=given.schema | ({"filename": pl.String()} if given.named else {})))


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
    paths = ", ".join(quote(exact_pattern((lake_path or Path(folder)) / part)) for folder, part in rows)
    return read_sql("views/samples" if rows else "views/samples_of_empty_lake").replace("$parts", f"[{paths}]")


def _name(name: str) -> str:
    return quote(name, '"')


def _keyword(relation: Relation) -> str:
    return "MACRO TABLE" if relation.kind == "macro" and ") AS TABLE" in relation.sql else relation.kind.upper()
