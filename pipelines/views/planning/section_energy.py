"""A train type's energy and time between stations: from the warehouse's cube, or else from the optimizer."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.line import Line
from ....models.units import KWH
from ....models.vehicle.train import Train
from .provenance import Stretch

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from ....models.driving.trajectory import Trajectory

log = logging.getLogger(__name__)

MIN_RUNS = 5  # with fewer, σ itself is uncertain by over a third
SUPPLEMENT = 0.07  # on the least running time, where no time is known: a usual margin for freight
Pair = tuple[str, str]


@dataclass(frozen=True)
class Measured:
    """The cube's stretches of one train type that have enough runs, and how many runs the others have."""

    stretches: dict[Pair, Stretch]
    too_few: dict[Pair, int]
    correlation: float


def measure(db: "DuckDBPyConnection", train_type: str, pairs: Sequence[Pair]) -> Measured:
    """Planned trains do not wait, so passages without a stop are used wherever there are enough of them."""
    cells = db.sql(
        "SELECT origin, destination, mean_kwh, mean_running_time_s, mean_fuel_l, sigma_kwh, n FROM section_cube "
        "WHERE train_type = $train_type AND origin IS NOT NULL AND destination IS NOT NULL AND coalesce(stops, 0) = 0 "
        "AND departure_period IS NULL AND arrival_period IS NULL AND speed_band IS NULL ORDER BY stops NULLS FIRST",
        params={"train_type": train_type},
    ).fetchall()
    stretches, too_few, wanted = {}, {}, set(pairs)
    for origin, destination, *figures, runs in cells:
        if (origin, destination) in wanted and runs >= MIN_RUNS:
            stretches[origin, destination] = Stretch(*figures, runs=runs)
        too_few.setdefault((origin, destination), runs)
    return Measured(stretches, too_few, _correlation(db, train_type, list(stretches)))


def _correlation(db: "DuckDBPyConnection", train_type: str, pairs: Sequence[Pair]) -> float:
    """The mean product of two stretches' standard scores within a run. Where no run has two, the worst is assumed."""
    [(correlation,)] = db.sql(
        """
        WITH scores AS (
            SELECT run_id, (energy_kwh - avg(energy_kwh) OVER alike) / nullif(stddev_pop(energy_kwh) OVER alike, 0) AS z
            FROM sections
            WHERE train_type = $train_type AND NOT doubtful AND [origin, destination] IN $pairs::VARCHAR[][]
            WINDOW alike AS (PARTITION BY origin, destination)
        ),
        sums AS (
            SELECT pow(sum(z), 2) - sum(z * z) AS products, count(z) * (count(z) - 1) AS n FROM scores GROUP BY run_id
        )
        SELECT sum(products) / nullif(sum(n), 0) FROM sums
        """,
        params={"train_type": train_type, "pairs": [list(pair) for pair in pairs]},
    ).fetchall()
    return 1.0 if correlation is None else min(1.0, max(0.0, round(correlation, 9)))


def optimized(line: Line, train: Train, stations: Sequence[str], known_s: dict[Pair, float]) -> dict[Pair, Stretch]:
    """The least-energy run past all `stations`, cut at each. `known_s` has the times between some of them.

    The run is one leg, since a planned train does not stop on its way: a start in each stretch would be counted as
    energy that no train spends.
    """
    from ....models.driving.flat_out import flat_out
    from ....models.driving.leg import build_leg
    from ....models.methods import run_leg

    places = {station.name: station.position_m for station in line.stations}
    distances = np.array([abs(places[name] - places[stations[0]]) for name in stations])
    try:
        leg = build_leg(line, train, stations[0], stations[-1])
        fastest = flat_out(leg)
        passing = dict(zip(stations, np.interp(distances, fastest.distance_m, fastest.time_s).tolist(), strict=True))
        known = sum(passing[end] - passing[start] for start, end in known_s)
        time_s = sum(known_s.values()) + (fastest.running_time_s - known) * (1 + SUPPLEMENT)
        if time_s <= fastest.running_time_s:
            log.warning(
                "The running times from %s to %s add up to %.1f min, but %s needs %.1f; its energy is that of a "
                "flat-out run.",
                *(stations[0], stations[-1], time_s / 60, train.name, fastest.running_time_s / 60),
            )
        profile = run_leg(leg, time_s) if time_s > fastest.running_time_s else fastest
    except DrawbarError as error:
        raise DrawbarError(
            f"{stations[0]}–{stations[-1]} has too few measured runs, and the optimizer cannot drive it: {error}"
        ) from None
    return dict(zip(pairwise(stations), _cut(profile, distances), strict=True))


def _cut(profile: "Trajectory", distances: np.ndarray) -> list[Stretch]:
    def between(totals: np.ndarray) -> list[float]:
        return np.diff(np.interp(distances, profile.distance_m, totals)).tolist()

    fuel = [None] * (len(distances) - 1) if profile.burnt_l is None else between(profile.burnt_l)
    return [Stretch(*each) for each in zip(between(profile.drawn_j / KWH), between(profile.time_s), fuel, strict=True)]
