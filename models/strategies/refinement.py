"""One notch a segment, with the segments refined around each change of notch: Zhang (2019), sections 3.5 and 3.6.

The thesis gives each segment model to a general solver. Here it is solved by dynamic programming over the speed at
the segments' ends, with a price on time; the simulator then drives the notches, and so sets the price.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ..driving.compiled import Records, kernel
from ..driving.forces import Forces, row_force, speed_under_power
from ..driving.leg import Leg
from ..driving.notches import drive_notches, wheel_powers
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from ..units import KM, Floats
from .backward_curves import squares_at
from .trial_runs import Trials

# §4.2.3: the first segments are 10 km long, and at least six.
FIRST_SEGMENT_M, FEWEST_SEGMENTS = 10 * KM, 6
# §4.2.3: no segment is split that is shorter than ten trains. On a short leg that would forbid all refinement, so
# there the bound is this share of the leg.
TRAIN_LENGTHS, SHORT_LEG_SHARE = 10, 1 / 40
# Refinement ends when two rounds running save less than this share of the fuel, or after this many rounds.
CONVERGED, MOST_ROUNDS = 0.005, 6
# Speeds at each segment's start for which the model is tabulated.
SPEEDS = 48
# The model's steps span at most this length in m and this change of speed in m/s.
STEP_M, STEP_MS = 50.0, 0.4
# Time is priced from the inverse of this to this many times the top notch's fuel flow.
PRICE_RANGE = 1e3
# The cost in litres of a stall or a missed end speed: far above any real one, but finite, to interpolate.
FORBIDDEN_L = 1e12


@kernel
def _tabulate(
    forces: Forces, track: Records, ceiling: Floats, edges: Floats, entries: Floats, powers: Floats, table: Floats
) -> None:
    """Fill `table` with the exit speed (−1: a stall), time and time in notch, by segment, notch and entry speed."""
    first_at, first_node = 0, 1
    for segment in range(len(edges) - 1):
        at, node = first_at, first_node
        for notch in range(len(powers)):
            for entry in range(entries.shape[1]):
                distance, speed, time, powered = edges[segment], entries[segment, entry], 0.0, 0.0
                at, node, acceleration = first_at, first_node, 1.0
                while distance < edges[segment + 1] and speed >= 0:
                    while track[at].to_m <= distance:
                        at += 1
                    piece, way = track[at], STEP_MS * (speed + STEP_MS) / (abs(acceleration) + 1e-9)
                    end = min(distance + min(way, STEP_M), min(piece.to_m, edges[segment + 1]))
                    while ceiling[0, node] < end:
                        node += 1
                    share = (end - ceiling[0, node - 1]) / (ceiling[0, node] - ceiling[0, node - 1])
                    top = np.sqrt((1 - share) * ceiling[1, node - 1] ** 2 + share * ceiling[1, node] ** 2)
                    free = speed_under_power(forces, piece, distance, end, speed, powers[notch] * piece.power_share)
                    reached = min(free, top) if free > 0 and speed + top > 0 else -1.0
                    duration = 2 * (end - distance) / (speed + max(reached, 0.0) + 1e-9)
                    if reached == free or row_force(forces, piece, distance, end, speed, reached) > 0:
                        powered += duration
                    acceleration = (reached - speed) / duration
                    distance, speed, time = end, reached, time + duration
                cell = table[:, segment, notch, entry]
                cell[0], cell[1], cell[2] = speed, time, powered
        first_at, first_node = at, node


@dataclass(frozen=True, eq=False)
class SegmentModel:
    """What each notch does on each segment. The last three arrays are by segment, notch and entry speed."""

    leg: Leg
    edges_m: Floats
    entry_ms: Floats
    exit_ms: Floats
    time_s: Floats
    fuel_l: Floats


def _segment_model(leg: Leg, edges: Floats, flow: Floats) -> SegmentModel:
    entries = np.outer(np.sqrt(squares_at(edges[:-1], leg.fastest)), np.linspace(0, 1, SPEEDS))
    powers = wheel_powers(leg)
    table = np.empty((3, len(entries), len(powers), SPEEDS))
    _tabulate(leg.forces, leg.track, leg.ceiling, edges, entries, powers, table)
    exits, time, powered = table
    fuel = np.where(exits < 0, FORBIDDEN_L, flow[0] * (time - powered) + flow[:, None] * powered)
    fuel[-1][exits[-1] < leg.end_ms * (1 - 1e-6)] = FORBIDDEN_L
    return SegmentModel(leg, edges, entries, exits, time, fuel)


def _cheapest_notches(model: SegmentModel, price: float) -> NDArray[np.int64]:
    """The notches that make fuel least, with each second counted as `price` litres."""
    cost = model.fuel_l + price * model.time_s
    for segment in range(len(cost) - 1, 0, -1):
        cost[segment - 1] += np.interp(model.exit_ms[segment - 1], model.entry_ms[segment], cost[segment].min(axis=0))
    notches, speed = [], model.leg.start_ms
    for entries, exits, costs in zip(model.entry_ms, model.exit_ms, cost, strict=True):
        place = min(speed / max(entries[-1], 1e-9), 1.0) * (SPEEDS - 1)
        k = min(int(place), SPEEDS - 2)
        weights = np.array([k + 1 - place, place - k])
        notches.append(int((costs[:, k : k + 2] @ weights).argmin()))
        speed = max(float(exits[notches[-1], k : k + 2] @ weights), 0.0)
    return np.array(notches)


def _solve(trials: Trials, model: SegmentModel, top_flow: float) -> tuple[Trajectory | None, NDArray[np.int64]]:
    """Step 1: the best run on these segments that is on time, and its notches; failing that, the fastest notches."""
    tried: dict[bytes, tuple[Trajectory | None, NDArray[np.int64]]] = {}

    def drive(notches: NDArray[np.int64]) -> Trajectory | None:
        if (key := notches.tobytes()) not in tried:
            try:
                tried[key] = drive_notches(model.leg, model.edges_m[:-1], notches), notches
            except InfeasibleError:
                tried[key] = None, notches
        return tried[key][0]

    def plan(power: float) -> NDArray[np.int64]:
        return _cheapest_notches(model, top_flow * PRICE_RANGE**power)

    power = trials.just_in_time(lambda power: drive(plan(power)), -1.0, 1.0)
    punctual, late = plan(power), plan(power - 1e-4)
    # Between two prices the time jumps. Joining the start of one plan to the end of the other fills that gap.
    for cut in np.flatnonzero(punctual != late)[1:]:
        drive(np.append(punctual[:cut], late[cut:]))
        drive(np.append(late[:cut], punctual[cut:]))
    best = trials.cheapest(*(run for run, _ in tried.values()))
    return next(((run, notches) for run, notches in tried.values() if run is best is not None), (None, punctual))


def refined(edges: Floats, notches: NDArray[np.int64], shortest_m: float) -> Floats:
    """Step 2: halve the segments on both sides of each change of notch, the start and the final braking included."""
    changes = np.concatenate(([True], np.diff(notches) != 0, [True]))
    split = (changes[:-1] | changes[1:]) & (np.diff(edges) >= shortest_m)
    return np.union1d(edges, (edges[:-1] + edges[1:])[split] / 2)


def search(trials: Trials) -> Trajectory | None:
    """Solve and refine until the fuel converges or the segments are as short as they may be (step 3)."""
    leg, diesel = trials.leg, trials.leg.train.diesel
    assert diesel is not None
    flow = np.array(diesel.notch_fuel_l_per_s)
    edges = np.linspace(0.0, leg.length_m, max(ceil(leg.length_m / FIRST_SEGMENT_M), FEWEST_SEGMENTS) + 1)
    shortest_m = min(TRAIN_LENGTHS * (leg.train.length_m or np.inf), SHORT_LEG_SHARE * leg.length_m)
    best, idle_rounds = None, 0
    for _ in range(MOST_ROUNDS):
        run, notches = _solve(trials, _segment_model(leg, edges, flow), float(flow.max()))
        saved = best is None or (run is not None and run.consumption < (1 - CONVERGED) * best.consumption)
        best, idle_rounds = trials.cheapest(best, run), 0 if saved else idle_rounds + 1
        finer = refined(edges, notches, shortest_m)
        if idle_rounds == 2 or len(finer) == len(edges):
            break
        edges = finer
    return best
