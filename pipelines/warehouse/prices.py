"""The cost parameters of a train type, for the optimizer and the planner."""

from dataclasses import dataclass

from ..readers.project import Project
from .access import connect
from .database import database_path


@dataclass(frozen=True)
class EnergyPrice:
    """None is a price that is not known. The measured costs are of energy alone."""

    currency: str
    per_kwh: float | None
    per_litre: float | None
    source: str
    per_train_km: float | None = None
    per_gross_tonne_km: float | None = None

    def cost(self, energy_kwh: float, fuel_l: float | None = None) -> float | None:
        """The cost of the fuel where there is any, or else of the energy."""
        amount, price = (energy_kwh, self.per_kwh) if fuel_l is None else (fuel_l, self.per_litre)
        return None if price is None else amount * price


def energy_price(project: Project, train_type: str | None) -> EnergyPrice:
    """The warehouse's cost parameters, or the settings' prices where it has none that are current."""
    prices = project.settings.prices
    newest = prices.newest
    per_kwh = newest.mean_per_kwh()
    rows = []
    if database_path(project).exists():
        with connect(project) as db:
            rows = db.sql(
                "SELECT cost.per_kwh, cost_per_train_km, cost_per_gross_tonne_km "
                "FROM cost_parameters AS cost, warehouse_info "
                "WHERE train_type = $train_type AND prices = $prices AND n > 0",
                params={"train_type": train_type, "prices": prices.model_dump_json(by_alias=True)},
            ).fetchall()
    if not rows:
        source = "the settings' tariffs, as a mean over the week" if newest.tariff else "the settings' prices"
        return EnergyPrice(prices.currency, per_kwh, newest.per_litre, source)
    [(paid, per_train_km, per_gross_tonne_km)] = rows
    hours = "the week" if prices.change else "the hours that it ran"
    source = "the warehouse's cost parameters" + (f", as a mean over {hours}" if newest.tariff else "")
    per_kwh = per_kwh if paid is None else paid
    return EnergyPrice(prices.currency, per_kwh, newest.per_litre, source, per_train_km, per_gross_tonne_km)
