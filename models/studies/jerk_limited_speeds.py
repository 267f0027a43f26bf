"""The highest speeds under a given run at which acceleration never changes faster than a jerk limit.

Jerk is the change of acceleration from a row to the next, over the shorter of their durations. A sweep backward
brakes earlier, so that the brakes can come off gently. A sweep forward then takes on each row the greatest
acceleration from which, by easing into full braking, the train would still stay under those speeds.
"""

from math import inf, sqrt

from ..driving.compiled import Record, Records, kernel, step
from ..driving.forces import (
    Forces,
    deceleration_limit,
    row_force,
    speed_under_brakes,
    speed_under_power,
    traction_limit,
)
from ..units import Floats

# The backward sweep uses this share of the jerk, which leaves the forward one room to follow it.
RELEASE_SHARE = 0.95
# Halvings of a row's range of accelerations, which is about 0.2 m/s².
HALVINGS = 12
# Accelerations that differ by less than this in m/s², and speeds by less than this in m/s, are the same.
SAME_MS2, SAME_MS = 1e-7, 1e-6

# The lines of the array that both sweeps work on. `POWER` is at the wheel, `PIECE` an index into the track, and
# `BRAKING` the greatest deceleration that can be built up before a row and given up after it.
DISTANCE, SPEED, POWER, PIECE, BRAKING = range(5)


@step
def _first_half_s(length: float, jerk: float) -> float:
    """Half the duration of a row from rest whose acceleration is what the jerk has built up by its middle."""
    return (4 * length / jerk) ** (1 / 3) / 2


@step
def _leeway(length: float, speed: float, top: float, acceleration: float, last_s: float, jerk: float) -> float:
    """How far the acceleration of a row that ends below `top` may differ from that of the last, which took `last_s`."""
    highest = min(sqrt(max(speed * speed + 2 * length * (acceleration + jerk * last_s), 0.0)), top)
    return jerk * min(last_s, 2 * length / (speed + highest + 1e-300))


@step
def _usable_braking(forces: Forces, track: Records, rows: Floats, jerk: float) -> None:
    """Fill the line `BRAKING`: what the brakes can give changes at once with the gradient, and their use may not."""
    count, most, last_s = rows.shape[1] - 1, inf, 0.0
    for turn in range(2 * count):
        i = turn if turn < count else 2 * count - 1 - turn
        s0, s1, v0, v1 = rows[DISTANCE, i], rows[DISTANCE, i + 1], rows[SPEED, i], rows[SPEED, i + 1]
        own = deceleration_limit(forces, track[int(rows[PIECE, i])], s0, s1, v0, v1)
        duration = 2 * (s1 - s0) / (v0 + v1)
        most = min(own if turn < count else rows[BRAKING, i], most + jerk * min(duration, last_s))
        rows[BRAKING, i], last_s = most, duration


@kernel
def release_gently(forces: Forces, track: Records, rows: Floats, jerk: float, at_rest: bool) -> None:
    """Lower the speeds where deceleration ends too suddenly; with `at_rest`, at the stop too."""
    last, jerk = rows.shape[1] - 1, RELEASE_SHARE * jerk
    _usable_braking(forces, track, rows, jerk)
    slowing, later_s = inf, 1.0
    if at_rest and rows[SPEED, last] == 0:
        slowing, later_s = 0.0, _first_half_s(rows[DISTANCE, last] - rows[DISTANCE, last - 1], jerk)
    for i in range(last - 1, -1, -1):
        piece, s0, s1, v1 = track[int(rows[PIECE, i])], rows[DISTANCE, i], rows[DISTANCE, i + 1], rows[SPEED, i + 1]
        most = slowing + _leeway(s1 - s0, v1, rows[SPEED, i], slowing, later_s, jerk)
        most = min(most, rows[BRAKING, i])
        v0 = min(rows[SPEED, i], sqrt(max(v1 * v1 + 2 * (s1 - s0) * most, 0.0)))
        most = min(most, deceleration_limit(forces, piece, s0, s1, v0, v1) + SAME_MS2)
        # A climb slows the train by at least what its power cannot make up for.
        unmet = row_force(forces, piece, s0, s1, v0, v0) - traction_limit(forces, rows[POWER, i], v0, v1)
        most = max(most, unmet / forces.inertia_kg + SAME_MS2)
        rows[SPEED, i] = v0 = min(rows[SPEED, i], sqrt(max(v1 * v1 + 2 * (s1 - s0) * most, 0.0)))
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
        if -acceleration >= min(deceleration_limit(forces, piece, s0, s1, speed, reached), rows[BRAKING, i]):
            return True
        if square > rows[SPEED, i + 1] ** 2 + 2 * (s1 - s0) * SAME_MS2 + 1e-12 * square:
            return False
        if i > row and _overpulls(forces, piece, s0, s1, speed, reached, rows[POWER, i]):
            return False
        ahead, duration = min(i + 2, rows.shape[1] - 1), 2 * (s1 - s0) / (speed + reached)
        acceleration -= _leeway(rows[DISTANCE, ahead] - s1, reached, rows[SPEED, ahead], acceleration, duration, jerk)
        speed = reached
    return True


@kernel
def follow_gently(forces: Forces, track: Records, rows: Floats, start_ms: float, start_ms2: float, jerk: float) -> int:
    """Lower the speeds to those of a train that follows them within the jerk.

    It sets off with the acceleration `start_ms2`, or with any if that is infinite. Returns the row on which it would
    stall, or −1.
    """
    speed, acceleration, last_s, last = start_ms, start_ms2, inf, rows.shape[1] - 1
    if start_ms2 < inf:
        last_s = _first_half_s(rows[DISTANCE, 1] - rows[DISTANCE, 0], jerk)
    rows[SPEED, 0] = speed
    for i in range(last):
        piece, s0, s1, aim = track[int(rows[PIECE, i])], rows[DISTANCE, i], rows[DISTANCE, i + 1], rows[SPEED, i + 1]
        # A start at speed may lie above the aim, which full braking then comes down to.
        braked = speed_under_brakes(forces, piece, s0, s1, speed)
        aim = braked if braked > aim + SAME_MS else aim
        top = min(aim, speed_under_power(forces, piece, s0, s1, speed, rows[POWER, i]))
        wanted = (top * abs(top) - speed * speed) / (2 * (s1 - s0))
        low, high = (braked * abs(braked) - speed * speed) / (2 * (s1 - s0)), wanted
        if last_s < inf:
            leeway = _leeway(s1 - s0, speed, aim, acceleration, last_s, jerk)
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
        if (square <= 0 and i + 1 < last) or square < -SAME_MS:
            return i
        reached = max(top, 0.0) if acceleration == wanted else sqrt(max(square, 0.0))
        last_s, speed = 2 * (s1 - s0) / (speed + reached), reached
        rows[SPEED, i + 1] = speed
    return -1
