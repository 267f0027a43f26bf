"""The values that a calibration sets, and what is known about each."""

from dataclasses import dataclass, replace
from typing import Self

from ..train import Davis, Train


@dataclass(frozen=True)
class Values:
    """The resistance is the whole train's, at the mass of its file."""

    resistance: Davis
    efficiency: float
    auxiliary_w: float
    regen_efficiency: float
    fuel_factor: float = 1.0  # fuel burnt over the notch table's

    @classmethod
    def of(cls, train: Train) -> Self:
        traction = train.traction
        return cls(train.resistance, traction.efficiency, traction.auxiliary_w, train.braking.regen_efficiency)

    def applied_to(self, train: Train) -> Train:
        diesel = train.diesel and replace(
            train.diesel, notch_fuel_l_per_s=tuple(flow * self.fuel_factor for flow in train.diesel.notch_fuel_l_per_s)
        )
        return replace(
            train,
            resistance=self.resistance,
            traction=replace(train.traction, efficiency=self.efficiency, auxiliary_w=self.auxiliary_w),
            braking=replace(train.braking, regen_efficiency=self.regen_efficiency),
            diesel=diesel,
        )


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval; without one, it was kept from the catalogue. `reason` says why either way."""

    value: float
    reason: str
    low: float | None = None
    high: float | None = None

    @property
    def measured(self) -> bool:
        return self.low is not None
