"""What it takes to bring the database up to date: a build from nothing, or an update of a copy of the last one."""

import re
from dataclasses import dataclass, replace

import polars as pl

from ..digest import digest
from ..lake import Lake
from .catalog import relations
from .database import Stamp
from .relation import Parts, Relation

Inputs = dict[str, pl.DataFrame | Parts]

# A row of these tables depends on its own run and on the settings. Their SQL adds to what is there already.
GROWING = ("phases", "phase_totals", "runs", "legs", "sections", "savings", "saving_places")
# The lake's tables behind them. In an update, the input `lake_NAME` has the new parts and `kept_NAME` the others.
_SOURCES = ("phases", "runs", "legs", "sections", "savings")
_DROP_STALE = Relation("drop_stale", "step")
# Deleted rows leave holes in the file. It is built whole again once this share of it has been replaced.
_MOST_REPLACED = 0.5
# A table that is made by such a statement stands for as long as its one input does.
_PLAIN_COPY = re.compile(r"CREATE TABLE \w+ AS FROM (\w+)(?: ORDER BY [\w, ]+)?;\s*")


@dataclass(frozen=True)
class BuildPlan:
    relations: list[Relation]
    inputs: Inputs
    updates: bool = False
    replaced: int = 0  # for the stamp


def stamp_of(inputs: Inputs, lake: Lake) -> Stamp:
    """The stamp of a database that is built from these inputs. A part weighs as much as its batch has samples."""
    digests = {
        name: digest([path.name for path in given.paths] if isinstance(given, Parts) else given.write_json())
        for name, given in inputs.items()
    }
    recipe = digest([f"{each!r}{each.sql}" for each in relations()])
    return Stamp(
        inputs=digests | {"recipe": recipe},
        settings=digest([recipe, {name: text for name, text in digests.items() if name.startswith("given_")}]),
        parts={
            part.rpartition("/")[2]: batch.samples
            for batch in lake.manifest.batches.values()
            for table, part in batch.parts.items()
            if table in _SOURCES
        },
    )


def plan_whole(inputs: Inputs) -> BuildPlan:
    return BuildPlan(relations(), _with_new_parts(inputs))


def plan_update(inputs: Inputs, old: Stamp, new: Stamp) -> BuildPlan | None:
    """None where the database must be built whole."""
    if old.settings != new.settings:
        return None
    stale = old.parts.keys() - new.parts.keys()
    replaced = old.replaced + sum(old.parts[name] for name in stale)
    if replaced >= _MOST_REPLACED * sum(old.parts.values()):
        return None
    same = {name for name in inputs if old.inputs[name] == new.inputs[name]}
    needed = [_DROP_STALE] * bool(stale) + [each for each in relations() if not _stands(each, same)]
    split: Inputs = {}
    for table in _SOURCES:
        parts = _parts(inputs, table)
        split[f"lake_{table}"] = replace(parts, paths=[path for path in parts.paths if path.name not in old.parts])
        split[f"kept_{table}"] = replace(parts, paths=[path for path in parts.paths if path.name in old.parts])
    return BuildPlan(needed, _with_new_parts(inputs | split), updates=True, replaced=replaced)


def _stands(relation: Relation, same_inputs: set[str]) -> bool:
    """An update follows the last build's recipe, so the macros and the views that name no file stand."""
    if copy := _PLAIN_COPY.fullmatch(relation.sql):
        return copy[1] in same_inputs
    return relation.kind in ("view", "macro") and relation.name != "samples"


def _parts(inputs: Inputs, table: str) -> Parts:
    parts = inputs[f"lake_{table}"]
    assert isinstance(parts, Parts)
    return parts


def _with_new_parts(inputs: Inputs) -> Inputs:
    names = [path.name for path in _parts(inputs, "phases").paths]
    return inputs | {"new_parts": pl.DataFrame({"part": names}, {"part": pl.String})}
