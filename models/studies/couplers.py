"""In-train forces: the train as masses joined by springs and dampers (Kim, 2010, equation 3.1).

The unknowns are the couplers' extensions, so the train as a whole keeps to its profile. A force that is shared by
mass (friction brakes, wind, tunnel drag) moves every vehicle alike, and loads no coupler.
"""

from dataclasses import dataclass
from math import ceil, inf, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from ..driving.compiled import step
from ..driving.forces import regen_limit
from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..errors import DrawbarError
from ..kernels import kernel
from ..units import FOOT, PERMILLE, Floats, G
from ..vehicle.train import Train, Vehicle

POUND_FORCE_N = 0.45359237 * G
# Kim (2010), table 6.1, for commuter cars: about 1,000 kN/m and 5 kN·s/m.
STIFFNESS_N_PER_M = 68_536.6 * POUND_FORCE_N / FOOT
DAMPING_NS_PER_M = 342.7 * POUND_FORCE_N / FOOT
# With this many steps in the fastest oscillation, its peak is missed by at most 0.2%.
STEPS_PER_PERIOD = 50
# A step in s is short enough to follow the track, and long enough to bound the work. Oscillations that are too fast for
# it stay stable and keep their size, but lag.
LONGEST_STEP_S, SHORTEST_STEP_S = 0.1, 0.005
# Gradients and curves are looked up to this length in m, far less than a vehicle's.
TRACK_STEP_M = 2.0


@dataclass(frozen=True)
class Peak:
    """The greatest force of one sign. Coupler 1 is behind the first vehicle, and `distance_m` is the head's."""

    force_n: float
    coupler: int | None  # None where no coupler ever carries a force of this sign
    distance_m: float | None
    time_s: float | None


@dataclass(frozen=True, eq=False)
class Extremes:
    """The greatest force of one sign over each row of a profile, as a magnitude, with its coupler and time."""

    force_n: Floats
    coupler: NDArray[np.int64]
    time_s: Floats


@dataclass(frozen=True, eq=False)
class InTrainForces:
    """Draft pulls a coupler and buff pushes it. `steady_…` are the forces without the oscillations."""

    profile: Trajectory
    draft: Extremes
    buff: Extremes
    steady_draft: Extremes
    steady_buff: Extremes

    def peak(self, extremes: Extremes) -> Peak:
        row, run = int(extremes.force_n.argmax()), self.profile
        if extremes.force_n[row] <= 0:
            return Peak(0.0, None, None, None)
        time = float(extremes.time_s[row])
        distance = float(np.interp(time, run.time_s, run.distance_m))
        return Peak(float(extremes.force_n[row]), int(extremes.coupler[row]), distance, time)


def draft_gear(train: Train) -> tuple[float, float]:
    """The stiffness in N/m and the damping in N·s/m of each coupler: the train's own, else Kim's."""
    stiffness, damping = train.couplers.stiffness_n_per_m, train.couplers.damping_ns_per_m
    return STIFFNESS_N_PER_M if stiffness is None else stiffness, DAMPING_NS_PER_M if damping is None else damping


def consist(train: Train) -> list[Vehicle]:
    """Every vehicle, from the head."""
    return [vehicle for vehicle in train.vehicles for _ in range(vehicle.count)]


def _vehicle_table(leg: Leg) -> Floats:
    """For each vehicle: inertia, its middle's distance behind the head, its share of the motors, its Davis terms."""
    train, vehicles = leg.train, consist(leg.train)
    mass = np.array([v.mass_kg for v in vehicles])
    length = np.array([0.0 if leg.point_mass else v.length_m for v in vehicles])
    motors = mass * [v.powered for v in vehicles] if any(v.powered for v in vehicles) else mass
    own = mass[:, None] * [v.unit_resistance.terms if v.unit_resistance else (np.nan,) * 3 for v in vehicles]
    shares = [own[:, k] if own[:, k].sum() > 0 else mass for k in range(3)]
    terms = [term * share / share.sum() for term, share in zip(train.resistance.terms, shares, strict=True)]
    behind = np.cumsum(length) - length / 2
    return np.array([mass * train.rotating_mass_factor, behind, motors / motors.sum(), *terms])


def _track_table(leg: Leg) -> Floats:
    """The deceleration by gravity and curves at each `TRACK_STEP_M`, from the tail's place at the start on."""
    count = ceil((leg.length_m + leg.train_length_m) / TRACK_STEP_M) + 1
    position = leg.position_at((np.arange(count) + 0.5) * TRACK_STEP_M - leg.train_length_m)
    slope = leg.line.curvature.at(position) * leg.train.curve_coefficient * PERMILLE
    if leg.line.gradients is not None:
        slope = slope + leg.direction * leg.line.gradients.at(position)
    return slope * G / leg.train.rotating_mass_factor


def _motor_force(profile: Trajectory) -> Floats:
    """The part of each row's force that acts on the powered vehicles alone: traction and the electric brake."""
    train, force = profile.leg.train, profile.force_n[:-1]
    if not train.braking.has_electric_brake:
        return np.maximum(force, 0.0)
    speed = np.maximum((profile.speed_ms[:-1] + profile.speed_ms[1:]) / 2, 1e-9)
    electric = np.array([regen_limit(profile.leg.forces, each) for each in speed.tolist()])
    return np.maximum(force, np.where(profile.pieces["power_share"] > 0, -electric, 0.0))


@step
def _load(vehicles: Floats, track: Floats, head_m: float, speed: float, motor_n: float, own: Floats) -> float:
    """Fill `own` with the acceleration each vehicle would have uncoupled, and return that of the whole train."""
    total, inertia = 0.0, 0.0
    for i in range(len(own)):
        force = motor_n * vehicles[2, i] - vehicles[3, i] - speed * (vehicles[4, i] + speed * vehicles[5, i])
        own[i] = force / vehicles[0, i] - track[min(int((head_m - vehicles[1, i]) / TRACK_STEP_M), len(track) - 1)]
        total += own[i] * vehicles[0, i]
        inertia += vehicles[0, i]
    return total / inertia


@step
def _factor(inverse_mass: Floats, weight: float, step_s: float, pivots: Floats) -> None:
    """The inverse pivots of the tridiagonal matrix 2/step + weight·A, where A·forces is the couplers' closing."""
    for j in range(len(pivots)):
        diagonal = 2 / step_s + weight * (inverse_mass[j] + inverse_mass[j + 1])
        pivots[j] = 1 / (diagonal - (weight * inverse_mass[j]) ** 2 * pivots[j - 1] if j else diagonal)


@step
def _advance(inverse_mass: Floats, own: Floats, stiffness: float, weight: float, step_s: float, state: Floats) -> None:
    """One step of the implicit midpoint rule, which is stable at any stiffness and damps nothing by itself."""
    stretch, rate, pivots, mean_rate = state[0], state[1], state[2], state[3]
    count = len(stretch)
    for j in range(count):
        ahead, behind = stretch[j - 1] if j else 0.0, stretch[j + 1] if j + 1 < count else 0.0
        closing = stiffness * ((stretch[j] - ahead) * inverse_mass[j] + (stretch[j] - behind) * inverse_mass[j + 1])
        carried = weight * inverse_mass[j] * mean_rate[j - 1] if j else 0.0
        mean_rate[j] = (2 * rate[j] / step_s + own[j] - own[j + 1] - closing + carried) * pivots[j]
    for j in range(count - 1, -1, -1):
        if j + 1 < count:
            mean_rate[j] += weight * inverse_mass[j + 1] * pivots[j] * mean_rate[j + 1]
        stretch[j] += step_s * mean_rate[j]
        rate[j] = 2 * mean_rate[j] - rate[j]


@step
def _record_peak(found: Floats, kind: int, row: int, force: float, coupler: int, time_s: float) -> None:
    if abs(force) > found[kind + (force < 0), 0, row]:
        kind += force < 0
        found[kind, 0, row], found[kind, 1, row], found[kind, 2, row] = abs(force), coupler + 1, time_s


@kernel
def _integrate(vehicles: Floats, track: Floats, rows: Floats, gear: tuple[float, ...], found: Floats) -> None:
    """Fill `found` with the force, coupler and time of each row's draft, buff, steady draft and steady buff.

    `rows` are time, distance from the tail's starting place, speed and motor force.
    """
    stiffness, damping, longest_s = gear
    count = vehicles.shape[1]
    own, inverse_mass, state = np.empty(count), np.empty(count), np.zeros((4, count - 1))
    for i in range(count):
        inverse_mass[i] = 1 / vehicles[0, i]
    settled = rows[2, 0] > 0  # a train that is under way starts with its steady forces
    for row in range(rows.shape[1] - 1):
        duration = rows[0, row + 1] - rows[0, row]
        if duration <= 0:
            continue
        steps = ceil(duration / longest_s)
        step_s, acceleration = duration / steps, (rows[2, row + 1] - rows[2, row]) / duration
        weight = stiffness * step_s / 2 + damping
        _factor(inverse_mass, weight, step_s, state[2])
        for k in range(steps):
            since = (k + 0.5) * step_s
            speed = rows[2, row] + acceleration * since
            common = _load(vehicles, track, rows[1, row] + since * (rows[2, row] + speed) / 2, speed, rows[3, row], own)
            steady = 0.0
            for j in range(count - 1):
                steady += (own[j] - common) * vehicles[0, j]
                _record_peak(found, 2, row, steady, j, rows[0, row] + since)
                if settled:
                    state[0, j] = steady / stiffness
            settled = False
            _advance(inverse_mass, own, stiffness, weight, step_s, state)
            for j in range(count - 1):
                force = stiffness * state[0, j] + damping * state[1, j]
                _record_peak(found, 0, row, force, j, rows[0, row] + since + step_s / 2)


def in_train_forces(profile: Trajectory) -> InTrainForces:
    """The forces in the couplers of a train that drives `profile`. From rest, the couplers start unloaded."""
    leg = profile.leg
    vehicles = _vehicle_table(leg)
    if vehicles.shape[1] < 2:
        raise DrawbarError(
            f"{leg.train.name} is one vehicle, so it has no coupler. List each car under [[vehicles]] in its file."
        )
    stiffness, damping = draft_gear(leg.train)
    shortest_period_s = pi * sqrt(vehicles[0].min(initial=inf) / stiffness)
    step_s = min(max(shortest_period_s / STEPS_PER_PERIOD, SHORTEST_STEP_S), LONGEST_STEP_S)
    head = profile.distance_m + leg.train_length_m
    rows = np.array([profile.time_s, head, profile.speed_ms, np.append(_motor_force(profile), 0.0)])
    found = np.zeros((4, 3, len(head) - 1))
    _integrate(vehicles, _track_table(leg), rows, (float(stiffness), float(damping), step_s), found)
    # What is left of a force that cancels is rounding error, and has no coupler or place.
    found[:, 0][found[:, 0] < 1e-9 * leg.train.mass_kg * G] = 0.0
    return InTrainForces(profile, *(Extremes(force, coupler.astype(np.int64), time) for force, coupler, time in found))
