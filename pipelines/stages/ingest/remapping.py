"""Applying an edited mapping to rows that are already in the lake."""

import polars as pl

from ....models.errors import DrawbarError
from ...project.settings.source import Source
from ...readers.logs import normalize_rows


def fit_mapping(wanted: Source, old: Source, raw: pl.DataFrame, timezone: str) -> tuple[Source, str | None]:
    """The mapping for rows whose log is gone, and a note where it is not the one wanted.

    A column that was never read is left out. If the mapping cannot do without it, the old one stays.
    """
    sample = raw.head(1).with_columns(stem=pl.lit(""))

    def fits(source: Source) -> bool:
        try:
            normalize_rows(sample, source, timezone)
        except (DrawbarError, pl.exceptions.ColumnNotFoundError):
            return False
        return True

    if fits(wanted):
        return wanted, None
    old_headers = {header for headers in old.columns.values() for header in _listed(headers)}
    kept = {name: headers for name, headers in wanted.columns.items() if old_headers.issuperset(_listed(headers))}
    lacking = [name for name in wanted.columns if name not in kept]
    reduced = wanted.model_copy(update={"columns": kept})
    only_added = old_headers == {header for headers in kept.values() for header in _listed(headers)}
    if kept and only_added and fits(reduced):
        return (
            reduced,
            f"the log is gone and was read without {', '.join(lacking)}. Put the file back to read that too.",
        )
    return old, "the log is gone and the edited mapping needs columns that were not read, so it keeps the old one."


def _listed(headers: str | list[str]) -> list[str]:
    return [headers] if isinstance(headers, str) else list(headers)
