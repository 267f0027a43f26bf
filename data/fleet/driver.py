"""A simulated driver, who powers and coasts between two speeds and decides once a second."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from ...models.errors import InfeasibleError
from ...models.kernels import kernel
from ...models.phases import BRAKE, COAST, STANDSTILL, TRACTION
from ...models.track.line import Line
from ...models.units import KMH, PERMILLE, Floats, G
from ...models.vehicle.train import Train

GRID_M = 5.0  # the line is tabulated at this step, much less than any train's length
SUBSTEPS = 4  # a second; the midpoint rule then errs by less than 0.01% of the energy
SPEED_GRID_MS = np.linspace(0.0, 120.0, 2401)
SLOWEST_MEAN_MS = 2.0  # a leg that is slower than this has stalled
MARGIN_MS = 1 * KMH  # kept below each limit
CHECK_MS = 7 * KMH  # speed taken off by one brake application on a descent
COLUMNS = ("distance_m", "speed_ms", "phase", "traction_j", "braking_j")


class Habits(NamedTuple):
    """How one driver drives."""

    top_share: float  # of the limit, where power is shut off
    band_ms: float  # speed lost before power is taken again
    effort_share: float  # of the greatest tractive force
    braking_ms2: float
    coast_m: float  # before a stop, without power
    wasteful: bool  # brakes where others coast


@dataclass(frozen=True)
class Trace:
    """The true motion at each whole second. `phase` and the work are those of the second that follows."""

    position_m: Floats
    speed_ms: Floats
    phase: np.ndarray
    traction_j: Floats
    braking_j: Floats


def drive(line: Line, train: Train, stops_m: Floats, dwells_s: np.ndarray, habits: Habits) -> Trace:
    """Drive from the first of `stops_m` to the last, standing `dwells_s` at each."""
    direction = float(np.sign(stops_m[-1] - stops_m[0]))
    distances = np.abs(stops_m - stops_m[0])
    head = stops_m[0] + direction * np.arange(0, distances[-1] + 3 * GRID_M, GRID_M)
    reach = direction * train.length_m
    curves = train.curve_coefficient * PERMILLE * line.curvature.mean_under(head, reach)
    gradient = direction * line.gradients.mean_under(head, reach) if line.gradients else 0.0
    under = head - reach * np.linspace(0, 1, int(train.length_m / GRID_M / 4) + 2)[:, None]
    limit = np.minimum(line.limits.at(under).min(axis=0), train.max_speed_ms) - MARGIN_MS
    # Each limit is approached on a braking curve: v² + 2·b·s is least at the one that decides the speed.
    reserve = 2 * habits.braking_ms2 * GRID_M * np.arange(head.size)
    ceiling = np.sqrt(np.minimum.accumulate((limit**2 + reserve)[::-1])[::-1] - reserve)
    rows = np.zeros((int(dwells_s.sum() + distances[-1] / SLOWEST_MEAN_MS) + 600, len(COLUMNS)))
    track = train.mass_kg * G * (gradient + curves) / train.inertia_kg
    effort = _effort(train) * habits.effort_share / train.inertia_kg
    resistance = train.resistance(SPEED_GRID_MS) / train.inertia_kg
    count = _drive(rows, distances, dwells_s, track, ceiling, effort, resistance, habits)
    if count < 0:
        raise InfeasibleError(f"The simulated {train.name} stalls on {line.name}. Give it more force or less mass.")
    distance, speed, phase, traction, braking = rows[:count].T
    work = (traction * train.inertia_kg, braking * train.inertia_kg)
    return Trace(stops_m[0] + direction * distance, speed, phase.astype(np.int8), *work)


def _effort(train: Train) -> Floats:
    traction = train.traction
    power = train.diesel.notch_power_w[-1] * traction.efficiency if train.diesel else traction.max_power_w
    force = min(traction.max_force_n, train.inertia_kg * min(traction.max_acceleration_ms2, 1.2))
    return np.minimum(force, power / np.maximum(SPEED_GRID_MS, 0.1))


@njit
def _between(table: Floats, index: float) -> float:
    low = min(int(index), table.size - 2)
    return table[low] + (index - low) * (table[low + 1] - table[low])


@njit
def _decide(phase: int, speed: float, left_m: float, here: float, ahead: float, habits: Habits) -> int:
    """The next second's phase, away from the final braking. `here` and `ahead` are the ceiling now and soon."""
    top = min(here, ahead) * habits.top_share
    floor = max(top - habits.band_ms, top / 2)
    if speed > ahead or (phase == BRAKE and speed > (floor if habits.wasteful else ahead - CHECK_MS)):
        return BRAKE
    if speed >= top:
        return BRAKE if habits.wasteful else COAST
    if left_m < habits.coast_m and speed > top / 2:
        return COAST
    return TRACTION if speed < floor or phase == TRACTION else COAST


@kernel
def _drive(
    rows: Floats,
    stops_m: Floats,
    dwells_s: np.ndarray,
    track: Floats,
    ceiling: Floats,
    effort: Floats,
    resistance: Floats,
    habits: Habits,
) -> int:
    """Fill `rows` (see COLUMNS; forces and work per kg of inertia) and return their count, or −1 on a stall."""
    count, distance, speed_step = 0, 0.0, SPEED_GRID_MS[1]
    for stop in range(stops_m.size):
        speed, phase, stopping = 0.0, TRACTION, False
        while stop > 0 and not (stopping and speed == 0):
            if count >= len(rows) - dwells_s[stop:].sum() - 1:
                return -1
            left = stops_m[stop] - distance
            stopping = stopping or speed * speed >= 2 * habits.braking_ms2 * (left - speed)
            ahead = _between(ceiling, min(distance + 2 * speed, stops_m[stop]) / GRID_M)
            here = _between(ceiling, distance / GRID_M)
            phase = BRAKE if stopping else _decide(phase, speed, left, here, ahead, habits)
            deceleration = speed * speed / (2 * max(left, 1e-6)) if stopping else habits.braking_ms2
            rows[count, 0], rows[count, 1], rows[count, 2] = distance, speed, phase
            for _ in range(SUBSTEPS):
                step, acceleration, force = 1 / SUBSTEPS, 0.0, 0.0
                for _ in range(2):  # the second pass takes the forces at the middle of the step
                    middle = max(speed + acceleration * step / 2, 0.0) / speed_step
                    drag = _between(resistance, middle) + _between(track, (distance + speed * step / 2) / GRID_M)
                    force = _between(effort, middle) if phase == TRACTION else 0.0
                    if phase == BRAKE:
                        force = min(drag - deceleration, 0.0)
                    acceleration = force - drag
                halts = acceleration < 0 and speed + acceleration * step <= 1e-6
                step = -speed / acceleration if halts else step
                moved = (speed + acceleration * step / 2) * step
                distance, speed = distance + moved, 0.0 if halts else speed + acceleration * step
                rows[count, 3 if force > 0 else 4] += abs(force) * moved
            count += 1
        for _ in range(dwells_s[stop]):
            rows[count, 0], rows[count, 2] = distance, STANDSTILL
            count += 1
    return count
