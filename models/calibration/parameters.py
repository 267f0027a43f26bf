"""The values that a calibration sets, and what is known about each."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

import polars as pl

from ..units import KW
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Davis, Traction, Train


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
    optional: bool = False  # a fit lists it only if the logs have the signal that it needs

    def applies_to(self, train: Train) -> bool:
        return self.diesel if train.diesel else self.electric


def _load(field: str, label: str, description: str) -> Parameter:
    """An optional part of the auxiliary load, in kW or kW per degree."""
    stem, _, per = field.partition("_w")
    name, unit = (f"{stem}_kw_per_degree", "kW/K") if per else (f"{stem}_kw", "kW")
    return Parameter(field, name, label, description, unit, KW, optional=True)


PARAMETERS = (
    Parameter("efficiency", "efficiency", "efficiency", "Work at the wheel over the energy drawn for it."),
    Parameter(
        "auxiliary_w",
        "auxiliary_kw",
        "auxiliary load",
        "Power drawn at all times. Without heating and cooling, if those are measured.",
        "kW",
        KW,
    ),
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
    _load("heating_w_per_k", "heating", "Added load per degree below 16 °C."),
    _load("cooling_w_per_k", "cooling", "Added load per degree above 22 °C."),
    _load(
        "mean_climate_w", "mean heating and cooling", "Heating and cooling together, for runs of unknown temperature."
    ),
    _load("unlogged_auxiliary_w", "unlogged auxiliary load", "The load that a logged auxiliary power leaves out."),
    _load("unlogged_heating_w_per_k", "unlogged heating", "What is added to that per degree below 16 °C."),
    _load("unlogged_cooling_w_per_k", "unlogged cooling", "What is added to that per degree above 22 °C."),
)
# Those of them that are fields of `Traction`.
_IN_TRACTION = tuple(each.field for each in PARAMETERS if each.field in {field.name for field in fields(Traction)})
# These fields of a train do not change its logged work. What matters in `traction` and `braking` is in its powertrain.
_NOT_IN_WORK = ("name", "traction", "braking", "diesel", "couplers", "max_speed_ms")


def fit_inputs(train: Train) -> dict[str, Any]:
    """All that a fit depends on in a train. A new field is included unless it has its default value."""

    def as_json(value: Any) -> Any:
        if is_dataclass(value):
            given = ((field, getattr(value, field.name)) for field in fields(value) if field.name != "name")
            return {field.name: as_json(each) for field, each in given if each != field.default}
        return [as_json(each) for each in value] if isinstance(value, tuple) else value

    work = {name: value for name, value in as_json(train).items() if name not in _NOT_IN_WORK}
    return work | as_json(Powertrain.of(train))


@dataclass(frozen=True)
class TrainParameters:
    """The resistance is the whole train's, at the mass of its file."""

    resistance: Davis
    efficiency: float
    auxiliary_w: float
    regen_efficiency: float
    fuel_factor: float = 1.0  # fuel burnt over the notch table's
    heating_w_per_k: float = 0.0
    cooling_w_per_k: float = 0.0
    mean_climate_w: float = 0.0
    unlogged_auxiliary_w: float | None = None
    unlogged_heating_w_per_k: float = 0.0
    unlogged_cooling_w_per_k: float = 0.0

    @classmethod
    def of(cls, train: Train) -> Self:
        traction = {name: getattr(train.traction, name) for name in _IN_TRACTION}
        return cls(train.resistance, regen_efficiency=train.braking.regen_efficiency, **traction)

    def powertrain(self, train: Train) -> Powertrain:
        return Powertrain.of(self.applied_to(train))

    def applied_to(self, train: Train) -> Train:
        diesel = train.diesel and replace(
            train.diesel, notch_fuel_l_per_s=tuple(flow * self.fuel_factor for flow in train.diesel.notch_fuel_l_per_s)
        )
        return replace(
            train,
            resistance=self.resistance,
            traction=replace(train.traction, **{name: getattr(self, name) for name in _IN_TRACTION}),
            braking=replace(train.braking, regen_efficiency=self.regen_efficiency),
            diesel=diesel,
        )


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval; without one, it is the train file's. `reason` says why."""

    value: float
    reason: str
    low: float | None = None
    high: float | None = None

    @property
    def measured(self) -> bool:
        return self.low is not None

    @property
    def half_width(self) -> float:
        """The larger side of the interval; 0 without one."""
        return max((abs(end - self.value) for end in (self.low, self.high) if end is not None), default=0.0)


PARAMETER_ROW = {
    "parameter": pl.String,
    **dict.fromkeys(("value", "low", "high", "catalogue"), pl.Float64),
    "measured": pl.Boolean,
    "reason": pl.String,
}


def parameter_row(name: str, estimate: Estimate, catalogue: float | None, unit: float = 1.0) -> dict[str, Any]:
    """A row of `PARAMETER_ROW`. `unit` is the size of the row's unit in SI units."""
    figures = {"value": estimate.value, "low": estimate.low, "high": estimate.high, "catalogue": catalogue}
    shown = {key: None if figure is None else figure / unit for key, figure in figures.items()}
    return {"parameter": name, **shown, "measured": estimate.measured, "reason": estimate.reason}
