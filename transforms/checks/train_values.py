"""Compares a train's values with those that railways have, and names the likely unit where they differ."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf, isfinite, log

from ...models.units import HOUR, KMH, KN, KW, KWH, PERMILLE, TONNE, G
from ...models.vehicle.train import Train, summed_resistance
from .findings import Finding

# Trains are compared at this speed, or at their top speed if that is lower.
REFERENCE_SPEED_MS = 80 * KMH
# The most air drag, in N per (m/s)², of a train's two ends and of each metre. Empty open wagons have 0.2 per metre.
END_DRAG = 15.0
DRAG_PER_M = 0.5
# Where a file gives no length, a light train's mass per metre gives it. No train is denser than the second figure.
LIGHT_KG_PER_M = 2 * TONNE
DENSEST_KG_PER_M = 15 * TONNE


@dataclass(frozen=True)
class Range:
    """A value outside `usual` gets a warning, and one outside `possible` an error."""

    unit: str
    typical: float
    usual: tuple[float, float]
    possible: tuple[float, float] = (0.0, inf)


# Loaded ore trains have 2 N/kN at 80 km/h, and vehicles on rubber tyres up to 25.
RESISTANCE = Range("N/kN", 3.5, (0.5, 30.0), (0.02, 100.0))
# A heavier train than any on rubber tyres has at most the 7 N/kN of empty wagons, or twice that in a tunnel.
HEAVIEST_ON_TYRES_KG = 400 * TONNE
HEAVY_RESISTANCE = Range("N/kN", 2.5, (0.5, 15.0), (0.02, 100.0))
# With more than this at rest, all terms of the resistance are too large, not the air drag alone.
STEEL_WHEEL_N_PER_KN = 6.0
AIR_DRAG = Range("times the most that a train of its length has", 0.2, (0.0, 1.0), (0.0, 3.0))
# From a shunter with a heavy train to a magnetic levitation train. A limit that is too high just does not bind.
POWER = Range("kW per tonne", 5.0, (0.2, 150.0), (0.05, inf))
# No wheel grips with more than its weight. A heavy-haul train pulls with 10 N/kN, and needs 1 to move at all.
FORCE = Range("N/kN", 60.0, (3.0, 1000.0), (1.0, inf))
# Heating a light vehicle in winter takes up to 2 kW per tonne.
AUXILIARY = Range("kW per tonne", 0.1, (0.0, 4.0), (0.0, 10.0))
# Diesel engines burn 0.22 to 0.3 l/kWh at full power. With no loss at all they would burn 0.1.
FUEL = Range("l/kWh", 0.25, (0.15, 0.6), (0.02, 3.0))
DENSITY = Range("tonnes per metre", 4.0, (0.0, 2 * DENSEST_KG_PER_M / TONNE))
TOP_SPEED = Range("km/h", 120.0, (0.0, 610.0))
# Track brakes stop a tram at 3 m/s².
ACCELERATION = Range("m/s²", 0.7, (0.0, 5.0))

# The names of these checks.
TRAIN_FILE_CHECKS = frozenset(
    f"train_{name}" for name in ("resistance", "power", "force", "auxiliary", "fuel", "mass", "speed", "acceleration")
)

# Mistakes, each with the factor by which it makes a checked value too large.
_MASS_IN_KG = {"mass_t may be in kg: it must be in tonnes": 1 / TONNE}
_SPEED_IN_MS = "may be for v in m/s: with v in km/h, the second term is 3.6 times smaller and the third 12.96 times"


def check_train(train: Train) -> list[Finding]:
    """The values of a train that no railway has. A train file with an error among them must be refused."""
    resistance = next(_resistance_findings(train), None)
    found = [resistance, *_traction_findings(train), *_other_findings(train)]
    return [
        Finding(name, f"train {train.name}", text, "error" if refused else "warning")
        for name, text, refused in filter(None, found)
    ]


_Found = tuple[str, str, bool]  # the check's name, the text, and whether the value is impossible


def _outside(name: str, what: str, value: float, limits: Range, mistakes: Mapping[str, float]) -> Iterator[_Found]:
    """The finding, if `value` is unusual. It names the mistake whose correction gives the most typical value."""
    low, high = limits.usual
    if not isfinite(value) or value <= 0 or low <= value <= high:
        return
    fitting = [text for text, factor in mistakes.items() if low <= value / factor <= high]
    fitting.sort(key=lambda text: abs(log(value / mistakes[text] / limits.typical)))
    usual = "" if limits is AIR_DRAG else f", and trains have {f'{low:g} to' if low else 'at most'} {high:,g}"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.2g}"
    cause = "; or ".join(fitting[:2]) or "check the value and its unit"
    impossible = not limits.possible[0] <= value <= limits.possible[1]
    yield name, f"{what} is {shown} {limits.unit}{usual}. Likely cause: {cause}.", impossible


def _resistance_findings(train: Train) -> Iterator[_Found]:
    """The most telling finding comes first. The others would repeat it."""
    speed, per_mille = min(train.max_speed_ms, REFERENCE_SPEED_MS), train.mass_kg * G * PERMILLE
    force = train.resistance(speed)
    if train.resistance == summed_resistance(train.vehicles):
        key = "resistance_n_per_kn"
        mistakes = {f"{key} may be in N per tonne: divide it by 9.81": G}
        mistakes[f"{key} may be in N per N, or in kN per kN: multiply it by 1,000"] = PERMILLE
    else:
        key = "resistance_kn"
        mistakes = {f"{key} may be in newtons: divide it by 1,000": KN, **_MASS_IN_KG}
        mistakes[f"{key} may be in daN or kgf: divide it by 100"] = 100.0
        mistakes[f"{key} may be in N/kN: give it as the vehicles' resistance_n_per_kn"] = KN / per_mille
    length_m = max(train.length_m or train.mass_kg / LIGHT_KG_PER_M, train.mass_kg / DENSEST_KG_PER_M)
    drag = train.resistance.c / (END_DRAG + DRAG_PER_M * length_m)
    at_rest = train.resistance.a / per_mille
    if at_rest <= STEEL_WHEEL_N_PER_KN:
        drag_mistakes = {f"{key} {_SPEED_IN_MS}": KMH**-2, f"the third term of {key} may be in newtons": KN}
        yield from _outside("train_resistance", "The air drag", drag, AIR_DRAG, drag_mistakes)
    what = f"The resistance at {speed / KMH:.0f} km/h"
    limits = RESISTANCE if train.mass_kg < HEAVIEST_ON_TYRES_KG else HEAVY_RESISTANCE
    yield from _outside("train_resistance", what, force / per_mille, limits, mistakes)


def _traction_findings(train: Train) -> Iterator[_Found]:
    traction, tonnes, per_mille = train.traction, train.mass_kg / TONNE, train.mass_kg * G * PERMILLE
    powers = {"max_power_kw": traction.max_power_w}
    if train.diesel:
        powers["notch_power_kw"] = train.diesel.notch_power_w[-1]
    for key, power in powers.items():
        mistakes = {f"{key} may be in watts: divide it by 1,000": KW, **_MASS_IN_KG}
        mistakes[f"{key} may be in MW: multiply it by 1,000"] = 1 / KW
        yield from _outside("train_power", f"The power ({key})", power / KW / tonnes, POWER, mistakes)
    forces = {
        "traction.max_force_kn": traction.max_force_n,
        "traction.effort_kmh_kn": max((force for _, force in traction.effort_curve), default=inf),
        "braking.max_force_kn": train.braking.max_force_n,
    }
    for key, force in forces.items():
        mistakes = {f"{key} may be in newtons: divide it by 1,000": KN, **_MASS_IN_KG}
        yield from _outside("train_force", f"The force ({key})", force / per_mille, FORCE, mistakes)


def _other_findings(train: Train) -> Iterator[_Found]:
    tonnes = train.mass_kg / TONNE
    in_watts = {"auxiliary_kw may be in watts: divide it by 1,000": KW}
    auxiliary = train.traction.auxiliary_w / KW / tonnes
    yield from _outside("train_auxiliary", "The auxiliary load", auxiliary, AUXILIARY, in_watts)
    if diesel := train.diesel:
        mistakes = {
            "notch_fuel_l_per_h may be in US gallons per hour: multiply it by 3.785": 1 / 3.785,
            "notch_fuel_l_per_h may be in litres per minute: multiply it by 60": 1 / 60,
            "notch_fuel_l_per_h may be in litres per second: multiply it by 3,600": 1 / HOUR,
            "notch_power_kw may be in watts: divide it by 1,000": 1 / KW,
            "notch_power_kw may be in MW: multiply it by 1,000": KW,
        }
        fuel = diesel.notch_fuel_l_per_s[-1] / diesel.notch_power_w[-1] * KWH
        yield from _outside("train_fuel", "The fuel consumption in the top notch", fuel, FUEL, mistakes)
    if train.length_m:
        mistakes = {
            "mass_t may be in kg: it must be in tonnes": TONNE,
            "mass_t may be the total of a group: it must be that of one vehicle": max(v.count for v in train.vehicles),
        }
        yield from _outside("train_mass", "The mass", tonnes / train.length_m, DENSITY, mistakes)
    yield from _outside("train_speed", "The top speed (max_speed_kmh)", train.max_speed_ms / KMH, TOP_SPEED, {})
    rates = {
        "max_acceleration_ms2": train.traction.max_acceleration_ms2,
        "max_deceleration_ms2": train.braking.max_deceleration_ms2,
    }
    for key, rate in rates.items():
        mistakes = {f"{key} may be in cm/s², or in percent of g": 100.0}
        yield from _outside("train_acceleration", f"The limit {key}", rate, ACCELERATION, mistakes)
