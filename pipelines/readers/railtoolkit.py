"""railtoolkit's running paths and rolling stock (YAML), read as TrainRuns.jl reads them."""

import logging
from collections import Counter
from itertools import groupby, pairwise
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from ...models.errors import DrawbarError
from ...models.track.line import Line
from ...models.track.piecewise import Piecewise
from ...models.units import KMH, PERMILLE, TONNE
from ...models.vehicle.train import Braking, Davis, Traction, Train, Vehicle, summed_resistance
from .documents import load_document, validate
from .train_file import MAX_VEHICLES

log = logging.getLogger(__name__)

# The air term is ((v + 15 km/h) / 100 km/h)² for all but freight wagons, which have no allowance for head wind.
REFERENCE_SPEED_MS = 100 * KMH
HEAD_WIND_MS = 15 * KMH
# What stands in for values that a file leaves out.
FREIGHT_BRAKING_MS2, PASSENGER_BRAKING_MS2 = 0.225, 0.375
POWERED_ROTATION, HAULED_ROTATION = 1.09, 1.06


class _Open(BaseModel):
    """The schemas allow further keys, such as pictures and identifiers."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class _Section(_Open):
    position: float
    speed: PositiveFloat | None = None
    resistance: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_row(cls, row: Any) -> Any:
        """Schema 2022.05 has rows where 2024.07 has keys."""
        if isinstance(row, list) and len(row) != len(cls.model_fields):
            raise ValueError("a row holds position in m, speed limit in km/h and resistance in ‰")
        return dict(zip(cls.model_fields, row, strict=True)) if isinstance(row, list) else row


class _Path(_Open):
    id: str | None = None
    characteristic_sections: Annotated[list[_Section], Field(min_length=2)]


class _Paths(_Open):
    paths: Annotated[list[_Path], Field(min_length=1)]


class _Vehicle(_Open):
    id: str
    vehicle_type: Literal["traction unit", "multiple unit", "freight", "passenger"]
    length: NonNegativeFloat
    mass: PositiveFloat
    load_limit: NonNegativeFloat = 0
    mass_traction: PositiveFloat | None = None
    speed_limit: PositiveFloat | None = None
    a_braking: float | None = None
    rotation_mass: Annotated[float, Field(ge=1)] | None = None
    base_resistance: NonNegativeFloat = 0
    rolling_resistance: NonNegativeFloat = 0
    air_resistance: NonNegativeFloat = 0
    tractive_effort: list[tuple[NonNegativeFloat, NonNegativeFloat]] = Field(default_factory=list)

    @property
    def powered(self) -> bool:
        return self.vehicle_type in ("traction unit", "multiple unit")


class _Formation(_Open):
    name: str | None = None
    formation: Annotated[list[str], Field(min_length=1, max_length=MAX_VEHICLES)]


class _RollingStock(_Open):
    trains: Annotated[list[_Formation], Field(min_length=1)]
    vehicles: list[_Vehicle]


def read_path(path: Path) -> Line:
    """The file's first path. Its resistance in ‰ becomes the gradient, and its last row is its end."""
    paths = validate(path, load_document(path), _Paths).paths
    if len(paths) > 1:
        log.warning("%s holds %d paths; the first is used.", path, len(paths))
    sections = paths[0].characteristic_sections
    if sections[0].speed is None or sections[0].resistance is None:
        raise DrawbarError(f"{path}: the first of characteristic_sections needs both speed and resistance.")
    for number, (low, high) in enumerate(pairwise(sections), 2):
        if low.position >= high.position:
            raise DrawbarError(f"{path}: characteristic_sections[{number}] is not past the row before it. Sort them.")

    def steps(key: str, unit: float) -> Piecewise:
        stated = [section for section in sections[:-1] if getattr(section, key) is not None]
        edges = [section.position for section in (*stated, sections[-1])]
        return Piecewise.steps(edges, [getattr(section, key) * unit for section in stated])

    return Line(
        name=paths[0].id or path.stem,
        start_m=sections[0].position,
        end_m=sections[-1].position,
        gradients=steps("resistance", PERMILLE),
        limits=steps("speed", KMH),
    )


def read_rolling_stock(path: Path) -> Train:
    """The file's first train, fully loaded."""
    stock = validate(path, load_document(path), _RollingStock)
    if len(stock.trains) > 1:
        log.warning("%s holds %d trains; the first is used.", path, len(stock.trains))
    by_id = {vehicle.id: vehicle for vehicle in stock.vehicles}
    if unknown := [name for name in stock.trains[0].formation if name not in by_id]:
        raise DrawbarError(f'{path}: the formation names "{unknown[0]}", which is not among the vehicles. Add it.')
    formation = [by_id[name] for name in stock.trains[0].formation]
    log.info("%s: the format has no efficiency or fuel, so this train's energy is that at the wheel.", path)
    passenger = any(vehicle.vehicle_type in ("passenger", "multiple unit") for vehicle in formation)
    hauled = _hauled_resistance([vehicle for vehicle in formation if not vehicle.powered], passenger)
    groups = [list(group) for _, group in groupby(formation, key=lambda vehicle: vehicle.id)]
    vehicles = tuple(_vehicles(group[0], len(group), hauled) for group in groups)
    rotating = sum(
        v.mass * (v.rotation_mass or (POWERED_ROTATION if v.powered else HAULED_ROTATION)) for v in formation
    )
    stated_braking = [abs(vehicle.a_braking) for vehicle in formation if vehicle.a_braking]
    usual_braking = PASSENGER_BRAKING_MS2 if passenger else FREIGHT_BRAKING_MS2
    return Train(
        name=stock.trains[0].name or path.stem,
        vehicles=vehicles,
        resistance=summed_resistance(vehicles),
        traction=Traction(effort_curve=_effort(path, [vehicle for vehicle in formation if vehicle.powered])),
        braking=Braking(max_deceleration_ms2=min(stated_braking, default=usual_braking)),
        rotating_mass_factor=rotating / sum(vehicle.mass for vehicle in formation),
        max_speed_ms=min(vehicle.speed_limit or inf for vehicle in formation) * KMH,
    )


def _unit_resistance(base: float, rolling: float, air: float, wind_ms: float) -> Davis:
    """base + rolling·v/v₀ + air·((v + wind)/v₀)², in ‰, multiplied out."""
    drag = air / REFERENCE_SPEED_MS**2
    terms = base + drag * wind_ms**2, rolling / REFERENCE_SPEED_MS + 2 * drag * wind_ms, drag
    return Davis(*(term * PERMILLE for term in terms))


def _hauled_resistance(wagons: list[_Vehicle], passenger: bool) -> Davis:
    """One curve for all wagons, from their coefficients averaged by count."""
    keys = "base_resistance", "rolling_resistance", "air_resistance"
    base, rolling, air = (sum(getattr(wagon, key) for wagon in wagons) / max(len(wagons), 1) for key in keys)
    return _unit_resistance(base, rolling, air, HEAD_WIND_MS) if passenger else _unit_resistance(base, 0, air, 0)


def _vehicles(vehicle: _Vehicle, count: int, hauled: Davis) -> Vehicle:
    loaded_t = vehicle.mass + vehicle.load_limit
    resistance = hauled
    if vehicle.powered:  # its resistance is that of its empty mass
        driving_t = min(vehicle.mass_traction or vehicle.mass, vehicle.mass)
        base = vehicle.base_resistance * driving_t + vehicle.rolling_resistance * (vehicle.mass - driving_t)
        air = vehicle.air_resistance * vehicle.mass
        resistance = _unit_resistance(base / loaded_t, 0, air / loaded_t, HEAD_WIND_MS)
    return Vehicle(vehicle.id, count, loaded_t * TONNE, vehicle.length, vehicle.powered, resistance)


def _effort(path: Path, engines: list[_Vehicle]) -> tuple[tuple[float, float], ...]:
    """The sum of the effort curves of all powered vehicles."""
    if not engines:
        raise DrawbarError(f"{path}: the formation has no traction unit or multiple unit. Add one.")
    counts, kinds = Counter(engine.id for engine in engines), {engine.id: engine for engine in engines}
    for engine in kinds.values():
        if not engine.tractive_effort or any(low[0] >= high[0] for low, high in pairwise(engine.tractive_effort)):
            raise DrawbarError(f'{path}: "{engine.id}" needs tractive_effort: pairs of km/h and N, by rising speed.')
    curves = {name: np.array(engine.tractive_effort).T for name, engine in kinds.items()}
    speeds_kmh = np.unique(np.concatenate([curve[0] for curve in curves.values()]))
    forces_n = np.sum([counts[name] * np.interp(speeds_kmh, curve[0], curve[1]) for name, curve in curves.items()], 0)
    return tuple(zip((speeds_kmh * KMH).tolist(), forces_n.tolist(), strict=True))
