"""Physics and optimization: no files, no database, SI units."""

from typing import TYPE_CHECKING

from .errors import DrawbarError, InfeasibleError
from .lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .calibration.api import calibrate
    from .driving.profile import Profile
    from .entry_points import optimize, simulate

__all__ = ["DrawbarError", "InfeasibleError", "Profile", "calibrate", "optimize", "simulate"]
__getattr__ = lazy_exports(
    __name__,
    {
        "calibrate": ".calibration.api",
        "Profile": ".driving.profile",
        "optimize": ".entry_points",
        "simulate": ".entry_points",
    },
)
