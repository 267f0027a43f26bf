"""The nodes at which the optimizer chooses the speed.

A grid has three rows: the nodes' distances, and e = v²/2 of the flat-out run and of the plan.
"""

from math import sqrt

from ..driving.compiled import Records, kernel, step
from ..driving.forces import (
    Forces,
    allowed_deceleration,
    available_power,
    braking_limit,
    regen_limit,
    row_force,
    traction_limit,
)
from ..driving.speed_envelope import speed_between
from ..units import Floats

# The first guess uses at most this share of each limit, and the second share of the electric brake to lose the speed
# that the train has at the start.
GUESS_USES, GUESS_ENTERS = 0.95, 0.5
# The grid allows for a change of acceleration of at least this, in m/s², anywhere.
LEAST_JUMP_MS2 = 0.1
# The gradient changes by at most this in m/s² over an interval, whose mean force would else net power against braking.
GRADE_STEP_MS2 = 0.03
FEWEST_INTERVALS = 24
SHORTEST_INTERVAL_M = 0.02
# One refinement cuts an interval into at most this many parts.
MOST_PARTS = 12


@step
def _guess(forces: Forces, track: Records, slow: float, grid: Floats, count: int) -> None:
    """The flat-out run slowed down, then raised wherever traction or the brakes could not follow that."""
    at, last = len(track) - 1, count - 1
    grid[2, 0], grid[2, last] = grid[1, 0], grid[1, last]
    for i in range(last - 1, 0, -1):
        start, end, speed = grid[0, i], grid[0, i + 1], sqrt(2 * grid[2, i + 1])
        at -= end <= track[at].from_m
        pull = GUESS_USES * traction_limit(forces, available_power(forces, track[at]), speed, speed)
        gain = (pull - row_force(forces, track[at], start, end, speed, speed)) / forces.inertia_kg
        gain = min(gain, GUESS_USES * forces.max_acceleration_ms2) * (end - start)
        grid[2, i] = min(max(grid[1, i] * slow * slow, grid[2, i + 1] - gain), grid[1, i])
    at, entering = 0, grid[1, 0] > 0
    for i in range(1, last):
        start, end, speed = grid[0, i - 1], grid[0, i], sqrt(2 * grid[2, i - 1])
        at += start >= track[at].to_m
        brake = braking_limit(forces, speed)
        if entering:  # braking beyond the electric brake's power can be a local optimum, which the solver would keep
            brake = min(brake, GUESS_ENTERS * regen_limit(forces, speed))
        loss = GUESS_USES * brake + row_force(forces, track[at], start, end, speed, speed)
        loss = min(loss / forces.inertia_kg, GUESS_USES * allowed_deceleration(forces, speed, speed)) * (end - start)
        entering = entering and grid[2, i - 1] - loss > grid[2, i]
        grid[2, i] = min(max(grid[2, i], grid[2, i - 1] - loss), grid[1, i])


@kernel
def build_grid(forces: Forces, track: Records, fastest: Floats, slow: float, error_s: float, grid: Floats) -> int:
    """Choose nodes among the flat-out run's rows. Returns their count, or −1 if `grid` is too short.

    `grid` has the distance, e flat out, and a first guess at e: `slow` times as fast.

    A change of acceleration `a` that falls inside an interval of `h` m loses a·h²/(8·v³) seconds. The spacing keeps
    that to `error_s` for such a run.
    """
    count, at, filled, previous, top_ms = 1, 0, 0.0, 0.0, 0.0
    for i in range(fastest.shape[1]):
        top_ms = max(top_ms, fastest[1, i] * 1.2 * max(slow, 0.25))
    grid[0, 0], grid[1, 0] = 0.0, fastest[1, 0] ** 2 / 2
    for i in range(fastest.shape[1] - 1):
        start, length = fastest[0, i], fastest[0, i + 1] - fastest[0, i]
        e0, e1 = fastest[1, i] ** 2 / 2, fastest[1, i + 1] ** 2 / 2
        speed = min(max((fastest[1, i] + fastest[1, i + 1]) / 2, top_ms / 8), top_ms)
        acceleration = (e1 - e0) / length
        density = sqrt(max(abs(acceleration), LEAST_JUMP_MS2) / (8 * error_s * speed**3))
        density = max(density, abs(track[at].grade_slope) / (forces.inertia_kg * GRADE_STEP_MS2))
        share = length * max(density, FEWEST_INTERVALS / fastest[0, -1])
        parts = int(min(share, 16.0) + 0.5)
        if count + parts + 2 > grid.shape[1]:
            return -1
        if filled > 0 and (filled + share > 1.2 or abs(acceleration - previous) > LEAST_JUMP_MS2 / 2):
            grid[0, count], grid[1, count] = start, e0
            count, filled = count + 1, 0.0
        for part in range(1, parts):
            grid[0, count], grid[1, count] = start + length * part / parts, e0 + (e1 - e0) * part / parts
            count += 1
        filled, previous = filled + share, acceleration
        if fastest[0, i + 1] >= track[at].to_m:
            grid[0, count], grid[1, count] = fastest[0, i + 1], e1
            count, filled, at = count + 1, 0.0, at + 1
    _guess(forces, track, slow, grid, count)
    return count


@kernel
def refine_grid(fastest: Floats, grid: Floats, loss: Floats, wanted_loss: float, finer: Floats) -> int:
    """Cut each interval into the parts that bring the total of `loss` to `wanted_loss` with the fewest nodes.

    An interval's loss falls with the square of its parts. Returns the count of nodes in `finer`.
    """
    weights = 0.0
    for each in loss:
        weights += each ** (1 / 3)
    finer[0, 0], finer[1, 0], finer[2, 0], count, row = grid[0, 0], grid[1, 0], grid[2, 0], 1, 1
    for i in range(len(loss)):
        length, wanted = grid[0, i + 1] - grid[0, i], loss[i] ** (1 / 3) * sqrt(weights / wanted_loss)
        parts = max(int(min(wanted + 0.5, MOST_PARTS, length / SHORTEST_INTERVAL_M)), 1)
        for left in range(parts - 1, -1, -1):
            distance = grid[0, i + 1] - length * left / parts
            while fastest[0, row] < distance:
                row += 1
            top = speed_between(fastest[0, row - 1], fastest[0, row], fastest[1, row - 1], fastest[1, row], distance)
            planned = grid[2, i + 1] + (grid[2, i] - grid[2, i + 1]) * left / parts
            finer[0, count], finer[1, count], finer[2, count] = distance, top**2 / 2, min(planned, top**2 / 2)
            count += 1
    return count
