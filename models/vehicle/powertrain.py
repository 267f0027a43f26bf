"""From work at the wheel to energy from the supply and to fuel.

The warehouse, calibration, savings and the optimizer all use this model. For a diesel, the supply is the engine's
output. Its notch table gives the whole engine's fuel flow against the power for traction, so the auxiliary load adds
no fuel.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf
from typing import Any, Self, TypeVar

import numpy as np

from ..units import Floats
from .train import Diesel, Train

Amount = TypeVar("Amount", float, Floats)

_TINY = 1e-9  # keeps a divisor above zero

# Between these outside temperatures a train needs neither heating nor cooling, as in the usual degree-day methods.
HEATING_BELOW_C = 16.0
COOLING_ABOVE_C = 22.0
REFERENCE_AIR_C = 15.0  # of the standard atmosphere: the temperature at which a train file's air drag holds
_ZERO_CELSIUS_K = 273.15


def heating_degrees(temperature_c: Any) -> Any:
    """The degrees by which the air is too cold for a train to do without heating. NaN stays NaN."""
    return np.maximum(HEATING_BELOW_C - temperature_c, 0.0)


def cooling_degrees(temperature_c: Any) -> Any:
    """The degrees by which the air is too warm for a train to do without cooling. NaN stays NaN."""
    return np.maximum(temperature_c - COOLING_ABOVE_C, 0.0)


def _known_or(values: Any, default: float) -> Any:
    return np.where(np.isnan(values), default, values)[()]


def _climate_w(temperature_c: Any, heating_w_per_k: float, cooling_w_per_k: float) -> Any:
    return heating_w_per_k * heating_degrees(temperature_c) + cooling_w_per_k * cooling_degrees(temperature_c)


def air_density_ratio(temperature_c: Any) -> Any:
    """The density of air over that at 15 °C, by the ideal gas law at constant pressure; 1 for NaN."""
    return _known_or((_ZERO_CELSIUS_K + REFERENCE_AIR_C) / (_ZERO_CELSIUS_K + temperature_c), 1.0)


def net_energy_j(
    traction_j: Any, electric_braking_j: Any, auxiliary_j: Any, efficiency: float, regen_efficiency: float
) -> Any:
    """Energy from the supply, less what braking returns. It takes numbers or arrays, and numba can compile it."""
    return traction_j / efficiency - electric_braking_j * regen_efficiency + auxiliary_j


@dataclass(frozen=True)
class Powertrain:
    """Everything that determines the energy or fuel that a train uses for a given work. Work is at the wheel, in J."""

    efficiency: float = 1.0
    auxiliary_w: float = 0.0  # at an unknown temperature, so it includes `mean_climate_w`
    regen_efficiency: float = 0.0
    regen_max_force_n: float = inf
    regen_max_power_w: float = inf
    diesel: Diesel | None = None
    regen_fade_ms: float = 0.0
    heating_w_per_k: float = 0.0
    cooling_w_per_k: float = 0.0
    mean_climate_w: float = 0.0
    unlogged_auxiliary_w: float | None = None
    unlogged_heating_w_per_k: float = 0.0
    unlogged_cooling_w_per_k: float = 0.0

    @classmethod
    def of(cls, train: Train, regen: bool = True) -> Self:
        """Without `regen` the electric brake still brakes, but returns nothing. A diesel's never returns any."""
        traction, braking = train.traction, train.braking
        return cls(
            traction.efficiency,
            traction.auxiliary_w + traction.mean_climate_w,
            braking.regen_efficiency if regen and not train.diesel else 0.0,
            braking.regen_max_force_n,
            braking.regen_max_power_w,
            train.diesel,
            braking.regen_fade_ms,
            traction.heating_w_per_k,
            traction.cooling_w_per_k,
            traction.mean_climate_w,
            traction.unlogged_auxiliary_w,
            traction.unlogged_heating_w_per_k,
            traction.unlogged_cooling_w_per_k,
        )

    def traction_input_j(self, traction_j: Amount) -> Amount:
        """The energy drawn for this work."""
        return traction_j / self.efficiency

    def auxiliary_j(self, duration_s: Amount) -> Amount:
        """The auxiliary energy at an unknown temperature."""
        return self.auxiliary_w * duration_s

    def auxiliary_at_w(self, temperature_c: Any) -> Any:
        """The auxiliary load with the heating or cooling of this outside temperature. NaN is an unknown one."""
        climate_w = _climate_w(temperature_c, self.heating_w_per_k, self.cooling_w_per_k)
        return self.auxiliary_w + _known_or(climate_w - self.mean_climate_w, 0.0)

    def observed_auxiliary_j(self, duration_s: Floats, temperature_c: Floats, logged_j: Floats) -> Floats:
        """The auxiliary energy of logged stretches. `logged_j` is the part that the recorder measured, or NaN.

        Until the rest is known, the logged part is only a lower bound for the modelled load.
        """
        modelled_j = self.auxiliary_at_w(temperature_c) * duration_s
        if self.unlogged_auxiliary_w is None:
            return np.fmax(modelled_j, logged_j)
        climate_w = _climate_w(temperature_c, self.unlogged_heating_w_per_k, self.unlogged_cooling_w_per_k)
        rest_j = (self.unlogged_auxiliary_w + _known_or(climate_w, 0.0)) * duration_s
        return np.where(np.isnan(logged_j), modelled_j, logged_j + rest_j)

    def supply_j(self, traction_j: Amount, electric_braking_j: Amount | float, duration_s: Amount) -> Amount:
        """The net energy from the supply; for a diesel, the engine's output."""
        auxiliary_j = self.auxiliary_j(duration_s)
        return net_energy_j(traction_j, electric_braking_j, auxiliary_j, self.efficiency, self.regen_efficiency)

    def electric_braking_j(
        self, braking_j: Floats, distance_m: Floats, duration_s: Floats, start_ms: Floats, end_ms: Floats
    ) -> Floats:
        """The part of the braking work that is within the electric brake's force and power.

        The force is taken as constant and the speed as linear in time, so the power above the limit is a triangle.
        """
        mean_w = np.minimum(braking_j, self.regen_max_force_n * np.maximum(distance_m, _TINY)) / duration_s
        swing_w = np.abs(mean_w * (start_ms - end_ms)) / np.maximum(start_ms + end_ms, _TINY)
        excess_w = np.clip(mean_w + swing_w - self.regen_max_power_w, 0.0, 2 * swing_w)
        capped_w = np.minimum(mean_w - excess_w**2 / np.maximum(4 * swing_w, _TINY), self.regen_max_power_w)
        if self.regen_fade_ms and 0 < self.regen_max_force_n < inf:
            force_n = mean_w * duration_s / np.maximum(distance_m, _TINY)
            full_force_ms = self.regen_fade_ms * force_n / self.regen_max_force_n
            unfaded_w = mean_w * (1 - _faded_share(start_ms, end_ms, full_force_ms))
            capped_w = np.where(mean_w > 0, np.maximum(capped_w + unfaded_w - mean_w, 0.0), capped_w)
        return capped_w * duration_s

    @property
    def _notch_table(self) -> Diesel:
        assert self.diesel, "only a diesel has notches"
        return self.diesel

    @property
    def notch_wheel_power_w(self) -> Floats:
        """Each notch's power at the wheel, before derating."""
        return np.array(self._notch_table.notch_power_w) * self.efficiency

    def notch_fuel_l(self, notch: Any, duration_s: Floats | float) -> Floats:
        """The fuel for some time in a notch, or in each of an array of notches."""
        return np.array(self._notch_table.notch_fuel_l_per_s)[notch] * duration_s

    def _rated_input_j(self, traction_j: Floats, derating: Floats) -> Floats:
        """A derated engine burns the fuel of its notch, and gives less power for it."""
        return traction_j / (self.efficiency * np.where(derating > 0, derating, 1.0))

    def fuel_l(self, traction_j: Floats, duration_s: Floats, derating: Floats) -> Floats:
        """The fuel at a steady power: linear between neighbouring notches, and in proportion above the top one."""
        power_w, flow = self._notch_table.notch_power_w, self._notch_table.notch_fuel_l_per_s
        rated_w = self._rated_input_j(traction_j, derating) / duration_s
        return np.interp(rated_w, power_w, flow) * np.maximum(rated_w / power_w[-1], 1.0) * duration_s

    def supply_for_fuel_j(self, fuel_l: Floats, duration_s: Floats, derating: Floats) -> Floats:
        """The engine's output that burns this fuel: the inverse of `fuel_l`, with the auxiliary load added."""
        power_w, flow = self._notch_table.notch_power_w, self._notch_table.notch_fuel_l_per_s
        burnt = fuel_l / duration_s
        rated_w = np.interp(burnt, flow, power_w) * np.maximum(burnt / max(flow[-1], _TINY), 1.0)
        return rated_w * derating * duration_s + self.auxiliary_j(duration_s)

    @property
    def fuel_lines(self) -> Floats:
        """The lower convex hull of the notch table. Each row has l/s at no power, and l per J of the engine."""
        return _lower_hull(self._notch_table)

    def least_fuel_l(self, traction_j: Floats, duration_s: Floats, derating: Floats) -> Floats:
        """The fuel with the best mix of notches: a lower bound. Above the top notch, the last slope continues."""
        rated_j = self._rated_input_j(traction_j, derating)
        fuel = self.notch_fuel_l(0, duration_s)
        for flow, slope in self.fuel_lines:
            fuel = np.maximum(fuel, flow * duration_s + slope * rated_j)
        return fuel


def _faded_share(start_ms: Floats, end_ms: Floats, full_force_ms: Floats) -> Floats:
    """The share of a constant force's work that is lost if, below `full_force_ms`, the force falls with the speed."""
    low, high, full = np.minimum(start_ms, end_ms), np.maximum(start_ms, end_ms), np.maximum(full_force_ms, _TINY)
    top = np.clip(full, low, high)
    lost, whole = (top**2 - low**2) / 2 - (top**3 - low**3) / (3 * full), (high**2 - low**2) / 2
    return np.where(whole > _TINY, lost / np.maximum(whole, _TINY), np.maximum(1 - low / full, 0.0))


def at_temperature(train: Train, temperature_c: float | None) -> Train:
    """The train at an outside temperature in °C: with its heating or cooling load, and the drag of that air.

    With None or NaN it has its mean load. Apply it once, to a train whose air drag holds at 15 °C.
    """
    celsius = np.nan if temperature_c is None else temperature_c
    load_w = float(Powertrain.of(train).auxiliary_at_w(celsius))
    traction = replace(train.traction, auxiliary_w=load_w, heating_w_per_k=0.0, cooling_w_per_k=0.0, mean_climate_w=0.0)
    resistance = replace(train.resistance, c=train.resistance.c * float(air_density_ratio(celsius)))
    return replace(train, traction=traction, resistance=resistance)


def without_idle_consumption(train: Train) -> Train:
    """The train without its auxiliary load and idle fuel. Over a fixed time, no way of driving changes those."""
    diesel = train.diesel and replace(
        train.diesel,
        notch_fuel_l_per_s=tuple(flow - train.diesel.notch_fuel_l_per_s[0] for flow in train.diesel.notch_fuel_l_per_s),
    )
    return replace(train, traction=replace(train.traction, auxiliary_w=0.0, mean_climate_w=0.0), diesel=diesel)


@lru_cache(maxsize=64)
def _lower_hull(diesel: Diesel) -> Floats:
    power, fuel = np.array(diesel.notch_power_w), np.array(diesel.notch_fuel_l_per_s)
    lines, notch = [], 0
    while (above := np.flatnonzero(power > power[notch])).size:
        slopes = (fuel[above] - fuel[notch]) / (power[above] - power[notch])
        lines.append((fuel[notch] - slopes.min() * power[notch], slopes.min()))
        notch = above[np.flatnonzero(slopes <= slopes.min() + 1e-9 * abs(slopes.min()))[-1]]
    return np.array(lines)
