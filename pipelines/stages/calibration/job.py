"""What one fit is made from."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import polars as pl

from ....models.calibration.line_errors import LineErrors
from ....models.vehicle.train import Train
from ...digest import digest
from ...readers.project import Project
from .active_calibration import train_key
from .eligible_runs import within
from .learned_lines import LearnedResistance, line_errors, motion_resistance
from .sampling import compared_runs, fitted_runs


@dataclass(frozen=True)
class FitJob:
    """One train type's runs within a window. `all_runs` has those outside it too, which the same fit prices."""

    project: Project
    name: str
    all_runs: pl.DataFrame
    since: datetime | None = None
    until: datetime | None = None

    @cached_property
    def runs(self) -> pl.DataFrame:
        return within(self.all_runs, self.since, self.until)

    @property
    def leaves_out_runs(self) -> bool:
        return len(self.runs) < len(self.all_runs)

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
        return fitted_runs(self.runs).with_row_index("run")

    @cached_property
    def compared(self) -> pl.DataFrame:
        return compared_runs(self.all_runs)

    @cached_property
    def line_errors(self) -> LineErrors:
        return line_errors(self.project, self.chosen)

    @cached_property
    def key(self) -> str:
        """The same wherever the fit would be. With no evidence, the runs still decide the reasons given."""
        runs = self.runs if self.chosen.is_empty() else self.chosen
        motion = [self.motion[1].model_dump(), int(runs["motion_fingerprint"].sum())] if self.motion else []
        lines = self.line_errors.joint_sigma.tolist(), self.line_errors.inseparable.tolist()
        evidence = runs.select("run_id", "obstacle", "fingerprint").rows()
        return digest([train_key(self.train), evidence, lines, self.leaves_out_runs, *motion])
