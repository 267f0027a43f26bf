"""Results as tables, JSON and CSV. Text from users' files is never run as a formula or a terminal command."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..models.errors import DrawbarError
from .terminal import write_data

if TYPE_CHECKING:
    import polars as pl

# A spreadsheet runs a cell that starts like this as a formula; a leading apostrophe keeps it text.
FORMULA_START = r"^([=+\-@\t\r])"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FIGURE = re.compile(r"[-+−±]?[\d,.]+ ?%?|[-–]?")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, figures to the right. Nothing is cut or wrapped, and None is blank."""
    from rich.cells import cell_len

    body = [["" if cell is None else _CONTROL.sub(" ", str(cell)) for cell in row] for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    to_right = [all(_FIGURE.fullmatch(cell) for cell in column[1:]) for column in columns]
    for row in [header, ["-" * width for width in widths], *body]:
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = zip(row, padding, to_right, strict=True)
        print("  ".join(pad + cell if right else cell + pad for cell, pad, right in cells).rstrip())


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, date | time) else value


def print_json(value: Any) -> None:
    """Print strict JSON: times in ISO 8601, and null for a number that is not finite."""
    print(json.dumps(_plain(value), indent=2, ensure_ascii=False, default=str))


def write_csv(frame: "pl.DataFrame", path: Path | None = None, header: bool = True) -> None:
    """Write CSV to `path`, or to standard output, such that a spreadsheet runs no cell of it."""
    import polars as pl
    import polars.selectors as cs

    text = cs.string() | cs.categorical() | cs.enum()
    safe = frame.with_columns(text.cast(pl.String).str.replace(FORMULA_START, "'$1"))
    safe = safe.rename(lambda name: re.sub(FORMULA_START, r"'\1", name))
    if path is None:
        write_data(safe.write_csv(include_header=header))
        return
    try:
        with path.open("wb") as file:
            safe.write_csv(file, include_header=header)
    except OSError as error:
        raise DrawbarError(f"{path}: cannot be written ({error.strerror or error}). Name another file.") from None


def amount(value: float | None, unit: str = "") -> str:
    """A number for display: no decimals from 100 up, about three digits below that, and a dash for None."""
    if value is None:
        return "–"
    decimals = 0 if abs(value) >= 100 or isinstance(value, int) or not value else 1 if abs(value) >= 10 else 2
    return f"{value:,.{decimals}f} {unit}".rstrip()
