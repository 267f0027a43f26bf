"""Reads a project folder: its settings, and its lines and trains by name."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...models.errors import DrawbarError
from ..project.folder import LOGS, SETTINGS_FILE, ProjectFolder
from ..project.settings import Settings
from .documents import read_toml

if TYPE_CHECKING:
    from ...models.track.line import Line
    from ...models.track.network import Network
    from ...models.vehicle.train import Train

_PARTS = (SETTINGS_FILE, LOGS, "lines", "trains", "warehouse")


@dataclass(frozen=True)
class Project(ProjectFolder):
    """Each line and train is read when first asked for, and once."""

    _lines: dict[str, dict[str, "Line"]] = field(default_factory=dict, repr=False, compare=False)
    _trains: dict[str, "Train"] = field(default_factory=dict, repr=False, compare=False)

    def line(self, name: str) -> "Line":
        """A line by its name, or a path by its key, as the column `path` of a run has it."""
        if name in self.line_paths:
            return self.lines_in(name)[name]
        return self.lines()[name if name in self.lines() else self._find("line", name, self.lines())]

    def lines_in(self, name: str) -> dict[str, "Line"]:
        """The lines in one entry of lines/: several if it is a feed with branches."""
        from .lines import read_lines

        if name not in self._lines:
            self._lines[name] = read_lines(self.line_paths[name], name)
        return self._lines[name]

    def train(self, name: str) -> "Train":
        """The train as its file gives it: the catalogue's values, not the calibrated ones."""
        from .trains import read_train

        if name not in self._trains:
            self._trains[name] = read_train(self.train_paths[self._find("train", name, self.train_paths)])
        return self._trains[name]

    def lines(self) -> "Network":
        return self._network

    @cached_property
    def _network(self) -> "Network":
        from ...models.track.network import Network
        from .lines.junctions import read_junctions

        lines = {name: line for entry in self.line_paths for name, line in self.lines_in(entry).items()}
        return Network(lines, read_junctions(self.junctions_path, lines) if self.junctions_path.is_file() else ())

    def trains(self) -> dict[str, "Train"]:
        return {name: self.train(name) for name in self.train_paths}

    def _find(self, kind: str, name: str, paths: Collection[str]) -> str:
        if name in paths:
            return name
        nearest = difflib.get_close_matches(name, list(paths), n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"It has: {', '.join(paths) or 'none'}."
        raise DrawbarError(f'{self.root / f"{kind}s"} has no {kind} named "{name}". {hint}')


def open_project(folder: str | Path) -> Project:
    """Open a project. `drawbar.toml` is optional, but a folder with nothing of a project in it is refused."""
    root = Path(folder)
    if not root.is_dir():
        raise DrawbarError(f"{root}: no such folder. Name the project with -p DIR, or start one with `drawbar init`.")
    if not any((root / part).exists() for part in _PARTS):
        raise DrawbarError(
            f"{root.resolve()} is not a project: it has no {SETTINGS_FILE}, logs, lines or trains. "
            "Name the project with -p DIR, or start one with `drawbar init`."
        )
    path = root / SETTINGS_FILE
    return Project(root, read_toml(path, Settings) if path.exists() else Settings())
