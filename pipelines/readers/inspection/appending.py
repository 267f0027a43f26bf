"""`inspect --write`: adds a proposed block to drawbar.toml."""

import shutil
import tempfile
from pathlib import Path

from ....models.errors import DrawbarError
from ...project.settings import Settings
from ..documents import read_toml
from ..encoding import read_text


def append_block(settings_file: Path, block: str) -> None:
    """The file becomes UTF-8 and keeps its line ends. It is replaced in one step, and only by valid settings."""
    settings_file = settings_file.resolve()
    before = read_text(settings_file) if settings_file.exists() else ""
    line_end = "\r\n" if "\r\n" in before else "\n"
    text = (before.rstrip("\r\n") + 2 * line_end).lstrip("\r\n") + f"{block}\n".replace("\n", line_end)
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=settings_file.parent) as folder:
            draft = Path(folder) / settings_file.name
            draft.write_bytes(text.encode())
            _check(draft, settings_file)
            if settings_file.exists():
                shutil.copymode(settings_file, draft)
            draft.replace(settings_file)
    except OSError as error:
        raise DrawbarError(f"{settings_file}: cannot be written ({error.strerror}). Check its permissions.") from None


def _check(draft: Path, settings_file: Path) -> None:
    try:
        read_toml(draft, Settings)
    except DrawbarError as error:
        fault = str(error).removeprefix(f"{draft}: ")
        raise DrawbarError(
            f"{settings_file}: is unchanged, because it would not be valid with the block: {fault}"
        ) from None
