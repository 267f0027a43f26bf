"""What the studies share in showing their results."""

from pathlib import Path
from typing import Any

from ....models.driving.leg import Leg
from ....models.units import KM
from ...csv_output import write_csv

Record = dict[str, Any]


def heading(leg: Leg) -> str:
    return f"{leg.train.name}, {leg.describe(0)} to {leg.describe(leg.length_m)}, {leg.length_m / KM:,.3f} km"


def figure(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)


def amount_form(size: float) -> str:
    """The format that shows about five digits of figures of this size."""
    return ",.4f" if abs(size) < 10 else ",.2f" if abs(size) < 1000 else ",.0f"


def percent_over(value: float, base: float) -> float | None:
    """By how much a figure lies above a base, which regeneration may make negative."""
    return 100 * (value - base) / abs(base) if base else None


def write_records(records: list[Record], path: Path) -> None:
    """Write the records as CSV, without the lists in them."""
    import polars as pl

    flat = [
        {key: value for key, value in record.items() if key not in ("advice", "points", "warnings")}
        for record in records
    ]
    write_csv(pl.DataFrame(flat, infer_schema_length=None), path)
