"""Physics and optimization: no files, no database, SI units."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DrawbarError, InfeasibleError

if TYPE_CHECKING:
    from .driving.profile import Profile
    from .entry_points import optimize, simulate

__all__ = ["DrawbarError", "InfeasibleError", "Profile", "optimize", "simulate"]
_HOMES = {"Profile": ".driving.profile", "optimize": ".entry_points", "simulate": ".entry_points"}


def __getattr__(name: str) -> Any:
    """Import numba on first use: every command passes through this package, and most do not drive."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
