"""What one fit is made from."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import polars as pl

from ....models.vehicle.train import Train
from ...digest import digest
from ...readers.project import Project
from .active_calibration import train_key
from .eligible_runs import sample
from .learned_lines import LearnedResistance, motion_resistance


@dataclass(frozen=True)
class FitJob:
    """One train type's runs within a window."""

    project: Project
    name: str
    runs: pl.DataFrame
    since: datetime | None
    until: datetime | None

    @property
    def train(self) -> Train:
        return self.project.train(self.name)

    @cached_property
    def motion(self) -> tuple[str, LearnedResistance] | None:
        """A resistance from the motion alone is used only where the logs offer nothing better."""
        has_better = self.runs["coasts"].any() or self.runs["metered"].any()
        return None if has_better else motion_resistance(self.project, self.runs)

    @cached_property
    def chosen(self) -> pl.DataFrame:
        return sample(self.runs).with_row_index("run")

    @cached_property
    def key(self) -> str:
        """The same wherever the fit would be. With no evidence, the runs still decide the reasons given."""
        runs = self.runs if self.chosen.is_empty() else self.chosen
        motion = [self.motion[1].model_dump(), int(runs["motion_fingerprint"].sum())] if self.motion else []
        return digest([train_key(self.train), runs.select("run_id", "obstacle", "fingerprint").rows(), *motion])

    @property
    def counts(self) -> dict[str, int]:
        return {"coasting_runs": int(self.runs["coasts"].sum()), "metered_runs": int(self.runs["metered"].sum())}
