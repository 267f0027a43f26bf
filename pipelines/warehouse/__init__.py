"""The DuckDB warehouse: built from the lake by the files in `sql/`, replaced atomically, and read without a lock."""

from .access import connect, outdated_savings
from .build import is_current, publish
from .database import check_format
from .prices import EnergyPrice, energy_price
from .querying import named_query

__all__ = [
    "EnergyPrice",
    "check_format",
    "connect",
    "energy_price",
    "is_current",
    "named_query",
    "outdated_savings",
    "publish",
]
