"""An assessed leg as a row of the lake: its figures, its saving by kilometre, its changes, and its optimum to draw."""

from typing import Any

import numpy as np

from ....models.driving.locations import posts_at
from ....models.errors import describe_error
from ....models.savings.changes import changes_of, coasts_of
from ....models.savings.comparison import Comparison
from ....models.savings.losses import shares
from ....models.track.path import step_at, steps_of
from ....models.units import KM, KMH, Floats
from .driven_legs import DrivenLeg
from .instructions import described
from .legs import Assessment

# The practical optimum is stored with about this many points per km, within these bounds.
POINTS_PER_KM, FEWEST_POINTS, MOST_POINTS = 6, 60, 1500
_OF_THE_LEG = ("run_id", "leg", "check_flags", "calibration_id", "energy_kwh", "fuel_l")


def failed_row(leg: DrivenLeg, error: Exception) -> dict[str, Any]:
    """The row of a leg on which the comparison itself failed."""
    return {key: leg.row[key] for key in _OF_THE_LEG} | {"reason": f"The comparison failed ({describe_error(error)})."}


def stored_row(assessment: Assessment) -> dict[str, Any]:
    row = {key: assessment.leg.row[key] for key in _OF_THE_LEG} | assessment.figures()
    if not assessment.comparisons:
        return row
    drawn = np.concatenate([_drawn(each) for each in assessment.comparisons], axis=1, dtype=np.float32)[:, :-1]
    places = _places(assessment.comparisons)
    row |= {"hold_ups": assessment.hold_ups(), "changes": _changes(assessment.comparisons)}
    return row | places | {"optimum_position_m": drawn[0], "optimum_speed_kmh": drawn[1]}


def _changes(comparisons: list[Comparison]) -> list[dict[str, Any]]:
    excess = sum(part.practical.saved for part in comparisons)
    return [
        described(change, part.leg.line) | {"share": change.saved / excess}
        for part in comparisons
        if part.practical.saved > 0
        for change in changes_of(part)
        if change.saved > 0
    ]


def _drawn(comparison: Comparison) -> Floats:
    """Positions and speeds at even times. A last point without a speed separates it from the next part."""
    run = comparison.practical.run
    points = int(min(max(POINTS_PER_KM * run.leg.length_m / KM, FEWEST_POINTS), MOST_POINTS))
    times = np.arange(points + 1) * (run.time_s[-1] / (points - 1))
    position_m = run.leg.position_at(np.interp(times, run.time_s, run.distance_m))
    speed_kmh = np.interp(times, run.time_s, run.speed_ms) / KMH
    speed_kmh[-1] = np.nan
    return np.array([position_m, speed_kmh])


def _by_kilometre(comparison: Comparison) -> Floats:
    """Five rows: the middle of each kilometre, where the optimum and the driver start to coast, and its two savings."""
    edges_m = comparison.kilometres_m
    rows = np.empty((5, len(edges_m) - 1))
    rows[0], rows[1:3] = (edges_m[:-1] + edges_m[1:]) / 2, coasts_of(comparison).serving(edges_m)
    rows[:3] = comparison.leg.position_at(rows[:3])
    rows[3], rows[4] = (comparison.between(edges_m, each) for each in (comparison.optimum, comparison.practical))
    return rows


def _places(comparisons: list[Comparison]) -> dict[str, Any]:
    places = np.concatenate([_by_kilometre(each) for each in comparisons], axis=1)
    places = places[:, places[3] + places[4] > 0]
    positions_m, saved, practical = places[:3], places[3], places[4]
    line, direction = comparisons[0].leg.line, comparisons[0].leg.direction
    names = np.array([None, *(station.name for station in line.stations), None], dtype=object)
    below = np.array([station.position_m for station in line.stations]).searchsorted(positions_m[0])
    if len(line.stations) > 1:  # a train that stops a little past the last station is still in the last section
        below = np.minimum(np.maximum(below, 1), len(line.stations) - 1)
    behind, ahead = (names[below].tolist(), names[below + 1].tolist())[::direction]
    # The savings of all laps, and of all paths over one line, add up at one place.
    all_steps = steps_of(line)
    steps = [all_steps[k] for k in step_at(line, positions_m[0])]
    posts = [posts_at(step.line, step.on_line(own)) for step, own in zip(steps, positions_m.T, strict=True)]
    middle_km, coast_km, driver_coast_km = np.reshape(posts, (-1, 3)).T / KM
    return {
        "place_line": [step.line.name for step in steps],
        "place_direction": [direction * step.sense for step in steps],
        "place_km": np.floor(middle_km).astype(np.int32),
        "place_origin": behind,
        "place_destination": ahead,
        "place_share": shares(saved),
        "place_practical_share": shares(practical),
        "place_coast_km": coast_km,
        "place_driver_coast_km": driver_coast_km,
    }
