"""From a frame of stretches, with the columns of the table `phases`, to the arrays that a fit takes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..phases import PHASE_NAMES
from ..units import KMH, KWH, PERMILLE, TONNE, Floats
from ..vehicle.train import Train
from .intervals import MeterIntervals
from .observations import SHORTEST_STRETCH_S, Observations, integrals_at_mass
from .overlaps import overlaps, span_s, vehicle_key

# An interval is still used if up to this share of its time is in doubtful stretches, such as short gaps in the log.
LARGEST_DOUBTFUL_SHARE = 0.1

# For each kind of meter: its column by stretch, its column by interval, and the size of their unit.
_METERS = (("metered_kwh", "interval_kwh", KWH), ("metered_fuel_l", "interval_fuel_l", 1.0))

REQUIRED_COLUMNS = (
    *("run_id", "stretch", "phase_number", "phase", "inferred", "doubtful", "start_time", "end_time", "duration_s"),
    *("start_position_m", "end_position_m", "start_speed_kmh", "end_speed_kmh", "mass_t", "derating"),
    *("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2"),
    *("kinetic_kwh", "gravity_kwh", "curves_kwh", "tunnels_kwh"),
)
OPTIONAL_COLUMNS = {
    **dict.fromkeys(("metered_kwh", "metered_fuel_l", "interval_kwh", "interval_fuel_l"), pl.Float64()),
    **dict.fromkeys(("logged_traction_kwh", "logged_braking_kwh", "logged_auxiliary_kwh"), pl.Float64()),
    **dict.fromkeys(("temperature_c", "gradient_sigma_permille"), pl.Float64()),
    **dict.fromkeys(("interval_start_time", "interval_end_time"), pl.Datetime("us", "UTC")),
}


def _has(*names: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(name).is_finite().fill_null(False) for name in names)


def _is_seldom_read(quantity: str, interval: str) -> pl.Expr:
    """Whether more of a run's time lies in intervals between readings than in metered stretches."""
    interval_s = (pl.col("interval_end_time") - pl.col("interval_start_time")).dt.total_seconds().filter(_has(interval))
    return interval_s.sum() > pl.col("duration_s").filter(_has(quantity)).sum()


KNOWN_KWH = pl.col("kinetic_kwh") + pl.col("gravity_kwh") + pl.col("curves_kwh") + pl.col("tunnels_kwh")
IS_COMPLETE = (pl.col("duration_s") > 0) & (
    (KNOWN_KWH + pl.col("mass_t") + pl.col("speed_squared_integral_m3_s2")).is_finite().fill_null(False)
)
IS_METERED = _has("metered_kwh", "metered_fuel_l")
IS_READ_BY_INTERVAL = pl.any_horizontal(_is_seldom_read(*names[:2]) for names in _METERS)  # of a whole run
# The stretch shows the resistance without a meter.
SHOWS_RESISTANCE = (pl.col("duration_s") >= SHORTEST_STRETCH_S) & (
    ((pl.col("phase") == "coast") & ~pl.col("inferred"))
    | ((pl.col("phase") == "traction") & _has("logged_traction_kwh"))
)


@dataclass(frozen=True)
class Evidence:
    """`energy` and `fuel` are the readings of meters that were not read for every stretch."""

    stretches: Observations
    energy: MeterIntervals | None
    fuel: MeterIntervals | None


def with_neighbours(stretches: pl.LazyFrame) -> pl.LazyFrame:
    """Adds the phases `before` and `after` each stretch. The stretches are in order within each run."""

    def neighbour(step: int) -> pl.Expr:
        adjoins = pl.col("stretch").shift(step) + max(step, 0) == pl.col("stretch") + max(-step, 0)
        return pl.when(adjoins).then(pl.col("phase").shift(step)).otherwise("phase")

    return stretches.with_columns(before=neighbour(1), after=neighbour(-1))


def evidence_of(train: Train, stretches: pl.DataFrame, readings: pl.DataFrame | None = None) -> Evidence:
    """`stretches` are in order. They have neighbours, a number `run`, and `sound` for those without known faults.

    `readings` come from meter files: `vehicle`, `start_time`, `end_time`, `metered_kwh`, `metered_fuel_l` and `net`.
    """
    # A counter that is seldom read may repeat its last value in between, and one in every row may have a gap.
    for quantity, interval, _ in _METERS:
        seldom = _is_seldom_read(quantity, interval).over("run")
        stretches = stretches.with_columns(pl.when(~seldom).then(quantity), pl.when(seldom).then(interval))
    usable = stretches.filter(IS_COMPLETE)
    logged = stretches.select(
        "run",
        start_time="interval_start_time",
        end_time="interval_end_time",
        metered_kwh="interval_kwh",
        metered_fuel_l="interval_fuel_l",
        net=True,
    )
    found: list[MeterIntervals | None] = []
    for quantity, interval, unit in _METERS:
        intervals = _intervals(train, usable, logged.filter(_has(quantity)), pl.col("run"), quantity, unit)
        if readings is not None:
            # A meter in the log overrides a meter file.
            marked = usable.with_columns(excluded=_has(quantity, interval).any().over("run"))
            filed = _intervals(train, marked, readings.filter(_has(quantity)), vehicle_key(), quantity, unit)
            intervals = intervals.followed_by(filed) if intervals and filed else intervals or filed
        found.append(intervals)
    return Evidence(observations_of(train, usable.filter("sound", SHOWS_RESISTANCE | IS_METERED)), *found)


def _intervals(
    train: Train, stretches: pl.DataFrame, readings: pl.DataFrame, key: pl.Expr, quantity: str, unit: float
) -> MeterIntervals | None:
    if readings.is_empty():
        return None
    pairs = overlaps(stretches, readings, key)
    pieces, number, seconds = stretches[pairs["span"]], pairs["interval"].to_numpy(), pairs["overlap_s"].to_numpy()
    logged_s = np.bincount(number, seconds, len(readings))
    doubtful_s = np.bincount(number, seconds * ~pieces["sound"].to_numpy(), len(readings))
    usable = (logged_s > 0) & (doubtful_s <= LARGEST_DOUBTFUL_SHARE * logged_s)
    if "excluded" in pieces.columns:
        usable[number[pieces["excluded"].to_numpy()]] = False
    intervals = MeterIntervals(
        observations_of(train, pieces),
        number,
        np.minimum(seconds / pieces["duration_s"].to_numpy(), 1.0),
        metered=readings[quantity].to_numpy() * unit,
        unlogged_s=np.maximum(readings.select(span_s()).to_series().to_numpy() - logged_s, 0.0),
        net=readings["net"].to_numpy(),
    )
    return intervals.take(usable) or None


def observations_of(train: Train, stretches: pl.DataFrame) -> Observations:
    def floats(name: str | pl.Expr) -> Floats:
        return stretches.select(name).to_series().cast(pl.Float64).to_numpy()

    mass_kg, temperature_c = floats("mass_t") * TONNE, floats("temperature_c")
    integrals = stretches.select("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2")
    codes = stretches.select(pl.col("phase", "before", "after").cast(pl.Enum(PHASE_NAMES)).to_physical().cast(pl.Int64))
    return Observations(
        run=stretches["run"].cast(pl.Int64).to_numpy(),
        number=stretches["stretch"].cast(pl.Int64).to_numpy(),
        phase=codes["phase"].to_numpy(),
        neighbours=codes.select("before", "after").to_numpy(order="c"),
        inferred=stretches["inferred"].to_numpy(),
        duration_s=floats("duration_s"),
        distance_m=floats("distance_m"),
        start_speed_ms=floats("start_speed_kmh") * KMH,
        end_speed_ms=floats("end_speed_kmh") * KMH,
        mass_kg=mass_kg,
        integrals=integrals_at_mass(train, integrals.to_numpy(order="c"), mass_kg, temperature_c),
        known_work_j=floats(KNOWN_KWH) * KWH,
        derating=floats("derating"),
        metered_j=floats("metered_kwh") * KWH,
        metered_fuel_l=floats("metered_fuel_l"),
        temperature_c=temperature_c,
        logged_traction_j=floats("logged_traction_kwh") * KWH,
        logged_braking_j=floats("logged_braking_kwh") * KWH,
        logged_auxiliary_j=floats("logged_auxiliary_kwh") * KWH,
        start_position_m=floats("start_position_m"),
        end_position_m=floats("end_position_m"),
        gradient_sigma=floats("gradient_sigma_permille") * PERMILLE,
    )
