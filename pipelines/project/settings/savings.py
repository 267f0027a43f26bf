"""`[savings]`: how a saving is valued, and what the report shows."""

from pydantic import Field, NonNegativeFloat

from .strict import Strict

# A litre of diesel weighs 0.84 kg, 87% of it carbon, and each kg of carbon burns to 44/12 kg of CO₂.
DIESEL_CO2_KG_PER_LITRE = 2.68


class Savings(Strict):
    co2_kg_per_kwh: NonNegativeFloat | None = Field(
        default=None, description="Of the supply. Grids differ fifty-fold, so there is no default."
    )
    co2_kg_per_litre: NonNegativeFloat = Field(default=DIESEL_CO2_KG_PER_LITRE, description="Of the fuel.")
    drivers_in_report: bool = Field(
        default=False, description="Show drivers' names. They are personal data, and the report is often passed on."
    )
