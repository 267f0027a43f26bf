"""Finds the runs whose motion needs more work than their train can give."""

from collections.abc import Iterator

import polars as pl

from ....models.plurals import counted
from .findings import Finding, some_names

# Noise, a tailwind and an uncertain mass explain up to this ratio of needed to available power.
NOTABLE_POWER = 1.25
# One more locomotive explains up to this ratio. Beyond it, an input is wrong.
IMPOSSIBLE_POWER = 2.0


def power_findings(evidence: pl.DataFrame) -> Iterator[Finding]:
    """An error and a note for each train type at most, from rows of `EVIDENCE`."""
    strong = evidence.filter(pl.col("power_ratio") > NOTABLE_POWER).sort("run_id")
    for (name, impossible), runs in strong.group_by("train_type", pl.col("power_ratio") > IMPOSSIBLE_POWER):
        ratio = runs.select(pl.col("power_ratio").max()).item()
        subject, which = f"train {name}", f"{counted(len(runs), 'run')} ({some_names(runs['run_id'])})"
        if impossible:
            text = (
                f"The motion of {which} needs up to {ratio:.1f} times the power or force that the train file gives. "
                "Check the file's power, force and resistance, the logged mass, and the unit of the line's gradients. "
                "Trains with more locomotives need a train type of their own. "
                "Until then, these runs are doubtful (implausible_energy)."
            )
            yield Finding("implausible_energy", subject, text, "error")
        else:
            text = (
                f"The motion of {which} needs up to {ratio - 1:.0%} more power or force than the train file gives. "
                "These trains may have had more locomotives, or less mass. This alone does not make a run doubtful."
            )
            yield Finding("stronger_train", subject, text, "note")
