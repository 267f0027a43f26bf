"""Plans, checks and sweeps for people."""

from collections import Counter
from collections.abc import Sequence

from ....models.planning.checker import CapacityUse, TimetableCheck, clock
from ....models.planning.planner import Plan
from ....models.planning.problem import PlannedTrain
from ....models.planning.sweep import SweepPoint
from ..text.output import print_table
from .provenance import StatedProblem
from .solving import Planned

MOST_FAULTS = 40
_STOPPED = {"within_gap": "as asked", "time_limit": "the time limit came first", "interrupted": "interrupted"}
_KINDS = {
    "file": "the file",
    "cube": "the warehouse's cube",
    "optimizer": "the optimizer",
    "prices": "the project's prices",
}


def print_summary(planned: Planned) -> None:
    """The plan in five lines."""
    stated, plan = planned.stated, planned.plan
    _print_totals(stated, plan.trains, plan.verdict)
    print(f"Objective {_money(stated, plan.objective)}; {_proof(plan)}.")
    print(f"Full longest: {', '.join(_capacity(use) for use in plan.verdict.binding[:3]) or 'no capacity binds'}.")
    kinds = Counter(source.kind.split("+")[-1] for source in stated.sources)
    print(f"Its numbers: {', '.join(f'{count} from {_KINDS[kind]}' for kind, count in kinds.most_common())}.")


def print_plan(planned: Planned) -> None:
    stated, plan = planned.stated, planned.plan
    if plan.trains:
        _print_timetable(plan.trains)
    _print_details(stated, plan.verdict)
    _print_totals(stated, plan.trains, plan.verdict)
    print(f"Objective {_money(stated, plan.objective)}; {_proof(plan)}. The checker found every rule kept.")


def print_check(stated: StatedProblem, trains: Sequence[PlannedTrain], verdict: TimetableCheck) -> None:
    _print_details(stated, verdict)
    _print_totals(stated, trains, verdict)
    outcome = "as it is written, but it breaks these rules:" if verdict.faults else "and it keeps every rule."
    print(f"Objective {_money(stated, verdict.pricing.objective)}, {outcome}")
    for fault in verdict.faults[:MOST_FAULTS]:
        print(f"- {fault}")
    if len(verdict.faults) > MOST_FAULTS:
        print(f"and {len(verdict.faults) - MOST_FAULTS} more, which --json lists.")


def print_sweep(stated: StatedProblem, points: Sequence[SweepPoint]) -> None:
    _print_sources(stated)
    figures = ["Units", "Span h", "Units/h", "Energy kWh", "Objective", "Gap"]
    print("With long trains")
    rows = [
        [*_weights(stated, point), sum(train.form == "long" for train in point.plan.trains), *_figures(point.plan)]
        for point in points
    ]
    weights = ["", "Distance", "Energy", "Time"]
    print_table([*weights, "Long trains", *figures], rows)
    print("\nShort trains only")
    if rows := [[*_weights(stated, point), *_figures(point.short_only)] for point in points if point.short_only]:
        print_table([*weights, *figures], rows)
    elif points[0].short_impossible:
        print("They cannot carry the demand within the horizon.")
    else:
        print("No such plan was found in time.")
    print("\nThe first three columns are the weights; * marks the file's own.")
    if stated.problem.costs.per_unit_left is None:
        print("All demand must be carried, so only the span changes. With costs.per_unit_left, the units change too.")


def _weights(stated: StatedProblem, point: SweepPoint) -> list[str]:
    own, weights = point.weights == stated.problem.weights, point.weights
    return ["*" * own, *(f"{weight:.2f}" for weight in (weights.distance, weights.energy, weights.time))]


def _figures(plan: Plan) -> list[object]:
    pricing = plan.pricing
    rates = (f"{pricing.span_h:.2f}", f"{pricing.units_per_hour:.2f}")
    return [pricing.units_carried, *rates, f"{pricing.energy_kwh:,.0f}", f"{plan.objective:,.0f}", f"{plan.gap:.2%}"]


def _print_timetable(trains: Sequence[PlannedTrain]) -> None:
    notes = {part: f"joins {train.id}" for train in trains for part in train.combines}
    notes |= {train.id: f"made of {' and '.join(train.combines)}" for train in trains if train.combines}
    print_table(
        ["Train", "Form", "From", "Leaves", "To", "Arrives", ""],
        [
            [t.id, t.form, t.origin, clock(t.departure_min), t.destination, clock(t.arrival_min), notes.get(t.id)]
            for t in trains
        ],
    )
    print()


def _print_details(stated: StatedProblem, verdict: TimetableCheck) -> None:
    _print_sources(stated)
    if verdict.binding:
        rows = [[_capacity(use), use.per_hour, use.peak, f"{use.full_h:.2f}"] for use in verdict.binding]
        print_table(["Capacity that binds", "Per hour", "Peak", "Hours full"], rows)
    else:
        print("No capacity binds.")
    pricing, weights = verdict.pricing, stated.problem.weights
    running = f"{pricing.train_km:,.1f} train-km, {_count(pricing.combinations, 'combination')}"
    parts = [
        ["distance", running, f"{weights.distance:g}", f"{pricing.distance_cost:,.2f}"],
        ["energy", f"{pricing.energy_kwh:,.0f} kWh", f"{weights.energy:g}", f"{pricing.energy_cost:,.2f}"],
        ["time", f"{pricing.span_h:.2f} h", f"{weights.time:g}", f"{pricing.time_cost:,.2f}"],
    ]
    if stated.problem.costs.per_unit_left is not None:
        parts.append(["left behind", _count(pricing.units_left, "unit"), "", f"{pricing.left_cost:,.2f}"])
    print()
    print_table(["Part", "For", "Weight", "Weighted cost"], parts)
    print()


def _print_sources(stated: StatedProblem) -> None:
    if all(source.kind == "file" for source in stated.sources):
        return
    rows = [
        [
            s.section,
            s.quantity,
            f"{s.value:,.{1 if s.section else 4}f}",
            s.sigma_kwh and f"{s.sigma_kwh:,.1f}",
            s.kind,
            s.detail,
        ]
        for s in stated.sources
    ]
    print_table(["Section", "Number", "Value", "σ", "From", "Evidence"], rows)
    print()


def _print_totals(stated: StatedProblem, trains: Sequence[PlannedTrain], verdict: TimetableCheck) -> None:
    pricing, longs = verdict.pricing, sum(train.form == "long" for train in trains)
    print(
        f"{_count(len(trains), 'train')} ({longs} long, {pricing.combinations} of them combined) for "
        f"{pricing.units_carried} of {_count(pricing.units_carried + pricing.units_left, 'unit')}, "
        f"in {pricing.span_h:.2f} h."
    )
    sigma_kwh, share = stated.energy_spread(trains, verdict)
    if sigma_kwh is None:
        print(f"Energy {pricing.energy_kwh:,.0f} kWh; none of it is measured in a project, so it has no σ.")
    else:
        covers = "" if share > 0.995 else f", from the {share:.0%} of it that is measured"
        print(f"Energy {pricing.energy_kwh:,.0f} ± {sigma_kwh:,.0f} kWh (σ{covers}).")


def _proof(plan: Plan) -> str:
    if plan.status == "optimal":
        return "proven optimal (gap 0%)"
    return f"no plan is below {plan.bound:,.2f} (gap {100 * plan.gap:.2g}%, {_STOPPED[plan.status]})"


def _capacity(use: CapacityUse) -> str:
    return f"section {use.place}" if use.kind == "section" else f"{use.kind} at {use.place}"


def _money(stated: StatedProblem, amount: float) -> str:
    return f"{amount:,.2f} {stated.currency}".rstrip()


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
