"""The manifest lists every part in use. The lake changes only by an atomic replacement of this file."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from .parts import sync_folder, write_durably

FORMAT = 3
MANIFEST = "manifest.json"
SPARE = "manifest.spare.json"


@dataclass(frozen=True)
class BatchParts:
    """The parts with the results of one batch of runs."""

    samples: int
    parts: dict[str, str]  # by table
    keys: dict[str, str] = field(default_factory=dict)  # what a later stage's part was computed from


@dataclass(frozen=True)
class Manifest:
    """A part's name is its path from the lake's root, so that a project can be moved."""

    format: int = FORMAT
    version: str = ""  # changes whenever the warehouse's tables would change
    next_file: int = 1
    revision: int = 0  # counts the commits that changed raw rows or their meaning
    pending: bool = False  # whether such a change still has to be processed
    compared: int = -1  # the revision up to which the table `overlaps` covers the files
    index: dict[str, str] = field(default_factory=dict)  # the part of each table in `index.py`
    mappings: dict[str, dict[str, Any]] = field(default_factory=dict)  # the `[[source]]` blocks in use, by key
    raw: dict[str, int] = field(default_factory=dict)  # rows in each raw part of logs
    meter_raw: dict[str, int] = field(default_factory=dict)  # the same for meter files
    meter_readings: dict[str, int] = field(default_factory=dict)  # rows in each part of amounts per interval
    basis: dict[str, str] = field(default_factory=dict)  # digests of the results' dependencies
    stages: dict[str, dict[str, str]] = field(default_factory=dict)  # digests of the inputs each last finished with
    batches: dict[str, BatchParts] = field(default_factory=dict)
    records: dict[str, str] = field(default_factory=dict)
    retired: dict[str, float] = field(default_factory=dict)  # when each part went out of use, in Unix time
    revised: list[float] = field(default_factory=list)  # when the latest revisions were committed, oldest first

    def parts(self) -> set[str]:
        computed = (name for batch in self.batches.values() for name in batch.parts.values())
        meters = (*self.meter_raw, *self.meter_readings)
        return {*self.index.values(), *self.raw, *meters, *self.records.values(), *computed}


def load_manifest(root: Path) -> Manifest:
    """The lake's manifest; an empty one where there is no lake yet."""
    path = root / MANIFEST
    advice = f"Copy {SPARE} over it, or restore the folder from a backup. Nothing was changed."
    if not path.exists():
        if any(root.glob("*/*.parquet")) and not path.exists():
            raise DrawbarError(f"{path} is missing, and the lake cannot be read without it. {advice}")
        return Manifest()
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] > FORMAT:
            raise DrawbarError(
                f"{root.parent} has format {fields['format']}, and this Drawbar reads up to format {FORMAT}. "
                "Install a newer Drawbar. Nothing was changed."
            )
        batches = {name: BatchParts(**batch) for name, batch in fields["batches"].items()}
        return Manifest(**fields | {"batches": batches})
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DrawbarError(f"{path} is damaged. {advice}") from None


def save_manifest(root: Path, manifest: Manifest) -> None:
    """Commit. The parts are flushed to the disk before the manifest that lists them."""
    for folder in {name.split("/")[0] for name in manifest.parts()}:
        if (root / folder).is_dir():
            sync_folder(root / folder)
    text = json.dumps(manifest, default=vars, sort_keys=True).encode()
    for name in (MANIFEST, SPARE):
        write_durably(root / name, lambda file: file.write(text))
        sync_folder(root)
