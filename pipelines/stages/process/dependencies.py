"""What results are computed from besides the logs, so that an edit recomputes just the runs that depend on it."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from ...digest import digest
from ...lake.index import among
from ...lake.store import Lake
from ...project.zone_rules import rules_digest
from ...readers.project import Project

# Raise this in a release whose readers or transforms give other results: every run is then recomputed from the lake.
PROCESSING_VERSION = "6"
EVERY_RUN = ("version", "settings")
ZONE = "zone/"
# A run that names no line depends on all of them, because a second line ends the default. The same
# applies to train types.
ANY = "*"


def _files_digest(path: Path) -> str:
    files = sorted([*path.iterdir(), *path.glob("[!.]*/*")]) if path.is_dir() else [path]
    seen = [file for file in files if file.is_file() and not file.name.startswith((".", "~$"))]
    return digest(
        [
            (
                file.relative_to(path).as_posix() if path.is_dir() else file.name,
                hashlib.sha256(file.read_bytes()).hexdigest(),
            )
            for file in seen
        ]
    )


def current_dependencies(project: Project) -> dict[str, str]:
    """A digest of each input of processing, by name."""
    settings = project.settings
    zones = {settings.timezone, *(source.timezone for source in settings.source if source.timezone)}
    current = {
        "version": PROCESSING_VERSION,
        **{f"{ZONE}{zone}": rules_digest([zone]) for zone in zones},
        "settings": digest([settings.timezone, settings.processing.model_dump(mode="json", exclude_defaults=True)]),
    }
    junctions = _files_digest(project.junctions_path) if project.junctions_path.is_file() else ""
    for kind, paths, more in (("line", project.line_paths, junctions), ("train_type", project.train_paths, "")):
        digests = {f"{kind}/{name}": _files_digest(path) + more for name, path in paths.items()}
        current |= digests | {f"{kind}{ANY}": digest(digests)}
    return current


def line_digest(dependencies: Mapping[str, str], path: str | None) -> str | None:
    """A path that is not just one entry of lines/ depends on all of them."""
    return dependencies.get(f"line/{path}") or dependencies.get(f"line{ANY}")


def dependencies_of(log: pl.DataFrame, lines: list[str], train_types: list[str], on_paths: pl.Series) -> pl.DataFrame:
    """For each partition of a log, the keys of `current_dependencies` that it depends on.

    `on_paths` has the partitions with a run over several lines.
    """
    log = log.with_columns(pl.lit(None, pl.String).alias(kind) for kind in {"line", "train_type"} - set(log.columns))
    named = log.select("line", "train_type", partition="timeline").filter(log["reason"].is_null())
    changes = named.filter(pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))).unique().cast(pl.String)
    changes = changes.with_columns(line=pl.when(~among("partition", on_paths)).then("line"))
    needs = [
        pl.when(among(kind, names)).then(f"{kind}/" + pl.col(kind)).otherwise(pl.lit(f"{kind}{ANY}")).alias(kind)
        for kind, names in (("line", lines), ("train_type", train_types))
    ]
    return (
        changes.select("partition", *needs)
        .unpivot(index="partition")
        .group_by("partition")
        .agg(needs=pl.col("value").unique().sort())
    )


def _changed(lake: Lake, current: dict[str, str]) -> list[str]:
    old = lake.manifest.basis
    return [key for key in old.keys() | current.keys() if old.get(key) != current.get(key)]


def changes_every_run(lake: Lake, current: dict[str, str]) -> bool:
    changed = _changed(lake, current)
    new_rules = any(key.startswith(ZONE) and key in lake.manifest.basis and key in current for key in changed)
    return new_rules or any(key in changed for key in EVERY_RUN)


def is_stale(lake: Lake, current: dict[str, str]) -> pl.Expr:
    """Which of the lake's partitions depend on something that has changed, or have lost their results."""
    if changes_every_run(lake, current):
        return pl.lit(True)
    changed = _changed(lake, current)
    stored = lake.stored_parts()
    lost = [name for name, batch in lake.manifest.batches.items() if not stored.issuperset(batch.parts.values())]
    stale = among("batch", lost)
    if changed:
        needs = pl.col("needs").list.eval(pl.element().is_in(changed)).list.any().fill_null(False)
        stale |= needs | pl.col("fault").is_not_null()
    return stale
