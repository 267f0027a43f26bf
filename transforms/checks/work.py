"""The work of each stretch with the train file's values, and the most that the train can give in it."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ...models.calibration.observations import integrals_at_mass
from ...models.units import KMH, KWH, TONNE, Floats, G
from ...models.vehicle.powertrain import Powertrain
from ...models.vehicle.train import Train

# In a shorter stretch, the noise of the speeds at its ends is too large a part of the work.
SHORTEST_STRETCH_S = 10.0
# Multiple units run coupled, up to this many, and a log shows that only by its mass.
MOST_COUPLED_UNITS = 4

STRETCH_WORK = pl.Schema(
    {
        "run_id": pl.String,
        "train_type": pl.String,
        "coasting": pl.Boolean,  # by the logged controller state
        "start_position_m": pl.Float64,
        "end_position_m": pl.Float64,
        "distance_m": pl.Float64,
        "weight_n": pl.Float64,
        "height_gain_m": pl.Float64,
        "resistance_j": pl.Float64,
        "level_j": pl.Float64,  # the work at the wheel that the motion would need on level track
        "limit_j": pl.Float64,  # at full force and power
        "logged_j": pl.Float64,  # by the logged tractive effort; null without one, or out of traction
    }
)


def stretch_work(phases: pl.DataFrame, runs: pl.DataFrame, trains: Mapping[str, Train]) -> pl.DataFrame:
    """`STRETCH_WORK` for the sound stretches in motion. It uses no calibration, as a wrong input spoils that."""
    moving = phases.filter(~pl.col("doubtful"), pl.col("duration_s") >= SHORTEST_STRETCH_S, pl.col("distance_m") > 0)
    typed = moving.join(runs.select("run_id", "train_type"), on="run_id", maintain_order="left")
    by_type = typed.filter(pl.col("train_type").is_in(list(trains))).partition_by("train_type")
    found = [_work_of(stretches, trains[stretches["train_type"][0]]) for stretches in by_type]
    return pl.concat([STRETCH_WORK.to_frame(), *found]).filter(pl.col("level_j").is_finite())


def _work_of(stretches: pl.DataFrame, train: Train) -> pl.DataFrame:
    mass_kg = stretches["mass_t"].to_numpy() * TONNE
    integrals = stretches.select("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2").to_numpy()
    resistance_j = integrals_at_mass(train, integrals, mass_kg) @ np.array(train.resistance.terms)
    return stretches.with_columns(resistance_j=resistance_j).select(
        *STRETCH_WORK.names()[:2],
        coasting=(pl.col("phase") == "coast") & ~pl.col("inferred"),
        start_position_m="start_position_m",
        end_position_m="end_position_m",
        distance_m="distance_m",
        weight_n=mass_kg * G,
        height_gain_m="height_gain_m",
        resistance_j="resistance_j",
        level_j=(pl.col("kinetic_kwh") + pl.col("curves_kwh") + pl.col("tunnels_kwh")) * KWH + pl.col("resistance_j"),
        limit_j=_most_work_j(stretches, train) * _coupled_units(train, mass_kg),
        logged_j=pl.when(pl.col("phase") == "traction").then(pl.col("logged_traction_kwh") * KWH),
    )


def _most_work_j(stretches: pl.DataFrame, train: Train) -> Floats:
    """An upper bound: it leaves out adhesion and derating, which depend on the day."""
    traction = train.traction
    force_n = np.full(len(stretches), traction.max_force_n)
    if traction.effort_curve:
        speeds, forces = np.array(traction.effort_curve).T
        at_ends = np.interp(stretches.select("start_speed_kmh", "end_speed_kmh").to_numpy() * KMH, speeds, forces)
        force_n = np.minimum(force_n, at_ends.max(axis=1))
    engine_w = Powertrain.of(train).notch_wheel_power_w[-1] if train.diesel else np.inf
    power_w = min(traction.max_power_w, engine_w)
    return np.minimum(force_n * stretches["distance_m"].to_numpy(), power_w * stretches["duration_s"].to_numpy())


def starting_force_n(train: Train) -> float:
    """The greatest force at any speed. It is infinite if the train file sets no limit."""
    return min(train.traction.max_force_n, max((force for _, force in train.traction.effort_curve), default=np.inf))


def _coupled_units(train: Train, mass_kg: Floats) -> Floats:
    most = 1 if train.fixed_mass_kg > 0 else MOST_COUPLED_UNITS
    return np.clip(np.rint(mass_kg / train.mass_kg), 1, most)
