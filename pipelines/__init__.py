"""Everything that touches files, DuckDB, Prefect or the terminal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .readers.journeys import read_journey
    from .readers.lines import read_line
    from .readers.trains import read_train

__all__ = ["read_journey", "read_line", "read_train"]
_HOMES = {"read_journey": ".readers.journeys", "read_line": ".readers.lines", "read_train": ".readers.trains"}


def __getattr__(name: str) -> Any:
    """Import the readers on first use: every command passes through this package, and most need none."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
