"""The pipeline's check stage. It reads only new batches, and a sample of fixed size for each line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from ....models.vehicle.train import Train
from ....transforms.checks import evidence as run_figures
from ....transforms.checks.flagging import RUN_FLAGS
from ....transforms.checks.line_check import Mismatch, find_mismatch
from ....transforms.checks.verdict import judge
from ...digest import digest
from ...lake import Batch, Lake
from ...lake.index import among
from ...lake.manifest import BatchParts
from ...lake.parts import scan_parts, write_part
from ...lake.store import CHECK_FLAGS, TABLES
from ...parallel_map import map_in_groups
from ...readers.project import Project
from . import records

# Raise this in a release whose checks give other results: every run is then checked again.
METHOD_VERSION = "1"

_EVIDENCE = pl.Schema(run_figures.EVIDENCE | {"source": pl.String})  # `source` names the batch's part
_LINE_TESTS = pl.Schema(dict.fromkeys(("key", *Mismatch._fields), pl.String))


def check_inputs(project: Project, lake: Lake) -> pl.DataFrame:
    """Check the processed runs against their lines and trains, and commit the findings and the flags together.

    Returns the `RUN_FLAGS` of the runs that have just been flagged.
    """
    batches = {_source(batch): batch for batch in lake.batches() if batch.has("phases")}
    if not batches and records.EVIDENCE not in lake.manifest.records:
        return RUN_FLAGS.to_frame()
    evidence = _evidence(lake, batches, project.trains())
    tests = _LineTests(project, lake, batches)
    verdict = judge(evidence, project.lines(), project.trains(), tests.result)

    flags = evidence.select("run_id", "source").join(verdict.flags, on="run_id").sort("run_id")
    new = verdict.flags.join(lake.collect(lake.scan(CHECK_FLAGS)), on=RUN_FLAGS.names(), how="anti")
    by_source = flags.partition_by("source", include_key=False, as_dict=True)
    flagged = {
        batch.name: _with_flags(batch, by_source.get((source,), RUN_FLAGS.to_frame()))
        for source, batch in batches.items()
        if (source,) in by_source or batch.has(CHECK_FLAGS)
    }
    frames = {
        records.EVIDENCE: evidence,
        records.LINE_TESTS: tests.frame(),
        records.FINDINGS: pl.DataFrame(verdict.findings, records.FINDINGS_SCHEMA, orient="row"),
    }
    lake.commit(batches=lake.manifest.batches | flagged, records=lake.manifest.records | _write_changed(lake, frames))
    return new


def _source(batch: Batch) -> str:
    return f"{METHOD_VERSION}:{batch.stored.parts['phases']}"


def _evidence(lake: Lake, batches: Mapping[str, Batch], trains: Mapping[str, Train]) -> pl.DataFrame:
    """The stored evidence of the batches that are unchanged, and fresh evidence of the others."""

    def measure(sources: Sequence[str]) -> pl.DataFrame:
        runs = pl.concat(batches[each].read("runs").with_columns(source=pl.lit(each)) for each in sources)
        found = run_figures.run_evidence(pl.concat(batches[each].read("phases") for each in sources), runs, trains)
        return found.join(runs["run_id", "source"], on="run_id", maintain_order="left")

    kept = records.read_record(lake, records.EVIDENCE, _EVIDENCE).filter(among("source", batches))
    unseen = sorted(batches.keys() - set(kept["source"].unique()))
    return pl.concat([kept, *map_in_groups(measure, unseen, "Checking runs")])


def _with_flags(batch: Batch, flags: pl.DataFrame) -> BatchParts:
    """The batch's parts, with one for these flags."""
    if flags.equals(batch.read(CHECK_FLAGS).sort("run_id")):
        return batch.stored
    others = {table: part for table, part in batch.stored.parts.items() if table != CHECK_FLAGS}
    own = {CHECK_FLAGS: write_part(batch.root, CHECK_FLAGS, flags)} if len(flags) else {}
    return replace(batch.stored, parts=others | own)


def _write_changed(lake: Lake, frames: Mapping[str, pl.DataFrame]) -> dict[str, str]:
    """The new parts of those records that differ from the stored ones."""
    same = {name for name, frame in frames.items() if frame.equals(records.read_record(lake, name, frame.schema))}
    # An empty record is written each time, as a damaged one reads as empty too.
    wanted = {name: frame for name, frame in frames.items() if name not in same or frame.is_empty()}
    return {name: write_part(lake.root, "records", frame) for name, frame in wanted.items()}


class _LineTests:
    """Tests lines on samples of their runs. A sample that was tested by the last check is not read again."""

    def __init__(self, project: Project, lake: Lake, batches: Mapping[str, Batch]) -> None:
        self.project, self.lake, self.batches = project, lake, batches
        rows = records.read_record(lake, records.LINE_TESTS, _LINE_TESTS).iter_rows()
        self.earlier = {key: Mismatch(*found) if found[0] else None for key, *found in rows}
        self.results: dict[str, Mismatch | None] = {}

    def result(self, name: str, runs: pl.DataFrame) -> Mismatch | None:
        figures = runs.select(run_figures.EVIDENCE.names()).rows()
        key = digest([METHOD_VERSION, sorted(self.lake.manifest.basis.items()), figures])
        if key in self.earlier:
            self.results[key] = self.earlier[key]
        else:
            self.results[key] = find_mismatch(self.project.line(name), self.project.trains(), runs, self._read)
        return self.results[key]

    def frame(self) -> pl.DataFrame:
        nothing = (None,) * len(Mismatch._fields)
        rows = [(key, *(found or nothing)) for key, found in self.results.items()]
        return pl.DataFrame(rows, _LINE_TESTS, orient="row")

    def _read(self, table: str, runs: pl.DataFrame) -> pl.DataFrame:
        frames = []
        for (source,), own in runs.group_by("source"):
            batch = self.batches[source]
            part = scan_parts([batch.root / batch.stored.parts[table]], TABLES[table])
            frames.append(self.lake.collect(part.filter(among("run_id", own["run_id"]))))
        return pl.concat(frames)
