"""How much rounding to whole slots lengthens the running times and lowers the fractional rates."""

from collections.abc import Iterator
from dataclasses import replace

from .problem import Problem
from .services import MAX_SLOTS, slots_up

# Rounding that adds more than this share gets a warning.
NOTABLE_SHARE = 0.1
# Slot lengths in minutes that may be suggested.
USUAL_SLOTS_MIN = (30, 20, 15, 10, 6, 5, 4, 3, 2, 1, 0.5)


def _rounded_min(minutes: float, slot_min: float) -> float:
    return max(1, slots_up(minutes, slot_min)) * slot_min


def worst_route(problem: Problem) -> tuple[float, str]:
    """The largest share by which rounding lengthens a demand's running time, and a sentence about it."""
    onward, worst = {section.origin: section for section in problem.sections}, (0.0, "")
    for origin, destination in {(each.origin, each.destination): None for each in problem.demand if each.units}:
        station, stated_min, rounded_min = origin, 0.0, 0.0
        while station != destination:
            section = onward[station]
            stated_min += section.run_min
            rounded_min += _rounded_min(section.run_min, problem.slot_min)
            station = section.destination
        if (share := rounded_min / stated_min - 1) > worst[0] + 1e-9:
            worst = (
                share,
                (
                    f"Rounding each section up to slots of {problem.slot_min:g} min lengthens the run from {origin} to "
                    f"{destination} from {stated_min:.4g} to {rounded_min:.4g} min (+{share:.0%})."
                ),
            )
    return worst


def finer_problems(problem: Problem) -> list[Problem]:
    """The problem with each shorter slot that rounds less: those that round little first, and of them the longest."""
    slots = [each for each in USUAL_SLOTS_MIN if each < problem.slot_min and problem.horizon_h * 60 / each <= MAX_SLOTS]
    shares = {slot_min: worst_route(replace(problem, slot_min=slot_min))[0] for slot_min in slots}
    now = worst_route(problem)[0]
    better = sorted((each for each in slots if shares[each] < now), key=lambda each: shares[each] > NOTABLE_SHARE)
    return [replace(problem, slot_min=slot_min) for slot_min in better]


def _rates(problem: Problem) -> Iterator[tuple[str, float | None]]:
    for section in problem.sections:
        yield f"trains_per_hour of {section.origin}–{section.destination}", section.trains_per_hour
    for name, station in problem.stations.items():
        for key in ("loads_per_hour", "unloads_per_hour", "combinations_per_hour"):
            yield f"{key} of {name}", getattr(station, key)


def rounding_warnings(problem: Problem) -> Iterator[str]:
    """A sentence for each notable effect of the slots."""
    share, sentence = worst_route(problem)
    if share > NOTABLE_SHARE:
        finer = finer_problems(problem)[:1]
        yield sentence + "".join(
            f" With slot_min = {each.slot_min:g} it adds {worst_route(each)[0]:.0%}." for each in finer
        )
    for name, rate in _rates(problem):
        if (
            rate
            and rate % 1
            and (spacing := _rounded_min(60 / rate, problem.slot_min)) > (1 + NOTABLE_SHARE) * 60 / rate
        ):
            yield (
                f"{name} is {rate:g}, a spacing of {60 / rate:.3g} min. Slots of {problem.slot_min:g} min round that "
                f"up to {spacing:g} min, or {60 / spacing:.3g} an hour. Lower slot_min."
            )
