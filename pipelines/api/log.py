"""One log file as a frame, without a project."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from ...models.errors import DrawbarError
from ...models.plurals import counted
from ...models.units import KMH, TONNE
from ..project.settings.source import Source
from ..readers.documents import validate
from ..readers.logs import read_log_rows

# The stored columns that users know in another unit: the name in that unit, and the unit's size.
_IN_USUAL_UNITS = {
    "speed_ms": ("speed_kmh", KMH),
    "mass_kg": ("mass_t", TONNE),
    "trailing_mass_kg": ("trailing_mass_t", TONNE),
}

log = logging.getLogger(__name__)


def read_log(path: str | Path, columns: Mapping[str, str | list[str]] | None = None, **source: Any) -> pl.DataFrame:
    """Read a recorder log in any format that `drawbar run` reads.

    Args:
        path: The file.
        columns: The file's header for each canonical column, as under `[source.columns]`: `{"speed_mph": "Vel"}`.
            Headers that are canonical already need no entry.
        **source: Any other key of a `[[source]]` block, such as `timezone`, `date_order`, `sheet` or `preset`.
            Times without an offset are in UTC unless `timezone` is given.

    Returns:
        A polars frame with one row per usable row of the file. It has `row` (the row in the file), `run_id`, `time`
        (UTC), and each canonical column that the log has, with the unit in its name: `position_m`, `speed_kmh`,
        `mass_t` and so on. Rows that cannot be read are left out, and counted in a warning.

    Raises:
        DrawbarError: The file cannot be read, or a unit or a date order is not clear.

    Example:
        >>> rows = read_log("railway/logs/R0001.csv")
        >>> rows.select("run_id", "time", "position_m", "speed_kmh").height > 100
        True
    """
    path = Path(path)
    if not path.is_file():
        raise DrawbarError(f"{path}: no such file. Check the path.")
    rows = read_log_rows(path, validate(path, source | ({"columns": dict(columns)} if columns else {}), Source))
    for (reason,), rejected in rows.drop_nulls("reason").group_by("reason", maintain_order=True):
        log.warning(
            "%s: left out %s, from row %d: %s.", path, counted(len(rejected), "row"), rejected["row"][0], reason
        )
    usable = rows.filter(pl.col("reason").is_null()).drop("file", "reason")
    logged = [column.name for column in usable if column.count() or column.name in ("row", "run_id", "time")]
    return usable.select(_in_usual_unit(name) for name in logged)


def _in_usual_unit(name: str) -> pl.Expr:
    if name not in _IN_USUAL_UNITS:
        return pl.col(name)
    usual, size = _IN_USUAL_UNITS[name]
    return (pl.col(name) / size).alias(usual)
