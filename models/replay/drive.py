"""Drives logged legs again in their drivers' manner, with the force model."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ..driving.compiled import Record, Records, kernel, record_type, step
from ..driving.forces import Forces, deceleration_limit, regen_limit, row_force, speed_after, track_resistance
from ..phases import COAST
from ..units import KMH, Floats
from .manner import SAME_MS, slowdown_speed
from .stretches import full_effort, loaded, lowest_speed, piece_at, piece_from

# A cell is a piece of even gradient. Power is taken up to `top_ms`, or up to `free_ms` by a driver who does not coast.
# At its end the speed is at most `allowed_ms`, and at most `ceiling_ms` for the train to brake for what follows.
CELL = record_type(
    "from_m grade_n grade_slope grade_bend tunnel_drag power_share "
    "effort top_ms free_ms margin_ms limit_ms allowed_ms ceiling_ms"
)
# What a replay gives for each stretch. `derating` is the mean share of power that the line leaves.
WORK = record_type("duration_s traction_j electric_j derating")
# How a leg ended, the distance along the track at which it failed, and its highest speed under power.
ENDING = record_type("at_m top_ms", "fault")
DRIVEN, STALLS, RUNS_AWAY = range(3)

CREEP_MS = 0.3  # between its ends, a leg is never slower
# A coasting driver takes power again at the latest at this share of the logged speed, or of the limit.
COAST_FLOOR = 0.75
# Below this share of the logged speed, a driver uses full effort.
LABOURING = 0.5
# To keep time, a driver slows down by at most this share of the top speed, and arrives within this many seconds.
MOST_EASING, ON_TIME_S, TIMING_STEPS = 0.7, 0.25, 12
FIRST_URGE = 5.0  # the first guess, for each share of the time that is to be gained or spent
LOWERED_MS = 0.01 * KMH  # a smaller difference of two limits is rounding


class DrivenService(NamedTuple):
    """What all replays of some runs share. `track` is the one on which the manners were read."""

    stretches: Records
    manners: Records
    track: Records


class Railway(NamedTuple):
    """The train and the track of one replay. `passing` is true for the approach to a stop that is left out."""

    forces: Forces
    loads: Records
    track: Records
    passing: np.ndarray


@step
def _coasting_floor(stretch: Record, manner: Record, logged_limit: float, limit: float) -> float:
    """The speed at which a coasting driver takes power again.

    An approach begins at a place, whatever the speed. Any other coast ends at a speed.
    """
    lowest = lowest_speed(stretch)
    floor = COAST_FLOOR * min(stretch.length_m / stretch.duration_s, limit)
    if manner.stopping or manner.cause_m < inf or stretch.phase != COAST:
        return floor
    if lowest >= COAST_FLOOR * logged_limit:
        return lowest * limit / logged_limit
    return max(floor, min(lowest, COAST_FLOOR * limit))


@step
def _lay_stretch(service: DrivenService, railway: Railway, k: int, cells: Records, start: int, carried: Record) -> None:
    """Fill the cells of a stretch. `carried` is the manner of the last stretch before any approach to a stop."""
    each, manner, track, passing = service.stretches[k], service.manners[k], railway.track, railway.passing[k]
    lifted = manner.cause_m < inf and (
        track[piece_at(track, manner.cause_m)].limit_ms
        > max(service.track[piece_at(service.track, manner.cause_m)].limit_ms, manner.approach_ms - SAME_MS)
    )
    coasts = manner.coasts and not (passing or lifted)
    own_top = max(manner.top_ms, carried.top_ms) if passing else manner.top_ms
    effort = max(manner.effort, manner.leg_effort) if passing else manner.effort
    piece, logged = piece_at(track, each.from_m), piece_at(service.track, each.from_m)
    for number in range(each.cells):
        cell, at_m = cells[start + number], each.from_m + (each.to_m - each.from_m) * (number + 0.5) / each.cells
        piece, logged = piece_from(track, piece, at_m), piece_from(service.track, logged, at_m)
        cell.grade_n = railway.loads[k].weight_share * track_resistance(track[piece], at_m, at_m) + each.unexplained_n
        cell.tunnel_drag, cell.power_share = track[piece].tunnel_drag, track[piece].power_share
        limit, margin = track[piece].limit_ms, manner.brake_margin_ms
        if limit < service.track[logged].limit_ms - LOWERED_MS:
            margin = max(margin, 0.0)  # a driver who ran over the old limit keeps a new one
        cell.from_m, cell.effort, cell.margin_ms = at_m, effort, min(max(margin, 0.0), limit / 2)
        cell.limit_ms = limit - min(margin, limit / 2)
        cell.allowed_ms = inf if passing else slowdown_speed(each, manner, each.length_m * (number + 1) / each.cells)
        cell.free_ms = min(own_top, max(limit - manner.power_margin_ms, limit / 2))
        floor = _coasting_floor(each, manner, service.track[logged].limit_ms, limit)
        cell.top_ms = min(floor, cell.free_ms) if coasts else cell.free_ms


@step
def _lay(service: DrivenService, railway: Railway, first: int, stop: int, cells: Records) -> int:
    count, carried = 0, first
    for k in range(first, stop):
        if service.stretches[k].cells:
            carried = carried if service.manners[k].stopping else k
            _lay_stretch(service, railway, k, cells, count, service.manners[carried])
            count += service.stretches[k].cells
    return count


@step
def _brake_backward(
    service: DrivenService,
    railway: Railway,
    first: int,
    stop: int,
    cells: Records,
    count: int,
    hurry: float,
    ending: Record,
) -> float:
    """Set each cell's ceiling, and return the one at the start."""
    end_ms = service.stretches[stop - 1].end_ms
    speed = end_ms if end_ms < SAME_MS else inf
    for k in range(stop - 1, first - 1, -1):
        each, forces = service.stretches[k], loaded(railway.forces, railway.loads[k])
        for _ in range(each.cells):
            count -= 1
            cell, step_m = cells[count], each.length_m / each.cells
            limit = cell.limit_ms + hurry * cell.margin_ms
            cell.ceiling_ms = speed = min(speed, max(min(limit, cell.allowed_ms), CREEP_MS))
            rate = min(service.manners[k].braking_ms2, deceleration_limit(forces, cell, 0.0, step_m, speed, speed))
            square = speed * speed + 2 * rate * step_m
            if square <= 0:
                ending.fault, ending.at_m = RUNS_AWAY, cell.from_m
                return 0.0
            speed = min(sqrt(square), limit)
    return speed


@step
def _next_speed(forces: Forces, cell: Record, step_m: float, speed: float, top: float, effort: float) -> float:
    """The speed at a cell's end. It is not positive if the train stalls."""
    goal = min(top, cell.ceiling_ms)
    needed_n = row_force(forces, cell, 0.0, step_m, speed, goal)
    if needed_n <= 0:
        if goal == cell.ceiling_ms:
            return goal
        return min(max(speed_after(forces, cell, 0.0, step_m, speed, 0.0), goal), cell.ceiling_ms)
    force_n = effort * full_effort(forces, cell, speed)
    if needed_n <= force_n:
        return goal
    surplus_n = force_n - row_force(forces, cell, 0.0, step_m, speed, speed)
    halfway = sqrt(max(speed * speed + step_m * surplus_n / forces.inertia_kg, 0.0))
    return min(speed_after(forces, cell, 0.0, step_m, speed, effort * full_effort(forces, cell, halfway)), goal)


@step
def _drive(
    service: DrivenService,
    railway: Railway,
    span: tuple[int, int, int],
    cells: Records,
    urge: tuple[float, float],
    work: Records,
    ending: Record,
) -> float:
    """Drive one leg, and return its time.

    `urge` has a hurry, from 0 for the logged manner to 1 for flat out, and a speed above which no power is taken.
    """
    (first, stop, count), (hurry, easy_ms) = span, urge
    ending.fault, ending.top_ms = DRIVEN, 0.0
    ceiling = _brake_backward(service, railway, first, stop, cells, count, hurry, ending)
    if ending.fault:
        return inf
    speed, number, total_s = min(service.stretches[first].start_ms, ceiling), 0, 0.0
    for k in range(first, stop):
        each, forces, done = service.stretches[k], loaded(railway.forces, railway.loads[k]), work[k]
        done.duration_s = 0.0 if each.cells or railway.passing[k] else each.duration_s
        done.traction_j, done.electric_j, done.derating = 0.0, 0.0, 0.0 if each.cells else 1.0
        for _ in range(each.cells):
            cell, step_m = cells[number], each.length_m / each.cells
            top = max(min(cell.top_ms + hurry * (cell.free_ms + cell.margin_ms - cell.top_ms), easy_ms), CREEP_MS)
            full = max(cell.effort, 1.0)
            labours = speed < LABOURING * min(each.start_ms, each.end_ms)
            effort = full if labours else cell.effort + hurry * (full - cell.effort)
            after = _next_speed(forces, cell, step_m, speed, top, effort)
            if after < min(CREEP_MS, cell.ceiling_ms):
                after = _next_speed(forces, cell, step_m, speed, top, full)
            if after < 0 or speed + after <= 0:
                ending.fault, ending.at_m = STALLS, cell.from_m
                return inf
            force_n = row_force(forces, cell, 0.0, step_m, speed, after)
            done.duration_s += 2 * step_m / (speed + after)
            done.derating += cell.power_share / each.cells
            if force_n > 0:
                done.traction_j += force_n * step_m
                ending.top_ms = max(ending.top_ms, after)
            elif cell.power_share > 0:
                done.electric_j += min(-force_n, regen_limit(forces, (speed + after) / 2)) * step_m
            speed, number = after, number + 1
        total_s += done.duration_s
    return total_s


@step
def _drive_on_time(
    service: DrivenService,
    railway: Railway,
    span: tuple[int, int, int],
    cells: Records,
    wanted_s: float,
    work: Records,
    ending: Record,
) -> float:
    """Drive a leg as near to a time as can be, and return by how much it is late. A NaN time asks for no change.

    The urge goes from −1 for the slowest driving to 1 for the fastest. It is found by secants, within a bracket.
    """
    taken_s = _drive(service, railway, span, cells, (0.0, inf), work, ending)
    over_s, top_ms = taken_s - wanted_s, ending.top_ms
    if ending.fault or not abs(over_s) > ON_TIME_S:
        return over_s
    slow, fast = (0.0, 1.0) if over_s > 0 else (-1.0, 0.0)
    last, last_s, urge = 0.0, over_s, min(max(FIRST_URGE * over_s / taken_s, -1.0), 1.0)
    for attempt in range(TIMING_STEPS):
        easy_ms = top_ms * (1 + MOST_EASING * urge) if urge < 0 else inf
        over_s = _drive(service, railway, span, cells, (max(urge, 0.0), easy_ms), work, ending) - wanted_s
        if abs(over_s) <= ON_TIME_S or urge * over_s >= abs(over_s):
            break
        slow, fast = (urge, fast) if over_s > 0 else (slow, urge)
        last, last_s, urge = urge, over_s, urge - over_s * (urge - last) / (over_s - last_s)
        if attempt == TIMING_STEPS - 2 and slow < 0:
            urge = fast  # the last attempt must be one that does not stall
        elif not slow < urge < fast:
            urge = 1.0 if fast == 1 and over_s > 0 else -1.0 if slow == -1 and over_s < 0 else (slow + fast) / 2
    return over_s


@kernel
def _replay(
    service: DrivenService,
    railway: Railway,
    legs: np.ndarray,
    due_s: Floats,
    cells: Records,
    work: Records,
    endings: Records,
) -> None:
    late_s = 0.0
    for leg in range(len(legs)):
        first, stop, opens_run = legs[leg, 0], legs[leg, 1], legs[leg, 2]
        span, wanted_s = (
            (first, stop, _lay(service, railway, first, stop, cells)),
            due_s[leg] - (0 if opens_run else late_s),
        )
        over_s = _drive_on_time(service, railway, span, cells, wanted_s, work, endings[leg])
        late_s = over_s if -ON_TIME_S <= over_s < inf else 0.0


def replay(service: DrivenService, railway: Railway, legs: np.ndarray, due_s: Floats) -> tuple[Records, Records]:
    """The `WORK` of each stretch, and the `ENDING` of each leg. A stretch in no leg keeps its logged duration.

    Each row of `legs` has a leg's first stretch, the one after its last, and whether it begins a run. A leg whose
    `due_s` is not NaN is driven in that time if it can be, less any time that its run has still to make up.
    """
    work, endings = np.zeros(len(service.stretches), WORK), np.zeros(len(legs), ENDING)
    work["duration_s"], work["derating"] = service.stretches["duration_s"], 1.0
    laid = np.concatenate(([0], service.stretches["cells"].cumsum()))
    cells = np.zeros(int((laid[legs[:, 1]] - laid[legs[:, 0]]).max(initial=0)), CELL)
    _replay(service, railway, legs, due_s, cells, work, endings)
    return work, endings
