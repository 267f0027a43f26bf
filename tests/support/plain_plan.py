"""The plain time–space MILP of a planning problem: a reference for the tests and the benchmark.

One binary for each train at each slot of the horizon, one for each pair of arrivals, and a first departure and a last
arrival that every train pushes on. It shares no code with Drawbar's model.
"""

import math
from collections import defaultdict

import highspy
import numpy as np


class _Plain:
    def __init__(self, problem):
        self.problem, self.costs, self.most, self.rows = problem, [], [], []
        self.slots = math.floor(problem.horizon_h * 60 / problem.slot_min + 1e-9)
        self.onward = {section.origin: section for section in problem.sections}
        self.uses = defaultdict(lambda: defaultdict(dict))
        per_slot = problem.weights.time * problem.costs.per_span_hour * problem.slot_min / 60
        self.first, self.last = self.column(-per_slot, self.slots), self.column(per_slot, self.slots)
        self.rows.append(({self.last: 1, self.first: -1}, 0, math.inf))
        arrivals = defaultdict(lambda: defaultdict(dict))
        for demand in problem.demand:
            self.add_demand(demand, arrivals)
        for (yard, goal), by_slot in arrivals.items():
            self.add_yard(yard, goal, by_slot)
        for (kind, name), by_slot in self.uses.items():
            self.add_capacity(kind, name, by_slot)

    def column(self, cost, most=1):
        self.costs.append(cost)
        self.most.append(most)
        return len(self.costs) - 1

    def way(self, origin, end):
        return [] if origin == end else [self.onward[origin], *self.way(self.onward[origin].destination, end)]

    def trains(self, origin, end, form, combined=False, final=True, ready_min=0):
        """(column, departure, arrival) of the train at each slot."""
        costs, weights, way = self.problem.costs, self.problem.weights, self.way(origin, end)
        runs = [math.ceil(section.run_min / self.problem.slot_min - 1e-9) for section in way]
        running = sum(s.length_km for s in way) * costs.per_train_km[form] + combined * costs.per_combination
        energy = sum(s.energy_kwh[form] for s in way) + combined * costs.combination_kwh
        units = 2 if form == "long" else 1
        for leaves in range(math.ceil(ready_min / self.problem.slot_min - 1e-9), self.slots - sum(runs) + 1):
            train, now = self.column(weights.distance * running + weights.energy * energy * costs.per_kwh), leaves
            for section, run in zip(way, runs, strict=True):
                self.uses["section", section.origin][now][train] = 1
                now += run
            self.uses["ending", end][now][train] = 1
            self.uses["combinations" if combined else "loads", origin][leaves][train] = 1 if combined else units
            if final:
                self.uses["unloads", end][now][train] = units
            self.rows.append(({self.last: 1, train: -now}, 0, math.inf))
            self.rows.append(({self.first: 1, train: self.slots - leaves}, -math.inf, self.slots))
            yield train, leaves, now

    def add_demand(self, demand, arrivals):
        stations, left = self.problem.stations, self.problem.costs.per_unit_left
        origin, goal = demand.origin, demand.destination
        carried = {self.column(left or 0, 0 if left is None else demand.units): 1}
        carried |= {train: 1 for train, _, _ in self.trains(origin, goal, "short", ready_min=demand.ready_min)}
        if stations[origin].loads_long:
            carried |= {train: 2 for train, _, _ in self.trains(origin, goal, "long", ready_min=demand.ready_min)}
        for section in self.way(origin, goal)[1:]:
            if stations[section.origin].combinations_per_hour:
                for train, _, arrives in self.trains(
                    origin, section.origin, "short", final=False, ready_min=demand.ready_min
                ):
                    carried[train] = arrivals[section.origin, goal][arrives][train] = 1
        self.rows.append((carried, demand.units, demand.units))

    def add_yard(self, yard, goal, by_slot):
        rule, slot_min = self.problem.combining, self.problem.slot_min
        slots, balance = sorted(by_slot), {}
        for early in slots:
            for late in slots:
                if early < late and rule.min_gap_min <= (late - early) * slot_min <= rule.max_gap_min:
                    pair = self.column(0)
                    by_slot[early][pair] = by_slot[late][pair] = -1
                    balance[pair] = (late * slot_min + rule.work_min, 1)
        self.rows += [(row, 0, 0) for row in by_slot.values()]
        departures = {train: (t * slot_min, -1) for train, t, _ in self.trains(yard, goal, "long", combined=True)}
        balance |= departures
        for now, _ in departures.values():
            self.rows.append(({column: sign for column, (time, sign) in balance.items() if time <= now}, 0, math.inf))
        self.rows.append(({column: sign for column, (_, sign) in balance.items()}, 0, 0))

    def add_capacity(self, kind, name, by_slot):
        if kind in ("section", "ending"):
            self.rows += [(row, 0, 1) for row in by_slot.values()]
        if kind == "section":
            most = self.onward[name].trains_per_hour
        else:
            most = getattr(self.problem.stations[name], f"{kind}_per_hour", None)
        for start in by_slot if most is not None else ():
            if most % 1:
                since = {slot: (start - slot) * self.problem.slot_min for slot in by_slot if slot <= start}
                near = [
                    t for slot in since for t, units in by_slot[slot].items() if since[slot] < 60 * units / most - 1e-9
                ]
                self.rows.append((dict.fromkeys(near, 1), 0, 1))
                continue
            hour = [row for slot, row in by_slot.items() if 0 <= (slot - start) * self.problem.slot_min < 60]
            self.rows.append(({train: weight for row in hour for train, weight in row.items()}, 0, most))


def solve_plainly(problem, time_limit_s=60.0):
    """The objective (infinite if no plan was found) and the bound (infinite if there is none to find)."""
    model, highs = _Plain(problem), highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", float(time_limit_s))
    count, (rows, least, most) = len(model.costs), zip(*model.rows, strict=True)
    highs.addVars(count, np.zeros(count), np.array(model.most, float))
    highs.changeColsCost(count, np.arange(count), np.array(model.costs, float))
    highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
    starts = np.cumsum([0, *map(len, rows)])
    columns, values = [column for row in rows for column in row], [value for row in rows for value in row.values()]
    highs.addRows(len(rows), least, most, starts[-1], starts[:-1], np.array(columns), np.array(values, float))
    highs.run()
    if highs.getModelStatus().name == "kInfeasible":
        return math.inf, math.inf
    return highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound
