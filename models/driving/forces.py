"""The force model: what resists a train, what it can pull and brake with, and what that costs.

A *row* is a stretch inside one piece of track, driven at constant acceleration from speed `v0` at distance `s0`
to `v1` at `s1`. Its force is the mean over its length. All is in SI units, and callable from compiled code.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ..powertrain import Powertrain, net_energy_j
from ..train import Train
from ..units import Floats, G
from .compiled import Record, step

# Stands in for a limit of acceleration that the train does not state, in m/s²: a start takes 0.3 s at most.
UNBOUNDED_MS2 = 100.0

_net_energy_j = step(net_energy_j)


class Forces(NamedTuple):
    """A train in a wind, as plain numbers."""

    inertia_kg: float
    a: float
    b: float
    c: float
    headwind_ms: float
    max_force_n: float
    max_power_w: float  # at the wheel; for a diesel, in the top notch
    adhesion_n: float
    adhesion_loss_n_per_ms: float
    max_acceleration_ms2: float
    max_braking_n: float
    friction_n: float
    regen_n: float
    regen_w: float
    max_deceleration_ms2: float
    efficiency: float
    regen_efficiency: float
    auxiliary_w: float
    effort: Floats  # rows of speed and force


def forces_of(train: Train, powertrain: Powertrain, headwind_ms: float = 0.0) -> Forces:
    traction, braking, weight = train.traction, train.braking, train.powered_mass_kg * G
    engine_w = powertrain.notch_wheel_power_w[-1] if train.diesel else inf
    numbers = (
        train.inertia_kg,
        *train.resistance.terms,
        headwind_ms,
        traction.max_force_n,
        min(traction.max_power_w, engine_w),
        traction.adhesion * weight,
        traction.adhesion_loss_per_ms * weight,
        min(traction.max_acceleration_ms2, UNBOUNDED_MS2),
        braking.max_force_n,
        braking.friction_max_force_n,
        powertrain.regen_max_force_n,
        powertrain.regen_max_power_w,
        min(braking.max_deceleration_ms2, UNBOUNDED_MS2),
        powertrain.efficiency,
        powertrain.regen_efficiency,
        powertrain.auxiliary_w,
    )
    return Forces._make((*map(float, numbers), np.array(traction.effort_curve, dtype=np.float64).reshape(-1, 2)))


@step
def mean_speed(v0: float, v1: float) -> float:
    """The mean over distance, which is a little above the mean over time."""
    return 2 / 3 * (v0 + v1 - v0 * v1 / (v0 + v1 + 1e-300))


@step
def tailwind_square(tailwind: float, v0: float, v1: float) -> float:
    """The mean over a row of (tailwind − v)², counted only where the wind outruns the train."""
    low, high = min(v0, v1), max(v0, v1)
    if low >= tailwind:
        return 0.0
    most, least = tailwind - low, max(tailwind - high, 0.0)
    if high - low < 1e-6:
        return most * most
    moment = tailwind * (most**3 - least**3) / 3 - (most**4 - least**4) / 4
    return 2 * moment / (high * high - low * low)


@step
def running_resistance(forces: Forces, piece: Record, v0: float, v1: float) -> float:
    """Davis resistance over a row, with its square term taken on the speed through the air, and tunnel drag."""
    wind, mean, square = forces.headwind_ms, mean_speed(v0, v1), (v0 * v0 + v1 * v1) / 2
    air = square + wind * (2 * mean + wind)
    if wind < 0:
        air -= 2 * tailwind_square(-wind, v0, v1)
    return forces.a + forces.b * mean + forces.c * air + piece.tunnel_drag * square


@step
def track_resistance(piece: Record, s0: float, s1: float) -> float:
    """Gravity, curves and the tunnel's share of the weight over a row; at a point if `s0` is `s1`."""
    x0, x1 = s0 - piece.from_m, s1 - piece.from_m
    return piece.grade_n + piece.grade_slope * (x0 + x1) / 2 + piece.grade_bend * (x0 * x0 + x0 * x1 + x1 * x1) / 3


@step
def row_force(forces: Forces, piece: Record, s0: float, s1: float, v0: float, v1: float) -> float:
    """The force at the wheel that drives a row: negative when braking."""
    inertial = forces.inertia_kg * (v1 * v1 - v0 * v0) / (2 * (s1 - s0))
    return inertial + running_resistance(forces, piece, v0, v1) + track_resistance(piece, s0, s1)


@step
def effort_piece(effort: Floats, speed: float) -> int:
    """The number of the effort curve's points at or below `speed`."""
    low, high = 0, len(effort)
    while low < high:
        middle = (low + high) // 2
        if effort[middle, 0] <= speed:
            low = middle + 1
        else:
            high = middle
    return low


@step
def effort_at(effort: Floats, speed: float) -> float:
    """The effort curve: linear between its points, constant past its ends."""
    k = effort_piece(effort, speed)
    if k == 0 or k == len(effort):
        return effort[max(k - 1, 0), 1]
    share = (speed - effort[k - 1, 0]) / (effort[k, 0] - effort[k - 1, 0])
    return effort[k - 1, 1] + share * (effort[k, 1] - effort[k - 1, 1])


@step
def available_power(forces: Forces, piece: Record) -> float:
    """The most power at the wheel on this piece: derated for a diesel, none in a neutral section."""
    return forces.max_power_w * piece.power_share if piece.power_share > 0 else 0.0


@step
def traction_limit(forces: Forces, power_w: float, v0: float, v1: float) -> float:
    """The greatest force that can be kept up at every speed from `v0` to `v1`, with `power_w` at the wheel."""
    low, high = min(v0, v1), max(v0, v1)
    adhesion = forces.adhesion_n - forces.adhesion_loss_n_per_ms * high
    force = min(min(forces.max_force_n, adhesion), power_w / (high + 1e-300))
    effort = forces.effort
    if len(effort):
        force = min(force, min(effort_at(effort, low), effort_at(effort, high)))
        for k in range(effort_piece(effort, low), effort_piece(effort, high)):
            force = min(force, effort[k, 1])
    return max(force, 0.0)


@step
def regen_limit(forces: Forces, speed: float) -> float:
    """The greatest force of the electric brake."""
    return min(forces.regen_n, forces.regen_w / (speed + 1e-300))


@step
def braking_limit(forces: Forces, speed: float) -> float:
    """The greatest force of the electric and friction brakes blended. It never rises with speed."""
    return min(forces.max_braking_n, regen_limit(forces, speed) + forces.friction_n)


@step
def row_energy(forces: Forces, piece: Record, force: float, length_m: float, duration_s: float) -> float:
    """Energy in J drawn over a row: traction over efficiency, less what braking returns, plus auxiliaries."""
    electric = min(-force, regen_limit(forces, length_m / duration_s)) if force < 0 and piece.power_share > 0 else 0.0
    traction_j, auxiliary_j = max(force, 0.0) * length_m, forces.auxiliary_w * duration_s
    return _net_energy_j(traction_j, electric * length_m, auxiliary_j, forces.efficiency, forces.regen_efficiency)


@step
def signed_root(square: float) -> float:
    """The speed whose square this is; negative where the train would have stopped short."""
    return sqrt(square) if square >= 0 else -sqrt(-square)


@step
def speed_after(forces: Forces, piece: Record, s0: float, s1: float, v0: float, force: float) -> float:
    """The speed at `s1` under a constant force; `s1` may lie behind `s0`. Negative if the train stops short.

    A predictor and one corrector: exact to rounding error for rows of a few seconds.
    """
    gain = 2 * (s1 - s0) / forces.inertia_kg
    free = v0 * v0 + gain * (force - track_resistance(piece, s0, s1))
    guess = sqrt(max(free - gain * running_resistance(forces, piece, v0, v0), 0.0))
    return signed_root(free - gain * running_resistance(forces, piece, v0, guess))


@step
def speed_under_power(forces: Forces, piece: Record, s0: float, s1: float, v0: float, power_w: float) -> float:
    """The speed at `s1` under the greatest force that keeps every traction limit all along the row."""
    gain, grade = 2 * (s1 - s0) / forces.inertia_kg, track_resistance(piece, s0, s1)
    most = 2 * (s1 - s0) * forces.max_acceleration_ms2
    surplus = traction_limit(forces, power_w, v0, v0) - grade - running_resistance(forces, piece, v0, v0)
    guess = sqrt(max(v0 * v0 + min(gain * surplus, most), 0.0))
    force = traction_limit(forces, power_w, v0, guess)
    surplus = force - grade - running_resistance(forces, piece, v0, guess)
    if surplus < 0:
        # A slowing train may meet more resistance, or less effort, than was guessed. Correct on the safe side.
        slower = sqrt(max(v0 * v0 + gain * surplus, 0.0))
        if len(forces.effort):
            force = min(force, traction_limit(forces, power_w, v0, max(slower - 2 * abs(guess - slower), 0.0)))
        surplus = force - grade - running_resistance(forces, piece, v0, slower)
    return signed_root(v0 * v0 + min(gain * surplus, most))


@step
def deceleration_limit(forces: Forces, piece: Record, s0: float, s1: float, v0: float, v1: float) -> float:
    """The greatest deceleration that the brakes can give at every point of a row, so on any part of it too."""
    low = min(v0, v1)
    grade = min(track_resistance(piece, s0, s0), track_resistance(piece, s1, s1))
    retarding = braking_limit(forces, max(v0, v1)) + grade + running_resistance(forces, piece, low, low)
    return min(retarding / forces.inertia_kg, forces.max_deceleration_ms2)


@step
def speed_under_brakes(forces: Forces, piece: Record, s0: float, s1: float, v0: float) -> float:
    """The speed at `s1` under full braking; `s1` may lie behind `s0`. Negative where there is no such speed."""
    guess = sqrt(max(v0 * v0 - 2 * (s1 - s0) * deceleration_limit(forces, piece, s0, s1, v0, v0), 0.0))
    return signed_root(v0 * v0 - 2 * (s1 - s0) * deceleration_limit(forces, piece, s0, s1, v0, guess))
