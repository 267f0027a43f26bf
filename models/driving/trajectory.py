"""The result of every way of driving: rows of constant acceleration, with their force and energy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..units import KWH, Floats
from .compiled import Records, kernel
from .forces import Forces, row_energy, row_force
from .lazy_property import lazy_property
from .leg import Leg
from .track import piece_index

# As a row's notch: the driver alternates notches to hold a speed.
MIXED_NOTCHES = -1


@dataclass(frozen=True)
class Passage:
    """A journey at one of its timing points. Energy, fuel and price are for the distance from the previous point."""

    position_m: float
    station: str | None
    arrival_s: float
    departure_s: float
    speed_kmh: float
    energy_kwh: float
    fuel_l: float | None
    price_per_s: float | None


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run. The arrays have one entry per row; force and notch apply from a row to the next.

    A wait at a stop is two rows at one distance. `price_per_s` is what one more second would save: kWh, or litres
    for a diesel.
    """

    leg: Leg
    distance_m: Floats
    time_s: Floats
    speed_ms: Floats
    force_n: Floats
    drawn_j: Floats  # since the start
    notch: NDArray[np.int64] | None = None  # None: not a diesel, or its notches are mixed freely
    strategy: str | None = None
    min_time_s: float | None = None
    price_per_s: float | None = None
    solve_s: float | None = None
    jerk_cost: float | None = None
    floor_l: float | None = None  # a diesel's least fuel if its notches could be mixed freely
    passages: tuple[Passage, ...] = ()
    # A run with nearly the same times that gives simpler advice: before a jerk limit, or with a wait for a crawl.
    advised_as: "Trajectory | None" = None

    def __repr__(self) -> str:
        fuel = "" if self.fuel_l is None else f", fuel_l={self.fuel_l:.2f}"
        return (
            f"{type(self).__name__}(running_time_s={self.running_time_s:.1f}, energy_kwh={self.energy_kwh:.3f}{fuel})"
        )

    @property
    def running_time_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @property
    def energy_kwh(self) -> float:
        return float(self.drawn_j[-1]) / KWH

    @property
    def turnover(self) -> float:
        """The litres of a diesel, or else the kWh that are drawn and returned. The net energy can be zero."""
        return self.fuel_l or float(np.abs(np.diff(self.drawn_j)).sum()) / KWH

    @property
    def notch_changes(self) -> NDArray[np.int64]:
        """The first row, and each at which a diesel in whole notches takes another notch."""
        assert self.notch is not None
        return np.flatnonzero(np.diff(self.notch[:-1], prepend=-1))

    @lazy_property
    def burnt_l(self) -> Floats | None:
        """A diesel's fuel since the start, at each row."""
        powertrain = self.leg.powertrain
        if powertrain.diesel is None:
            return None
        duration = np.diff(self.time_s)
        notch = np.full(len(duration), MIXED_NOTCHES) if self.notch is None else self.notch[:-1]
        fuel = powertrain.notch_fuel_l(notch, duration)
        if (mixed := notch == MIXED_NOTCHES).any():
            work = np.maximum(self.force_n[:-1], 0) * np.diff(self.distance_m)
            fuel = np.where(mixed, powertrain.least_fuel_l(work, duration, self.pieces["power_share"]), fuel)
        return np.concatenate(([0.0], np.cumsum(fuel)))

    @property
    def fuel_l(self) -> float | None:
        return None if self.burnt_l is None else float(self.burnt_l[-1])

    @property
    def consumption(self) -> float:
        """What the optimizer minimizes: litres for a diesel, else kWh."""
        return self.energy_kwh if self.fuel_l is None else self.fuel_l

    @lazy_property
    def pieces(self) -> Records:
        """The piece of track under each row but the last."""
        track = self.leg.track
        return track.take(piece_index(track, self.distance_m[:-1]))


@kernel
def price_rows(forces: Forces, track: Records, distance: Floats, speed: Floats, priced: Floats) -> None:
    """Fill `priced` with each row's time, force and cumulative energy. No row may span two pieces."""
    at, time, energy, last = 0, 0.0, 0.0, len(distance) - 1
    for i in range(last):
        while at + 1 < len(track) and track[at].to_m <= distance[i]:
            at += 1
        length = distance[i + 1] - distance[i]
        duration = 2 * length / (speed[i] + speed[i + 1])
        force = row_force(forces, track[at], distance[i], distance[i + 1], speed[i], speed[i + 1])
        priced[0, i], priced[1, i], priced[2, i] = time, force, energy
        time += duration
        energy += row_energy(forces, track[at], force, length, duration)
    priced[0, last], priced[1, last], priced[2, last] = time, 0.0, energy


def trajectory_of(leg: Leg, distance_m: Floats, speed_ms: Floats, notch: NDArray[np.int64] | None = None) -> Trajectory:
    """The run along rows that have a node at the end of every piece of the leg's track."""
    priced = np.empty((3, len(distance_m)))
    price_rows(leg.forces, leg.track, distance_m, speed_ms, priced)
    return Trajectory(leg, distance_m, priced[0], speed_ms, priced[1], priced[2], notch)
