"""What `learn-line` recorded about the resistance of each train type."""

import numpy as np
import polars as pl
from pydantic import BaseModel, Field, NonNegativeFloat, PositiveFloat

from ....models.calibration.line_errors import LineErrors
from ....models.units import PERMILLE
from ...readers.documents import read_toml
from ...readers.project import Project


class LearnedResistance(BaseModel):
    """A table `[resistance.TRAIN_TYPE]` of learned.toml."""

    sigma_n_per_kn: NonNegativeFloat = 0.0
    separated: bool = True
    # A resistance that the motion alone shows, where held-out runs support it.
    terms_kn: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] | None = None
    half_width_percent: NonNegativeFloat = 0.0
    speed_kmh: PositiveFloat = 60.0
    runs: int = 0


class _LearnedRecord(BaseModel):
    resistance: dict[str, LearnedResistance] = Field(default_factory=dict)


def learned_resistance(project: Project, line: str | None, train_type: str) -> LearnedResistance:
    """The entry no longer applies once the user has replaced the learned gradients."""
    from ...readers.lines.assembly import LEARNED_FILE

    folder = project.line_paths.get(line or "")
    if not (line and folder and (folder / LEARNED_FILE).is_file()):
        return LearnedResistance()
    entry = read_toml(folder / LEARNED_FILE, _LearnedRecord).resistance.get(train_type)
    return entry if entry and project.line(line).gradient_sigma else LearnedResistance()


def motion_resistance(project: Project, runs: pl.DataFrame) -> tuple[str, LearnedResistance] | None:
    """For some eligible runs of one train type: the line with most runs that has such an entry, and the entry."""
    sound = runs.filter(pl.col("obstacle").is_null())
    entries = [
        (line, learned_resistance(project, line, runs["train_type"][0])) for line in sound["line"].unique().sort()
    ]
    return max(
        ((line, entry) for line, entry in entries if entry.terms_kn), key=lambda pair: pair[1].runs, default=None
    )


def line_errors(project: Project, runs: pl.DataFrame) -> LineErrors:
    """For some eligible runs of one train type."""
    by_line = {line: learned_resistance(project, line, runs["train_type"][0]) for line in runs["line"].unique()}
    entries = [by_line[line] for line in runs["line"]]
    sigma = np.array([entry.sigma_n_per_kn for entry in entries]) * PERMILLE
    return LineErrors(sigma, np.array([not entry.separated for entry in entries]))
