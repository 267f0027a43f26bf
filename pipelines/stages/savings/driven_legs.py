"""The legs of a batch as they were driven, with their priced stretches."""

from collections.abc import Collection
from dataclasses import dataclass
from math import fsum
from typing import Any

import numpy as np
import polars as pl

from ....models.units import KMH, KWH, TONNE, Floats
from ....transforms.flags import DOUBTFUL
from ...lake import Batch
from ...lake.store import CHECK_FLAGS
from ..price.stage import Pricing

_LEG = ["run_id", "leg"]


@dataclass(frozen=True)
class DrivenLeg:
    """A leg by the names of the table `legs`, and its stretches with one array row for each field of `Driven`.

    All positions are on its run's path, which is `project.line(row["path"])`.
    """

    row: dict[str, Any]
    stretches: Floats


def driven_legs(batch: Batch, run_ids: pl.Series, pricing: Pricing, accepted: Collection[str]) -> list[DrivenLeg]:
    """The legs of these runs, in order. The `accepted` flags do not make a leg doubtful."""
    legs = batch.checked("legs", run_ids)
    stretches = pricing.stretches(batch, run_ids).join(legs, on=_LEG, how="semi").sort(*_LEG, "stretch")
    legs = (
        legs.join(stretches.group_by(_LEG).len("stretches"), on=_LEG)
        .join(batch.read("runs").select("run_id", "train_type", path=pl.coalesce("path", "line")), on="run_id")
        .join(batch.read(CHECK_FLAGS), on="run_id", how="left")
        .with_columns(ends_run=pl.col("leg") == pl.col("leg").max().over("run_id"))
        .sort(_LEG)
    )
    fields = stretches.select(_driven_fields()).to_numpy().T
    summed = stretches.select("energy_kwh", "fuel_l", "temperature_c", "duration_s").to_numpy().T
    calibrations = {name: number for name, (_, number) in pricing.trains.items()}
    doubtful_flags, found = DOUBTFUL.difference(accepted), []
    for row, end in zip(legs.iter_rows(named=True), legs["stretches"].cum_sum(), strict=True):
        own = slice(end - row["stretches"], end)
        row |= _totals(*summed[:, own]) | {"calibration_id": calibrations.get(row["train_type"])}
        row["doubtful"] = row["energy_kwh"] is None or not doubtful_flags.isdisjoint(row["flags"].split(","))
        found.append(DrivenLeg(row, fields[:, own]))
    return found


def _totals(energy_kwh: Floats, fuel_l: Floats, temperature_c: Floats, duration_s: Floats) -> dict[str, float | None]:
    """`fsum` is exact, so a leg's fingerprint does not depend on which other legs were read with it."""
    known = ~np.isnan(temperature_c)
    known_s = fsum(duration_s[known])
    totals = {
        "energy_kwh": fsum(energy_kwh),
        "fuel_l": fsum(fuel_l),
        "temperature_c": fsum((temperature_c * duration_s)[known]) / known_s if known_s else np.nan,
    }
    return {name: None if np.isnan(total) else total for name, total in totals.items()}


def _driven_fields() -> list[pl.Expr]:
    """In the order and the SI units of `Driven`.

    An optimum knows only the model's forces. So where the effort is logged, the work is that which the motion implies.
    """
    traction, braking = pl.col("traction_kwh"), pl.col("braking_kwh")
    by_motion, wheel = pl.col("logged_traction_kwh").is_null(), traction - braking + pl.col("unexplained_kwh")
    pulled = pl.when(by_motion).then(traction).otherwise(wheel.clip(0))
    braked = pl.when(by_motion).then(braking).otherwise((-wheel).clip(0))
    regenerated = pl.when(braking > 0).then(pl.col("regenerated_kwh") * braked / braking).otherwise(0.0)
    return [
        pl.col("start_position_m", "end_position_m"),
        pl.col("start_speed_kmh", "end_speed_kmh") * KMH,
        pl.col("distance_m", "duration_s", "speed_integral_m2_s", "speed_squared_integral_m3_s2"),
        (pulled * KWH).alias("traction_j"),
        (braked * KWH).alias("braking_j"),
        ((wheel - pulled + braked) * KWH).alias("unexplained_j"),
        (regenerated * KWH).alias("regenerated_j"),
        pl.col("energy_kwh") * KWH,
        pl.col("derating").fill_null(1.0),
        pl.col("mass_t") * TONNE,
        pl.col("doubtful").cast(pl.Float64),
    ]
