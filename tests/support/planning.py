"""Invented planning problems, for tests and for the benchmark."""

import math
import random
from collections import Counter
from dataclasses import replace

from drawbar.models.planning.problem import Combining, Costs, Demand, PlanStation, Problem, Section, Weights


def invented_problem(seed, stations=7, units=9, slot_min=5, horizon_h=24, destinations=1, per_unit_left=None):
    """A line like those in data/plans: a trunk with some branches, mines on its upper part, and a port."""
    chance = random.Random(seed)
    names = [f"S{number + 1}" for number in range(stations)]
    upper = max(2, stations // 2)
    sections = []
    for number, name in enumerate(names[:-1]):
        jump = chance.randint(2, 4) if number < upper - 2 and chance.random() < 0.2 else 1
        length = round(chance.uniform(7, 15), 1)
        short = round(length * chance.uniform(75, 125))
        energy = {"short": short, "long": round(short * chance.uniform(1.88, 2.3))}
        onward = names[min(number + jump, upper)] if jump > 1 else names[number + 1]
        sections.append(Section(name, onward, length, 5 * round(length / 5), chance.randint(3, 5), energy))
    mines = chance.sample(names[:upper], min(upper, max(2, round(math.sqrt(stations)))))
    yards = chance.sample(names[1 : upper + 1], min(upper, max(2, stations // 12)))
    ports = [names[-1], *chance.sample(names[upper + 1 : -1], destinations - 1)]
    shares = {(mine, port): 0 for mine in mines for port in ports}
    for pair in chance.choices(list(shares), [chance.uniform(1, 3) for _ in shares], k=units):
        shares[pair] += 1
    return Problem(
        slot_min=slot_min,
        horizon_h=horizon_h,
        stations={
            name: PlanStation(
                loads_per_hour=chance.choice([2, 2, 2, 3, 4]) if name in mines else None,
                unloads_per_hour=chance.choice([5, 6, 6, 8]) if name in ports else None,
                loads_long=name in mines and chance.random() < 0.4,
                combinations_per_hour=chance.choice([1, 1, 2]) if name in yards else 0,
            )
            for name in names
        },
        sections=tuple(sections),
        demand=tuple(Demand(*pair, count) for pair, count in shares.items() if count),
        combining=Combining(min_gap_min=10, max_gap_min=40, work_min=30),
        costs=Costs(0.6, 9000, {"short": 20, "long": 34}, 600, 300, per_unit_left),
        weights=Weights(distance=0.4, energy=0.3, time=0.3),
    )


def awkward_problem(chance, units, slots, slot_choices):
    """A small tree with every rule in play: odd slots and capacities, free prices, descents, several destinations."""
    count, slot_min = chance.randint(3, 5), chance.choice(slot_choices)
    names = [f"S{number + 1}" for number in range(count)]
    onward = {name: names[min(n + chance.choice([1, 1, 2]), count - 1)] for n, name in enumerate(names[:-1])}
    sections = []
    for name, following in onward.items():
        short = chance.choice([-40, 100, 300, 700])
        energy = {"short": short, "long": round(short * chance.uniform(1.2, 2.3))}
        run_min = slot_min * chance.choice([0.4, 1, 1, 1.2])
        sections.append(Section(name, following, chance.randint(3, 20), run_min, chance.choice([1, 2, 3, 5]), energy))
    demand = Counter()
    for _ in range(chance.randint(2, units)):
        origin = chance.choice(names[: count // 2 + 1 - (count == 3)])
        demand[origin, onward[origin] if chance.random() < 0.15 else names[-1]] += 1
    gap = chance.choice([0, 0.5, 1, 2]) * slot_min
    return Problem(
        slot_min=slot_min,
        horizon_h=slot_min * (chance.randint(slots // 2, slots) + chance.choice([0, 0.5])) / 60,
        stations={
            name: PlanStation(
                loads_per_hour=chance.choice([None, 1, 2, 2, 3]),
                unloads_per_hour=chance.choice([None, None, 2, 3]),
                loads_long=chance.random() < 0.3,
                combinations_per_hour=chance.choice([0, 1, 1, 2]),
            )
            for name in names
        },
        sections=tuple(sections),
        demand=tuple(Demand(*pair, count) for pair, count in demand.items()),
        combining=Combining(gap, gap + chance.choice([0, 1, 1.5, 4]) * slot_min, chance.choice([0, 0.5, 1]) * slot_min),
        costs=Costs(
            per_kwh=0.6,
            per_span_hour=chance.choice([0, 50, 300, 3000]),
            per_train_km={"short": 20, "long": chance.choice([15, 22, 34])},
            per_combination=chance.choice([0, 30]),
            combination_kwh=chance.choice([0, 20]),
            per_unit_left=chance.choice([None, None, 400, 1500]),
        ),
        weights=Weights(distance=0.4, energy=0.3, time=0.3),
    )


def with_spacings_and_ready_times(chance, problem):
    """The problem with about half of its rates made fractional, and half of its demands ready only later."""

    def rate(whole):
        return whole and whole + chance.choice([0, 0, -0.25, 0.5, 0.7])

    hourly = ("loads_per_hour", "unloads_per_hour", "combinations_per_hour")
    return replace(
        problem,
        stations={
            name: replace(station, **{key: rate(getattr(station, key)) for key in hourly})
            for name, station in problem.stations.items()
        },
        sections=tuple(replace(each, trains_per_hour=rate(each.trains_per_hour)) for each in problem.sections),
        demand=tuple(
            replace(each, ready_min=chance.choice([0, 0, 0.3, 0.5]) * 60 * problem.horizon_h) for each in problem.demand
        ),
    )


def two_mines(**changes):
    """A and B join at the yard Y, and go on to the port P. Each section is 10 km, 10 min, and 100 or 150 kWh."""
    problem = Problem(
        slot_min=5,
        horizon_h=4,
        stations={
            "A": PlanStation(loads_per_hour=2),
            "B": PlanStation(loads_per_hour=2, loads_long=True),
            "Y": PlanStation(combinations_per_hour=1),
            "P": PlanStation(unloads_per_hour=4),
        },
        sections=tuple(Section(*ends, 10, 10, 3, {"short": 100, "long": 150}) for ends in ("AY", "BY", "YP")),
        demand=(Demand("A", "P", 2), Demand("B", "P", 2)),
        combining=Combining(min_gap_min=10, max_gap_min=20, work_min=15),
        costs=Costs(0.5, 120, {"short": 2, "long": 3}, per_combination=7, combination_kwh=20),
        weights=Weights(distance=0.5, energy=0.3, time=0.2),
    )
    return replace(problem, **changes)
