"""What each run shows of its vehicle: the resistance in its coasting, and its meter beside the model in each phase.

Energies are kWh from the supply. A diesel's are its fuel over `litres_per_kwh`, and its idling is its auxiliary load.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from ...models.calibration.evidence import IS_COMPLETE, IS_READ_BY_INTERVAL, KNOWN_KWH, with_neighbours
from ...models.calibration.observations import (
    BAD_STRETCH_SIGMAS,
    DEFAULT_RESISTANCE,
    SHORTEST_STRETCH_S,
    SLOWEST_MS,
    integrals_at_mass,
)
from ...models.calibration.robust_statistics import MAD_TO_SIGMA
from ...models.faults.signals import AMOUNTS, COASTING, METERED_PARTS
from ...models.units import KM, KWH, TONNE, G
from ...models.vehicle.powertrain import Powertrain
from ...models.vehicle.train import Davis, Train
from .pricing import price_phases

LEAST_MISFIT_SHARE = 0.05  # a stretch this near to its run's level is never taken for unlogged braking
# ∫ds, ∫v ds and ∫v² ds over the coasting, scaled so that a train's Davis terms give the work in J.
INTEGRALS = ("coast_a_m", "coast_b_m2_s", "coast_c_m3_s2")
RUN_SUMS = pl.Schema(
    {"run_id": pl.String, "coast_inferred": pl.Boolean, "coast_stretches": pl.UInt32}
    | dict.fromkeys((*COASTING, *INTEGRALS, *AMOUNTS, *METERED_PARTS, "temperature_c"), pl.Float64)
)
_HOUR_S = 3600


def litres_per_kwh(train: Train) -> float | None:
    """The fuel above idling for each kWh of the engine in its top notch. None unless the train is a diesel."""
    if not train.diesel:
        return None
    flow = train.diesel.notch_fuel_l_per_s
    return (flow[-1] - flow[0] or flow[-1]) / train.diesel.notch_power_w[-1] * KWH


def run_sums(phases: pl.DataFrame, train: Train) -> pl.DataFrame:
    """`RUN_SUMS` for the stretches of some runs of one type, which are in order. `train` is as its file has it."""
    if not any(train.resistance.terms):
        train = replace(train, resistance=Davis(*(term * train.mass_kg * G for term in DEFAULT_RESISTANCE.terms)))
    stretches = with_neighbours(price_phases(phases, train).lazy()).filter(IS_COMPLETE).collect()
    sums = _meter_sums(stretches, train).join(_coasting_sums(stretches, train), on="run_id", how="left")
    return sums.select(RUN_SUMS.names()).cast(RUN_SUMS).fill_nan(None)


def _coasting_sums(stretches: pl.DataFrame, train: Train) -> pl.DataFrame:
    """A coasting train loses to resistance all the energy that its speed, its height and the curves do not explain."""
    is_long = (pl.col("duration_s") >= SHORTEST_STRETCH_S) & (pl.col("distance_m") >= pl.col("duration_s") * SLOWEST_MS)
    coasts = stretches.filter(is_long, ~pl.col("doubtful"), pl.col("resistance_kwh") > 0, phase="coast")
    coasts = coasts.filter(pl.col("inferred") == pl.col("inferred").all().over("run_id"))  # the logged ones, if any
    raw = coasts.select("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2").to_numpy()
    scaled = integrals_at_mass(train, raw, coasts["mass_t"].to_numpy() * TONNE, coasts["temperature_c"].to_numpy())
    lost, expected, misfit = -KNOWN_KWH, pl.col("resistance_kwh"), pl.col("misfit")
    # A stretch far from its run's own level is unlogged braking.
    limit = BAD_STRETCH_SIGMAS * MAD_TO_SIGMA * misfit.median().over("run_id") + LEAST_MISFIT_SHARE * expected
    return (
        coasts.with_columns(
            *map(pl.Series, INTEGRALS, np.transpose(scaled)),
            misfit=(lost - (lost / expected).median().over("run_id") * expected).abs(),
        )
        .filter(misfit <= limit)
        .group_by("run_id")
        .agg(
            pl.col(INTEGRALS).sum(),
            coast_km=pl.col("distance_m").sum() / KM,
            coast_lost_kwh=lost.sum(),
            coast_expected_kwh=expected.sum(),
            coast_speed_ms=pl.col("distance_m").sum() / pl.col("duration_s").sum(),
            coast_inferred=pl.col("inferred").any(),
            coast_stretches=pl.len(),
        )
    )


def _meter_sums(stretches: pl.DataFrame, train: Train) -> pl.DataFrame:
    powertrain, seconds, phase = Powertrain.of(train), pl.col("duration_s"), pl.col("phase")
    metered, idle = pl.col("metered_kwh"), pl.col("auxiliary_kwh")
    drawn = pl.col("traction_kwh") / powertrain.efficiency
    if litres := litres_per_kwh(train):
        metered, idle = pl.col("metered_fuel_l") / litres, seconds * float(powertrain.notch_fuel_l(0, 1.0)) / litres
        drawn = pl.col("fuel_l") / litres - idle
    # Resistance is paid for in traction, or it takes energy that braking would have returned. In coasting, the next
    # phase decides which.
    paid_in = pl.when(phase != "coast").then(phase).backward_fill().over("run_id")
    price = pl.when(paid_in == "traction").then(1 / powertrain.efficiency).otherwise(powertrain.regen_efficiency)
    resisted = price * pl.col("resistance_kwh")

    # A meter is read between samples, so some of a phase's energy shows in the coasting next to it.
    def in_or_beside(name: str) -> pl.Expr:
        return (phase == name) | ((phase == "coast") & ((pl.col("before") == name) | (pl.col("after") == name)))

    is_read = metered.is_finite() & ~pl.col("doubtful") & ~IS_READ_BY_INTERVAL.over("run_id")
    pulls, brakes = in_or_beside("traction"), in_or_beside("brake")
    # Inferred coasting may be light traction.
    rests = ~pulls & ~brakes & ((phase == "standstill") | ~pl.col("inferred"))
    parts = {"pull": pulls, "brake": brakes & ~pulls, "rest": rests}
    figures = {"metered_kwh": metered, "hours": seconds / _HOUR_S, "model_kwh": drawn - pl.col("regenerated_kwh")}
    figures["resisted_kwh"] = resisted * (phase != "coast")
    known_s = seconds.filter(pl.col("temperature_c").is_not_null())
    return (
        stretches.lazy()
        .with_columns(**{f"is_{part}": where & is_read for part, where in parts.items()})
        .with_columns(**{f"own_{name}": figure for name, figure in figures.items()})
        .with_columns(
            *(pl.when(f"is_{part}").then(f"own_{x}").alias(f"{part}_{x}") for part in parts for x in figures),
            resisted_kwh=resisted,
        )
        .group_by("run_id")
        .agg(
            pl.col("resisted_kwh", *(f"{part}_{x}" for part in parts for x in figures)).sum(),
            hours=seconds.sum() / _HOUR_S,
            drawn_kwh=drawn.sum(),
            returned_kwh=pl.col("regenerated_kwh").sum(),
            idle_kwh=idle.sum(),
            driven_resisted_kwh=pl.col("own_resisted_kwh").sum(),
            temperature_c=(pl.col("temperature_c") * seconds).sum() / known_s.sum(),
        )
        .collect(engine="in-memory")
    )
