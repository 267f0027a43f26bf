"""What it takes to bring the database up to date: a full build, or an update of an earlier database."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath

import polars as pl

from ..digest import digest
from ..lake import Lake
from ..lake.store import CHECK_FLAGS, TABLES
from .catalog import relations
from .relation import Computed, Parts, Relation, read_sql
from .stamp import Stamp

Inputs = dict[str, pl.DataFrame | Parts | Computed]

# Deleted rows leave unused space in the file. It gets a full build once this share of its rows has been replaced.
_MAX_REPLACED_SHARE = 0.5
# A table made by such a statement changes only when its one input does.
_PLAIN_COPY = re.compile(r"CREATE TABLE \w+ AS FROM (\w+)(?: ORDER BY [\w, ]+)?;\s*")


@dataclass(frozen=True)
class BuildPlan:
    relations: list[Relation]
    inputs: Inputs
    stamp: Stamp  # of the result
    updates: bool = False
    preparation: str = "SET VARIABLE changed_from = '-infinity'::TIMESTAMPTZ;"  # SQL that runs before the relations


def growing_tables() -> dict[str, str]:
    """The tables that an update adds rows to, each with the lake table that its rows come from."""
    return {each.name: each.grows_from for each in relations() if each.grows_from}


def stamp_of(inputs: Inputs, lake: Lake) -> Stamp:
    """The stamp of a database that is built from these inputs."""
    digests = {name: _digest_of(given) for name, given in inputs.items()}
    recipe = digest([f"{each!r}{each.sql}" for each in relations()])
    return Stamp(
        inputs=digests | {"recipe": recipe},
        settings=digest([recipe, {name: text for name, text in digests.items() if name.startswith("given_")}]),
        lake_path=str(lake.root),
        parts=_weighted_parts(lake),
    )


def _digest_of(given: pl.DataFrame | Parts | Computed) -> str:
    if isinstance(given, Computed):
        return given.key
    if isinstance(given, Parts):
        return digest([path.name for path in given.paths])
    # No figure depends on the path by which the project is reached.
    return digest(given.drop("lake_path", strict=False).write_json())


def _weighted_parts(lake: Lake) -> dict[str, int]:
    """The parts behind the growing tables, with their weights. `phases` and readings are most of the file.

    A key has the form TABLE/FILE/BATCH. The last field changes with the batch's processed parts and its checks' flags,
    so that all rows of the batch are then replaced together.
    """
    sources, weights = set(growing_tables().values()), {}
    for batch in lake.manifest.batches.values():
        processed = digest([batch.parts.get(table) for table in (*TABLES, CHECK_FLAGS)])[:8]
        for table in sources & batch.parts.keys():
            name = PurePath(batch.parts[table]).name
            weights[f"{table}/{name}/{processed}"] = batch.samples if table == "phases" else 0
    readings = lake.manifest.meter_readings
    return weights | {f"meter_readings/{PurePath(part).name}/": rows for part, rows in readings.items()}


def plan_whole(inputs: Inputs, new: Stamp) -> BuildPlan:
    return BuildPlan(relations(), _with_new_parts(inputs), new)


def plan_update(inputs: Inputs, old: Stamp, new: Stamp) -> BuildPlan | None:
    """The update of the database whose stamp is `old`. None if it needs a full build."""
    if old.settings != new.settings:
        return None
    outdated = old.parts.keys() - new.parts.keys()
    replaced = old.replaced + sum(old.parts[key] for key in outdated)
    if replaced >= _MAX_REPLACED_SHARE * sum(old.parts.values()):
        return None
    kept = {key.split("/")[1] for key in old.parts.keys() & new.parts.keys()}
    split: Inputs = {"kept_parts": _names(sorted(kept))}
    for table in set(growing_tables().values()):
        parts = _parts(inputs, table)
        split[f"lake_{table}"] = replace(parts, paths=[path for path in parts.paths if path.name not in kept])
        split[f"kept_{table}"] = replace(parts, paths=[path for path in parts.paths if path.name in kept])
    same = {name for name in inputs if old.inputs.get(name) == new.inputs[name]}
    return BuildPlan(
        [each for each in relations() if not _is_unchanged(each, same)],
        _with_new_parts(inputs | split),
        replace(new, replaced=replaced),
        updates=True,
        preparation=_preparation({key.split("/")[0] for key in outdated}),
    )


def _preparation(outdated: set[str]) -> str:
    """SQL that deletes the growing tables' rows that came from parts which have left the `outdated` lake tables."""
    # All processed parts of a batch change together, so one search of `runs` serves all their tables.
    gone = "ANTI JOIN kept_runs USING (run_id)" if "runs" in outdated else "LIMIT 0"
    statements = [f"CREATE TEMP TABLE outdated_runs AS FROM runs {gone};", read_sql("steps/changed_from")]
    for table, source in growing_tables().items():
        if source not in outdated:
            continue
        if source == "rejected":  # these rows belong to no run
            condition = 'NOT EXISTS (FROM kept_rejected AS kept WHERE kept.file = old.file AND kept."row" = old."row")'
        elif source == "meter_readings":
            condition = "batch IS NULL OR batch NOT IN (SELECT DISTINCT contents FROM kept_meter_readings)"
        elif source == "run_ends":  # not all of these rows are runs
            condition = "part NOT IN (FROM kept_parts)"
        elif source in TABLES:
            condition = "run_id IN (SELECT run_id FROM outdated_runs)"
        else:
            condition = f"run_id NOT IN (SELECT run_id FROM kept_{source})"
        statements.append(f"DELETE FROM {table} AS old WHERE {condition};")
    return "".join(statements)


def _is_unchanged(relation: Relation, same_inputs: set[str]) -> bool:
    """An update has the same SQL as the last build, so macros and views stay. The `samples` view lists files."""
    if copy := _PLAIN_COPY.fullmatch(relation.sql):
        return copy[1] in same_inputs
    return relation.kind in ("view", "macro") and relation.name != "samples"


def _parts(inputs: Inputs, table: str) -> Parts:
    parts = inputs[f"lake_{table}"]
    assert isinstance(parts, Parts)
    return parts


def _with_new_parts(inputs: Inputs) -> Inputs:
    return inputs | {"new_parts": _names([path.name for path in _parts(inputs, "phases").paths])}


def _names(parts: list[str]) -> pl.DataFrame:
    return pl.DataFrame({"part": parts}, {"part": pl.String})
