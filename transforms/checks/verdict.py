"""Runs all checks on a fleet, and decides which runs they make doubtful."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import polars as pl

from ...models.plurals import counted
from ...models.track.line import Line
from ...models.units import PERMILLE
from ...models.vehicle.train import Train
from ..schemas import Processed
from .evidence import run_evidence
from .findings import Finding, some_names
from .flagging import IMPLAUSIBLE_ENERGY, LINE_MISMATCH, RUN_FLAGS, with_check_flags
from .line_check import Mismatch, find_mismatch, sample_of
from .power_check import OVERLOADED, WRONG_EFFORT, effort_findings, power_findings
from .train_values import check_train

# One recorder's chainage may be off on a line that is right. So the runs whose coasting error is above this, and
# this many times that of the line's best quarter, are also tested on their own.
ODD_ERROR = 0.4 * PERMILLE
ODD_FACTOR = 2.5

# Tests the line of this name on some rows of `EVIDENCE`.
LineTest = Callable[[str, pl.DataFrame], Mismatch | None]


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]
    flags: pl.DataFrame  # `RUN_FLAGS`


def judge(evidence: pl.DataFrame, lines: Mapping[str, Line], trains: Mapping[str, Train], test: LineTest) -> Verdict:
    """The verdict on all runs of a fleet. It does not depend on their order."""
    findings = [found for name, train in trains.items() for found in check_train(replace(train, name=name))]
    learned = [name for name, line in lines.items() if "gradients" in line.learned]
    mismatched: list[str] = []
    for name, line in lines.items():
        if line.gradients and name not in learned and (found := _check_line(name, evidence.filter(line=name), test)):
            findings.append(found[0])
            mismatched += found[1]
    mismatch = pl.col("run_id").is_in(mismatched)
    # A wrong line explains its runs' work, and the noise of learned gradients explains a little too much power.
    unexplained = evidence.filter(~mismatch)
    findings += power_findings(unexplained.filter(OVERLOADED | ~pl.col("line").is_in(learned).fill_null(False)))
    findings += effort_findings(unexplained)
    raised = {LINE_MISMATCH: mismatch, IMPLAUSIBLE_ENERGY: OVERLOADED | WRONG_EFFORT}
    names = [pl.when(applies).then(pl.lit(name)) for name, applies in raised.items()]
    flags = evidence.select("run_id", check_flags=pl.concat_str(names, separator=",", ignore_nulls=True))
    return Verdict(sorted(findings), flags.filter(pl.col("check_flags") != "").cast(RUN_FLAGS))


def _check_line(name: str, evidence: pl.DataFrame, test: LineTest) -> tuple[Finding, list[str]] | None:
    """The finding about one line, and the runs that it concerns."""
    error = pl.col("coasting_error")
    odd = evidence.filter(error > ODD_ERROR, error > ODD_FACTOR * error.quantile(0.25, "lower"))
    for runs in (evidence, odd):
        chosen = sample_of(runs)
        if len(chosen) and (found := test(name, chosen)):
            run_ids = runs["run_id"].sort()
            which, others = f"the line's {counted(len(runs), 'run')}", ""
            if runs is odd:
                which = f"{counted(len(runs), 'run')} ({some_names(run_ids)})"
                others = " The other runs fit the line, so check the chainage in these logs first."
            text = f"{found.cause} {found.edit} Until then, the flag {LINE_MISMATCH} makes {which} doubtful.{others}"
            return Finding(found.check_name, f"line {name}", text, "error"), run_ids.to_list()
    return None


def check_processed(
    result: Processed, lines: Mapping[str, Line], trains: Mapping[str, Train]
) -> tuple[Processed, list[Finding]]:
    """Check runs that are in memory. Returns them with the checks' flags, and the findings."""

    def read(table: str, runs: pl.DataFrame) -> pl.DataFrame:
        return getattr(result, table).join(runs, on="run_id", how="semi")

    evidence = run_evidence(result.phases, result.runs, trains)
    verdict = judge(evidence, lines, trains, lambda name, runs: find_mismatch(lines[name], trains, runs, read))
    flagged = {
        table: with_check_flags(table, getattr(result, table).lazy(), verdict.flags).collect()
        for table in ("phases", "runs", "legs", "sections")
    }
    return replace(result, **flagged), verdict.findings
