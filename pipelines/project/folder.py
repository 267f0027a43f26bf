"""Where a project keeps its files."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...models.errors import DrawbarError
from .line_drafts import finish_drafts
from .settings import Settings

SETTINGS_FILE = "drawbar.toml"
LOGS = "logs"
_PEER_SUFFIXES = (".json", ".yaml", ".yml")


@dataclass(frozen=True)
class ProjectFolder:
    """The folder with its settings. `readers.project.Project` adds the lines and trains."""

    root: Path
    settings: Settings

    @property
    def warehouse_dir(self) -> Path:
        return self.root / "warehouse"

    @property
    def junctions_path(self) -> Path:
        return self.root / "lines" / "junctions.csv"

    @cached_property
    def line_paths(self) -> dict[str, Path]:
        finish_drafts(self.root / "lines")
        return line_files(self.root / "lines")

    @cached_property
    def train_paths(self) -> dict[str, Path]:
        return _by_name(self.root / "trains", (".toml", *_PEER_SUFFIXES), folders=False)


def line_files(folder: Path) -> dict[str, Path]:
    """The lines in a folder, by name."""
    suffixes = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".geojson", *_PEER_SUFFIXES)
    return _by_name(folder, suffixes, folders=True)


def _by_name(folder: Path, suffixes: tuple[str, ...], folders: bool) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.name.startswith((".", "~$", "__")) or not (
            folders if path.is_dir() else path.suffix.lower() in suffixes
        ):
            continue
        name = unicodedata.normalize("NFC", path.name if path.is_dir() else path.stem)  # as the readers give names
        if name in found:
            raise DrawbarError(f'{found[name]} and {path} are both named "{name}". Keep one, or rename one.')
        found[name] = path
    return found
