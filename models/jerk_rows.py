"""The highest speeds under a given run at which acceleration never changes faster than a jerk limit.

Jerk is the change of acceleration from a row to the next, over the shorter of their durations. A sweep backward
brakes earlier, so that the brakes can come off gently. A sweep forward then takes on each row the greatest
acceleration from which, by easing into full braking, the train would still stay under those speeds.
"""

from math import inf, sqrt

from .driving.compiled import Record, Records, kernel, step
from .driving.forces import Forces, deceleration_limit, row_force, speed_under_power, traction_limit
from .units import Floats

# The backward sweep uses this share of the jerk, which leaves the forward one room to follow it.
RELEASE_SHARE = 0.95
# Halvings of a row's range of accelerations, which is about 0.2 m/s².
HALVINGS = 12
# Accelerations that differ by less than this in m/s² are the same.
SAME_MS2 = 1e-7

# The lines of the array that both sweeps work on. `POWER` is at the wheel, and `PIECE` an index into the track.
DISTANCE, SPEED, POWER, PIECE = range(4)


@step
def _first_half_s(length: float, jerk: float) -> float:
    """Half the duration of a row from rest whose acceleration is what the jerk has built up by its middle."""
    return (4 * length / jerk) ** (1 / 3) / 2


@step
def _leeway(length: float, speed: float, acceleration: float, last_s: float, jerk: float) -> float:
    """How far a row's acceleration may differ from that of the row before, which lasted `last_s`."""
    highest = sqrt(max(speed * speed + 2 * length * (acceleration + jerk * last_s), 0.0))
    return jerk * min(last_s, 2 * length / (speed + highest + 1e-300))


@kernel
def release_gently(forces: Forces, track: Records, rows: Floats, jerk: float, at_rest: bool) -> None:
    """Lower the speeds where deceleration ends too suddenly; with `at_rest`, at the stop too."""
    last, jerk = rows.shape[1] - 1, RELEASE_SHARE * jerk
    slowing, later_s = inf, 1.0
    if at_rest and rows[SPEED, last] == 0:
        slowing, later_s = 0.0, _first_half_s(rows[DISTANCE, last] - rows[DISTANCE, last - 1], jerk)
    for i in range(last - 1, -1, -1):
        s0, s1, v0, v1 = rows[DISTANCE, i], rows[DISTANCE, i + 1], rows[SPEED, i], rows[SPEED, i + 1]
        most = deceleration_limit(forces, track[int(rows[PIECE, i])], s0, s1, v0, v1) + SAME_MS2
        if slowing < inf:
            most = min(most, slowing + _leeway(s1 - s0, v1, slowing, later_s, jerk))
        rows[SPEED, i] = v0 = min(v0, sqrt(max(v1 * v1 + 2 * (s1 - s0) * most, 0.0)))
        slowing, later_s = max((v0 * v0 - v1 * v1) / (2 * (s1 - s0)), 0.0), 2 * (s1 - s0) / (v0 + v1 + 1e-300)


@step
def _overpulls(forces: Forces, piece: Record, s0: float, s1: float, v0: float, v1: float, power_w: float) -> bool:
    limit = traction_limit(forces, power_w, v0, v1) + SAME_MS2 * forces.inertia_kg
    return row_force(forces, piece, s0, s1, v0, v1) > limit


@step
def _can_ease_off(
    forces: Forces, track: Records, rows: Floats, row: int, speed: float, acceleration: float, jerk: float
) -> bool:
    """Whether a train that takes `acceleration` on a row, and then lowers it as fast as it may, keeps all limits."""
    for i in range(row, rows.shape[1] - 1):
        piece, s0, s1 = track[int(rows[PIECE, i])], rows[DISTANCE, i], rows[DISTANCE, i + 1]
        square = speed * speed + 2 * (s1 - s0) * acceleration
        if square <= 0:
            return True
        reached = sqrt(square)
        if -acceleration >= deceleration_limit(forces, piece, s0, s1, speed, reached):
            return True
        if square > rows[SPEED, i + 1] ** 2 + 2 * (s1 - s0) * SAME_MS2 + 1e-12 * square:
            return False
        if i > row and _overpulls(forces, piece, s0, s1, speed, reached, rows[POWER, i]):
            return False
        length = rows[DISTANCE, min(i + 2, rows.shape[1] - 1)] - s1
        acceleration -= _leeway(length, reached, acceleration, 2 * (s1 - s0) / (speed + reached), jerk)
        speed = reached
    return True


@kernel
def follow_gently(forces: Forces, track: Records, rows: Floats, start_ms: float, jerk: float, at_rest: bool) -> int:
    """Lower the speeds to those of a train that follows them within the jerk; with `at_rest`, from its start too.

    Returns the row on which it would stall, or −1.
    """
    speed, acceleration, last_s, last = start_ms, 0.0, inf, rows.shape[1] - 1
    if at_rest and speed == 0:
        last_s = _first_half_s(rows[DISTANCE, 1] - rows[DISTANCE, 0], jerk)
    rows[SPEED, 0] = speed
    for i in range(last):
        piece, s0, s1, aim = track[int(rows[PIECE, i])], rows[DISTANCE, i], rows[DISTANCE, i + 1], rows[SPEED, i + 1]
        top = min(aim, speed_under_power(forces, piece, s0, s1, speed, rows[POWER, i]))
        wanted = (top * abs(top) - speed * speed) / (2 * (s1 - s0))
        low, high = -deceleration_limit(forces, piece, s0, s1, speed, speed), wanted
        if last_s < inf:
            leeway = _leeway(s1 - s0, speed, acceleration, last_s, jerk)
            low, high = max(low, acceleration - leeway), min(high, acceleration + leeway)
        low, acceleration = min(low, high), high
        for halving in range(HALVINGS):
            if _can_ease_off(forces, track, rows, i, speed, acceleration, jerk):
                low = acceleration
                if halving == 0:
                    break
            else:
                high = acceleration
            acceleration = (low + high) / 2
        acceleration = low
        square = speed * speed + 2 * (s1 - s0) * acceleration
        if square <= 0 and (i + 1 < last or square < -1e-6):
            return i
        reached = max(top, 0.0) if acceleration == wanted else sqrt(max(square, 0.0))
        last_s, speed = 2 * (s1 - s0) / (speed + reached), reached
        rows[SPEED, i + 1] = speed
    return -1
