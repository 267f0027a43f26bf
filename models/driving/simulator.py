"""The simulator: drives given orders, and brakes by itself for every limit and stop."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from ..units import KMH, Floats
from .compiled import Record, Records, kernel, step
from .forces import (
    Forces,
    allowed_deceleration,
    available_power,
    regen_limit,
    running_resistance,
    signed_root,
    speed_after,
    speed_under_brakes,
    speed_under_power,
    track_resistance,
)
from .leg import SPEED_TOLERANCE, Leg
from .speed_envelope import (
    DONE,
    NO_ROOM,
    SHORTEST_ROW_M,
    SPEED_STEP_MS,
    STALL_MS,
    STALLED,
    brake_under,
    braking_row_end,
    power_row_end,
    power_under,
    row_end,
    speed_between,
    swept,
)
from .trajectory import Trajectory, trajectory_of

# As an order's `power_below_ms`: hold whatever speed the train has when the order comes.
KEEP = -1.0
# A train at its deceleration limit whose v² is this near to the braking curve's follows that curve. On a steep climb
# it would otherwise keep the difference, and stop a few centimetres short.
ON_CURVE_M2_S2 = 0.02


class Order(NamedTuple):
    """From a distance on: power below one speed, brake above another, and coast between.

    Full power is (inf, inf), coasting (0, inf), holding v is (v, v), or (v, inf) to let descents speed the train.
    """

    from_m: float
    power_below_ms: float
    brake_above_ms: float = inf
    electric_only: bool = False  # for `brake_above_ms`; limits and stops get all the brakes
    power_w: float = inf  # the most at the wheel before derating, as a diesel's notch sets it


@step
def _ordered_power(forces: Forces, piece: Record, order: Floats) -> float:
    return min(available_power(forces, piece), order[4] * piece.power_share) if piece.power_share > 0 else 0.0


@step
def _row_end(forces: Forces, piece: Record, order: Floats, start: float, end: float, speed: float) -> float:
    # A hold above the limit is a hold at the limit, and does not need the short rows of an acceleration.
    if speed < order[1] and (speed < piece.limit_ms or order[1] == inf):
        # The rows are cut as the flat-out run's are. Longer ones lose more force, and seconds on a climb near a stall.
        end = row_end(start, end, speed, 0.0, SPEED_STEP_MS)
        return power_row_end(forces, piece, start, end, speed, _ordered_power(forces, piece, order))
    if speed > order[2]:
        return braking_row_end(forces, piece, start, end, speed)
    opposing = running_resistance(forces, piece, speed, speed) + track_resistance(piece, start, start)
    return row_end(start, end, speed, opposing / forces.inertia_kg, SPEED_STEP_MS)


@step
def _obey(forces: Forces, piece: Record, order: Floats, s0: float, s1: float, speed: float, top: float) -> float:
    """The speed at `s1` that comes nearest to the order within the train's limits. `top` is the highest safe one."""
    coasting = speed_after(forces, piece, s0, s1, speed, 0.0)
    wanted = min(max(coasting, order[1] if order[1] > 0 else -inf), order[2])
    if order[3] and wanted < coasting:
        electric = min(regen_limit(forces, speed), 1e3 * forces.inertia_kg) if piece.power_share > 0 else 0.0
        halfway = (speed + max(speed_after(forces, piece, s0, s1, speed, -electric), wanted)) / 2
        electric = min(regen_limit(forces, halfway), 1e3 * forces.inertia_kg) if electric else 0.0
        wanted = max(wanted, speed_after(forces, piece, s0, s1, speed, -electric))
    slowest = signed_root(speed * speed - 2 * (s1 - s0) * allowed_deceleration(forces, speed, max(wanted, 0.0)))
    fastest = signed_root(speed * speed + 2 * (s1 - s0) * forces.max_acceleration_ms2)
    if wanted < slowest < top and top * top - slowest * abs(slowest) < ON_CURVE_M2_S2:
        slowest = top
    wanted = min(max(wanted, slowest), fastest)
    if wanted > coasting:
        return min(wanted, speed_under_power(forces, piece, s0, s1, speed, _ordered_power(forces, piece, order)))
    if wanted < coasting:
        return max(wanted, min(coasting, speed_under_brakes(forces, piece, s0, s1, speed)))
    return coasting


@kernel
def drive_rows(
    forces: Forces, track: Records, ceiling: Floats, start_ms: float, orders: Floats, rows: Floats
) -> tuple[int, int]:
    """Drive `orders`, an array of `Order` by increasing distance, from the first node of `ceiling` to its last.

    It fills `rows`, and returns their count and the outcome.
    """
    at, node, given, distance, speed = 0, 1, 0, ceiling[0, 0], start_ms
    rows[0, 0], rows[1, 0], count = distance, speed, 1
    while node < ceiling.shape[1]:
        if count == rows.shape[1]:
            return count, NO_ROOM
        if distance >= track[at].to_m:
            at += 1
        while given + 1 < len(orders) and orders[given + 1, 0] <= distance + SHORTEST_ROW_M:
            given += 1
        piece, order, goal = track[at], orders[given], ceiling[0, node]
        if order[1] == KEEP:
            order[1] = order[2] = speed
        end = goal
        if given + 1 < len(orders) and orders[given + 1, 0] < goal - SHORTEST_ROW_M:
            end = orders[given + 1, 0]
        end = _row_end(forces, piece, order, distance, end, speed)
        top = speed_between(ceiling[0, node - 1], goal, ceiling[1, node - 1], ceiling[1, node], end)
        reached = _obey(forces, piece, order, distance, end, speed, top)
        if reached < min(top, STALL_MS) - 1e-6 and reached <= speed:
            return count, STALLED
        distance, speed = end, max(min(reached, top), 0.0)
        while node < ceiling.shape[1] and distance >= ceiling[0, node]:
            node += 1
        rows[0, count], rows[1, count] = distance, speed
        count += 1
    return count, DONE


def checked_arrival(leg: Leg, rows: Floats, outcome: int, tolerance: float = SPEED_TOLERANCE) -> None:
    """Raise if the rows stop short of the leg's end, or come to it too slowly."""
    if outcome != DONE:
        raise leg.infeasible(rows[0, -1], f"Driven this way, {leg.train.name} comes to a stand at {{place}}.")
    if rows[1, -1] < leg.end_ms * (1 - tolerance):
        speeds = f"{rows[1, -1] / KMH:.1f} km/h, not {leg.end_ms / KMH:g}"
        raise leg.infeasible(leg.length_m, f"Driven this way, {leg.train.name} reaches {{place}} at {speeds}.")


def drive(leg: Leg, orders: Iterable[Order] | Floats, tolerance: float = SPEED_TOLERANCE) -> Trajectory:
    """The run under `orders`, which may fall short of the leg's end speed by the share `tolerance`.

    A diesel's power is continuously variable here; `notches` drives whole notches.
    """
    table = np.array(orders if isinstance(orders, np.ndarray) else list(orders), dtype=np.float64, order="C")
    rows, outcome = swept(drive_rows, leg.room, leg.forces, leg.track, leg.ceiling, leg.start_ms, table)
    checked_arrival(leg, rows, outcome, tolerance)
    return trajectory_of(leg, rows[0], rows[1])


def follow(leg: Leg, aim: Floats) -> Floats | None:
    """Rows that keep every limit, as close under `aim` as they can; None if the train would stall.

    `aim` has distances, and speeds within the speed limits, with a node at the end of every piece.
    """
    rows, outcome = swept(brake_under, leg.room + aim.shape[1], leg.forces, leg.track, aim, False)
    if outcome != DONE or rows[1, -1] < leg.start_ms * (1 - SPEED_TOLERANCE):
        return None
    lowered = rows[:, ::-1].copy()
    rows, outcome = swept(power_under, leg.room + aim.shape[1], leg.forces, leg.track, lowered, leg.start_ms, False)
    return rows.copy() if outcome == DONE else None
