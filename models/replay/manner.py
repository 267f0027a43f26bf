"""How each logged stretch was driven, in terms that still apply to another train or line.

A speed near a limit is a margin under that limit, and moves with it. Any other speed that the driver held or braked
to was the driver's choice or a signal's, and stays. docs/what-if.md has the rules in words.
"""

from math import inf, sqrt

import numpy as np

from ..driving.compiled import Record, Records, kernel, record_type, step
from ..driving.forces import Forces, row_force, track_resistance
from ..phases import BRAKE, COAST, TRACTION
from ..units import KMH, Floats
from .stretches import full_effort, loaded, lowest_speed, piece_at, piece_from, steady_force

# Under power the driver uses the share `effort` of the full effort, up to `top_ms` and to `power_margin_ms` under the
# limit. The brakes keep the train `brake_margin_ms` under it, at `braking_ms2`. With `coasts`, no power is taken.
# A slowdown that no limit explains keeps to `entry_ms` before `slow_from_m` of the stretch, and falls from the logged
# speed to `slow_ms` at `slow_to_m`. A stretch that approaches a lower limit has that limit's place in `cause_m`, and
# in `approach_ms` the speed from which the approach began. `stopping` marks the approach to the leg's end.
# `own_effort` and `timed_effort` are the shares that give the logged end speed and the logged time.
MANNER = record_type(
    "effort top_ms power_margin_ms brake_margin_ms braking_ms2 entry_ms slow_ms slow_from_m slow_to_m "
    "cause_m approach_ms own_effort timed_effort leg_effort",
    "coasts stopping",
)

# Speeds this close are the same to a driver, and to a smoothed log.
SAME_MS = 2 * KMH
# A speed is set by a limit if it is within this share of it, or within the second value.
NEAR_SHARE, NEAR_MS = 0.12, 6 * KMH
# The edge of a limit may be this far from where the table has it, and drivers are down to a limit this far before it.
EDGE_M, EARLY_M = 100.0, 300.0
# Power that is taken within this distance of a stop only draws the train up to it.
DRAWING_UP_M = 300.0
# A gain of speed that shows the driver's effort, and a loss that shows the braking rate.
CLEAR_GAIN_MS, CLEAR_LOSS_MS = 20 * KMH, 10 * KMH
# In a shorter stretch, the noise of the speeds hides the effort.
SHORTEST_S = 8.0
# At this share of the leg's effort, and at least the second value, a train that gains no speed is short of power.
PUSHING_SHARE, PUSHING_EFFORT = 0.9, 0.5
# For a run that shows none of its own.
USUAL_MARGIN_MS, USUAL_EFFORT, USUAL_BRAKING_MS2 = 3 * KMH, 0.8, 0.5
# The search for an effort: its range, and its steps. Above 1, the train is stronger than its file says.
MOST_EFFORT, EFFORT_STEPS, SPEED_STEPS = 3.0, 12, 12
TRACK_SAMPLES = 16  # per stretch, for its mean gradient


@step
def _limit_near(track: Records, from_m: float, to_m: float, speed: float, margin: float) -> int:
    """The piece between two distances whose limit sets this speed; −1 for none."""
    best, least = -1, inf
    for k in range(piece_at(track, from_m), piece_at(track, to_m) + 1):
        limit = track[k].limit_ms
        if abs(limit - speed) <= max(NEAR_SHARE * limit, NEAR_MS) and abs(limit - margin - speed) < least:
            best, least = k, abs(limit - margin - speed)
    return best


@step
def _limit_range(track: Records, stretch: Record) -> tuple[float, float]:
    low, high = inf, 0.0
    for k in range(piece_at(track, stretch.from_m), piece_at(track, stretch.to_m) + 1):
        low, high = min(low, track[k].limit_ms), max(high, track[k].limit_ms)
    return low, high


@step
def _powers_on(stretches: Records, k: int, stop: int) -> bool:
    return k + 1 < stop and stretches[k + 1].phase == TRACTION


@step
def _run_margin(stretches: Records, track: Records, first: int, stop: int, found: Floats) -> float:
    """The median margin under the limit at which the driver held the speed or shut off power."""
    count = 0
    for k in range(first, stop):
        each = stretches[k]
        steady = abs(each.end_ms - each.start_ms) < SAME_MS and each.duration_s >= SHORTEST_S
        if each.cells and each.phase == TRACTION and (steady or not _powers_on(stretches, k, stop)):
            piece = _limit_near(track, each.to_m - EDGE_M, each.to_m, each.end_ms, USUAL_MARGIN_MS)
            if piece >= 0:
                margin, place = track[piece].limit_ms - each.end_ms, count
                while place and found[place - 1] > margin:
                    found[place], place = found[place - 1], place - 1
                found[place], count = margin, count + 1
    return found[(count - 1) // 2] if count else USUAL_MARGIN_MS


@step
def _even_out(track: Records, stretch: Record, weight_share: float, cell: Record) -> None:
    """Make `cell` the mean of the track under a stretch."""
    cell.grade_n = cell.tunnel_drag = cell.power_share = 0.0
    k = piece_at(track, stretch.from_m)
    for sample in range(TRACK_SAMPLES):
        at_m = stretch.from_m + (stretch.to_m - stretch.from_m) * (sample + 0.5) / TRACK_SAMPLES
        k = piece_from(track, k, at_m)
        cell.grade_n += weight_share * track_resistance(track[k], at_m, at_m) / TRACK_SAMPLES
        cell.tunnel_drag += track[k].tunnel_drag / TRACK_SAMPLES
        cell.power_share += track[k].power_share / TRACK_SAMPLES


@step
def _least_effort(forces: Forces, cell: Record, stretch: Record, within_s: float) -> float:
    """The least effort that gains the stretch's speed within its length, and, holding it from there, within a time."""
    low, high, gain = 0.0, MOST_EFFORT, (stretch.end_ms - stretch.start_ms) / SPEED_STEPS
    for _ in range(EFFORT_STEPS):
        effort, metres, seconds = (low + high) / 2, 0.0, 0.0
        for k in range(SPEED_STEPS):
            speed = stretch.start_ms + (k + 0.5) * gain
            surplus_n = effort * full_effort(forces, cell, speed) - steady_force(forces, cell, speed)
            taken_s = forces.inertia_kg * gain / max(surplus_n, 1e-9)
            metres, seconds = metres + speed * taken_s, seconds + taken_s
        enough = metres <= stretch.length_m and seconds + (stretch.length_m - metres) / stretch.end_ms <= within_s
        low, high = (low, effort) if enough else (effort, high)
    return (low + high) / 2


@step
def _measure_effort(forces: Forces, cell: Record, stretch: Record, manner: Record) -> None:
    if stretch.end_ms - stretch.start_ms >= CLEAR_GAIN_MS:
        manner.own_effort = _least_effort(forces, cell, stretch, inf)
        manner.timed_effort = min(_least_effort(forces, cell, stretch, stretch.duration_s), max(manner.own_effort, 1.0))
    else:
        needed_n = row_force(forces, cell, 0.0, stretch.length_m, stretch.start_ms, stretch.end_ms)
        full_n = full_effort(forces, cell, stretch.length_m / stretch.duration_s)
        manner.own_effort = manner.timed_effort = min(max(needed_n, 0.0) / max(full_n, 1.0), MOST_EFFORT)


@step
def _braking_span(stretch: Record) -> tuple[float, float]:
    """From and to where in a stretch the speed fell, at one rate. It was held before that, or after it."""
    high, low, length = stretch.start_ms, stretch.end_ms, stretch.length_m
    lost_m, gained_m = high * stretch.duration_s - length, length - low * stretch.duration_s
    braking_m = min(max(min(lost_m, gained_m) * (high + low) / (high - low), 0.05 * length), length)
    return (length - braking_m, length) if lost_m < gained_m else (0.0, braking_m)


@step
def _leg_habits(
    stretches: Records, manners: Records, first: int, stop: int, effort: float, braking: float
) -> tuple[float, float]:
    """The leg's effort when it accelerates, and its braking rate. Those given stand where it shows none."""
    efforts = gains = squares = metres = 0.0
    for k in range(first, stop):
        each, gain = stretches[k], stretches[k].end_ms - stretches[k].start_ms
        if each.cells and each.phase == TRACTION and gain >= CLEAR_GAIN_MS:
            efforts, gains = efforts + gain * gain * manners[k].timed_effort, gains + gain * gain
        elif each.cells and each.phase == BRAKE and -gain >= CLEAR_LOSS_MS:
            from_m, to_m = _braking_span(each)
            squares, metres = squares + each.start_ms**2 - each.end_ms**2, metres + to_m - from_m
    return efforts / gains if gains else effort, squares / (2 * metres) if metres else braking


@step
def _aim_at(track: Records, stretch: Record, margin: float, manner: Record) -> None:
    """The driver takes power up to the stretch's end speed."""
    piece = _limit_near(track, stretch.to_m - 2 * EDGE_M, stretch.to_m + EDGE_M, stretch.end_ms, margin)
    if piece < 0:
        manner.top_ms = stretch.end_ms
    else:
        manner.power_margin_ms = track[piece].limit_ms - stretch.end_ms


@step
def _read_traction(stretches: Records, track: Records, k: int, stop: int, margin: float, manners: Records) -> None:
    """The later stretches of the leg have been read."""
    each, manner = stretches[k], manners[k]
    gain, (lowest, highest) = each.end_ms - each.start_ms, _limit_range(track, each)
    limit = track[piece_at(track, each.to_m)].limit_ms
    pushing = manner.own_effort >= max(PUSHING_SHARE * manner.leg_effort, PUSHING_EFFORT)
    if not (gain > SAME_MS or pushing):
        _aim_at(track, each, margin, manner)
    elif _powers_on(stretches, k, stop):
        manner.top_ms = max(manners[k + 1].top_ms, max(each.start_ms, each.end_ms))
        manner.power_margin_ms = min(manners[k + 1].power_margin_ms, max(limit - each.end_ms, manner.brake_margin_ms))
    elif k + 1 < stop and not (manners[k + 1].stopping or manners[k + 1].cause_m < inf):
        _aim_at(track, each, margin, manner)
    reached = each.end_ms >= min(manner.top_ms, limit - manner.power_margin_ms) - SAME_MS
    if reached and gain >= CLEAR_GAIN_MS and lowest == highest:
        manner.effort = manner.timed_effort
    elif reached or each.start_ms >= lowest - margin - SAME_MS or each.end_ms > lowest:
        manner.effort = max(manner.timed_effort, manner.leg_effort)
    elif each.duration_s >= SHORTEST_S or gain >= CLEAR_GAIN_MS:
        manner.effort = manner.own_effort


@step
def _read_braking(stretch: Record, track: Records, margin: float, manner: Record) -> None:
    if _limit_near(track, stretch.from_m, stretch.to_m + EARLY_M, stretch.end_ms, margin) >= 0:
        return
    manner.slow_ms = stretch.end_ms
    if stretch.start_ms > stretch.end_ms:
        manner.slow_from_m, manner.slow_to_m = _braking_span(stretch)
        held = manner.slow_from_m > EDGE_M
        if held and _limit_near(track, stretch.from_m, stretch.to_m, stretch.start_ms, margin) < 0:
            manner.entry_ms = stretch.start_ms


@step
def _mark_approaches(
    stretches: Records, track: Records, first: int, stop: int, margin: float, manners: Records
) -> None:
    """Find what each run of stretches without power leads to: the stop, a lower limit, or neither."""
    end_m, k = stretches[stop - 1].to_m, stop - 1
    while k > first and (stretches[k].phase != TRACTION or stretches[k].from_m > end_m - DRAWING_UP_M):
        manners[k].stopping, k = 1, k - 1
    cause = -1
    for k in range(stop - 1, first - 1, -1):
        each = stretches[k]
        if each.phase == TRACTION:
            cause = -1
            continue
        piece = _limit_near(track, each.to_m - EDGE_M, each.to_m + EARLY_M, each.end_ms, margin)
        if piece >= 0 and each.start_ms > track[piece].limit_ms:
            cause = piece
        if cause >= 0 and each.start_ms > track[cause].limit_ms:
            manners[k].cause_m = (track[cause].from_m + track[cause].to_m) / 2
            manners[k].approach_ms = each.start_ms


@step
def _read_unpowered(stretches: Records, track: Records, first: int, stop: int, margin: float, manners: Records) -> None:
    """A driver who brakes from power would, in a slower train, power on. One who brakes from a coast would not."""
    top, power_margin, coasting = inf, margin, False
    for k in range(first, stop):
        each, manner = stretches[k], manners[k]
        if each.phase == TRACTION:
            coasting = False
            if not manner.stopping:
                top, power_margin = manner.top_ms, manner.power_margin_ms
        elif each.cells:
            at_limit = lowest_speed(each) >= _limit_range(track, each)[1] - margin - SAME_MS
            slowing = each.start_ms - each.end_ms > SAME_MS
            coasting = coasting or (each.phase == COAST and (slowing or not at_limit))
            manner.coasts = coasting
            manner.top_ms, manner.power_margin_ms = max(top, max(each.start_ms, each.end_ms)), power_margin
            if each.phase == BRAKE:
                _read_braking(each, track, margin, manner)


@step
def _start_manner(stretch: Record, track: Records, margin: float, effort: float, braking: float, new: Record) -> None:
    new.effort = new.leg_effort = effort
    new.top_ms = new.entry_ms = new.slow_ms = new.cause_m = inf
    new.brake_margin_ms = min(margin, _limit_range(track, stretch)[1] - max(stretch.start_ms, stretch.end_ms))
    new.power_margin_ms, new.braking_ms2 = margin, braking
    if stretch.cells and stretch.phase == BRAKE and stretch.start_ms - stretch.end_ms >= CLEAR_LOSS_MS:
        from_m, to_m = _braking_span(stretch)
        new.braking_ms2 = max(braking, (stretch.start_ms**2 - stretch.end_ms**2) / (2 * (to_m - from_m)))


@kernel
def _read(
    stretches: Records,
    loads: Records,
    forces: Forces,
    track: Records,
    legs: np.ndarray,
    runs: np.ndarray,
    scratch: tuple[Records, Floats],
    manners: Records,
) -> None:
    cell = scratch[0][0]
    for run in range(len(runs) - 1):
        margin = _run_margin(stretches, track, legs[runs[run], 0], legs[runs[run + 1] - 1, 1], scratch[1])
        effort, braking = USUAL_EFFORT, USUAL_BRAKING_MS2
        for leg in range(runs[run], runs[run + 1]):
            first, stop = legs[leg, 0], legs[leg, 1]
            for k in range(first, stop):
                if stretches[k].cells and stretches[k].phase == TRACTION:
                    _even_out(track, stretches[k], loads[k].weight_share, cell)
                    _measure_effort(loaded(forces, loads[k]), cell, stretches[k], manners[k])
            effort, braking = _leg_habits(stretches, manners, first, stop, effort, braking)
            for k in range(first, stop):
                _start_manner(stretches[k], track, margin, effort, braking, manners[k])
            _mark_approaches(stretches, track, first, stop, margin, manners)
            for k in range(stop - 1, first - 1, -1):
                if stretches[k].cells and stretches[k].phase == TRACTION:
                    _read_traction(stretches, track, k, stop, margin, manners)
            _read_unpowered(stretches, track, first, stop, margin, manners)


def read_manners(
    stretches: Records, loads: Records, forces: Forces, track: Records, legs: np.ndarray, runs: np.ndarray
) -> Records:
    """One `MANNER` for each stretch.

    Each row of `legs` has a leg's first stretch and the one after its last. Run k has the legs from `runs[k]` up to
    `runs[k + 1]`.
    """
    manners = np.zeros(len(stretches), MANNER)
    _read(stretches, loads, forces, track, legs, runs, (np.zeros(1, track.dtype), np.empty(len(stretches))), manners)
    return manners


@step
def slowdown_speed(stretch: Record, manner: Record, at_m: float) -> float:
    """The most that the driver's own slowdown allows, at a distance into the stretch."""
    if at_m >= manner.slow_to_m - 1e-6:
        return manner.slow_ms
    if at_m < manner.slow_from_m:
        return manner.entry_ms
    done = (at_m - manner.slow_from_m) / (manner.slow_to_m - manner.slow_from_m)
    return sqrt(stretch.start_ms**2 + done * (manner.slow_ms**2 - stretch.start_ms**2))
