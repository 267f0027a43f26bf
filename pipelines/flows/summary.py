"""What a flow did, and what of it needs a person's eye."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ...models.plurals import counted
from ...transforms.flags import FLAGS, unit_hint
from ..ingest.forget import Selection
from ..ingest.ingest_files import IngestResult
from ..lake import Lake
from ..lake.index import FAILED, SKIPPED, WAITING, among

# A longer list hides what follows it. The warehouse has them all.
MAX_LISTED = 10


def shortened(lines: list[str], where: str) -> list[str]:
    more = len(lines) - MAX_LISTED
    return lines if more <= 1 else [*lines[:MAX_LISTED], f"and {more:,} more; see {where}."]


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (", …" if len(names) > 3 else "")


@dataclass
class Summary:
    """`failures` and `warnings` tell of the lake as it stands; the rest, of this run alone."""

    intake: IngestResult = field(default_factory=IngestResult)
    runs_processed: int = 0
    flagged: dict[str, list[str]] = field(default_factory=dict)  # run ids by flag
    rejected: dict[str, int] = field(default_factory=dict)  # rows of the files just read, by reason
    calibration: Any = ()
    notes: list[str] = field(default_factory=list)  # from later stages
    published: bool = False
    runs: int = 0
    samples: int = 0
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def files_read(self) -> int:
        return len(self.intake.files)

    @property
    def rows_read(self) -> int:
        return self.intake.rows_read

    def note_runs(self, runs: pl.DataFrame) -> None:
        self.runs_processed = len(runs)
        flags = runs.select("run_id", flag=pl.col("flags").str.split(",")).explode("flag").sort("run_id")
        self.flagged = dict(flags.filter(pl.col("flag") != "").group_by("flag").agg("run_id").rows())
        if mismatched := self.flagged.get("unit_mismatch"):
            ratios = runs.filter(among("run_id", mismatched)).select("run_id", "position_speed_ratio").sort("run_id")
            hints = [f"run {run}: {unit_hint(ratio)}" for run, ratio in ratios.iter_rows()]
            self.warnings += shortened(hints, "`flags` in the table `runs`")

    def note_lake(self, lake: Lake) -> None:
        if self.intake.files:
            reasons = lake.collect(
                lake.scan("rejected").filter(among("file", self.intake.files)).group_by("reason").len()
            )
            self.rejected = dict(reasons.sort("len", "reason", descending=[True, False]).rows())
        self.runs = lake.collect(lake.scan("runs").select(pl.len())).item()
        self.samples = sum(batch.samples for batch in lake.manifest.batches.values())
        self.failures = failures(lake)
        files = lake.index("files")
        if skipped := files.filter(status=SKIPPED)["path"].sort().to_list():
            self.warnings.append(f"No [[source]] matches {counted(len(skipped), 'file')}: {_some(skipped)}")
        if waiting := files.filter(status=WAITING)["path"].sort().to_list():
            self.warnings.append(f"{counted(len(waiting), 'file')} still being written: {_some(waiting)}")
        if files.is_empty():
            self.warnings.append("There are no logs yet. Put the recorders' files in logs/.")

    def lines(self) -> list[str]:
        """The results, for people."""
        done = [*self._reading(), *self._processing(), *map(str, self.calibration or ()), *self.notes]
        state = "Warehouse updated" if self.published else "Warehouse unchanged" if done else "Nothing new"
        failed = f"; {counted(len(self.failures), 'failure')}" if self.failures else ""
        return [*done, f"{state}: {counted(self.runs, 'run')}, {counted(self.samples, 'sample')}{failed}."]

    def _reading(self) -> list[str]:
        intake = self.intake
        changes = Counter(
            {
                "replaced by a newer version": intake.replaced,
                "renamed or moved": intake.moved,
                "delivered twice and read once": intake.copies,
                "archived, with their runs kept": intake.archived,
            }
        )
        lines = [f"Read {counted(self.files_read, 'file')}, {counted(self.rows_read, 'row')}."] * bool(intake.files)
        lines += [f"Files {change}: {number:,}." for change, number in (+changes).items()]
        if self.rejected:
            lines.append(f"Rejected {counted(sum(self.rejected.values()), 'row')} (table `rejected_rows`):")
            reasons = [f"{rows:,}: {reason}" for reason, rows in self.rejected.items()]
            lines += [f"  {line}" for line in shortened(reasons, "the table")]
        return lines

    def _processing(self) -> list[str]:
        if not self.runs_processed:
            return []
        flagged = len({run for runs in self.flagged.values() for run in runs})
        return [
            f"Processed {counted(self.runs_processed, 'run')}" + (f", {flagged:,} flagged:" if flagged else "."),
            *(
                f"  {len(runs):,} {flag.name} ({_some(runs)}): {flag.meaning}"
                for flag in FLAGS
                if (runs := self.flagged.get(flag.name))
            ),
        ]


def describe_choice(verb: str, choice: Selection) -> str:
    kinds = (("file", sorted(file.path for file in choice.files)), ("run", choice.runs["run_id"].to_list()))
    told = [f"{counted(len(names), kind)} ({_some(names)})" for kind, names in kinds if names]
    return f"{verb} {' and '.join(told) or 'nothing: no file fits'}."


def failures(lake: Lake) -> list[str]:
    """The files that could not be read and the runs that could not be processed, each with its cause."""
    files = lake.index("files").filter(status=FAILED).sort("path", "sheet").select("path", "message")
    runs = lake.index("chapters").drop_nulls("fault").select("chapter", "fault")
    return [
        *(f"{path}{', ' if message.startswith('row ') else ': '}{message}" for path, message in files.iter_rows()),
        *(f"run {run} could not be processed ({fault}). Its rows are kept." for run, fault in runs.iter_rows()),
    ]
