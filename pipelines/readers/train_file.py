"""The keys of a train's TOML file, in the file's own units."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ..project.settings.strict import Strict

# The heaviest train ever run had 690 vehicles; the heaviest whole trains that people enter as one vehicle, 50,000 t.
MAX_VEHICLES = 2000
MAX_MASS_T = 100_000

Share = Annotated[float, Field(ge=0, le=1)]
# B may be negative: some published fits have it so.
Terms = tuple[NonNegativeFloat, float, NonNegativeFloat]


class VehicleTable(Strict):
    name: str = "vehicle"
    powered: bool = False
    count: Annotated[int, Field(ge=1, le=MAX_VEHICLES)] = 1
    mass_t: Annotated[float, Field(gt=0, le=MAX_MASS_T)]
    length_m: Annotated[float, Field(ge=0, le=10_000)] = 0
    resistance_n_per_kn: Terms | None = None


class TractionTable(Strict):
    max_force_kn: PositiveFloat | None = None
    max_power_kw: PositiveFloat | None = None
    max_acceleration_ms2: PositiveFloat | None = None
    efficiency: Annotated[float, Field(gt=0, le=1)] | None = None
    auxiliary_kw: NonNegativeFloat = 0
    effort_kmh_kn: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] = ()
    adhesion: Annotated[float, Field(gt=0, le=1)] | None = None
    adhesion_loss_per_kmh: NonNegativeFloat = 0
    heating_kw_per_degree: NonNegativeFloat | None = None
    cooling_kw_per_degree: NonNegativeFloat | None = None
    mean_climate_kw: NonNegativeFloat | None = None
    unlogged_auxiliary_kw: NonNegativeFloat | None = None
    unlogged_heating_kw_per_degree: NonNegativeFloat | None = None
    unlogged_cooling_kw_per_degree: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low[0] >= high[0] for low, high in pairwise(self.effort_kmh_kn)):
            raise ValueError("the speeds of effort_kmh_kn must rise from each pair to the next")
        if self.adhesion_loss_per_kmh and self.adhesion is None:
            raise ValueError("adhesion_loss_per_kmh needs adhesion, the value at rest")
        return self


class DieselTable(Strict):
    notch_power_kw: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=2, max_length=64)]
    notch_fuel_l_per_h: tuple[NonNegativeFloat, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.notch_power_kw) != len(self.notch_fuel_l_per_h):
            raise ValueError("notch_power_kw and notch_fuel_l_per_h must have one value each for every notch")
        if self.notch_power_kw[0] != 0:
            raise ValueError("notch_power_kw must start with 0, for idling; put the idle fuel first in the fuel list")
        if any(low >= high for low, high in pairwise(self.notch_power_kw)):
            raise ValueError("notch_power_kw must rise from each notch to the next")
        if any(low > high for low, high in pairwise(self.notch_fuel_l_per_h)):
            raise ValueError("notch_fuel_l_per_h must not fall from one notch to the next")
        return self


class BrakingTable(Strict):
    max_force_kn: PositiveFloat | None = None
    max_deceleration_ms2: PositiveFloat | None = None
    regen_efficiency: Share = 0
    regen_max_force_kn: NonNegativeFloat | None = None
    regen_max_power_kw: NonNegativeFloat | None = None
    friction_max_force_kn: NonNegativeFloat | None = None
    regen_fade_kmh: Annotated[float, Field(ge=0, le=200)] = 0
    deceleration_kmh_ms2: tuple[tuple[NonNegativeFloat, PositiveFloat], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low[0] >= high[0] for low, high in pairwise(self.deceleration_kmh_ms2)):
            raise ValueError("the speeds of deceleration_kmh_ms2 must rise from each pair to the next")
        if self.regen_fade_kmh and not self.regen_max_force_kn:
            raise ValueError("regen_fade_kmh needs regen_max_force_kn, the force above that speed")
        if self.regen_fade_kmh and self.friction_max_force_kn == 0:
            raise ValueError("a train whose electric brake fades cannot stop with friction_max_force_kn = 0")
        return self


class CouplersTable(Strict):
    stiffness_kn_per_m: PositiveFloat | None = None
    damping_kns_per_m: NonNegativeFloat | None = None
    max_draft_kn: PositiveFloat | None = None
    max_buff_kn: PositiveFloat | None = None


class TrainFile(Strict):
    name: str | None = None
    rotating_mass_factor: Annotated[float, Field(ge=1, le=2)] = 1
    max_speed_kmh: PositiveFloat | None = None
    curve_coefficient: NonNegativeFloat = 600
    resistance_kn: Terms | None = None
    tunnel_m2_kn_per_kmh2: tuple[tuple[PositiveFloat, NonNegativeFloat], ...] = ()
    vehicles: Annotated[tuple[VehicleTable, ...], Field(min_length=1, max_length=MAX_VEHICLES)]
    traction: TractionTable = Field(default_factory=TractionTable)
    diesel: DieselTable | None = None
    braking: BrakingTable = Field(default_factory=BrakingTable)
    couplers: CouplersTable = Field(default_factory=CouplersTable)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(vehicle.count for vehicle in self.vehicles) > MAX_VEHICLES:
            raise ValueError(f"a train has at most {MAX_VEHICLES} vehicles; check each count")
        if sum(vehicle.count * vehicle.mass_t for vehicle in self.vehicles) > MAX_MASS_T:
            raise ValueError(f"a train weighs at most {MAX_MASS_T:,} t; mass_t is that of one vehicle, in tonnes")
        bare = [vehicle.name for vehicle in self.vehicles if vehicle.resistance_n_per_kn is None]
        if bare and self.resistance_kn is None:
            raise ValueError(
                f'the vehicle "{bare[0]}" has no resistance. Give it resistance_n_per_kn = [a, b, c], '
                "or give the whole train's resistance_kn = [A, B, C] at the top"
            )
        if self.diesel and self.braking.regen_efficiency:
            raise ValueError("a diesel has no line to regenerate into; remove braking.regen_efficiency")
        return self
