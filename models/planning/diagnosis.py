"""Says why a problem has no plan: the fewest demands and capacities that clash, and what would mend it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from .milp import Deadline
from .problem import Problem
from .search import search
from .search_bounds import SearchBounds
from .services import MAX_SLOTS, Limit, Role, ServiceModel
from .time_space_model import TimeGrid, TimeSpaceModel

STEP_S = 3.0  # for each of the three questions; an answer that is not ready by then is given less sharply
MOST_NAMED = 6
_WORDS = {
    "section": "the section {place} (trains_per_hour = {most})",
    "loading": "loading at {place} (loads_per_hour = {most})",
    "unloading": "unloading at {place} (unloads_per_hour = {most})",
    "combining": "combining at {place} (combinations_per_hour = {most})",
}
Item = TypeVar("Item")


def why_impossible(problem: Problem, offer: ServiceModel, deadline: Deadline) -> str:
    """One message, for an offer that is proven to have no timetable."""
    offer = replace(offer, services=tuple(replace(service, cost=0.0) for service in offer.services), slot_cost=0.0)
    if closed := _closed_way(problem, offer):
        return closed
    reason = _too_far(problem, offer) or _clash(problem, offer, deadline)
    longer = SearchBounds(replace(offer, horizon=MAX_SLOTS, slot_cost=1.0))
    search(longer, deadline.within(STEP_S))
    hours = math.ceil(longer.objective * problem.slot_min / 0.6 - 1e-9) / 100 if longer.workings else None
    horizon = f"With horizon_h = {hours:g} all the demand fits" if hours else "Lengthen horizon_h"
    return f"{reason} {horizon}; or set costs.per_unit_left, to carry what can be carried."


def _named(problem: Problem, demands: Sequence[int]) -> str:
    listed = [problem.demand[index] for index in demands]
    return _listed([f"from {d.origin} to {d.destination} ({d.units} unit{'s' * (d.units != 1)})" for d in listed])


def _listed(words: Sequence[str]) -> str:
    shown = [*words[:MOST_NAMED], f"{len(words) - MOST_NAMED} more"] if len(words) > MOST_NAMED else words
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def _described(limit: Limit) -> str:
    return _WORDS[limit.kind].format(place=limit.place, most=limit.most)


def _closed_way(problem: Problem, offer: ServiceModel) -> str | None:
    for limit in offer.limits:
        served = {offer.services[index].demand for index in limit.weights if offer.services[index].role is Role.DIRECT}
        if limit.most == 0 and served:
            demands = _named(problem, sorted(demand for demand in served if demand is not None))
            return f"The demand {demands} cannot be carried: {_described(limit)} lets nothing through. Raise it."
    return None


def _too_far(problem: Problem, offer: ServiceModel) -> str | None:
    direct = [service for service in offer.services if service.role is Role.DIRECT]
    longest = max(direct, key=lambda service: service.lead - service.tail)
    if longest.lead - longest.tail <= offer.horizon or longest.demand is None:
        return None
    return (
        f"The demand {_named(problem, [longest.demand])} cannot be carried: one train takes "
        f"{(longest.lead - longest.tail) * problem.slot_min:g} min, more than the horizon of {problem.horizon_h:g} h."
    )


def _clash(problem: Problem, offer: ServiceModel, deadline: Deadline) -> str:
    """Drop each demand and each capacity without which the rest is still impossible."""
    sifting = deadline.within(STEP_S)
    grain = TimeGrid.HOURS if _impossible(offer, TimeGrid.HOURS, sifting) else TimeGrid.SLOTS

    def only(demands: Sequence[int], limits: Sequence[Limit]) -> ServiceModel:
        units = tuple(units if index in demands else 0 for index, units in enumerate(offer.units))
        return replace(offer, units=units, limits=(*limits, *(one for one in offer.limits if one.kind not in _WORDS)))

    limits = sorted((limit for limit in offer.limits if limit.kind in _WORDS), key=lambda limit: -limit.most)
    demands = sorted((index for index, units in enumerate(offer.units) if units), key=offer.units.__getitem__)
    demands = sorted(_needed(demands, lambda kept: _impossible(only(kept, limits), grain, sifting)))
    limits = _needed(limits, lambda kept: _impossible(only(demands, kept), grain, sifting))
    most = SearchBounds(replace(only(demands, limits), unit_left_cost=1.0))
    search(most, deadline.within(STEP_S))
    through = sum(most.offer.units) - max(1, math.ceil(most.bound - 1e-6))
    cause = _listed([_described(limit) for limit in limits] or [f"one train a slot (slot_min = {problem.slot_min:g})"])
    return (
        f"The demand {_named(problem, demands)} cannot be carried within the horizon of {problem.horizon_h:g} h: "
        f"{cause} let{'s' * (len(limits) <= 1)} at most {through} of the {sum(most.offer.units)} units through."
    )


def _impossible(offer: ServiceModel, grain: TimeGrid, deadline: Deadline) -> bool:
    if not deadline.seconds_left:
        return False
    return TimeSpaceModel(offer, offer.horizon, grain).program.solve(deadline, small=True).bound == math.inf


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
