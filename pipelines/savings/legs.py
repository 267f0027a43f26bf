"""Driven legs, from the warehouse to the model and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.driving.leg import Leg
from ...models.driving.locations import posts_at
from ...models.errors import DrawbarError, InfeasibleError
from ...models.line import Line
from ...models.savings import Driven, Saving, assess
from ...models.train import Train
from ...models.units import KM, KMH, KWH, TONNE, Floats
from ..warehouse.relation import read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# The optimum has one mass. A change of this share under way already moves a climb's energy by as much.
MASS_CHANGE = 0.01
# The optimum is kept for drawing at about this many points for each km, within these bounds.
POINTS_PER_KM, FEWEST_POINTS, MOST_POINTS = 6, 60, 1500


@dataclass(frozen=True)
class DrivenLeg:
    """A row of `legs`, and its stretches as columns in the order of `Driven`."""

    row: dict[str, Any]
    stretches: Floats


def driven_legs(db: "DuckDBPyConnection", run_ids: list[str]) -> list[DrivenLeg]:
    """The legs of these runs, as the warehouse has priced them."""
    params = {"run_ids": run_ids}
    legs = db.sql(read_sql("reads/driven_legs"), params=params).pl()
    stretches = db.sql(read_sql("reads/driven_stretches"), params=params).pl().to_numpy().T
    ends = np.cumsum(legs["stretches"].to_numpy())
    return [
        DrivenLeg(row, stretches[:, end - row["stretches"] : end])
        for row, end in zip(legs.iter_rows(named=True), ends, strict=True)
    ]


def assess_leg(driven: DrivenLeg, lines: Mapping[str, Line], trains: Mapping[str, Train]) -> Saving | str:
    """The leg's saving, or the reason why it has none."""
    row = driven.row
    try:
        placed = row["line"] in lines and "not_located" not in row["flags"].split(",")
        if row["doubtful"] or not placed or row["train_type"] not in trains:
            raise InfeasibleError(f"Its figures are doubtful ({row['flags'].replace(',', ', ') or 'no energy'}).")
        if row["mass_change"] > MASS_CHANGE:
            raise InfeasibleError("The logged mass changes between its stops.")
        leg = Leg(
            lines[row["line"]],
            trains[row["train_type"]].with_mass(row["mass_t"] * TONNE),
            row["start_position_m"],
            row["end_position_m"],
            row["start_speed_kmh"] * KMH,
            row["end_speed_kmh"] * KMH,
        )
        distance, duration, speed, squared, traction, braking, energy, derating = driven.stretches
        return assess(
            leg, Driven(distance, duration, speed, squared, traction * KWH, braking * KWH, energy * KWH, derating)
        )
    except DrawbarError as error:
        return str(error)


def entry(driven: DrivenLeg, saving: Saving | str) -> dict[str, Any]:
    """The leg's row of the ledger, but for its basis."""
    known = {key: driven.row[key] for key in ("run_id", "leg", "calibration_id")}
    if isinstance(saving, str):
        return known | {"reason": saving, "energy_kwh": driven.row["energy_kwh"], "fuel_l": driven.row["fuel_l"]}
    optimum, lossy = saving.optimum, saving.place_shares > 0
    points = int(np.clip(POINTS_PER_KM * optimum.leg.length_m / KM, FEWEST_POINTS, MOST_POINTS))
    times = np.linspace(0, optimum.time_s[-1], points)
    distance = np.interp(times, optimum.time_s, optimum.distance_m)
    return known | {
        **saving.figures(),
        **_places(optimum.leg, saving.place_m[lossy]),
        "place_share": saving.place_shares[lossy].tolist(),
        "optimum_position_m": optimum.leg.position_at(distance).tolist(),
        "optimum_speed_kmh": (np.interp(times, optimum.time_s, optimum.speed_ms) / KMH).tolist(),
    }


def _places(leg: Leg, positions_m: Floats) -> dict[str, list[Any]]:
    """The kilometre post below each position, and the stations behind it and ahead of it."""
    stations = leg.line.stations
    names = np.array([None, *(station.name for station in stations), None], dtype=object)
    below = np.searchsorted([station.position_m for station in stations], positions_m)
    if len(stations) > 1:  # a train that stops a little past the last station is still in the last section
        below = np.clip(below, 1, len(stations) - 1)
    behind, ahead = (names[below].tolist(), names[below + 1].tolist())[:: leg.direction]
    posts = np.floor(posts_at(leg.line, positions_m) / KM).astype(int).tolist()
    return {"place_km": posts, "place_origin": behind, "place_destination": ahead}
