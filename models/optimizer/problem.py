"""The optimal-control problem as a chain of stages, each with one unknown and a few inequalities.

Everything is per kg of inertia: forces are accelerations, and a move's unknown is e = v²/2 at its end.
"""

from math import inf, sqrt

import numpy as np

from ..driving.compiled import Record, Records, kernel, record_type, step
from ..driving.forces import UNBOUNDED_MS2, Forces, available_power, curve_at, row_force
from ..driving.speed_envelope import LIMIT_STEP
from ..units import Floats

# A move crosses an interval of the grid. A wait's unknown is its length in s. A window bounds the clock.
MOVE, WAIT, WINDOW = range(3)

# `value` is the unknown, `before` is e at the stage's start, `top` the flat-out run's value and `free` 0 or 1.
# The stage costs `charge`·`cost`, where `cost` lies above each of its rows from `first_cost` to `last`; the rows from
# `first` up to those are limits. `weight` is its share of the barrier. The rest is the solver's working space.
STAGE = record_type(
    "from_m to_m value before top free force cost charge weight price time_0 time_1 pivot gain_e gain_t feed",
    "kind piece first first_cost last",
)
# One inequality: force·f + pace/v + speed·v + before·e₀ + value·e₁ + constant ≤ 0, or ≤ the stage's cost, with
# f the move's force and v its mean speed. A positive `effort` subtracts that multiple of the effort curve, and
# a negative one adds that multiple of the deceleration curve.
ROW = record_type("force pace speed before value constant effort")
# A timing point, as a row of an array: its distance, speeds, and windows on a clock that starts at zero.
DISTANCE, MIN_SPEED, MAX_SPEED, EARLIEST, LATEST, DWELL, EARLIEST_OUT, LATEST_OUT = range(8)

MOST_LIMIT_ROWS, MOST_COST_ROWS = 12, 4

# No run is planned slower than this in m/s, unless the flat-out run is nearly so.
CRAWL_MS = 0.1
# The cost of missing a window, in J/kg for each second: far above any price that a train would pay to keep it.
LATENESS_PRICE = 1e4
# The flat-out run keeps each limit by at least this, in m/s², so that the problem always has an interior.
CLEARANCE_MS2 = 1e-7
# The plan leaves this share of each limit unused: a little more than the rows that drive it will lose.
HELD_BACK = 0.65 * LIMIT_STEP
# A curve over speed is rounded over this many m/s, because Newton's method needs a slope that does not jump.
CURVE_ROUNDING_MS = 0.25


@step
def _rounded_curve(curve: Floats, speed: float) -> tuple[float, float, float]:
    """A curve over speed as a quadratic B-spline: its value, slope and curvature."""
    knot = np.floor(speed / CURVE_ROUNDING_MS + 0.5)
    past = speed / CURVE_ROUNDING_MS - knot
    below = curve_at(curve, (knot - 1) * CURVE_ROUNDING_MS)
    here = curve_at(curve, knot * CURVE_ROUNDING_MS)
    above = curve_at(curve, (knot + 1) * CURVE_ROUNDING_MS)
    slope, bend = (above - below) / 2, above - 2 * here + below
    value = here + bend / 8 + past * (slope + past * bend / 2)
    return value, (slope + past * bend) / CURVE_ROUNDING_MS, bend / CURVE_ROUNDING_MS**2


@step
def curve_term(forces: Forces, row: Record, speed: float) -> tuple[float, float, float]:
    """The limit that a row takes from the effort curve or the deceleration curve: its value, slope and curvature."""
    if row.effort > 0:
        value, slope, bend = _rounded_curve(forces.effort, speed)
    else:
        value, slope, bend = _rounded_curve(forces.deceleration, speed)
    return abs(row.effort) * value, abs(row.effort) * slope, abs(row.effort) * bend


@step
def _add(rows: Records, stage: Record, force: float, pace: float, constant: float) -> Record:
    row = rows[stage.last]
    row.force, row.pace, row.constant = force, pace, constant
    row.speed = row.before = row.value = row.effort = 0.0
    stage.last += 1
    return row


@step
def _open(stage: Record, kind: int, first: int, value: float, charge: float, weight: float) -> None:
    stage.kind, stage.first, stage.first_cost, stage.last = kind, first, first, first
    stage.value, stage.free, stage.cost, stage.charge, stage.weight, stage.price = value, 1.0, 0.0, charge, weight, 0.0


@step
def _add_limits(forces: Forces, piece: Record, stage: Record, entry: float, rows: Records) -> None:
    """A move's limits of force and acceleration, each relaxed if necessary so that the flat-out run keeps it."""
    per_kg, length = 1 / forces.inertia_kg, stage.to_m - stage.from_m
    v0, v1, first = sqrt(2 * entry), sqrt(2 * stage.top), stage.last
    power, kept = available_power(forces, piece), 1 - HELD_BACK
    pull = min(forces.max_force_n, forces.adhesion_n) if power > 0 else 0.0
    if pull < inf:
        _add(rows, stage, 1.0, 0.0, -pull * per_kg)
    if 0 < power < pull * max(v0, v1):
        _add(rows, stage, 1.0, -kept * power * per_kg, 0.0)
    if forces.adhesion_loss_n_per_ms > 0 and forces.adhesion_n < inf:
        _add(rows, stage, 1.0, 0.0, -kept * forces.adhesion_n * per_kg).speed = (
            kept * forces.adhesion_loss_n_per_ms * per_kg
        )
    if len(forces.effort):
        _add(rows, stage, 1.0, 0.0, 0.0).effort = kept * per_kg
    brake = min(forces.max_braking_n, forces.regen_n + forces.friction_n)
    if brake < inf:
        _add(rows, stage, -1.0, 0.0, -kept * brake * per_kg)
    if forces.regen_w / max(v0, v1) + forces.friction_n < brake:
        _add(rows, stage, -1.0, -kept * forces.regen_w * per_kg, -kept * forces.friction_n * per_kg)
    if forces.regen_n_per_ms < inf and forces.friction_n < brake:
        _add(rows, stage, -1.0, 0.0, -kept * forces.friction_n * per_kg).speed = -kept * forces.regen_n_per_ms * per_kg
    if len(forces.deceleration):
        row = _add(rows, stage, 0.0, 0.0, 0.0)
        row.before, row.value, row.effort = 1 / length, -1 / length, -kept
    for sign in (1.0, -1.0):
        limit = forces.max_acceleration_ms2 if sign > 0 else forces.max_deceleration_ms2
        if limit < UNBOUNDED_MS2 or (sign < 0 and brake == inf) or (sign > 0 and pull == inf):
            row = _add(rows, stage, 0.0, 0.0, -limit)
            row.before, row.value = -sign / length, sign / length
    force, speed = row_force(forces, piece, stage.from_m, stage.to_m, v0, v1) * per_kg, (v0 + v1) / 2
    for k in range(first, stage.last):
        row = rows[k]
        used = row.force * force + row.pace / speed + row.speed * speed + row.before * entry + row.value * stage.top
        if row.effort:
            used -= curve_term(forces, row, speed)[0]
        row.constant = min(row.constant, -used - CLEARANCE_MS2)


@step
def _add_costs(forces: Forces, piece: Record, fuel: Floats, stage: Record, speed: float, rows: Records) -> None:
    """The lines whose greatest is a move's energy per metre, at speeds up to `speed`."""
    per_kg, stage.first_cost = 1 / forces.inertia_kg, stage.last
    returned = forces.regen_efficiency if piece.power_share > 0 else 0.0
    _add(rows, stage, returned, 0.0, 0.0)
    if returned > 0 and forces.regen_n < forces.max_braking_n and forces.friction_n > 0:
        _add(rows, stage, 0.0, 0.0, -returned * forces.regen_n * per_kg)
    if returned > 0 and forces.regen_w < min(forces.regen_n, forces.max_braking_n) * speed and forces.friction_n > 0:
        _add(rows, stage, 0.0, -returned * forces.regen_w * per_kg, 0.0)
    if returned > 0 and forces.regen_n_per_ms < inf:
        _add(rows, stage, 0.0, 0.0, 0.0).speed = -returned * forces.regen_n_per_ms * per_kg
    for k in range(len(fuel)):
        _add(rows, stage, fuel[k, 1] / (forces.efficiency * max(piece.power_share, 0.01)), fuel[k, 0] * per_kg, 0.0)


@step
def _add_window(stage: Record, first: int, earliest: float, latest: float, weight: float, rows: Records) -> None:
    _open(stage, WINDOW, first, 0.0, LATENESS_PRICE, weight)
    _add(rows, stage, 0.0, 0.0, 0.0)
    if latest < inf:
        _add(rows, stage, 0.0, 0.0, -latest).value = 1.0
    if earliest > 0:
        _add(rows, stage, 0.0, 0.0, earliest).value = -1.0


@kernel
def build_stages(
    forces: Forces,
    track: Records,
    grid: Floats,
    floor: Floats,
    points: Floats,
    fuel: Floats,
    stages: Records,
    rows: Records,
) -> int:
    """Fill `stages` and `rows`, and return the count of stages.

    `floor` is the least e at each node. `fuel` has the lines (W, J/J) whose greatest is the cost of a second at an
    engine's power, without idling.
    """
    count, used, at, point, length = 0, 0, 0, 0, grid[0, -1]
    for i in range(1, grid.shape[1]):
        start, end, top, stage = grid[0, i - 1], grid[0, i], grid[1, i], stages[count]
        if start >= track[at].to_m:
            at += 1
        least, reached = max(min(CRAWL_MS**2 / 2, top / 16), floor[i]), end >= points[point, DISTANCE]
        _open(stage, MOVE, used, grid[2, i], end - start, max(end - start, 0.1 * length / grid.shape[1]))
        stage.from_m, stage.to_m, stage.top, stage.piece = start, end, top, at
        if reached:
            least = max(least, min(points[point, MIN_SPEED] ** 2 / 2, top))
        if least >= top * (1 - 1e-6):
            stage.value, stage.free = top, 0.0
        else:
            stage.value = min(max(stage.value, least + min(least, top - least) / 8), top)
            _add(rows, stage, 0.0, 0.0, least / top).value = -1 / top
            _add(rows, stage, 0.0, 0.0, -1 - 1e-9).value = 1 / top
        _add_limits(forces, track[at], stage, grid[1, i - 1], rows)
        _add_costs(forces, track[at], fuel, stage, sqrt(2 * max(top, grid[1, i - 1])), rows)
        count, used = count + 1, stage.last
        if not reached:
            continue
        waits, weight = top == 0 and point + 1 < len(points), 0.1 * length / len(points)
        for leaving in range(2 if waits else 1):
            if leaving:
                _open(stages[count], WAIT, used, points[point, DWELL] + 10.0, 0.0, weight)
                _add(rows, stages[count], 0.0, 0.0, points[point, DWELL] / 100).value = -1 / 100
                stages[count].first_cost = used = stages[count].last
                count += 1
            earliest = points[point, EARLIEST_OUT if leaving else EARLIEST]
            latest = points[point, LATEST_OUT if leaving else LATEST]
            if earliest > 0 or latest < inf:
                _add_window(stages[count], used, earliest, latest, weight, rows)
                count, used = count + 1, stages[count].last
        point += 1
    return count
