"""`[savings]`: how a saving is valued, and what the report shows."""

from pydantic import NonNegativeFloat

from .strict import Strict

# A litre of diesel weighs 0.84 kg, 87% of it carbon, and each kg of carbon burns to 44/12 kg of CO₂.
DIESEL_CO2_KG_PER_LITRE = 2.68


class Savings(Strict):
    co2_kg_per_kwh: NonNegativeFloat | None = None  # grids differ fifty-fold, so there is no default
    co2_kg_per_litre: NonNegativeFloat = DIESEL_CO2_KG_PER_LITRE
    drivers_in_report: bool = False  # the report is often passed on, and names are personal data
