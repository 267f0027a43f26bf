"""A genetic search on time and energy together, over a mode for each of 20 segments: Gebremariam (2014), chapter 4.

Selection is that of NSGA-II (Deb et al., 2002). One gene is added to the thesis's: the speed at which motoring ends,
without which a leg of 20 km could only accelerate by whole kilometres.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from math import inf

import numpy as np

from ..driving.leg import Leg
from ..driving.simulator import KEEP
from ..driving.trajectory import Trajectory, trajectory_of
from ..errors import InfeasibleError
from ..studies.jerk import limit_jerk
from ..units import Floats
from .trial_runs import Trials, orders_of

log = logging.getLogger(__name__)

MOTOR, CRUISE, COAST, BRAKE = range(4)
SEGMENTS = 20
MOTORING = (MOTOR,) * SEGMENTS
POPULATION, GENERATIONS, CROSSOVER_SHARE = 32, 60, 0.9
# How often a mutation picks each mode. The simulator brakes for limits and the stop, so braking is seldom useful.
MODE_ODDS = (0.35, 0.2, 0.4, 0.05)
# The braking mode ends at this share of the mean speed; the thesis's 8 m/s would stop a slow leg's search.
LEAST_BRAKED = 0.5
# The front is sought within this share of the slack on either side of the deadline.
WINDOW = 0.25
# So many of the front's runs, nearest the deadline first, are made just in time and compared.
FINALISTS = 6
# A smoothing is kept if it adds no more than this share to the energy.
SMOOTHING_ALLOWANCE = 0.002
# Equation 4.23: the limit in m/s³ on jerk between modes. Easing to it loses about this time in s.
JERK_MS3, EASING_S = 1.0, 0.05


@dataclass(frozen=True)
class Genes:
    modes: tuple[int, ...]  # the first is always motoring
    top: float  # as a share of the highest speed that can be reached


def _drive(trials: Trials, genes: Genes) -> Trajectory | None:
    modes = np.array(genes.modes)
    first = np.flatnonzero(np.diff(modes, prepend=-1))
    power = np.array([genes.top * trials.top_ms, KEEP, 0.0, 0.0])
    brake = np.array([inf, KEEP, inf, max(LEAST_BRAKED * trials.mean_ms, trials.crawl_ms)])
    return trials.run(orders_of(first * trials.leg.length_m / SEGMENTS, power[modes[first]], brake[modes[first]]))


def ranked(scores: Floats) -> list[int]:
    """The rows of (time, energy), best first: by front of non-dominance, and within one by room to the neighbours."""
    order, left = [], np.lexsort(scores.T[::-1])
    while len(left):
        energy = scores[left, 1]
        leading = np.append(True, energy[1:] < np.minimum.accumulate(energy)[:-1])
        front, left = left[leading], left[~leading]
        room = np.full(len(front), inf)
        room[1:-1] = (abs(scores[front[2:]] - scores[front[:-2]]) / (np.ptp(scores[front], axis=0) + 1e-300)).sum(1)
        order += front[np.argsort(-room, kind="stable")].tolist()
    return order


def _random_genes(trials: Trials, random: np.random.Generator) -> Genes:
    motor, cruise = np.sort(random.integers(1, SEGMENTS + 1, size=2)).tolist()
    modes = (MOTOR,) * motor + (CRUISE,) * (cruise - motor) + (COAST,) * (SEGMENTS - cruise)
    return Genes(modes, random.uniform(min(trials.mean_ms / trials.top_ms, 1.0), 1.0))


def _child(mother: Genes, father: Genes, random: np.random.Generator) -> Genes:
    modes, top = list(mother.modes), mother.top
    if random.random() < CROSSOVER_SHARE:
        cut = int(random.integers(1, SEGMENTS))
        modes[cut:], top = father.modes[cut:], top + random.random() * (father.top - top)
    switches = [k for k in range(1, SEGMENTS) if modes[k] != modes[k - 1]]
    chance = random.random()
    if chance < 1 / 3 and switches:
        k = switches[random.integers(len(switches))]
        modes[k - 1] = modes[k] = modes[k - random.integers(2)]
    elif chance < 2 / 3:
        start, mode = int(random.integers(1, SEGMENTS)), int(random.choice(len(MODE_ODDS), p=MODE_ODDS))
        for k in range(start, min(start + int(random.geometric(0.5)), SEGMENTS)):
            modes[k] = mode
    top *= np.exp(0.02 * np.clip(random.standard_cauchy(), -20, 20))
    return Genes((MOTOR, *modes[1:]), float(min(top, 1.0)))


def _slack_s(trials: Trials) -> float:
    return max(trials.deadline_s - trajectory_of(trials.leg, *trials.leg.fastest).running_time_s, 0.0)


def _evolve(trials: Trials, random: np.random.Generator, window: float = WINDOW) -> list[Genes]:
    """The last generation, nearest the deadline first. It covers a share of the slack on each side of the deadline."""
    deadline, reach = trials.deadline_s, window * _slack_s(trials)

    @cache
    def score(genes: Genes) -> tuple[float, float]:
        run = _drive(trials, genes)
        if run is None:
            return 1e30, 1e30
        # Arriving before the window earns nothing, and a run that comes after it ranks by its lateness alone.
        time = run.running_time_s
        return (max(time, deadline - reach), run.energy_kwh) if time <= deadline + reach else (time, 1e20 * time)

    def fittest(candidates: list[Genes]) -> list[Genes]:
        candidates = list(dict.fromkeys(candidates))
        return [candidates[k] for k in ranked(np.array([score(genes) for genes in candidates]))[:POPULATION]]

    population = fittest([Genes(MOTORING, 1.0), *(_random_genes(trials, random) for _ in range(2 * POPULATION))])
    for _ in range(GENERATIONS):
        parents = random.integers(len(population), size=(POPULATION, 2, 2)).min(axis=2)  # tournaments of two
        population = fittest(population + [_child(population[a], population[b], random) for a, b in parents])
    return sorted(population, key=lambda genes: abs(score(genes)[0] - deadline))


def evolved_front(leg: Leg, longest_s: float, seed: int) -> list[Trajectory]:
    """The runs of one search over all times from the least to `longest_s`, before any smoothing."""
    trials = Trials(leg, longest_s)
    middle = Trials(leg, longest_s - _slack_s(trials) / 2)
    runs = (_drive(middle, genes) for genes in _evolve(middle, np.random.default_rng(seed), window=1.0))
    return [run for run in runs if run is not None and trials.on_time(run)]


def smoothings(modes: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Each way of §4.6 to lose a switching point."""
    starts = [0, *(k for k in range(1, len(modes)) if modes[k] != modes[k - 1]), len(modes)]
    blocks = [modes[start:end] for start, end in pairwise(starts)]
    for k, (start, block) in enumerate(zip(starts, blocks, strict=False)):
        if k == 0:
            continue
        before, after = blocks[k - 1], blocks[k + 1] if k + 1 < len(blocks) else ()
        head, tail = modes[:start], modes[start + len(block) + len(after) :]
        if block[0] == MOTOR and after[:1] == (COAST,):  # rule II: motoring and then coasting is cruising
            yield head + (CRUISE,) * len(block + after) + tail
        if block[0] == CRUISE and after[:1] == before[:1]:  # rule III: like modes close up over a cruise
            yield head + after + block + tail
        for mode in dict.fromkeys(before[:1] + after[:1]):  # rule I, for any mode that acts much as its neighbour
            yield head + (mode,) * len(block) + after + tail


def switches(modes: tuple[int, ...]) -> int:
    return int(np.count_nonzero(np.diff(modes)))


def retimed(trials: Trials, genes: Genes) -> Trajectory | None:
    """The run of these modes with the lowest top speed that is on time, or with their own if that uses less."""
    top = trials.just_in_time(lambda top: _drive(trials, replace(genes, top=top)), 0.0, 1.0)
    return trials.cheapest(_drive(trials, replace(genes, top=top)), _drive(trials, genes))


def _smoothed(trials: Trials, genes: Genes, run: Trajectory) -> tuple[Genes, Trajectory]:
    allowed = run.energy_kwh + SMOOTHING_ALLOWANCE * abs(run.energy_kwh)
    while True:
        simpler = (replace(genes, modes=m) for m in smoothings(genes.modes) if switches(m) < switches(genes.modes))
        for candidate in simpler:
            if (trial := retimed(trials, candidate)) is not None and trial.energy_kwh <= allowed:
                genes, run = candidate, trial
                break
        else:
            return genes, run


def _within_jerk(trials: Trials, genes: Genes, run: Trajectory) -> Trajectory:
    """The run with its changes of mode eased to the thesis's jerk, and its top speed raised to stay on time."""

    def solve(leg: Leg, time_s: float | None) -> Trajectory:
        if time_s is None or time_s >= trials.deadline_s:
            return run
        sooner = Trials(leg, time_s)
        if (faster := retimed(sooner, genes) or retimed(sooner, replace(genes, modes=MOTORING))) is None:
            raise InfeasibleError("No top speed is high enough.")
        return faster

    try:
        return replace(limit_jerk(trials.leg, solve, trials.deadline_s, JERK_MS3, at_rest=False), jerk_cost=None)
    except InfeasibleError as error:
        log.warning("The genetic run is left with its sudden changes of mode. %s", error)
        return run


def search(trials: Trials, seed: int) -> Trajectory | None:
    """Evolve the front, take its best run for the deadline, and smooth it."""
    finalists: dict[tuple[int, ...], Genes] = {}
    for genes in _evolve(trials, np.random.default_rng(seed)):
        finalists.setdefault(genes.modes, genes)
    chosen = [*list(finalists.values())[:FINALISTS], Genes(MOTORING, 1.0)]
    # Easing loses a little time, so modes that could go no faster are of no use.
    sooner = Trials(trials.leg, trials.deadline_s - min(EASING_S, _slack_s(trials) / 2))
    runs = [retimed(sooner, genes) for genes in chosen]
    best = trials.cheapest(*runs)
    if best is None:
        return None
    genes, run = _smoothed(sooner, chosen[runs.index(best)], best)
    return _within_jerk(trials, genes, run)
