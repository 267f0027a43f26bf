"""Logged stretches as compiled code takes them, and the train and the track that each of them meets."""

import numpy as np

from ..driving.compiled import Record, Records, record_type, step
from ..driving.forces import Forces, available_power, forces_of, row_force, traction_limit
from ..driving.track import piece_index
from ..units import Floats
from ..vehicle.powertrain import Powertrain, air_density_ratio
from ..vehicle.train import Train

# `from_m` and `to_m` are distances along the track, and `length_m` is the distance by the speeds. `unexplained_n` is
# the resistance of a coast that the model lacks, such as wind. A stretch at rest has no `cells`.
STRETCH = record_type("from_m to_m length_m duration_s start_ms end_ms unexplained_n", "phase cells")

# The fields of `Forces` that depend on the mass or the air, and the weight over that for which the track was built.
_BY_MASS = ("inertia_kg", "a", "b", "c", "adhesion_n", "adhesion_loss_n_per_ms")
LOAD = record_type(" ".join((*_BY_MASS, "weight_share")))

# No train in service accelerates faster, in m/s². It stands for full effort where a train file states no limit.
BRISKEST_MS2 = 1.5


def loads_of(train: Train, mass_kg: Floats, temperature_c: Floats) -> Records:
    """One `LOAD` for each mass and temperature. Every field is linear in the mass, so two masses give them all."""
    light, heavy = (forces_of(each, Powertrain.of(each)) for each in (train, train.with_mass(2 * train.mass_kg)))
    loads = np.empty(len(mass_kg), LOAD)
    loads["weight_share"] = share = mass_kg / train.mass_kg
    for name in _BY_MASS:
        low, high = getattr(light, name), getattr(heavy, name)
        loads[name] = low if low == high else low + (high - low) * (share - 1)
    loads["c"] *= air_density_ratio(temperature_c)
    return loads


@step
def loaded(forces: Forces, load: Record) -> Forces:
    """The train with one stretch's load."""
    resistance, adhesion = (load.inertia_kg, load.a, load.b, load.c), (load.adhesion_n, load.adhesion_loss_n_per_ms)
    return Forces(*(resistance + forces[4:7] + adhesion + forces[9:]))  # pyright: ignore[reportArgumentType]


@step
def steady_force(forces: Forces, cell: Record, speed: float) -> float:
    """The force that holds a speed on a piece of even gradient."""
    return row_force(forces, cell, 0.0, 1.0, speed, speed)


@step
def full_effort(forces: Forces, cell: Record, speed: float) -> float:
    """The force with the controller fully open."""
    accelerating_n = forces.inertia_kg * min(forces.max_acceleration_ms2, BRISKEST_MS2)
    available_n = traction_limit(forces, available_power(forces, cell), speed, speed)
    return min(available_n, accelerating_n + max(steady_force(forces, cell, speed), 0.0))


@step
def lowest_speed(stretch: Record) -> float:
    """A mean speed below those at both ends shows a dip, which is about twice as deep."""
    at_ends = min(stretch.start_ms, stretch.end_ms)
    return min(at_ends, 2 * stretch.length_m / stretch.duration_s - at_ends)


@step
def piece_at(track: Records, distance_m: float) -> int:
    """The piece that contains a distance. The first and the last go on past the ends."""
    return max(piece_index(track, distance_m), 0)


@step
def piece_from(track: Records, piece: int, distance_m: float) -> int:
    """The same, for a distance that is not before `piece`."""
    while piece + 1 < len(track) and track[piece].to_m <= distance_m:
        piece += 1
    return piece
