"""`[processing]`: how log rows become runs."""

from typing import Literal

from .strict import Strict


class Processing(Strict):
    smoother: Literal["numba", "filterpy"] = "numba"
