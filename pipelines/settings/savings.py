"""`[savings]`: how a possible saving is valued."""

from pydantic import NonNegativeFloat

from .strict import Strict


class Savings(Strict):
    co2_kg_per_kwh: NonNegativeFloat | None = None
