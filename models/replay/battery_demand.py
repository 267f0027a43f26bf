"""What the logged motion asks of a battery, in another train or with more mass."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ..calibration.observations import integrals_at_mass
from ..errors import DrawbarError
from ..units import TONNE, Floats
from ..vehicle.battery import on_battery
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Train

_LEAST_DURATION_S = 1e-9


@dataclass(frozen=True)
class BatteryDemand:
    """Steps of one train type. The work at the wheel is linear in the battery's mass."""

    train: Train
    wheel_j: Floats
    wheel_j_per_kg: Floats
    auxiliary_j: Floats
    motion: tuple[Floats, Floats, Floats, Floats]  # distance, duration, and the speeds at the start and the end

    @classmethod
    def of(cls, rows: pl.DataFrame, logged: Train, new: Train) -> Self:
        """`new` keeps the logged speeds and carries the logged load.

        `rows` are as in `sql/reads/battery_stretches.sql`. For `powered_s` of each, the auxiliaries were on.
        """

        def column(name: str) -> Floats:
            return rows[name].to_numpy()

        logged_kg, temperature_c = column("mass_kg"), column("temperature_c")
        integrals = rows.select("distance_m", "speed_integral", "speed_squared_integral").to_numpy()

        def needed_j(train: Train, mass_kg: Floats) -> Floats:
            kinetic_j = column("kinetic_j") * train.rotating_mass_factor / logged.rotating_mass_factor
            resisted_j = integrals_at_mass(train, integrals, mass_kg, temperature_c) @ np.array(train.resistance.terms)
            return (kinetic_j + column("track_j")) * mass_kg / logged_kg + resisted_j

        mass_kg = logged_kg + (new.mass_kg - logged.mass_kg)
        if mass_kg.min() <= new.fixed_mass_kg:
            raise DrawbarError(
                f"With the lightest logged load of {logged.name}, the new train would weigh "
                f"{mass_kg.min() / TONNE:,.0f} t. Give the two train files the same load."
            )
        new_j = needed_j(new, mass_kg)
        loads_w = [Powertrain.of(each).auxiliary_at_w(temperature_c) for each in (logged, new)]
        duration_s = np.maximum(column("duration_s"), _LEAST_DURATION_S)
        return cls(
            on_battery(new),
            column("wheel_j") + (new_j - needed_j(logged, logged_kg)),
            (needed_j(new, mass_kg + TONNE) - new_j) / TONNE,
            np.maximum(column("auxiliary_j") + (loads_w[1] - loads_w[0]) * column("powered_s"), 0.0),
            (column("distance_m"), duration_s, column("start_ms"), column("end_ms")),
        )

    def terminal_j(self, battery_kg: float) -> Floats:
        """The energy of each step at the battery's terminals; negative where braking returns more than is used."""
        powertrain, wheel_j = Powertrain.of(self.train), self.wheel_j + battery_kg * self.wheel_j_per_kg
        electric_j = powertrain.electric_braking_j(np.maximum(-wheel_j, 0.0), *self.motion)
        return powertrain.supply_j(np.maximum(wheel_j, 0.0), electric_j, 0 * wheel_j) + self.auxiliary_j

    def beyond_power_j(self, battery_kg: float, battery_w: float) -> tuple[float, float]:
        """The traction work that the power of the train or of the battery cannot give, and all of it."""
        traction_j = np.maximum(self.wheel_j + battery_kg * self.wheel_j_per_kg, 0.0)
        most_w = min(self.train.traction.max_power_w, battery_w * self.train.traction.efficiency)
        return float(np.maximum(traction_j - most_w * self.motion[1], 0.0).sum()), float(traction_j.sum())
