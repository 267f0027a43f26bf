"""A diesel's run in whole notches, improved by simulated annealing over its legs and its waits together.

The search by dynamic programming changes notch only at its steps, knows the windows only by their prices, and takes
each leg's time from the floor. On legs of a few holds that can cost a fifth of the fuel. Here a trial is a random
move, and then another change of notch shifted until the train is on time again. Trials are driven in rough rows,
and the best of each round exactly.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, log

import numpy as np

from ..driving.compiled import kernel
from ..driving.forces import Forces
from ..driving.notches import notch_rows
from ..driving.trajectory import Trajectory, trajectory_of
from ..units import Floats
from .notch_moves import count_changes, make_move
from .notch_trials import SHIFTS, Course, LegPoints, Trial, copy_leg, course_of, drive_leg, put_on_time, timed, trial_of

# The search drives about this many rough rows for each of a journey's first `LEGS_TOGETHER` legs, and the second figure
# for each further one. It drives fewer in proportion where the run is nearer to its floor than the last share.
ROWS, FURTHER_ROWS, FULL_GAP = 1e7, 1e5, 0.2
# In the first half of a round, a second beyond a window costs this many seconds of the mean fuel flow. So one leg can
# become slower before another has become faster. The last rounds start from the best so far, the others afresh.
LATE_PRICES, LAST_ROUNDS = (4, 7, 12, 20, 40, 1e6, 10, 25, 1e6), 3
# Near the least time a second is worth far more. If the first half of a round ends this late in s, and the second this
# share above the best so far, the later prices are multiplied by the last figure.
LATE_S, WORSE_SHARE, DEARER = 0.1, 0.02, 3.0
# A round cools between these shares of the fuel of one period under power.
HEAT = (0.04, 0.001)
# A run with fewer moves than this for each of its changes in a round is left as it is: it is too long to gain.
FEWEST_MOVES = 1.0
# The chances that the time is made up this many legs after the move.
LEGS_AWAY = {-2: 0.04, -1: 0.1, 0: 0.72, 1: 0.1, 2: 0.04}
# Rough and exact rows that differ by more than this in s have taken other notches.
MOST_LAG_S = 2.0
# So many legs are annealed together, so that the work grows only as their number.
LEGS_TOGETHER = 8


@kernel
def _anneal(forces: Forces, course: Course, best: Trial, now: Trial, trial: Trial, spare: Trial, moves: Floats) -> None:
    """One round from three equal trials. A move is its leg, the leg that makes up the time, a heat and six chances."""
    least = cost = timed(course, now, 0, 0.0)[0]
    for move in moves:
        leg, other = int(move[0]), int(move[1])
        own = course.legs[leg]
        k = make_move(trial.schedules[leg], own.length_m, own.hold_m, len(course.flows) - 1, move[5:])
        drive_leg(forces, course, trial, leg)
        tried, count = inf, count_changes(trial.schedules[other])
        if trial.fuel_l[leg] < inf:
            near = k + int(7 * move[4]) - 2
            k = near if other == leg and 0 < near < count else int(1 + (7 * move[4] % 1) * (count - 1)) % count
            tried = put_on_time(forces, course, trial, spare, other, k)
        accepted = tried < cost - move[2] * log(1 - move[3])
        for each in (leg, other):
            copy_leg(course, trial if accepted else now, now if accepted else trial, each)
        cost = tried if accepted else cost
        if cost < least:
            least = cost
            for each in range(len(course.legs)):
                copy_leg(course, now, best, each)


def _rough_rows(run: Trajectory) -> float:
    return 20 + len(run.leg.track) + run.running_time_s / 4 + np.abs(np.diff(run.speed_ms)).sum()


def _draw_moves(given: Trial, shares: Floats, count: int, random: np.random.Generator) -> Floats:
    moves, leg = random.random((count, 9)), random.choice(len(shares), count, p=shares)
    away = random.choice(list(LEGS_AWAY), count, p=list(LEGS_AWAY.values()))
    periods = np.count_nonzero((given.schedules[:, 1] > 0) & (given.schedules[:, 0] < inf), axis=1)
    heat = (given.fuel_l / np.maximum(periods, 1))[leg] * np.geomspace(*HEAT, count)
    moves[:, :3] = np.transpose([leg, np.clip(leg + away, 0, len(shares) - 1), heat])
    return moves


def _cost(course: Course, trial: Trial) -> float:
    return timed(course, trial, 0, 0.0)[0]


def _agreeing(forces: Forces, rough: Course, start: Trial) -> Course:
    """The rough course, corrected to give the exact times for `start`. The difference may be more than the slack."""
    driven = start.copy()
    for leg in range(len(rough.legs)):
        drive_leg(forces, rough, driven, leg)
    lag_s = start.moving_s - driven.moving_s
    return rough._replace(lag_s=np.where(np.abs(lag_s) < MOST_LAG_S, lag_s, 0.0))


def _made_exact(forces: Forces, exact: Course, found: Trial, start: Trial, best: Trial) -> Trial:
    """What a round found from `start`, driven exactly and put on time; with the legs of `best` that are better."""
    changed, spare = np.flatnonzero(found.fuel_l != start.fuel_l).tolist(), found.copy()
    for leg in changed:
        drive_leg(forces, exact, found, leg)
    for leg in changed:
        for k in range(1, count_changes(found.schedules[leg])):
            put_on_time(forces, exact, found, spare, leg, k)
    for leg in sorted(range(len(exact.legs)), key=lambda leg: -found.fuel_l[leg]):
        copy_leg(exact, best, other := found.copy(), leg)
        found = other if _cost(exact, other) <= _cost(exact, found) else found
    return min(best, found, key=lambda trial: _cost(exact, trial))


def _together(runs: Sequence[Trajectory], points: LegPoints, floors_l: Floats, rows: float) -> list[Trajectory]:
    forces, exact, rough = runs[0].leg.forces, course_of(runs, points, False), course_of(runs, points, True)
    best = given = trial_of(runs, points, exact)
    fuel_l, random = np.array([run.consumption for run in runs]), np.random.default_rng(0)
    excess_l = np.maximum(fuel_l - floors_l, 0.01 * fuel_l) + 1e-12
    shares, effort = excess_l / excess_l.sum(), excess_l.sum() / max(FULL_GAP * fuel_l.sum(), excess_l.sum())
    count = int(rows * effort / len(LATE_PRICES) / SHIFTS / (shares @ [_rough_rows(run) for run in runs]))
    if count < FEWEST_MOVES * np.isfinite(given.schedules[:, 0]).sum():
        return list(runs)
    per_s = fuel_l.sum() / sum(run.running_time_s for run in runs)
    for number, price in enumerate(LATE_PRICES):
        start = best if number >= len(LATE_PRICES) - LAST_ROUNDS else given
        found, moves = start.copy(), np.array_split(_draw_moves(given, shares, count, random), 2)
        strict = _agreeing(forces, rough, start)
        lenient = strict._replace(per_missed_s=price * per_s)
        _anneal(forces, lenient, found, found.copy(), found.copy(), found.copy(), moves[0])
        missed_s = (_cost(strict, found) - _cost(lenient, found)) / strict.per_missed_s
        _anneal(forces, strict, found, found.copy(), found.copy(), found.copy(), moves[1])
        if missed_s > LATE_S and found.fuel_l.sum() > (1 + WORSE_SHARE) * best.fuel_l.sum():
            per_s *= DEARER
        best = _made_exact(forces, exact, found, start, best)
    _cost(exact, best)
    improved = []
    for leg, run in enumerate(runs):
        if best.fuel_l[leg] != given.fuel_l[leg]:
            distance_m, speed_ms, notch = notch_rows(run.leg, best.schedules[leg])[0]
            run = trajectory_of(run.leg, distance_m, speed_ms, notch.astype(np.int64))
        improved.append(replace(run, time_s=exact.departures[leg] + (run.time_s - run.time_s[0])))
    return improved


def annealed(runs: Sequence[Trajectory], points: LegPoints, floors_l: Floats) -> list[Trajectory]:
    """The runs of a journey's legs in turn, improved. `floors_l` has each leg's fuel with freely mixed notches."""
    improved, rows_per_leg = [], FURTHER_ROWS + (ROWS - FURTHER_ROWS) * min(LEGS_TOGETHER / len(runs), 1.0)
    for first in range(0, len(runs), LEGS_TOGETHER):
        legs, rest = slice(first, first + LEGS_TOGETHER), runs[first + LEGS_TOGETHER :]
        *earlier, (*passed, end) = points[legs]
        if rest:
            end = replace(end, earliest_departure_s=rest[0].time_s[0], latest_departure_s=rest[0].time_s[0])
        else:
            end = replace(end, dwell_s=0.0, earliest_departure_s=-inf)
        improved += _together(runs[legs], [*earlier, (*passed, end)], floors_l[legs], rows_per_leg * len(runs[legs]))
    return improved
