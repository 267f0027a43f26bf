"""The values that a calibration sets, and what is known about each."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

from ..powertrain import Powertrain
from ..train import Davis, Train
from ..units import KW


@dataclass(frozen=True)
class Parameter:
    """A single number that a meter can measure. The history, the warehouse and the output all follow this record."""

    field: str  # in `TrainParameters`, in SI units
    name: str  # in tables and files, with its unit
    label: str  # in text
    description: str
    unit: str = "ratio"
    unit_size: float = 1.0  # of `unit`, in SI units
    electric: bool = True  # whether an electric train has it
    diesel: bool = True

    def applies_to(self, train: Train) -> bool:
        return self.diesel if train.diesel else self.electric


PARAMETERS = (
    Parameter("efficiency", "efficiency", "efficiency", "Work at the wheel over the energy drawn for it."),
    Parameter("auxiliary_w", "auxiliary_kw", "auxiliary load", "Power drawn at all times.", "kW", KW),
    Parameter(
        "regen_efficiency",
        "regen_efficiency",
        "regeneration",
        "Energy given back over the work of the electric brake.",
        diesel=False,
    ),
    Parameter(
        "fuel_factor",
        "fuel_factor",
        "fuel factor",
        "A diesel's metered fuel over its notch table's; otherwise 1.",
        electric=False,
    ),
)
# These fields of a train do not change its logged work. What matters in `traction` and `braking` is in its powertrain.
_NOT_IN_WORK = ("name", "traction", "braking", "diesel", "couplers", "max_speed_ms")


def fit_inputs(train: Train) -> dict[str, Any]:
    """All that a fit depends on in a train. A new field counts by itself; one at its default value is left out."""

    def plain(value: Any) -> Any:
        if is_dataclass(value):
            given = ((field, getattr(value, field.name)) for field in fields(value) if field.name != "name")
            return {field.name: plain(each) for field, each in given if each != field.default}
        return [plain(each) for each in value] if isinstance(value, tuple) else value

    work = {name: value for name, value in plain(train).items() if name not in _NOT_IN_WORK}
    return work | plain(Powertrain.of(train))


@dataclass(frozen=True)
class TrainParameters:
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

    def powertrain(self, train: Train) -> Powertrain:
        return Powertrain.of(self.applied_to(train))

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
