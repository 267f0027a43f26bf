"""A planning problem and its timetable, as plain values: the model and the checker both read them.

A whole rate applies over every rolling hour. A fractional one is a least spacing between successive trains.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Form: TypeAlias = Literal["short", "long"]
FORMS: tuple[Form, Form] = ("short", "long")


@dataclass(frozen=True)
class Section:
    origin: str
    destination: str
    length_km: float
    run_min: float
    trains_per_hour: float
    energy_kwh: dict[Form, float]


@dataclass(frozen=True)
class PlanStation:
    """Loading and unloading are in units, and None is no limit."""

    loads_per_hour: float | None = None
    unloads_per_hour: float | None = None
    loads_long: bool = False
    combinations_per_hour: float = 0


@dataclass(frozen=True)
class Demand:
    origin: str
    destination: str
    units: int
    ready_min: float = 0.0  # no train of these units leaves earlier


@dataclass(frozen=True)
class Combining:
    min_gap_min: float
    max_gap_min: float
    work_min: float


@dataclass(frozen=True)
class Costs:
    """Without `per_unit_left`, all demand must be carried."""

    per_kwh: float
    per_span_hour: float
    per_train_km: dict[Form, float]
    per_combination: float = 0.0
    combination_kwh: float = 0.0
    per_unit_left: float | None = None


@dataclass(frozen=True)
class Weights:
    distance: float
    energy: float
    time: float


@dataclass(frozen=True)
class Problem:
    """`stations` has every station that a section names, and `demand` each origin, destination and ready time once."""

    slot_min: float
    horizon_h: float
    stations: dict[str, PlanStation]
    sections: tuple[Section, ...]
    demand: tuple[Demand, ...]
    combining: Combining
    costs: Costs
    weights: Weights


@dataclass(frozen=True)
class PlannedTrain:
    """A row of a timetable. A combined long train names its two short trains in `combines`."""

    id: str
    form: Form
    origin: str
    destination: str
    departure_min: float
    arrival_min: float
    combines: tuple[str, ...] = ()
