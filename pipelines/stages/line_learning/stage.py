"""Learning one line of a project from the runs in its lake, and writing its tables."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.plurals import counted
from ....models.track.line import Line
from ....transforms.line_learning.learn import LearningJob, learn_line
from ....transforms.line_learning.learned_line import KINDS, LearnedLine
from ....transforms.line_learning.station_names import StationList
from ...lake import Lake
from ...progress import progress
from ...readers.project import Project
from .line_folder import LineFolder, as_csv
from .run_selection import NAME_THE_LINES, SelectedRuns, select_runs

MOVED_M = 1.0


@dataclass
class LearningResult:
    name: str
    folder: Path
    learned: LearnedLine
    line: Line | None  # as it is now, with the user's tables; None if it has no tables
    kept: dict[str, str]  # by kind: why the table was left as it was
    sampled: bool  # not all of the line's runs were used
    backups: list[Path] = field(default_factory=list)

    def add_flagged_runs(self, lake: Lake) -> None:
        """The runs that were not compared with a learned track show by their flags whether they leave it."""
        if self.line and self.line.geometry and (self.sampled or "geometry" not in self.learned.tables):
            leaves = pl.col("flags").str.contains_any(["not_located", "off_profile"])
            self.learned.other_routes += lake.collect(lake.scan("runs").filter(leaves, line=self.name))[
                "run_id"
            ].to_list()


def learn_project_line(
    project: Project, lake: Lake, name: str | None, places: StationList | None, force: bool
) -> LearningResult:
    with progress("Reading the stored runs") as advance:
        selected = select_runs(project, lake, name)
        folder = LineFolder.open(_folder_of(project, selected.name))
        known, users = folder.known()
        kept = {
            kind: "it has been edited" if kind in folder.record.tables and folder.has_file(kind) else "it is your table"
            for kind in KINDS
            if kind in users and not (force and folder.has_file(kind) and kind not in folder.unedited)
        }
        job = LearningJob(
            known,
            [kind for kind in KINDS if kind not in kept],
            project.trains(),
            project.settings.processing.options,
            places or _earlier_names(folder),
            lambda step: advance(0, step),
        )
        learned = learn_line(selected.log, job)
    contents = {kind: as_csv(table.rows, known.line.breaks) for kind, table in learned.tables.items()}
    line = folder.as_it_would_be(contents) if contents or known.line.geometry or known.line.gradients else None
    if line and _moves_geometry(line, known.line, contents):
        learned.missing["stations"] = "They would move the geometry, which has no positions. Add position_m to it."
        del learned.tables["stations"], contents["stations"]
        line = folder.as_it_would_be(contents)
    kept |= dict.fromkeys(users & learned.missing.keys(), "the logs cannot replace it")
    result = LearningResult(
        selected.name, folder.path, learned, line, kept, selected.total > selected.log["run_id"].n_unique()
    )
    if contents or (line and folder.unedited):
        result.backups = folder.write(learned, contents)
    learned.notes += _notes(project, selected, result, places)
    return result


def _folder_of(project: Project, name: str) -> Path:
    path = project.line_paths.get(name, project.root / "lines" / name)
    if path.is_file():
        raise DrawbarError(
            f"{path}: learned tables cannot be added to a single file. Put it, or its tables as CSV, "
            f"into a folder {path.with_name(name)}."
        )
    return path


def _earlier_names(folder: LineFolder) -> StationList | None:
    """The names that --stations gave before, so that a later call without it keeps them."""
    if not (named := folder.record.named_places):
        return None
    return StationList(list(named), *np.array([(each["latitude"], each["longitude"]) for each in named.values()]).T)


def _moves_geometry(line: Line, before: Line, contents: dict[str, bytes]) -> bool:
    """A geometry without positions starts where the tables start, and so at the first station if there is no other."""
    if not (line.geometry and before.geometry) or "geometry" in contents or "stations" not in contents:
        return False
    return abs(line.geometry.position_m[0] - before.geometry.position_m[0]) > MOVED_M


def _notes(project: Project, selected: SelectedRuns, result: LearningResult, places: StationList | None) -> list[str]:
    notes = [f"Your earlier table is now {path}." for path in result.backups]
    if result.sampled:
        notes.append(f"A random sample of the {counted(selected.total, 'run')} was enough to learn from.")
    if places and "stations" in result.kept:
        notes.append("--stations was not used, since the table of stations is kept. Delete it to learn it again.")
    if selected.unnamed and result.learned.tables and len({*project.line_paths, result.name}) > 1:
        notes.append(
            f"The project has more than one line, so the logs that name none ({counted(selected.unnamed, 'run')}) "
            f"are on no line. {NAME_THE_LINES}"
        )
    return notes
