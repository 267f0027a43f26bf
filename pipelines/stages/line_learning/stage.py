"""Learning the lines of a project from the runs in its lake, and writing their tables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.plurals import counted
from ....models.track.line import Line
from ....models.track.network import Network
from ....models.track.polyline import Polyline
from ....transforms.line_learning.learn import KnownLine, LearningJob
from ....transforms.line_learning.learned_line import KINDS, LearnedLine
from ....transforms.line_learning.located_runs import has_chainage
from ....transforms.line_learning.network import NetworkJob, learn_network
from ....transforms.line_learning.station_names import StationList
from ...lake import Lake
from ...progress import progress
from ...project.line_drafts import write_together
from ...readers.project import Project
from .line_folder import LineFolder, as_csv
from .run_selection import SelectedRuns, checked, folded, select_runs

DEFAULT_NAME = "main"
MOVED_M = 1.0
NAME_THE_LINES = 'Name the line of each such log in drawbar.toml, with `line = "NAME"` in its [[source]].'


@dataclass
class LineResult:
    name: str
    folder: Path
    learned: LearnedLine
    line: Line | None  # as it is now, with the user's tables; None if it has no tables
    kept: dict[str, str]  # by kind: why the table was left as it was


@dataclass
class LearningResult:
    lines: list[LineResult]
    other_routes: list[str]  # the runs that leave all lines
    notes: list[str]
    sampled: bool  # not all runs were used
    network: Network = field(default_factory=lambda: Network({}))  # all of the project's lines, as they are now

    def add_project(self, project: Project, lake: Lake) -> None:
        """The runs that were not in the sample show by their flags whether they leave the lines."""
        self.network = project.lines()
        names = [each.name for each in self.lines if each.line and each.line.geometry]
        if names and self.sampled:
            leaves = pl.col("flags").str.contains_any(["not_located", "off_profile", "no_line"])
            runs = lake.scan("runs").filter(leaves, pl.col("line").is_in(names).fill_null(True))
            self.other_routes = sorted({*self.other_routes, *lake.collect(runs)["run_id"]})


@dataclass(frozen=True)
class _OpenLine:
    folder: LineFolder
    known: KnownLine
    users: frozenset[str]  # the kinds of the user's tables
    kept: dict[str, str]

    @classmethod
    def of(cls, folder: LineFolder, force: bool) -> "_OpenLine":
        known, users = folder.known()
        kept = {
            kind: "it has been edited" if kind in folder.record.tables and folder.has_file(kind) else "it is your table"
            for kind in KINDS
            if kind in users and not (force and folder.has_file(kind) and kind not in folder.unedited)
        }
        return cls(folder, known, users, kept)


def learn_project_lines(
    project: Project, lake: Lake, name: str | None, places: StationList | None, force: bool
) -> LearningResult:
    """The line of this name, or else every line that the fleet runs on."""
    folders = _folders(project)
    spelling = {folded(each): each for each in (*project.line_paths, *folders)}
    only = name if name is None or name in spelling.values() else spelling.get(folded(name)) or checked(name)
    with progress("Reading the stored runs") as advance:
        selected = select_runs(project, lake, spelling | ({folded(only): only} if only else {}), only)

        def open_line(each: str) -> _OpenLine:
            return _OpenLine.of(folders.get(each) or LineFolder.open(project.root / "lines" / checked(each)), force)

        opened = {each: open_line(each) for each in _names(project, list(spelling.values()), selected, only)}
        opened = dict(sorted(opened.items(), key=lambda item: item[1].folder.record.order))
        listed = places or _earlier_names([each.folder for each in opened.values()])

        def job_of(each: str) -> LearningJob:
            line = opened[each] = opened.get(each) or open_line(each)
            wanted, options = [kind for kind in KINDS if kind not in line.kept], project.settings.processing.options
            return LearningJob(line.known, wanted, project.trains(), options, listed, lambda step: advance(0, step))

        job, notes = _network_job(project, selected, list(opened), only, job_of)
        learned = learn_network(selected.log, job)
    sampled = selected.total > selected.log["run_id"].n_unique()
    result, files = LearningResult([], sorted(set(learned.other_routes)), learned.notes + notes, sampled), {}
    for order, (each, line) in enumerate(learned.lines.items()):
        own, contents = _line_result(each, opened[each], line)
        result.lines.append(own)
        if contents or (own.line and opened[each].folder.unedited):
            files[own.folder], backups = opened[each].folder.new_files(line, contents, None if only else order)
            line.notes += [f"Your earlier table is now {path}." for path in backups]
        if places and "stations" in own.kept:
            line.notes.append(
                "--stations was not used, since the table of stations is kept. Delete it to learn it again."
            )
    if files:
        write_together(project.root / "lines", files)
    if sampled:
        result.notes.append("A random sample of the runs was enough to learn from.")
    return result


def _folders(project: Project) -> dict[str, LineFolder]:
    """The lines that have a folder. The branches of a feed have theirs inside the feed's."""
    folders = {}
    for name, path in project.line_paths.items():
        if path.is_dir():
            folders[name] = folder = LineFolder.open(path)
            folders |= {f"{name}/{each.name}": LineFolder.open(path / each.name, each) for each in folder.branches()}
    return folders


def _names(project: Project, existing: list[str], selected: SelectedRuns, only: str | None) -> list[str]:
    """The lines to learn, before any branch is found."""
    if not (selected.named or selected.unnamed):
        raise DrawbarError("There are no runs to learn from. Put the recorders' files in logs/.")
    if not selected.total:
        shown = ", ".join(sorted(selected.named.values())[:20])
        raise DrawbarError(f'No run is on the line "{only}". The logs name: {shown}. Give one as NAME.')
    names = [only] if only else list(dict.fromkeys([*existing, *selected.named.values()])) or [DEFAULT_NAME]
    paths = {name: project.line_paths.get(name) for name in names}
    if not (in_folders := [name for name, path in paths.items() if not (path and path.is_file())]):
        path = project.line_paths[names[0]]
        raise DrawbarError(
            f"{path}: learned tables cannot be added to a single file. Put it, or its tables as CSV, "
            f"into a folder {path.with_name(names[0])}."
        )
    return in_folders


def _network_job(
    project: Project, selected: SelectedRuns, names: list[str], only: str | None, job_of: Callable[[str], LearningJob]
) -> tuple[NetworkJob, list[str]]:
    """The job, and a note if runs that name no line cannot be placed."""
    jobs, notes, log = {name: job_of(name) for name in names}, [], selected.log
    others = _other_lines(project, names)
    fixed = {name: Polyline.of(line.geometry) if line.geometry else None for name, line in others.items()}
    home = names[0] if len(names) + len(fixed) == 1 else None
    by_posts = log.filter(pl.col("line").is_null() & has_chainage(log))["run_id"].n_unique()
    unmapped = [name for name, each in jobs.items() if not each.known.earlier_geometry and name != home]
    unmapped = [name for name in (*unmapped, *(k for k in fixed if not fixed[k])) if folded(name) not in selected.named]
    if by_posts and not home:
        notes.append(
            f"The project has more than one line, so logs with chainage that name none ({counted(by_posts, 'run')}) "
            f"are not used. {NAME_THE_LINES}"
        )
    elif unmapped and selected.unnamed and not only:
        notes.append(
            f"No further line is learned, since it could be {', '.join(unmapped)}, which has no geometry. "
            f"Give it one, or name the line of the logs that run on it, with `line` in their [[source]]."
        )
    # A second line would end the default line of logs with chainage.
    further = None if only or unmapped or (by_posts and home) else job_of
    return NetworkJob(jobs, home, fixed, further, selected.from_depot, selected.to_depot), notes


def _other_lines(project: Project, names: list[str]) -> dict[str, Line]:
    """The lines to learn are not read as they are, since they may still lack a table that a line needs."""
    entries = [each for each in project.line_paths if each not in names]
    return {name: line for each in entries for name, line in project.lines_in(each).items() if name not in names}


def _line_result(name: str, opened: _OpenLine, learned: LearnedLine) -> tuple[LineResult, dict[str, bytes]]:
    """Also returns the content of each table's file, by kind."""
    folder, known = opened.folder, opened.known.line
    contents = {kind: as_csv(table.rows, known.breaks) for kind, table in learned.tables.items()}
    line = folder.as_it_would_be(contents) if contents or known.geometry or known.gradients else None
    if line and _moves_geometry(line, known, contents):
        learned.missing["stations"] = "They would move the geometry, which has no positions. Add position_m to it."
        del learned.tables["stations"], contents["stations"]
        line = folder.as_it_would_be(contents)
    kept = opened.kept | dict.fromkeys(opened.users & learned.missing.keys(), "the logs cannot replace it")
    return LineResult(name, folder.path, learned, line, kept), contents


def _earlier_names(folders: list[LineFolder]) -> StationList | None:
    """The names that --stations gave before, so that a later call without it keeps them."""
    if not (named := [each for folder in folders for each in folder.record.named_places.items()]):
        return None
    degrees = np.array([(place["latitude"], place["longitude"]) for _, place in named])
    return StationList([name for name, _ in named], *degrees.T)


def _moves_geometry(line: Line, before: Line, contents: dict[str, bytes]) -> bool:
    """A geometry without positions starts where the tables start, and so at the first station if there is no other."""
    if not (line.geometry and before.geometry) or "geometry" in contents or "stations" not in contents:
        return False
    return abs(line.geometry.position_m[0] - before.geometry.position_m[0]) > MOVED_M
