"""Planning problems in TOML."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from ...models.errors import DrawbarError
from ...models.planning.network import check_network
from ...models.planning.problem import FORMS, Combining, Costs, Demand, Form, PlanStation, Problem, Section, Weights
from ...models.planning.services import MAX_SLOTS
from ..project.settings.strict import Strict
from .documents import read_toml

# The busiest coal lines have under a hundred stations, and carry about two hundred units a day.
MAX_SECTIONS = 500
MAX_DEMANDS = 1000
MAX_UNITS = 3000
MAX_PASSAGES = 200_000  # units times sections: the checker walks every train over every section
LARGEST = 1e12  # for any price or energy: far above a real one in any currency, and within the solver's range


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it should be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_flag)]
Amount = Annotated[Number, Field(ge=0, le=LARGEST)]
Energy = Annotated[Number, Field(ge=-LARGEST, le=LARGEST)]  # a descent may give energy back
Measure = Annotated[Number, Field(ge=0, le=1e6)]
Minutes = Annotated[Number, Field(gt=0, le=1e6)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class _Energies(Strict):
    short: Energy | None = None
    long: Energy | None = None


class _Rates(Strict):
    short: Amount
    long: Amount


class _TrainTypes(Strict):
    short: Name = "short"
    long: Name = "long"


class SectionEntry(Strict):
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    length_km: Measure
    run_min: Minutes | None = None
    trains_per_hour: Measure
    energy_kwh: _Energies = Field(default_factory=_Energies)

    @property
    def name(self) -> str:
        return f"{self.origin}–{self.destination}"

    def energy(self, form: Form) -> float | None:
        return getattr(self.energy_kwh, form)


class _StationEntry(Strict):
    name: Name
    loads_per_hour: Measure | None = None
    unloads_per_hour: Measure | None = None
    loads_long: bool = False
    combinations_per_hour: Measure = 0


class _DemandEntry(Strict):
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    units: Annotated[int, BeforeValidator(_no_flag), Field(ge=0, le=MAX_UNITS)]
    ready_min: Measure = 0


class _Combining(Strict):
    min_gap_min: Measure
    max_gap_min: Measure
    work_min: Measure

    @model_validator(mode="after")
    def _gaps_in_order(self) -> "_Combining":
        if self.min_gap_min > self.max_gap_min:
            raise ValueError("min_gap_min is above max_gap_min. Exchange them")
        return self


class _Costs(Strict):
    per_kwh: Amount | None = None
    per_span_hour: Amount
    per_train_km: _Rates
    per_combination: Amount | None = None
    combination_kwh: Amount | None = None
    per_unit_left: Amount | None = None


class _Weights(Strict):
    distance: Measure
    energy: Measure
    time: Measure


class PlanFile(Strict):
    """A problem as it is written: running times, energies and the price of energy may still be missing."""

    slot_min: Annotated[Number, Field(ge=0.01, le=1440)]
    horizon_h: Minutes
    sections: Annotated[list[SectionEntry], Field(min_length=1, max_length=MAX_SECTIONS)]
    train_types: _TrainTypes = Field(default_factory=_TrainTypes)
    stations: Annotated[list[_StationEntry], Field(max_length=2 * MAX_SECTIONS)] = Field(default_factory=list)
    demand: Annotated[list[_DemandEntry], Field(max_length=MAX_DEMANDS)]
    combining: _Combining | None = None
    costs: _Costs
    weights: _Weights

    @model_validator(mode="after")
    def _within_limits(self) -> "PlanFile":
        if self.horizon_h * 60 / self.slot_min > MAX_SLOTS:
            raise ValueError(f"the horizon has over {MAX_SLOTS:,} slots, the limit. Raise slot_min or lower horizon_h")
        most = min(MAX_UNITS, MAX_PASSAGES // len(self.sections))
        if sum(entry.units for entry in self.demand) > most:
            raise ValueError(f"the demand is over {most:,} units, the limit on this network. Plan fewer days at a time")
        return self

    @model_validator(mode="after")
    def _combining_stated(self) -> "PlanFile":
        needed = {
            "[combining]": self.combining,
            "costs.per_combination": self.costs.per_combination,
            "costs.combination_kwh": self.costs.combination_kwh,
        }
        yard = next((station.name for station in self.stations if station.combinations_per_hour), None)
        for key, value in needed.items():
            if yard and value is None:
                raise ValueError(f"{yard} combines trains, but {key} is missing. Add it")
        return self

    def first_missing(self) -> str | None:
        """The first number that must come from a project."""
        for number, section in enumerate(self.sections, 1):
            if section.run_min is None:
                return f"sections[{number}].run_min"
            for form in FORMS:
                if section.energy(form) is None:
                    return f"sections[{number}].energy_kwh.{form}"
        return "costs.per_kwh" if self.costs.per_kwh is None else None


def read_plan_file(path: Path) -> PlanFile:
    """Read a problem, and refuse a broken network."""
    file = read_toml(path, PlanFile)
    try:
        check_network(
            [(section.origin, section.destination) for section in file.sections],
            [station.name for station in file.stations],
            [(entry.origin, entry.destination) for entry in file.demand],
        )
    except DrawbarError as error:
        raise DrawbarError(f"{path}: {error}") from None
    return file


def stated_problem(
    file: PlanFile, run_min: Mapping[str, float], energy_kwh: Mapping[str, dict[Form, float]], per_kwh: float
) -> Problem:
    """The problem, given each section's running time and energies by the station that it leaves."""
    stations = {name: PlanStation() for section in file.sections for name in (section.origin, section.destination)}
    stations |= {entry.name: _station(entry) for entry in file.stations}
    units: Counter[tuple[str, str, float]] = Counter()
    for entry in file.demand:
        units[entry.origin, entry.destination, entry.ready_min] += entry.units
    costs = file.costs
    return Problem(
        slot_min=file.slot_min,
        horizon_h=file.horizon_h,
        stations=stations,
        sections=tuple(
            Section(
                entry.origin,
                entry.destination,
                entry.length_km,
                run_min[entry.origin],
                _rate(entry.trains_per_hour),
                energy_kwh[entry.origin],
            )
            for entry in file.sections
        ),
        demand=tuple(Demand(origin, goal, count, ready_min) for (origin, goal, ready_min), count in units.items()),
        combining=Combining(**file.combining.model_dump()) if file.combining else Combining(0, 0, 0),
        costs=Costs(
            per_kwh=per_kwh,
            per_span_hour=costs.per_span_hour,
            per_train_km={"short": costs.per_train_km.short, "long": costs.per_train_km.long},
            per_combination=costs.per_combination or 0.0,
            combination_kwh=costs.combination_kwh or 0.0,
            per_unit_left=costs.per_unit_left,
        ),
        weights=Weights(**file.weights.model_dump()),
    )


def _station(entry: _StationEntry) -> PlanStation:
    hourly = entry.model_dump(exclude={"name", "loads_long"}, exclude_none=True)
    return PlanStation(loads_long=entry.loads_long, **{key: _rate(value) for key, value in hourly.items()})


def _rate(per_hour: float) -> float:
    """A whole rate is an int, so that it is written as one."""
    return per_hour if per_hour % 1 else int(per_hour)
