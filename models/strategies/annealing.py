"""Simulated annealing over the switching points of four regimes: Kim (2010), chapter 5.

On each stretch of one speed limit the train accelerates, cruises from a speed and coasts from a place; the simulator
brakes it. A state has those speeds and places, each as a share of its range.
"""

from math import exp, inf

import numpy as np

from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..units import Floats
from .trial_runs import Trials, orders_of

# More stretches than this are joined, shortest first: the search could not settle them all.
MOST_STRETCHES = 8
# The temperature falls by this factor (equation 5.4) after each stage. A stage has this many trials per stretch, up
# to a maximum.
COOLING, STAGES, TRIALS_PER_STRETCH, MOST_TRIALS = 0.9, 60, 20, 50
# At first, a state that is worse by this share of the energy at stake is accepted one time in e.
FIRST_TEMPERATURE = 0.03
# Moves grow when more than this share of a stage's trials is accepted, and shrink when fewer are.
ACCEPTED_SHARE, MOVE_CHANGE = 0.3, 1.25
# The penalty on lateness (equation 5.3) grows by this factor after a stage that ends late, and else shrinks by its
# root: held just above the price of a second, it leaves the search free to slide along the deadline.
PENALTY_CHANGE = 1.5


def _stretches(leg: Leg) -> tuple[Floats, Floats]:
    """The edges of the stretches, and the highest speed that can be reached on each."""
    track = leg.track
    edges = np.concatenate(([0.0], track["from_m"][1:][np.diff(track["limit_ms"]) != 0], [leg.length_m]))
    while len(edges) > MOST_STRETCHES + 1:
        edges = np.delete(edges, np.clip(np.diff(edges).argmin() + 1, 1, len(edges) - 2))
    distance, speed = leg.fastest
    first = np.searchsorted(distance, edges[:-1])
    return edges, np.maximum(np.maximum.reduceat(speed, first), np.interp(edges[1:], distance, speed))


def _orders(edges: Floats, tops: Floats, state: Floats) -> Floats:
    cruise, coast = state.reshape(2, -1)
    starts = np.column_stack((edges[:-1], edges[:-1] + coast * np.diff(edges)))
    return orders_of(starts.ravel(), np.column_stack((cruise * tops, np.zeros_like(tops))).ravel())


def _neighbour(state: Floats, move: float, random: np.random.Generator) -> Floats:
    """The state with one or two of its figures moved: it takes two to trade time between them."""
    moved = state.copy()
    chosen = random.integers(len(state), size=2)
    moved[chosen] += move * random.standard_cauchy(2)
    return np.clip(moved, 0.0, 1.0)


def search(trials: Trials, seed: int) -> Trajectory | None:
    """Anneal from the one cruising speed that is on time with no coasting."""
    random, (edges, tops) = np.random.default_rng(seed), _stretches(trials.leg)

    def drive(state: Floats) -> Trajectory | None:
        return trials.run(_orders(edges, tops, state))

    def cruising(speed: float) -> Floats:
        return np.append(np.minimum(speed / tops, 1.0), np.ones_like(tops))

    state = cruising(trials.just_in_time(lambda speed: drive(cruising(speed)), 0.0, trials.top_ms))
    current = best = drive(state)
    if current is None or not trials.on_time(current):
        return None
    at_stake = float(np.maximum(np.diff(current.drawn_j), 0).sum()) or trials.leg.train.inertia_kg
    temperature, penalty, move = FIRST_TEMPERATURE, 3.0, 0.1
    stage_trials = min(TRIALS_PER_STRETCH * len(tops), MOST_TRIALS)

    def fitness(run: Trajectory | None) -> float:
        if run is None:
            return inf
        return run.drawn_j[-1] / at_stake + penalty * max(run.running_time_s / trials.deadline_s - 1, 0)

    for _ in range(STAGES):
        accepted = 0
        for _ in range(stage_trials):
            run = drive(neighbour := _neighbour(state, move, random))
            best, worse = trials.cheapest(best, run), fitness(run) - fitness(current)
            if worse <= 0 or random.random() < exp(-worse / temperature):
                state, current, accepted = neighbour, run, accepted + (worse != 0)
        move = min(move * MOVE_CHANGE, 0.5) if accepted > ACCEPTED_SHARE * stage_trials else move / MOVE_CHANGE
        penalty *= PENALTY_CHANGE**-0.5 if trials.on_time(current) else PENALTY_CHANGE
        temperature *= COOLING
    # The last state may be a little early or late: shift all its figures together until it is just in time.
    shift = trials.just_in_time(lambda shift: drive(np.clip(state + shift, 0.0, 1.0)), -0.1, 1.0)
    return trials.cheapest(best, drive(np.clip(state + shift, 0.0, 1.0)))
