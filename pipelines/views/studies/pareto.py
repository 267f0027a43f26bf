"""The time–energy front, also in money."""

import logging
from dataclasses import replace
from pathlib import Path

from ....models.driving.flat_out import check_deadline
from ....models.driving.leg import Leg, checked
from ....models.driving.trajectory import Trajectory
from ....models.errors import DrawbarError
from ....models.methods import least_time_s, run_flat_out, run_leg
from ....models.studies.pareto import REACH, FrontPoint, front_among, pareto_front
from ....models.units import HOUR
from ...progress import progress
from ..text.output import print_json, print_table
from .results import Record, amount_form, figure, heading, percent_over, write_records
from .trip import Trip

log = logging.getLogger(__name__)

# Above any price in any currency.
MOST_MONEY = 1e12


def priced(trip: Trip, price: float | None) -> Trip:
    if price is None:
        return trip
    return replace(trip, unit_price=checked("The price", price, 0, MOST_MONEY, f"a {trip.unit}"))


def _time_value(trip: Trip, value_per_hour: float | None) -> float | None:
    """The value of a second in kWh or litres."""
    if value_per_hour is None:
        return None
    if not trip.unit_price:
        unit = "litre" if trip.leg.train.diesel else "kWh"
        raise DrawbarError(f"--value-of-time needs a price for a {unit}. Give --price, or [prices] in drawbar.toml.")
    return checked("The value of time", value_per_hour, 0, MOST_MONEY, "an hour") / HOUR / trip.unit_price


def _genetic_front(leg: Leg, longest_s: float, points: int, time_value: float | None, seed: int) -> list[FrontPoint]:
    """The front that one genetic search finds by itself, as in Gebremariam (2014)."""
    from ....models.strategies.genetic import evolved_front
    from ....models.strategies.registry import check_strategy

    check_strategy("genetic", leg, seed)
    fastest = run_flat_out(leg)
    leg, least_s = fastest.leg, fastest.running_time_s
    check_deadline(leg, longest_s)
    with progress("Evolving the front"):
        runs = [
            replace(run, strategy="genetic", min_time_s=least_s)
            for run in (fastest, *evolved_front(leg, longest_s, seed))
        ]
        return front_among(runs, lambda time_s: run_leg(leg, max(time_s, least_s)), points, time_value)


def trace_front(
    trip: Trip,
    longest_s: float | None,
    points: int,
    value_per_hour: float | None,
    strategy: str,
    seed: int,
    max_jerk_ms3: float | None,
) -> list[FrontPoint]:
    time_value = _time_value(trip, value_per_hour)
    least_s = least_time_s(trip.leg, max_jerk_ms3)
    if strategy == "genetic" and max_jerk_ms3 is None:
        return _genetic_front(trip.leg, REACH * least_s if longest_s is None else longest_s, points, time_value, seed)
    with progress("Tracing the front", points if time_value is None else None) as advance:

        def solve(time_s: float) -> Trajectory:
            run = run_leg(trip.leg, time_s, strategy, seed, max_jerk_ms3)
            advance()
            return run

        front = pareto_front(solve, least_s, longest_s, points, time_value)
    if len(front) < points:
        log.info("%d of the deadlines save nothing over a shorter one, and are left out.", points - len(front))
    if front[-1].cheapest and front[-1].saving_per_s and front[-1].saving_per_s > 1.05 * (time_value or 0):
        log.warning("The cheapest run is the front's last. A slower one would cost less still: give a longer --time.")
    return front


def _record(trip: Trip, point: FrontPoint, value_per_hour: float | None) -> Record:
    run, saving, cost = point.profile, point.saving_per_s, trip.cost(point.profile)
    record = trip.as_json(run) | {
        "price_per_s": saving,
        "money_per_s": None if saving is None or trip.unit_price is None else saving * trip.unit_price,
    }
    if point.optimum is not None:
        record["gap_percent"] = percent_over(run.consumption, point.optimum)
    if value_per_hour is None or cost is None:
        return record
    return record | {"total_cost": cost + value_per_hour * run.running_time_s / HOUR, "cheapest": point.cheapest}


def deliver_front(
    trip: Trip,
    front: list[FrontPoint],
    value_per_hour: float | None,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
) -> None:
    records = [_record(trip, point, value_per_hour) for point in front]
    if plot is not None:
        from ..plots.studies import plot_front

        plot_front(front, trip.unit, heading(trip.leg), plot)
    if out is not None:
        write_records(records, out)
    if as_json:
        print_json(records)
        return
    money, used = trip.currency or "Money", "fuel_l" if trip.leg.train.diesel else "energy_kwh"
    columns = {
        "running_time_s": ("Time s", ",.1f"),
        used: (trip.unit, amount_form(records[0][used])),
        "gap_percent": ("Above optimum %", "z.2f"),
        "price_per_s": (f"{trip.unit} saved per s", ",.4f"),
        "cost": (money, ",.2f"),
        "money_per_s": (f"{money} saved per s", ",.4f"),
        "total_cost": (f"{money} with time", ",.2f"),
    }
    shown = {key: column for key, column in columns.items() if records[0].get(key) is not None}
    rows = [
        [*(figure(record[key], form) for key, (_, form) in shown.items()), "cheapest" if point.cheapest else None]
        for record, point in zip(records, front, strict=True)
    ]
    print(f"{heading(trip.leg)}\n")
    print_table([*(title for title, _ in shown.values()), ""], rows)
