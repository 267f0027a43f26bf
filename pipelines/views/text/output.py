"""Results as tables and JSON. Text from users' files is never run as a terminal command."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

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


def amount(value: float | None, unit: str = "") -> str:
    """A number for display: no decimals from 100 up, about three digits below that, and a dash for None."""
    if value is None:
        return "–"
    decimals = 0 if abs(value) >= 100 or isinstance(value, int) or not value else 1 if abs(value) >= 10 else 2
    return f"{value:,.{decimals}f} {unit}".rstrip()
