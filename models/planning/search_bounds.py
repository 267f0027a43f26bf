"""What a search knows so far: the best timetable, and a bound for each span."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from ..units import Floats
from .services import Role, ServiceModel, Working

# Costs this close, as a share of the objective, are equal: it is what HiGHS's own tolerances can tell apart.
SAME_COST = 1e-9


class SearchBounds:
    """Shared by the threads of a search. Whenever it is read, the timetable keeps every rule and the bound is true."""

    def __init__(self, service_model: ServiceModel, gap: float = 0.0) -> None:
        self.service_model, self._gap = service_model, max(gap, SAME_COST)
        self.workings: list[Working] | None = None
        self.objective = math.inf
        self._span_costs: Floats = np.arange(service_model.horizon + 1, dtype=np.float64) * service_model.slot_cost
        self._floors: Floats = np.full(
            service_model.horizon + 1, _cheapest_carriage(service_model)
        )  # on the cost but for the span
        self._lock = threading.Lock()
        self.propose([])

    @property
    def bound(self) -> float:
        least = float(self.bounds().min())
        return self.objective if least >= self._short_of_best(SAME_COST) else least

    def best(self) -> tuple[list[Working], float, float]:
        """The timetable, its objective and the bound, all of one moment."""
        with self._lock:
            return self.workings or [], self.objective, self.bound

    def bounds(self) -> Floats:
        """For each span, the least objective of a timetable that takes just that long."""
        return self._floors + self._span_costs

    def open_spans(self) -> list[int]:
        """The spans that could still hold a better timetable, the most promising first, and of equals the longest."""
        bounds = self.bounds()
        spans = np.flatnonzero(bounds < self._short_of_best(self._gap))[::-1]
        return spans[np.argsort(bounds[spans], kind="stable")].tolist()

    def is_open(self, span: int) -> bool:
        return self._floors[span] + self._span_costs[span] < self._short_of_best(self._gap)

    def cutoff(self, span: int) -> float:
        """The cost, without the span, that a better timetable of this span must stay under."""
        return self._short_of_best(SAME_COST / 2) - float(self._span_costs[span])

    def raise_floor(self, span: int, cost: float) -> None:
        """Note that no timetable within `span` costs less. What fits a shorter span fits this one, so they rise too."""
        with self._lock:
            self._floors[: span + 1] = np.maximum(self._floors[: span + 1], cost)

    def propose(self, workings: Sequence[Working]) -> None:
        """Keep the timetable if it is complete, fits the horizon and is the best yet. Where units may stay, trim it."""
        service_model = self.service_model
        if service_model.unit_left_cost is not None:
            workings = _best_beginning(service_model, workings)
        elif sum(service_model.services[working[-1][0]].units for working in workings) < sum(service_model.units):
            return
        last = service_model.extent(workings)[1]
        objective = service_model.objective(workings)
        with self._lock:
            if last + service_model.delay(workings) <= service_model.horizon and objective < self.objective:
                self.workings, self.objective = list(workings), objective

    def _short_of_best(self, share: float) -> float:
        return self.objective - share * max(1.0, abs(self.objective)) if self.workings is not None else math.inf


def _cheapest_carriage(service_model: ServiceModel) -> float:
    """Every unit by its cheapest service, as if there were no limits."""
    shares = {index: s.cost / s.units for index, s in enumerate(service_model.services) if s.role is Role.DIRECT}
    for yard in service_model.yards:
        shares |= {
            feeder: service_model.services[feeder].cost + service_model.services[yard.combined].cost / 2
            for feeder in yard.feeders
        }
    cheapest: dict[int | None, float] = {}
    left = math.inf if service_model.unit_left_cost is None else service_model.unit_left_cost
    for index, share in shares.items():
        demand = service_model.services[index].demand
        cheapest[demand] = min(cheapest.get(demand, left), share)
    return sum(units * cheapest.get(demand, left) for demand, units in enumerate(service_model.units) if units)


def _best_beginning(service_model: ServiceModel, workings: Sequence[Working]) -> list[Working]:
    """The workings in order of arrival, up to the point where the rest are better left behind."""
    by_arrival = sorted(workings, key=lambda working: working[-1][1] - service_model.services[working[-1][0]].tail)
    best, least, change, first, delay = 0, 0.0, 0.0, math.inf, -math.inf
    for count, working in enumerate(by_arrival, 1):
        departure, last = service_model.extent([working])
        first, delay = min(first, departure), max(delay, service_model.delay([working]))
        change += sum(service_model.services[index].cost for index, _ in working)
        change -= service_model.services[working[-1][0]].units * (service_model.unit_left_cost or 0.0)
        if last + delay <= service_model.horizon and change + (last - first) * service_model.slot_cost < least:
            best, least = count, change + (last - first) * service_model.slot_cost
    return by_arrival[:best]
