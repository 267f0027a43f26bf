"""What a flow did, and what needs the user's attention."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ...models.plurals import counted
from ...transforms.checks.findings import some_names
from ...transforms.checks.train_values import TRAIN_FILE_CHECKS
from ...transforms.flags import FLAGS
from ..lake import Lake
from ..lake.failures import failures
from ..lake.index import LOG, SKIPPED, WAITING, among
from ..readers.project import Project
from ..stages.ingest.forget import Selection
from ..stages.ingest.ingest_files import IngestResult
from ..stages.meters.records import meter_warnings
from ..warehouse.published_findings import cached_findings
from .unit_advice import advice_for_runs

# A longer list would hide the lines after it. The warehouse has the full list.
MAX_LISTED = 10
# A run with one of these flags has no surveyed gradients.
_WITHOUT_GRADIENTS = ("no_line", "no_gradients", "elevation_gradient")


def shortened(lines: list[str], where: str) -> list[str]:
    """The first lines of a long list, and a last one that says `where` the others are."""
    more = len(lines) - MAX_LISTED
    return lines if more <= 1 else [*lines[:MAX_LISTED], f"and {more:,} more; see {where}."]


@dataclass
class Summary:
    """`failures`, `warnings`, `advice` and `faults` describe the whole project. The others describe this flow only."""

    intake: IngestResult = field(default_factory=IngestResult)
    runs_processed: int = 0
    flagged: dict[str, list[str]] = field(default_factory=dict)  # run ids by flag
    unit_mismatches: pl.DataFrame = field(default_factory=pl.DataFrame)  # the runs with that flag
    rejected: dict[str, int] = field(default_factory=dict)  # rows of the files just read, by reason
    calibration: Any = ()
    notes: list[str] = field(default_factory=list)  # from later stages
    published: bool = False
    runs: int = 0
    samples: int = 0
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of vehicles, that go on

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
        mismatched = runs.filter(among("run_id", self.flagged.get("unit_mismatch", ())))
        self.unit_mismatches = mismatched.select("run_id", "position_speed_ratio")

    def note_check_flags(self, flags: pl.DataFrame) -> None:
        """Add the flags that the checks have just given, which may be on runs of earlier flows too."""
        for run_id, names in flags.sort("run_id").iter_rows():
            for name in names.split(","):
                self.flagged.setdefault(name, []).append(run_id)

    def note_findings(self, project: Project) -> None:
        """Add the published checks and faults. Reading a train file has already shown its findings."""
        findings, self.faults = cached_findings(project)
        findings = [found for found in findings if found.check_name not in TRAIN_FILE_CHECKS]
        notes = [f"Note on {found}" for found in findings if found.severity == "note"]
        self.advice += shortened(notes, "the table `checks`")
        self.warnings += shortened([str(found) for found in findings if found.severity != "note"], "the table `checks`")

    def note_lake(self, lake: Lake) -> None:
        if len(self.unit_mismatches):
            self.warnings += shortened(advice_for_runs(lake, self.unit_mismatches), "`flags` in the table `runs`")
        if self.intake.files:
            reasons = lake.collect(
                lake.scan("rejected").filter(among("file", self.intake.files)).group_by("reason").len()
            )
            self.rejected = dict(reasons.sort("len", "reason", descending=[True, False]).rows())
        # Where `learn-line` could learn no gradients, it has already said what they would need.
        flags = pl.col("flags").str
        lacking = flags.contains_any(list(_WITHOUT_GRADIENTS)) & ~flags.contains("learned_line")
        self.runs, unsurveyed = lake.collect(lake.scan("runs").select(pl.len(), lacking.sum())).row(0)
        if unsurveyed:
            self.advice.append(
                f"{counted(unsurveyed, 'run')} {'has' if unsurveyed == 1 else 'have'} no line with gradients. "
                "`drawbar learn-line` learns the line from the logs; or put its tables in lines/."
            )
        self.samples = sum(batch.samples for batch in lake.manifest.batches.values())
        self.failures = failures(lake)
        self.warnings += meter_warnings(lake)
        files = lake.index("files")
        if skipped := files.filter(status=SKIPPED)["path"].sort().to_list():
            self.warnings.append(f"No [[source]] matches {counted(len(skipped), 'file')}: {some_names(skipped)}")
        if waiting := files.filter(status=WAITING)["path"].sort().to_list():
            self.warnings.append(f"{counted(len(waiting), 'file')} still being written: {some_names(waiting)}")
        if files.filter(kind=LOG).is_empty():
            self.warnings.append("There are no logs yet. Put the recorders' files in logs/.")

    def lines(self) -> list[str]:
        """The results, for people."""
        done = [*self._reading(), *self._processing(), *map(str, self.calibration or ()), *self.notes]
        state = "Warehouse updated" if self.published else "Warehouse unchanged" if done else "Nothing new"
        failed = f"; {counted(len(self.failures), 'failure')}" if self.failures else ""
        totals = f"{counted(self.runs, 'run')}, {counted(self.samples, 'sample')}"
        faults = shortened([f"Fault of {fault}" for fault in self.faults], "the table `vehicle_faults`")
        return [*done, *self.advice, *faults, f"{state}: {totals}{failed}."]

    def _reading(self) -> list[str]:
        intake = self.intake
        changes = Counter(
            {
                "replaced by a newer version": intake.replaced,
                "renamed or moved": intake.moved,
                "delivered twice and read once": intake.copies,
                "archived, with their rows kept": intake.archived,
            }
        )
        lines = [f"Read {counted(self.files_read, 'file')}, {counted(self.rows_read, 'row')}."] * bool(intake.files)
        lines += [f"Files {change}: {number:,}." for change, number in (+changes).items()]
        lines += shortened(list(intake.notes), "the table `files`")
        if self.rejected:
            lines.append(f"Rejected {counted(sum(self.rejected.values()), 'row')} (table `rejected_rows`):")
            reasons = [f"{rows:,}: {reason}" for reason, rows in self.rejected.items()]
            lines += [f"  {line}" for line in shortened(reasons, "the table")]
        return lines

    def _processing(self) -> list[str]:
        if not (self.runs_processed or self.flagged):
            return []
        flagged = len({run for runs in self.flagged.values() for run in runs})
        count = (
            f", {flagged:,} flagged" if flagged <= self.runs_processed else f"; {flagged:,} flagged, with earlier ones"
        )
        return [
            f"Processed {counted(self.runs_processed, 'run')}" + (f"{count}:" if flagged else "."),
            *(
                f"  {len(runs):,} {flag.name} ({some_names(runs)}): {flag.meaning}"
                for flag in FLAGS
                if (runs := self.flagged.get(flag.name))
            ),
        ]


def describe_choice(verb: str, choice: Selection) -> str:
    """The sentence that reports which files and runs were forgotten or brought back."""
    kinds = (("file", sorted(file.path for file in choice.files)), ("run", choice.runs["run_id"].to_list()))
    counts = [f"{counted(len(names), kind)} ({some_names(names)})" for kind, names in kinds if names]
    return f"{verb} {' and '.join(counts) or 'nothing: no file matches'}."
