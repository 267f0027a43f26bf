"""A train type: its vehicles, resistance, traction and brakes, in SI units. An infinite limit does not bind."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Self, TypeVar

from .errors import DrawbarError
from .units import KMH, KN, TONNE, Floats, G

Speed = TypeVar("Speed", float, Floats)


@dataclass(frozen=True)
class Davis:
    """Running resistance a + b·v + c·v² in N, with v in m/s."""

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
        """The derivative by speed."""
        return self.b + 2 * self.c * speed


@dataclass(frozen=True)
class Vehicle:
    """`count` like vehicles; mass and length are those of one."""

    name: str
    count: int
    mass_kg: float
    length_m: float = 0.0
    powered: bool = False
    unit_resistance: Davis | None = None  # N for each N of weight


@dataclass(frozen=True)
class Traction:
    max_force_n: float = inf
    max_power_w: float = inf  # at the wheel
    max_acceleration_ms2: float = inf  # net
    efficiency: float = 1.0
    auxiliary_w: float = 0.0
    effort_curve: tuple[tuple[float, float], ...] = ()  # (m/s, N) by rising speed, linear between
    adhesion: float = inf  # force over the powered vehicles' weight, at rest
    adhesion_loss_per_ms: float = 0.0  # its fall for each m/s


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


@dataclass(frozen=True)
class Couplers:
    """Draft gear between two vehicles. None: the default of the in-train force model."""

    stiffness_n_per_m: float | None = None
    damping_ns_per_m: float | None = None
    max_draft_n: float = inf
    max_buff_n: float = inf


def summed_resistance(vehicles: tuple[Vehicle, ...]) -> Davis:
    """The resistance of the vehicles that state their own."""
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
    curve_coefficient: float = 600.0  # over the radius in m, it gives N/kN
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

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg * self.rotating_mass_factor

    @cached_property
    def _loaded(self) -> tuple[Vehicle, ...]:
        """The vehicles that carry the load: the unpowered ones, or all of a multiple unit."""
        return tuple(v for v in self.vehicles if not v.powered) or self.vehicles

    @cached_property
    def fixed_mass_kg(self) -> float:
        """The mass that no load changes: the locomotives of a hauled train."""
        return self.mass_kg - sum(v.count * v.mass_kg for v in self._loaded)

    @cached_property
    def resistance_growth(self) -> tuple[float, float, float]:
        """For each Davis term, the share by which it grows with each kg: term(m) = term·(1 + growth·(m − mass)).

        It follows the vehicles' unit resistances. Without them, a and b grow with the mass and air drag does not.
        """
        whole, loaded = summed_resistance(self.vehicles).terms, summed_resistance(self._loaded).terms
        loaded_kg = self.mass_kg - self.fixed_mass_kg
        plain = (1 / self.mass_kg, 1 / self.mass_kg, 0.0)
        a, b, c = (loaded[k] / whole[k] / loaded_kg if whole[k] else plain[k] for k in range(3))
        return a, b, c

    def with_mass(self, mass_kg: float) -> Self:
        """This train with its load changed so that the whole weighs `mass_kg`."""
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
