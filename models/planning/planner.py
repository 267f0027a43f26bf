"""From a problem to a checked plan."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from ..errors import DrawbarError, InfeasibleError
from .checker import PlanPricing, TimetableCheck, check_timetable
from .diagnosis import why_impossible
from .milp import Deadline
from .problem import PlannedTrain, Problem
from .search import search
from .search_bounds import SearchBounds
from .services import ServiceModel, Working, build_service_model, least_delay

Status = Literal["optimal", "within_gap", "time_limit", "interrupted"]
Watch = Callable[[float, float], None]  # takes the best objective so far, infinite at first, and the bound
AGREEMENT = 1e-7  # the model's objective and the checker's differ only by the order of their sums


@dataclass(frozen=True)
class Plan:
    """A timetable that the checker has passed. No plan has an objective below `bound`."""

    trains: tuple[PlannedTrain, ...]
    verdict: TimetableCheck
    bound: float
    status: Status
    solve_s: float

    @property
    def pricing(self) -> PlanPricing:
        return self.verdict.pricing

    @property
    def objective(self) -> float:
        return self.pricing.objective

    @property
    def gap(self) -> float:
        """The share of the objective that a better plan could save, at most."""
        return (self.objective - self.bound) / max(1.0, abs(self.objective))


def plan_trains(problem: Problem, time_limit_s: float = 60.0, gap: float = 0.0, watch: Watch | None = None) -> Plan:
    """The best plan, or the best so far when time is up, `gap` is proven or Ctrl-C is pressed."""
    started = time.monotonic()
    deadline = Deadline(started + time_limit_s)
    search_bounds = SearchBounds(build_service_model(problem), gap)
    interrupted = run_search(search_bounds, deadline, watch)
    require_timetable(problem, search_bounds, deadline, interrupted)
    return checked_plan(problem, search_bounds, interrupted, time.monotonic() - started)


def run_search(search_bounds: SearchBounds, deadline: Deadline, watch: Watch | None) -> bool:
    """Search, and return whether Ctrl-C ended it."""
    try:
        search(search_bounds, deadline, watch and (lambda: watch(search_bounds.objective, search_bounds.bound)))
    except KeyboardInterrupt:
        return True
    return False


def require_timetable(problem: Problem, search_bounds: SearchBounds, deadline: Deadline, interrupted: bool) -> None:
    if search_bounds.workings is not None:
        return
    if math.isinf(search_bounds.bound):
        raise InfeasibleError(why_impossible(problem, search_bounds.service_model, deadline))
    raise DrawbarError(
        f"No plan was found before {'the interruption' if interrupted else 'the time limit'}, and none is ruled out. "
        "Allow more time, lengthen horizon_h, or set costs.per_unit_left so that units may stay behind."
    )


def checked_plan(problem: Problem, search_bounds: SearchBounds, interrupted: bool, solve_s: float) -> Plan:
    """The best timetable of `search_bounds`, once the checker has passed it and agrees on its price."""
    workings, objective, bound = search_bounds.best()
    trains = _timetable(search_bounds.service_model, workings, problem)
    verdict = check_timetable(problem, trains)
    priced = verdict.pricing.objective
    if verdict.faults or not math.isclose(priced, objective, rel_tol=AGREEMENT, abs_tol=1e-4):
        fault = verdict.faults[0] if verdict.faults else f"It costs {priced}, not {objective}."
        raise DrawbarError(f"The checker refused the solver's plan, which is a fault in Drawbar. {fault}")
    if bound >= objective:
        return Plan(trains, verdict, priced, "optimal", solve_s)
    status = "interrupted" if interrupted else "time_limit" if search_bounds.open_spans() else "within_gap"
    return Plan(trains, verdict, min(bound, priced), status, solve_s)


def _timetable(service_model: ServiceModel, workings: Sequence[Working], problem: Problem) -> tuple[PlannedTrain, ...]:
    """The trains from minute 0, or as early as the ready times allow, numbered in order of departure."""
    delay, slot_min = least_delay(problem, service_model, workings), problem.slot_min
    parts = {working[-1]: working[:-1] for working in workings}
    trains = [train for working in workings for train in working]
    trains.sort(key=lambda train: (train[1] - service_model.services[train[0]].lead, train[0]))
    ids = {train: f"T{number}" for number, train in enumerate(trains, 1)}

    def planned(index: int, path: int) -> PlannedTrain:
        service = service_model.services[index]
        leaves, arrives = (round((path - slots + delay) * slot_min, 9) for slots in (service.lead, service.tail))
        combines = tuple(ids[part] for part in parts.get((index, path), ()))
        return PlannedTrain(ids[index, path], service.form, service.origin, service.end, leaves, arrives, combines)

    return tuple(planned(*train) for train in trains)
