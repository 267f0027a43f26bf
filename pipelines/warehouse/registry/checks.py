"""What the checks of the inputs found."""

import polars as pl

from ...lake import Lake
from ...readers.project import Project
from ...stages.checks.records import stored_findings
from ..relation import Column, Parts, Relation

RELATIONS = (
    Relation(
        "checks",
        "table",
        "One row per problem that `drawbar run` found in a line, a train or a meter. It is empty if there is none.",
        {
            "check_name": Column("The check, such as gradient_sign, line_shift, implausible_energy or meter."),
            "subject": Column("The line, the train type or the vehicle that the finding is about."),
            "finding": Column("What was found, its likely cause, and the edit that corrects it."),
            "severity": Column("error: the runs are doubtful. warning or note: they stay sound."),
        },
        after=("runs",),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    return {"lake_findings": stored_findings(lake)}
