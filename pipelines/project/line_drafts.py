"""Changes to several files of `lines/` that take effect together, even if the command that makes them is killed.

Each new file or folder is first written as a hidden draft beside its place, while a marker says that the drafts are
not complete. Deleting the marker commits them. Whoever next looks at the lines puts committed drafts in place.
"""

import hashlib
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ...models.errors import DrawbarError

LEARNED_FILE = "learned.toml"
_MARKER = ".learning"
_DRAFTS = ".*.new"


def checksum(content: bytes) -> str:
    """Of a learned table, to show an edit. It is the same with either line ending, which version control may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.new")


def _target(draft: Path) -> Path:
    return draft.with_name(draft.name[1:].removesuffix(".new"))


def write_together(lines: Path, folders: Mapping[Path, Mapping[str, bytes]]) -> None:
    """`folders` has the new content of files by name, with `LEARNED_FILE` among them. An empty one is deleted."""
    try:
        lines.mkdir(exist_ok=True)
        finish_drafts(lines)
        (lines / _MARKER).touch()
        for old in list(lines.rglob(_DRAFTS)):
            shutil.rmtree(old) if old.is_dir() else old.unlink()
        for folder, files in folders.items():
            if is_new := not folder.exists():
                _draft(folder).mkdir()
            for name, content in files.items():
                draft = _draft(folder) / name if is_new else _draft(folder / name)
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        (lines / _MARKER).unlink()
    except OSError as error:
        raise _unwritable(error, lines) from None
    finish_drafts(lines)


def finish_drafts(lines: Path) -> None:
    """Put the committed drafts in place. Several processes may do so at once."""
    # Drafts that were there before the marker was found to be absent are committed ones.
    found = list(lines.rglob(_DRAFTS))
    folders = [draft for draft in found if draft.is_dir()]
    records = [draft for draft in found if _target(draft).name == LEARNED_FILE]
    drafts = [each for record in records for each in record.parent.glob(_DRAFTS) if each != record and each.is_file()]
    if not (folders or records) or (lines / _MARKER).exists():
        return
    try:
        for draft in (*folders, *drafts, *records):
            with suppress(FileNotFoundError):
                if draft.is_file() and not draft.stat().st_size:
                    _target(draft).unlink(missing_ok=True)
                    draft.unlink()
                else:
                    draft.replace(_target(draft))
    except OSError as error:
        raise _unwritable(error, lines) from None


def _unwritable(error: OSError, lines: Path) -> DrawbarError:
    return DrawbarError(
        f"{error.filename2 or error.filename or lines}: cannot be written ({error.strerror}). "
        "Close any program that has it open, and check its permissions."
    )
