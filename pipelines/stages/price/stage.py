"""Prices stretches with the trains in use and the weather. Nothing is stored: each reader prices what it reads."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from ....models.vehicle.powertrain import Powertrain
from ....models.vehicle.train import Train
from ....transforms.energy.pricing import price_parked, price_phases
from ...digest import digest
from ...lake import Batch, Lake
from ...readers.project import Project
from ..calibration import active_trains
from ..weather import stored_weather, with_weather

# Raise this in a release whose pricing gives other results: the database and the savings are then computed again.
METHOD_VERSION = "1"


@dataclass(frozen=True)
class Pricing:
    """All that the energy of a stretch depends on, besides the stretch."""

    trains: dict[str, tuple[Train, int | None]]  # as calibrated, with the calibration's id
    weather: pl.DataFrame

    @classmethod
    def of(cls, project: Project, lake: Lake) -> "Pricing":
        return cls(active_trains(project, lake), stored_weather(lake))

    @property
    def key(self) -> str:
        """The same wherever the figures would be."""
        trains = {
            name: repr((Powertrain.of(train), train.mass_kg, train.resistance, train.resistance_growth))
            for name, (train, _) in self.trains.items()
        }
        return digest([METHOD_VERSION, trains, self.weather.write_json()])

    def stretches(self, batch: Batch, run_ids: pl.Series | None = None) -> pl.DataFrame:
        """A batch's checked `phases`, of all its runs or of some, with `train_type` and the priced columns."""
        types = batch.read("runs").select("run_id", "train_type")
        phases = batch.checked("phases", run_ids).join(types, on="run_id", how="left", maintain_order="left")
        return self._by_type(price_phases, phases)

    def parked(self, periods: pl.DataFrame) -> pl.DataFrame:
        """Parked periods, which have a `train_type`, with `energy_kwh` and `fuel_l`."""
        return self._by_type(price_parked, periods)

    def _by_type(self, price: Callable[[pl.DataFrame, Train | None], pl.DataFrame], rows: pl.DataFrame) -> pl.DataFrame:
        rows = with_weather(rows.lazy(), self.weather).collect()
        trains = {name: train for name, (train, _) in self.trains.items()}
        groups = rows.partition_by("train_type", as_dict=True).items()
        return pl.concat([price(own, trains.get(name)) for (name,), own in groups] or [price(rows, None)])
