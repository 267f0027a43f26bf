"""The trade between capacity and energy as the energy weight moves (Fu and Chen 2021, §4.4)."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from .milp import Deadline
from .planner import Plan, checked_plan, require_timetable, run_search
from .problem import Problem, Weights
from .search_bounds import SearchBounds
from .services import build_service_model

ENERGY_SHARES = tuple(tenth / 10 for tenth in range(11))


@dataclass(frozen=True)
class SweepPoint:
    """`short_only` is the best plan without long trains: None if none was found, or if `short_impossible`."""

    weights: Weights
    plan: Plan
    short_only: Plan | None
    short_impossible: bool


def sweep_weights(
    problem: Problem, time_limit_s: float = 60.0, gap: float = 0.0, watch: Callable[[float], None] | None = None
) -> list[SweepPoint]:
    """Plans for each weight of energy, all within one time limit. `watch` takes the share of the work that is done."""
    deadline = Deadline(time.monotonic() + time_limit_s)
    problems = [replace(problem, weights=weights) for weights in _weightings(problem.weights)]
    mixed = [SearchBounds(build_service_model(each), gap) for each in problems]
    short = [SearchBounds(build_service_model(each, short_only=True), gap) for each in problems]
    spent = dict.fromkeys(mixed + short, 0.0)
    interrupted = False
    for _ in range(2):  # the second round gives the hard ones the time that the easy ones did not need
        waiting = [search_bounds for search_bounds in spent if search_bounds.open_spans()]
        for done, search_bounds in enumerate(waiting):
            if interrupted or not deadline.seconds_left:
                break
            started = time.monotonic()
            interrupted = run_search(
                search_bounds, deadline.within(deadline.seconds_left / (len(waiting) - done)), None
            )
            spent[search_bounds] += time.monotonic() - started
            _share(search_bounds, short if search_bounds in short else mixed, mixed)
            if watch is not None:
                watch(sum(not each.open_spans() for each in spent) / len(spent))
    require_timetable(problem, mixed[0], deadline, interrupted)
    return [
        SweepPoint(
            each.weights,
            checked_plan(each, any_form, interrupted, spent[any_form]),
            None if only.workings is None else checked_plan(each, only, interrupted, spent[only]),
            math.isinf(only.bound),
        )
        for each, any_form, only in zip(problems, mixed, short, strict=True)
    ]


def _weightings(own: Weights) -> list[Weights]:
    """Energy's share from 0 to 1, and the problem's own. The sum stays, and so does the ratio of distance to time."""
    total, rest = (own.distance + own.energy + own.time) or 1.0, own.distance + own.time
    distance = own.distance / rest if rest else 0.5
    others = [share * total for share in ENERGY_SHARES if not math.isclose(share * total, own.energy)]
    moved = [Weights((total - energy) * distance, energy, (total - energy) * (1 - distance)) for energy in others]
    return sorted([own, *moved], key=lambda weights: weights.energy)


def _share(finder: SearchBounds, alike: list[SearchBounds], mixed: list[SearchBounds]) -> None:
    """Weights change no rule: a timetable is valid under all of them, and a span that is too short stays so."""
    if finder.workings is not None:
        for search_bounds in {*alike, *mixed}:
            search_bounds.propose(finder.workings)
    too_short = sum(map(math.isinf, finder.bounds()))
    for search_bounds in alike if too_short else ():
        search_bounds.raise_floor(too_short - 1, math.inf)
