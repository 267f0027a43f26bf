"""A train type: its vehicles, resistance, traction and brakes, in SI units. An infinite limit means no limit."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Self, TypeVar

from ..errors import DrawbarError
from ..units import KMH, KN, TONNE, Floats, G

Speed = TypeVar("Speed", float, Floats)


@dataclass(frozen=True)
class Davis:
    """The Davis equation: running resistance a + b·v + c·v² in N, with v in m/s."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0

    @classmethod
    def from_kn(cls, a_kn: float, b_kn_per_kmh: float, c_kn_per_kmh2: float) -> Self:
        """From the railway's usual form: kN, with v in km/h."""
        return cls(a_kn * KN, b_kn_per_kmh * KN / KMH, c_kn_per_kmh2 * KN / KMH**2)

    @property
    def in_kn(self) -> tuple[float, float, float]:
        """The three terms in kN, with v in km/h."""
        return self.a / KN, self.b * KMH / KN, self.c * KMH**2 / KN

    @property
    def terms(self) -> tuple[float, float, float]:
        return self.a, self.b, self.c

    def __call__(self, speed: Speed) -> Speed:
        return self.a + speed * (self.b + self.c * speed)

    def slope(self, speed: Speed) -> Speed:
        """The derivative with respect to speed."""
        return self.b + 2 * self.c * speed


@dataclass(frozen=True)
class Vehicle:
    """`count` identical vehicles. Mass and length are per vehicle."""

    name: str
    count: int
    mass_kg: float
    length_m: float = 0.0
    powered: bool = False
    unit_resistance: Davis | None = None  # N per N of weight


@dataclass(frozen=True)
class Traction:
    max_force_n: float = inf
    max_power_w: float = inf  # at the wheel
    max_acceleration_ms2: float = inf  # net
    efficiency: float = 1.0
    auxiliary_w: float = 0.0
    effort_curve: tuple[tuple[float, float], ...] = ()  # (m/s, N) by increasing speed, linear between the points
    adhesion: float = inf  # force divided by the powered vehicles' weight, at rest
    adhesion_loss_per_ms: float = 0.0  # its decrease per m/s
    heating_w_per_k: float = 0.0  # added to the auxiliary load for each degree below 16 °C
    cooling_w_per_k: float = 0.0  # and for each degree above 22 °C
    mean_climate_w: float = 0.0  # heating and cooling together, where the temperature is unknown
    unlogged_auxiliary_w: float | None = None  # the load that a log's auxiliary power leaves out; None if unknown
    unlogged_heating_w_per_k: float = 0.0  # added to `unlogged_auxiliary_w` for each degree below 16 °C
    unlogged_cooling_w_per_k: float = 0.0  # and for each degree above 22 °C


@dataclass(frozen=True)
class Diesel:
    """Engine power and fuel flow by notch; notch 0 is idling."""

    notch_power_w: tuple[float, ...]
    notch_fuel_l_per_s: tuple[float, ...]


@dataclass(frozen=True)
class Braking:
    max_force_n: float = inf  # regenerative and friction together
    max_deceleration_ms2: float = inf  # net
    regen_efficiency: float = 0.0
    regen_max_force_n: float = inf
    regen_max_power_w: float = inf
    friction_max_force_n: float = inf
    regen_fade_ms: float = 0.0  # below this speed, `regen_max_force_n` falls linearly to zero at rest
    deceleration_curve: tuple[tuple[float, float], ...] = ()  # (m/s, m/s²): a net limit, linear between the points

    @property
    def has_electric_brake(self) -> bool:
        return self.regen_efficiency > 0 or min(self.regen_max_force_n, self.regen_max_power_w) < inf


@dataclass(frozen=True)
class Couplers:
    """Draft gear between two vehicles. None means the default of the in-train force model."""

    stiffness_n_per_m: float | None = None
    damping_ns_per_m: float | None = None
    max_draft_n: float = inf
    max_buff_n: float = inf


def summed_resistance(vehicles: tuple[Vehicle, ...]) -> Davis:
    """The total resistance of the vehicles that have a unit resistance."""
    parts = [(v.count * v.mass_kg * G, v.unit_resistance.terms) for v in vehicles if v.unit_resistance]
    return Davis(*(sum(weight * terms[k] for weight, terms in parts) for k in range(3)))


@dataclass(frozen=True)
class Train:
    name: str
    vehicles: tuple[Vehicle, ...]
    resistance: Davis  # the whole train's, at its mass
    traction: Traction = Traction()
    braking: Braking = Braking()
    diesel: Diesel | None = None
    couplers: Couplers = Couplers()
    rotating_mass_factor: float = 1.0
    max_speed_ms: float = inf
    curve_coefficient: float = 600.0  # divided by the radius in m, it gives N/kN
    tunnel_drag: tuple[tuple[float, float], ...] = ()  # (cross section in m², added N per (m/s)²)

    @cached_property
    def mass_kg(self) -> float:
        return sum(v.count * v.mass_kg for v in self.vehicles)

    @cached_property
    def length_m(self) -> float:
        return sum(v.count * v.length_m for v in self.vehicles)

    @cached_property
    def powered_mass_kg(self) -> float:
        """The mass on driven wheels; the whole train's where no vehicle is marked as powered."""
        return sum(v.count * v.mass_kg for v in self.vehicles if v.powered) or self.mass_kg

    @cached_property
    def coupler_loads(self) -> tuple[float, float]:
        """The largest steady draft force and buff force in any coupler, per N of tractive effort.

        A coupler carries the effort of the vehicles ahead of it, less the part that accelerates those vehicles.
        Electric braking loads the couplers in the same way, with draft and buff exchanged.
        """
        all_powered = not any(v.powered for v in self.vehicles)
        loads = [0.0]
        for v in self.vehicles:
            effort_share = (v.powered or all_powered) / self.powered_mass_kg
            loads.append(loads[-1] + v.count * v.mass_kg * (effort_share - 1 / self.mass_kg))
        return max(loads[:-1]), -min(loads[:-1])

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg * self.rotating_mass_factor

    @cached_property
    def _loaded(self) -> tuple[Vehicle, ...]:
        """The vehicles that carry the load: the unpowered ones, or all of a multiple unit."""
        return tuple(v for v in self.vehicles if not v.powered) or self.vehicles

    @cached_property
    def fixed_mass_kg(self) -> float:
        """The mass that does not depend on the load: the locomotives of a hauled train."""
        return self.mass_kg - sum(v.count * v.mass_kg for v in self._loaded)

    @cached_property
    def resistance_growth(self) -> tuple[float, float, float]:
        """For each Davis term, its relative growth per kg: term(m) = term·(1 + growth·(m − mass)).

        It follows the vehicles' unit resistances. Without them, a and b grow with the mass and air drag does not.
        """
        whole, loaded = summed_resistance(self.vehicles).terms, summed_resistance(self._loaded).terms
        loaded_kg = self.mass_kg - self.fixed_mass_kg
        default = (1 / self.mass_kg, 1 / self.mass_kg, 0.0)
        a, b, c = (loaded[k] / whole[k] / loaded_kg if whole[k] else default[k] for k in range(3))
        return a, b, c

    def with_mass(self, mass_kg: float) -> Self:
        """This train with its load changed so that the whole train weighs `mass_kg`."""
        if mass_kg <= self.fixed_mass_kg:
            raise DrawbarError(
                f"{mass_kg / TONNE:g} t is no more than the locomotives of {self.name} weigh "
                f"({self.fixed_mass_kg / TONNE:g} t). Give the mass of the whole train."
            )
        scale = (mass_kg - self.fixed_mass_kg) / (self.mass_kg - self.fixed_mass_kg)
        vehicles = tuple(replace(v, mass_kg=v.mass_kg * scale) if v in self._loaded else v for v in self.vehicles)
        added_kg = mass_kg - self.mass_kg
        terms = zip(self.resistance.terms, self.resistance_growth, strict=True)
        return replace(self, vehicles=vehicles, resistance=Davis(*(t * (1 + g * added_kg) for t, g in terms)))
