"""Says why a problem has no plan: the fewest demands and capacities that conflict, and what would fix it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from .milp import Deadline
from .problem import Problem
from .search import search
from .search_bounds import SearchBounds
from .services import MAX_SLOTS, Limit, Role, ServiceModel, build_service_model, least_delay
from .slot_rounding import NOTABLE_SHARE, finer_problems, worst_route
from .time_space_model import TimeGrid, TimeSpaceModel

STEP_S = 3.0  # for each question; an answer that is not ready by then is given less precisely
MOST_NAMED = 6
_WORDS = {
    "section": "the section {place} (trains_per_hour = {per_hour:g})",
    "loading": "loading at {place} (loads_per_hour = {per_hour:g})",
    "unloading": "unloading at {place} (unloads_per_hour = {per_hour:g})",
    "combining": "combining at {place} (combinations_per_hour = {per_hour:g})",
}
Item = TypeVar("Item")


def why_impossible(problem: Problem, service_model: ServiceModel, deadline: Deadline) -> str:
    """One message, for a model that is proven to have no timetable."""
    service_model = _without_costs(service_model)
    if closed := _closed_route(problem, service_model):
        return closed
    reason = _too_far(problem, service_model) or _conflict(problem, service_model, deadline)
    rounding = _rounding_hint(problem, deadline)
    longer = SearchBounds(replace(service_model, horizon=MAX_SLOTS, slot_cost=1.0))
    search(longer, deadline.within(STEP_S))
    slots = (
        service_model.extent(longer.workings)[1] + least_delay(problem, service_model, longer.workings)
        if longer.workings
        else 0
    )
    hours = math.ceil(slots * problem.slot_min / 0.6 - 1e-9) / 100
    horizon = f"With horizon_h = {hours:g} all the demand fits" if hours else "Lengthen horizon_h"
    return f"{reason} {horizon}; or set costs.per_unit_left, to carry what can be carried.{rounding}"


def _rounding_hint(problem: Problem, deadline: Deadline) -> str:
    """What rounding to slots adds, if that is notable or a shorter slot gives a plan."""
    share, sentence = worst_route(problem)
    trying = deadline.within(STEP_S)
    for finer in finer_problems(problem):
        if not trying.seconds_left:
            break
        bounds = SearchBounds(_without_costs(build_service_model(finer)))
        search(bounds, trying)
        if bounds.workings is not None:
            return f" {sentence} With slot_min = {finer.slot_min:g} all the demand fits."
    return f" {sentence}" if share > NOTABLE_SHARE else ""


def _without_costs(service_model: ServiceModel) -> ServiceModel:
    return replace(
        service_model, services=tuple(replace(service, cost=0.0) for service in service_model.services), slot_cost=0.0
    )


def _named(problem: Problem, demands: Sequence[int]) -> str:
    listed = [problem.demand[index] for index in demands]
    return _listed(
        [
            f"from {d.origin} to {d.destination} ({d.units} unit{'s' * (d.units != 1)}"
            + (f", ready at minute {d.ready_min:g})" if d.ready_min else ")")
            for d in listed
        ]
    )


def _listed(words: Sequence[str]) -> str:
    shown = [*words[:MOST_NAMED], f"{len(words) - MOST_NAMED} more"] if len(words) > MOST_NAMED else words
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def _described(limit: Limit) -> str:
    return _WORDS[limit.kind].format(place=limit.place, per_hour=limit.per_hour)


def _closed_route(problem: Problem, service_model: ServiceModel) -> str | None:
    for limit in service_model.limits:
        served = {
            service_model.services[index].demand
            for index in limit.weights
            if service_model.services[index].role is Role.DIRECT
        }
        if limit.most == 0 and served:
            demands = _named(problem, sorted(demand for demand in served if demand is not None))
            return f"The demand {demands} cannot be carried: {_described(limit)} lets nothing through. Raise it."
    return None


def _too_far(problem: Problem, service_model: ServiceModel) -> str | None:
    direct = [service for service in service_model.services if service.role is Role.DIRECT]
    longest = max(direct, key=lambda service: service.ready + service.lead - service.tail)
    if longest.ready + longest.lead - longest.tail <= service_model.horizon or longest.demand is None:
        return None
    left = f"what is left after minute {longest.ready * problem.slot_min:g} of " if longest.ready else ""
    return (
        f"The demand {_named(problem, [longest.demand])} cannot be carried: one train takes "
        f"{(longest.lead - longest.tail) * problem.slot_min:g} min, "
        f"more than {left}the horizon of {problem.horizon_h:g} h."
    )


def _conflict(problem: Problem, service_model: ServiceModel, deadline: Deadline) -> str:
    """Drop each demand and each capacity without which the rest is still impossible."""
    filtering = deadline.within(STEP_S)
    grid = TimeGrid.HOURS if _impossible(service_model, TimeGrid.HOURS, filtering) else TimeGrid.SLOTS

    def only(demands: Sequence[int], limits: Sequence[Limit]) -> ServiceModel:
        units = tuple(units if index in demands else 0 for index, units in enumerate(service_model.units))
        return replace(
            service_model,
            units=units,
            limits=(*limits, *(one for one in service_model.limits if one.kind not in _WORDS)),
        )

    limits = sorted((limit for limit in service_model.limits if limit.kind in _WORDS), key=lambda limit: -limit.most)
    demands = sorted(
        (index for index, units in enumerate(service_model.units) if units), key=service_model.units.__getitem__
    )
    demands = sorted(_needed(demands, lambda kept: _impossible(only(kept, limits), grid, filtering)))
    limits = _needed(limits, lambda kept: _impossible(only(demands, kept), grid, filtering))
    most = SearchBounds(replace(only(demands, limits), unit_left_cost=1.0))
    search(most, deadline.within(STEP_S))
    through = sum(most.service_model.units) - max(1, math.ceil(most.bound - 1e-6))
    cause = _listed([_described(limit) for limit in limits] or [f"one train a slot (slot_min = {problem.slot_min:g})"])
    return (
        f"The demand {_named(problem, demands)} cannot be carried within the horizon of {problem.horizon_h:g} h: "
        f"{cause} let{'s' * (len(limits) <= 1)} at most {through} of the {sum(most.service_model.units)} units through."
    )


def _impossible(service_model: ServiceModel, grid: TimeGrid, deadline: Deadline) -> bool:
    if not deadline.seconds_left:
        return False
    return (
        TimeSpaceModel(service_model, service_model.horizon, grid).program.solve(deadline, small=True).bound == math.inf
    )


def _needed(items: list[Item], impossible: Callable[[list[Item]], bool]) -> list[Item]:
    """A part of `items` that is still impossible, found by dropping ever shorter runs of them."""
    run = len(items)
    while run:
        start = 0
        while start < len(items):
            rest = items[:start] + items[start + run :]
            if impossible(rest):
                items = rest
            else:
                start += run
        run //= 2
    return items
