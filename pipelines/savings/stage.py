"""The pipeline's savings stage: solves the legs that are new, or whose line, train or calibration has changed."""

from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from .. import warehouse
from ..calibration import active_trains
from ..digest import digest
from ..lake import Lake
from ..lake.savings_schema import SCHEMA, TABLE
from ..lake.store import Batch
from ..parallel_map import ParallelMap
from ..process.dependencies import current_dependencies
from ..project import Project

if TYPE_CHECKING:
    from ...models.line import Line
    from ...models.train import Train
    from .legs import DrivenLeg

# Raise this in a release whose savings differ: every leg is then solved again.
METHOD_VERSION = "1"
# Enough to hide a cluster's cost for a task, and few enough to keep every core busy to the end.
LEGS_PER_JOB = 12


def update_savings(project: Project, lake: Lake, parallel_map: ParallelMap) -> list[str]:
    """Bring the savings in the lake up to date from the published warehouse, and say what was done."""
    basis = current_dependencies(project)
    active = active_trains(project, lake)
    for name, (_, calibration_id) in active.items():
        basis[f"train_type/{name}"] += f"/{calibration_id}"
    trains = {name: train for name, (train, _) in active.items()}
    assessed, unassessed, batches = 0, 0, lake.batches()
    for number, batch in enumerate(batches, 1):
        if not batch.has("legs"):
            continue
        key = digest([METHOD_VERSION, basis, batch.stored.parts["legs"]])
        if batch.key(TABLE) == key:
            continue
        wanted = _bases(batch, basis)
        stored = batch.read(TABLE) if batch.has(TABLE) else SCHEMA.to_frame()
        kept = stored.join(wanted, on=["run_id", "basis"], how="semi")
        run_ids = batch.read("legs").join(kept, on="run_id", how="anti")["run_id"].unique().to_list()
        new = _solved(project, run_ids, trains, parallel_map, f"Savings, batch {number} of {len(batches)}")
        new = new.drop("basis").join(wanted, on="run_id").select(SCHEMA.names())
        lake.put_part(batch, TABLE, pl.concat([kept, new]).sort("run_id", "leg"), key)
        assessed, unassessed = assessed + new["reason"].null_count(), unassessed + new["reason"].count()
    missed = f"; {unassessed:,} have none, for the `reason` in the table `savings`" if unassessed else ""
    return [f"Legs compared with their optimum: {assessed:,}{missed}."] if assessed or unassessed else []


def _bases(batch: Batch, basis: dict[str, str]) -> pl.DataFrame:
    runs = batch.read("runs")
    digests = [
        digest([METHOD_VERSION, basis.get(f"line/{line}"), basis.get(f"train_type/{train_type}")])
        for line, train_type in runs.select("line", "train_type").iter_rows()
    ]
    return runs.select("run_id", basis=pl.Series(digests, dtype=pl.String))


def _solved(
    project: Project, run_ids: list[str], trains: dict[str, "Train"], parallel_map: ParallelMap, label: str
) -> pl.DataFrame:
    if not run_ids:
        return SCHEMA.to_frame()
    from .legs import driven_legs

    with warehouse.connect(project) as db:
        legs = driven_legs(db, run_ids)
    lines = {name: project.line(name) for name in {leg.row["line"] for leg in legs} if name in project.line_paths}
    jobs = [legs[start : start + LEGS_PER_JOB] for start in range(0, len(legs), LEGS_PER_JOB)]
    return pl.concat([SCHEMA.to_frame(), *parallel_map(partial(_entries, lines, trains), jobs, label)])


def _entries(lines: dict[str, "Line"], trains: dict[str, "Train"], legs: list["DrivenLeg"]) -> pl.DataFrame:
    from .legs import assess_leg, entry

    return pl.from_dicts([entry(leg, assess_leg(leg, lines, trains)) for leg in legs], SCHEMA)
