"""`[prices]`: what energy costs."""

from pydantic import NonNegativeFloat

from .strict import Strict


class Prices(Strict):
    currency: str = ""
    per_kwh: NonNegativeFloat | None = None
    per_litre: NonNegativeFloat | None = None
