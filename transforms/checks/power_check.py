"""Finds the runs whose motion needs more work than their train can give, or other work than their log shows."""

from collections.abc import Iterator

import polars as pl

from ...models.plurals import counted
from .findings import Finding, some_names

# Noise, a tailwind and an uncertain mass explain up to this ratio of needed to available power.
NOTABLE_POWER = 1.25
# One more locomotive explains up to this ratio. Beyond it, an input is wrong.
IMPOSSIBLE_POWER = 2.0
# An uncertain mass explains these ratios of the logged effort to what the motion needs. Gear losses raise the ratio.
EFFORT_RATIOS = (0.72, 1.8)

OVERLOADED = (pl.col("power_ratio") > IMPOSSIBLE_POWER).fill_null(False)
WRONG_EFFORT = ~pl.col("effort_ratio").is_between(*EFFORT_RATIOS).fill_null(True)


def power_findings(evidence: pl.DataFrame) -> Iterator[Finding]:
    """An error and a note for each train type at most, from rows of `EVIDENCE`."""
    strong = evidence.filter(pl.col("power_ratio") > NOTABLE_POWER).sort("run_id")
    for (name, impossible), runs in strong.group_by("train_type", OVERLOADED):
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


def effort_findings(evidence: pl.DataFrame) -> Iterator[Finding]:
    """An error for each train type whose logged tractive effort does not fit its motion."""
    for (name,), runs in evidence.filter(WRONG_EFFORT).sort("run_id").group_by("train_type"):
        ratio = runs.select(pl.col("effort_ratio").median()).item()
        if ratio > 0:
            found = f"is {ratio:.3g} times what the motion needs"
            edit = "Check its unit, that it covers the whole train, and the mass. To correct it, give the source "
            edit += f"a factor, such as scale = {{ effort_kn = {1 / ratio:.2g} }}."
        else:
            found = "pulls where the motion needs braking"
            edit = "Its sign may be reversed. To correct it, give the source scale = { effort_kn = -1 }."
        text = (
            f"On {counted(len(runs), 'run')} ({some_names(runs['run_id'])}), the logged tractive effort {found}. "
            f"{edit} Until then, these runs are doubtful (implausible_energy)."
        )
        yield Finding("logged_effort", f"train {name}", text, "error")
