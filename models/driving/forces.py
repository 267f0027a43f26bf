"""The force model: a train's resistance, its traction and braking limits, and the energy that it uses.

A *row* is a short distance inside one piece of track, driven at constant acceleration from speed `v0` at distance
`s0` to `v1` at `s1`. Its force is the mean over its length. Units are SI. Compiled code can call these functions.
"""

from math import inf, isnan, sqrt
from typing import NamedTuple

import numpy as np

from ..errors import DrawbarError
from ..units import Floats, G
from ..vehicle.powertrain import Amount, Powertrain, net_energy_j
from ..vehicle.train import Train
from .compiled import Record, step

# The acceleration limit in m/s² of a train that states none: it reaches any usual speed in under a second.
UNBOUNDED_MS2 = 100.0

_net_energy_j = step(net_energy_j)


class Forces(NamedTuple):
    """A train and the wind as plain numbers, for compiled code."""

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
    regen_n_per_ms: float  # the electric brake fades: its force is at most this times the speed
    max_deceleration_ms2: float
    efficiency: float
    regen_efficiency: float
    auxiliary_w: float
    effort: Floats  # rows of speed and force
    deceleration: Floats  # rows of speed and deceleration limit


def coupler_force_limits(train: Train, coupler_share: float = 1.0) -> tuple[float, float]:
    """The tractive effort and the electric braking force in N that load the couplers to a share of their limits."""
    draft_n, buff_n = coupler_share * train.couplers.max_draft_n, coupler_share * train.couplers.max_buff_n
    if draft_n == buff_n == inf:
        return inf, inf
    pulled, pushed = (max(load, 1e-9) for load in train.coupler_loads)
    electric_n = min(buff_n / pulled, draft_n / pushed) if train.braking.has_electric_brake else inf
    return min(draft_n / pulled, buff_n / pushed), electric_n


def forces_of(train: Train, powertrain: Powertrain, headwind_ms: float = 0.0, coupler_share: float = 1.0) -> Forces:
    traction, braking, weight = train.traction, train.braking, train.powered_mass_kg * G
    pull_n, electric_n = coupler_force_limits(train, coupler_share)
    engine_w = powertrain.notch_wheel_power_w[-1] if train.diesel else inf
    numbers = (
        train.inertia_kg,
        *train.resistance.terms,
        headwind_ms,
        min(traction.max_force_n, pull_n),
        min(traction.max_power_w, engine_w),
        traction.adhesion * weight,
        traction.adhesion_loss_per_ms * weight,
        min(traction.max_acceleration_ms2, UNBOUNDED_MS2),
        braking.max_force_n,
        braking.friction_max_force_n,
        min(powertrain.regen_max_force_n, electric_n),
        powertrain.regen_max_power_w,
        powertrain.regen_max_force_n / braking.regen_fade_ms if braking.regen_fade_ms else inf,
        min(braking.max_deceleration_ms2, UNBOUNDED_MS2),
        powertrain.efficiency,
        powertrain.regen_efficiency,
        powertrain.auxiliary_w,
    )
    if any(map(isnan, numbers)):
        raise DrawbarError(f"A value of the train {train.name} is not a number.")
    curves = traction.effort_curve, braking.deceleration_curve
    return Forces._make((*map(float, numbers), *(np.array(curve, dtype=np.float64).reshape(-1, 2) for curve in curves)))


@step
def mean_speed(v0: float, v1: float) -> float:
    """The mean over distance, which is a little above the mean over time."""
    return 2 / 3 * (v0 + v1 - v0 * v1 / (v0 + v1 + 1e-300))


@step
def tailwind_square(tailwind: float, v0: float, v1: float) -> float:
    """The mean over a row of (tailwind − v)², counted only where the wind is faster than the train."""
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
def track_resistance(piece: Record, s0: Amount, s1: Amount) -> Amount:
    """The mean resistance of gradients, curves and tunnels over a row, or at a point if `s0` equals `s1`."""
    x0, x1 = s0 - piece.from_m, s1 - piece.from_m
    return piece.grade_n + piece.grade_slope * (x0 + x1) / 2 + piece.grade_bend * (x0 * x0 + x0 * x1 + x1 * x1) / 3


@step
def row_force(forces: Forces, piece: Record, s0: float, s1: float, v0: float, v1: float) -> float:
    """The force at the wheel that drives a row: negative when braking."""
    inertial = forces.inertia_kg * (v1 * v1 - v0 * v0) / (2 * (s1 - s0))
    return inertial + running_resistance(forces, piece, v0, v1) + track_resistance(piece, s0, s1)


@step
def points_below(curve: Floats, speed: float) -> int:
    """The number of a curve's points at or below `speed`."""
    low, high = 0, len(curve)
    while low < high:
        middle = (low + high) // 2
        if curve[middle, 0] <= speed:
            low = middle + 1
        else:
            high = middle
    return low


@step
def curve_at(curve: Floats, speed: float) -> float:
    """The value of a curve over speed: linear between its points, constant beyond its ends."""
    k = points_below(curve, speed)
    if k == 0 or k == len(curve):
        return curve[max(k - 1, 0), 1]
    share = (speed - curve[k - 1, 0]) / (curve[k, 0] - curve[k - 1, 0])
    return curve[k - 1, 1] + share * (curve[k, 1] - curve[k - 1, 1])


@step
def curve_minimum(curve: Floats, low: float, high: float) -> float:
    """The lowest value of a curve between two speeds."""
    least = min(curve_at(curve, low), curve_at(curve, high))
    for k in range(points_below(curve, low), points_below(curve, high)):
        least = min(least, curve[k, 1])
    return least


@step
def available_power(forces: Forces, piece: Record) -> float:
    """The most power at the wheel on this piece: derated for a diesel, none in a neutral section."""
    return forces.max_power_w * piece.power_share if piece.power_share > 0 else 0.0


@step
def traction_limit(forces: Forces, power_w: float, v0: float, v1: float) -> float:
    """The greatest force that is available at every speed from `v0` to `v1`, with `power_w` at the wheel."""
    low, high = min(v0, v1), max(v0, v1)
    adhesion = forces.adhesion_n - forces.adhesion_loss_n_per_ms * high
    force = min(min(forces.max_force_n, adhesion), power_w / (high + 1e-300))
    if len(forces.effort):
        force = min(force, curve_minimum(forces.effort, low, high))
    return max(force, 0.0)


@step
def regen_limit(forces: Forces, speed: float) -> float:
    """The greatest force of the electric brake."""
    return min(min(forces.regen_n, forces.regen_w / (speed + 1e-300)), forces.regen_n_per_ms * (speed + 1e-300))


@step
def braking_limit(forces: Forces, speed: float) -> float:
    """The greatest force of all brakes together. Over a range of speeds it is lowest at an end."""
    return min(forces.max_braking_n, regen_limit(forces, speed) + forces.friction_n)


@step
def allowed_deceleration(forces: Forces, v0: float, v1: float) -> float:
    """The train's deceleration limit at every speed from `v0` to `v1`, whatever its brakes can give."""
    if len(forces.deceleration):
        return min(forces.max_deceleration_ms2, curve_minimum(forces.deceleration, min(v0, v1), max(v0, v1)))
    return forces.max_deceleration_ms2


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

    A predictor and two correctors. One would leave a light train with much air drag a force of a few newtons.
    """
    gain = 2 * (s1 - s0) / forces.inertia_kg
    free, guess = v0 * v0 + gain * (force - track_resistance(piece, s0, s1)), v0
    for _ in range(2):
        guess = sqrt(max(free - gain * running_resistance(forces, piece, v0, guess), 0.0))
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
    brakes = braking_limit(forces, max(v0, v1))
    if forces.regen_n_per_ms < inf:
        brakes = min(brakes, braking_limit(forces, low))
    retarding = brakes + grade + running_resistance(forces, piece, low, low)
    return min(retarding / forces.inertia_kg, allowed_deceleration(forces, v0, v1))


@step
def speed_under_brakes(forces: Forces, piece: Record, s0: float, s1: float, v0: float) -> float:
    """The speed at `s1` under full braking; `s1` may lie behind `s0`. Negative where there is no such speed."""
    guess = sqrt(max(v0 * v0 - 2 * (s1 - s0) * deceleration_limit(forces, piece, s0, s1, v0, v0), 0.0))
    return signed_root(v0 * v0 - 2 * (s1 - s0) * deceleration_limit(forces, piece, s0, s1, v0, guess))
