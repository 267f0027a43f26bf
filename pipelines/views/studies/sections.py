"""Every section of a line in both directions, flat out and optimized: Gebremariam (2014), chapter 5."""

import logging
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....models.driving.leg import SHORTEST_LEG_M, Leg
from ....models.driving.locations import END_TOLERANCE_M
from ....models.errors import DrawbarError, InfeasibleError
from ....models.methods import run_flat_out, run_leg
from ....models.track.line import Station
from ....models.units import KM, KMH
from ...progress import progress
from ..text.output import print_json, print_table
from .results import Record, amount_form, figure, percent_over, write_records
from .trip import Trip

log = logging.getLogger(__name__)

_FIGURES = (
    *("min_time_s", "flat_out_kwh", "flat_out_l"),
    *("running_time_s", "energy_kwh", "fuel_l", "cost", "saving_percent"),
    *("top_speed_kmh", "lowest_speed_kmh", "max_acceleration_ms2", "max_deceleration_ms2"),
)


def _sections(leg: Leg) -> list[tuple[Station, Station]]:
    """The pairs of neighbouring stations on the leg: first in its own direction, then back."""
    low, high = sorted((leg.origin_m, leg.destination_m))
    stations = [
        each for each in leg.line.stations if low - END_TOLERANCE_M <= each.position_m <= high + END_TOLERANCE_M
    ]
    out = [
        pair
        for pair in pairwise(stations[:: leg.direction])
        if abs(pair[1].position_m - pair[0].position_m) >= SHORTEST_LEG_M
    ]
    if not out:
        raise DrawbarError(
            f"{leg.line.name} has no two stations from {leg.describe(0)} to {leg.describe(leg.length_m)}. "
            "List them in the line's stations.csv."
        )
    return [*out, *((end, start) for start, end in reversed(out))]


def _figures(trip: Trip, leg: Leg, margin: float, strategy: str, seed: int, max_jerk_ms3: float | None) -> Record:
    fastest = run_flat_out(leg, max_jerk_ms3)
    run = run_leg(leg, (1 + margin) * fastest.running_time_s, strategy, seed, max_jerk_ms3)
    acceleration, change = (
        np.diff(run.speed_ms) / np.diff(run.time_s),
        percent_over(run.consumption, fastest.consumption),
    )
    values = (
        *(fastest.running_time_s, fastest.energy_kwh, fastest.fuel_l),
        *(run.running_time_s, run.energy_kwh, run.fuel_l, trip.cost(run), None if change is None else -change),
        *(float(run.speed_ms.max()) / KMH, run.lowest_speed_kmh, float(acceleration.max()), float(-acceleration.min())),
    )
    return dict(zip(_FIGURES, values, strict=True))


def section_records(trip: Trip, margin: float, strategy: str, seed: int, max_jerk_ms3: float | None) -> list[Record]:
    """One record per section and direction. A section that cannot be driven has the reason in place of figures."""
    sections, records = _sections(trip.leg), []
    with progress("Optimizing the sections", len(sections)) as advance:
        for start, end in sections:
            leg = replace(trip.leg, origin_m=start.position_m, destination_m=end.position_m, points=())
            # The wind is given against the first direction, so it is from behind on the way back.
            leg = replace(leg, headwind_ms=trip.leg.headwind_ms * leg.direction * trip.leg.direction)
            record = {
                "from": start.name,
                "to": end.name,
                "direction": "increasing" if leg.direction > 0 else "decreasing",
                "distance_m": leg.length_m,
            }
            try:
                records.append(record | _figures(trip, leg, margin, strategy, seed, max_jerk_ms3) | {"reason": None})
            except InfeasibleError as error:
                log.warning("%s to %s cannot be driven: %s", start.name, end.name, error)
                records.append(record | dict.fromkeys(_FIGURES) | {"reason": str(error)})
            advance()
    return records


def _total(records: list[Record], keys: tuple[str, ...]) -> Record:
    """The sums of one direction. It has none if a section is missing."""
    total: Record = dict.fromkeys(_FIGURES) | {"from": "Total", "to": None, "reason": None}
    if any(record["reason"] for record in records):
        return total | {"distance_m": None}
    total |= {key: sum(record[key] for record in records) for key in keys}
    change = percent_over(total[keys[-1]], total[keys[-2]])
    return total | {"saving_percent": None if change is None else -change}


def deliver_sections(trip: Trip, records: list[Record], margin: float, as_json: bool, out: Path | None) -> None:
    if out is not None:
        write_records(records, out)
    if as_json:
        print_json(records)
        return
    flat_out, used = ("flat_out_l", "fuel_l") if trip.leg.train.diesel else ("flat_out_kwh", "energy_kwh")
    form, half, rows = amount_form(10 * max(abs(record[flat_out] or 0) for record in records)), len(records) // 2, []
    columns = {
        "min_time_s": ("Least s", ",.1f"),
        flat_out: (f"Flat out {trip.unit}", form),
        "running_time_s": ("Time s", ",.1f"),
        used: (trip.unit, form),
        "saving_percent": ("Saving %", "z.1f"),
        "top_speed_kmh": ("Top km/h", ".0f"),
        "lowest_speed_kmh": ("Lowest km/h", ".0f"),
    }
    for direction in (records[:half], records[half:]):
        for each in (*direction, _total(direction, ("distance_m", "min_time_s", "running_time_s", flat_out, used))):
            km = figure(each["distance_m"] and each["distance_m"] / KM, ".3f")
            rows.append(
                [each["from"], each["to"], km, *(figure(each[key], form) for key, (_, form) in columns.items())]
            )
    print(f"{trip.leg.train.name} on {trip.leg.line.name}, with {100 * margin:g}% over each least time\n")
    print_table(["From", "To", "km", *(title for title, _ in columns.values())], rows)
