"""Which runs and stretches of the lake are evidence, counted without a fit."""

from datetime import datetime

import numpy as np
import polars as pl

from ...models.calibration.observations import SHORTEST_STRETCH_S, Observations, integrals_at_mass
from ...models.plurals import counted
from ...models.train import Train
from ...models.units import KMH, KWH, TONNE
from ...transforms.flags import DOUBTFUL
from ..lake import Lake
from ..lake.store import Batch
from ..parallel_map import map_in_threads
from .records import ELIGIBLE_RUNS, read_record

# With this many runs, chance adds under 1% to a figure even in windy weather. More are thinned evenly over time,
# which bounds the time and the memory of a fit.
MAX_COASTING_RUNS = 250
MAX_METERED_RUNS = 120

_NO_GRADIENTS = {"no_line", "no_gradients", "not_located"}
_OF_SOME_STRETCHES = {"off_profile", "long_gap", "no_movement"}  # those stretches are marked as doubtful
# What keeps a run's motion from being evidence: its flags, and the words for it.
OBSTACLES = {
    "faults": (
        DOUBTFUL - _NO_GRADIENTS - _OF_SOME_STRETCHES - {"elevation_gradient"},
        "a doubtful flag in `runs.flags`",
    ),
    "elevation": ({"elevation_gradient"}, "gradients only from logged elevation, which is too coarse"),
    "gradients": (_NO_GRADIENTS, "no known gradients, so a slope would pass for resistance"),
}

_KNOWN_KWH = pl.col("kinetic_kwh") + pl.col("gravity_kwh") + pl.col("curves_kwh") + pl.col("tunnels_kwh")
_METERED = pl.col("metered_kwh").is_finite().fill_null(False) | pl.col("metered_fuel_l").is_finite().fill_null(False)
_COASTS = (pl.col("phase") == "coast") & ~pl.col("inferred") & (pl.col("duration_s") >= SHORTEST_STRETCH_S)
# A standing train needs no gradients to show its auxiliary load.
_SOUND = (
    pl.when(pl.col("obstacle").is_null())
    .then(~pl.col("doubtful"))
    .otherwise((pl.col("obstacle") != "faults") & (pl.col("phase") == "standstill"))
    & (pl.col("duration_s") > 0)
    & (_KNOWN_KWH + pl.col("mass_t") + pl.col("speed_squared_integral_m3_s2")).is_finite()
).fill_null(False)


def eligible_runs(lake: Lake) -> pl.DataFrame:
    """Every run of a named train type, by time. Only the parts that the stored tally has not seen are read."""
    stored = read_record(lake, "calibration_tally")
    batches = _by_part(lake)
    seen = set(stored["part"].unique())
    if seen == batches.keys():
        return stored
    unseen = [part for part in batches if part not in seen]
    new = map_in_threads(lambda part: _eligible_in(part, batches[part]), unseen, "Counting evidence")
    return pl.concat([stored.filter(pl.col("part").is_in(list(batches))), *new]).sort("time", "run_id")


def _by_part(lake: Lake) -> dict[str, Batch]:
    return {batch.stored.parts["phases"]: batch for batch in lake.batches() if batch.has("phases")}


def _eligible_in(part: str, batch: Batch) -> pl.DataFrame:
    flags = pl.col("flags").str.split(",")
    obstacle = pl.coalesce(
        pl.when(flags.list.eval(pl.element().is_in(sorted(names))).list.any()).then(pl.lit(key))
        for key, (names, _) in OBSTACLES.items()
    )
    runs = batch.read("runs").lazy().select("run_id", "train_type", "departure_time", obstacle=obstacle)
    meters = 3 * pl.col("metered_kwh").fill_null(0) + 5 * pl.col("metered_fuel_l").fill_null(0)
    figure = _KNOWN_KWH + meters + pl.col("speed_integral_m2_s") / 1e3 + pl.col("mass_t") + pl.col("derating")
    kind = 1 + pl.col("phase").to_physical().cast(pl.Int64) + 4 * pl.col("inferred")
    # Whole numbers add up alike in any order.
    mark = (figure * 1e3).round().cast(pl.Int64, strict=False) * kind
    offers = (
        batch.read("phases")
        .lazy()
        .join(runs.select("run_id", "obstacle"), on="run_id")
        .with_columns(coasts=_SOUND & _COASTS, metered=_SOUND & _METERED)
        .with_columns(
            fingerprint=mark * (pl.col("coasts") | pl.col("metered")),
            inferred=pl.col("distance_m") * pl.when("inferred").then(1).otherwise(-1),
        )
        .group_by("run_id")
        .agg(pl.col("coasts", "metered").any(), pl.col("fingerprint", "inferred").sum(), pl.col("start_time").min())
        .with_columns(pl.col("inferred") > 0)
    )
    time = pl.coalesce("departure_time", "start_time")
    return (
        runs.join(offers, on="run_id")
        .with_columns(part=pl.lit(part), time=time)
        .select(ELIGIBLE_RUNS.names())
        .collect()
    )


def within(runs: pl.DataFrame, since: datetime | None, until: datetime | None) -> pl.DataFrame:
    """The runs that depart at or after `since`, and before `until`."""
    if since:
        runs = runs.filter(pl.col("time").dt.epoch("us") >= round(since.timestamp() * 1e6))
    return runs.filter(pl.col("time").dt.epoch("us") < round(until.timestamp() * 1e6)) if until else runs


def sample(runs: pl.DataFrame) -> pl.DataFrame:
    """The runs of one type that a fit takes."""

    def thinned(chosen: pl.DataFrame, most: int) -> pl.DataFrame:
        return chosen if len(chosen) <= most else chosen[np.arange(most) * (len(chosen) - 1) // (most - 1)]

    metered = thinned(runs.filter("metered", pl.col("obstacle").is_null()), MAX_METERED_RUNS)
    standing = thinned(runs.filter("metered", pl.col("obstacle").is_not_null()), MAX_METERED_RUNS)
    coasting = thinned(runs.filter("coasts"), MAX_COASTING_RUNS)
    return pl.concat([metered, standing, coasting]).unique("run_id").sort("time", "run_id")


def obstacles(runs: pl.DataFrame) -> list[str]:
    """What keeps the motion of some of these runs from being evidence."""
    counts = {key: int((runs["obstacle"] == key).sum()) for key in OBSTACLES}
    return [f"{share_of(count, len(runs))} {OBSTACLES[key][1]}" for key, count in counts.items() if count]


def share_of(count: int, runs: int) -> str:
    """The start of a sentence about `count` of the runs."""
    if count == runs:
        return "the only run has" if runs == 1 else f"all {runs:,} runs have"
    return f"{count:,} of {counted(runs, 'run')} {'has' if count == 1 else 'have'}"


def read_evidence(lake: Lake, chosen: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """By train type, the sound stretches that coast or have a meter, in order.

    `chosen` are runs of the tally, numbered within each train type in the column `run`.
    """
    batches = _by_part(lake)
    parts = [_evidence_in(batches[part].read("phases"), runs) for (part,), runs in chosen.group_by("part")]
    by_type = pl.concat(parts).partition_by("train_type", as_dict=True)
    return {name: evidence.sort("run", "stretch") for (name,), evidence in by_type.items()}


def _evidence_in(phases: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    columns = (
        *("train_type", "run", "stretch", "phase", "before", "after", "inferred", "duration_s", "distance_m", "mass_t"),
        *("start_speed_kmh", "end_speed_kmh", "speed_integral_m2_s", "speed_squared_integral_m3_s2"),
        *("derating", "metered_kwh", "metered_fuel_l"),
    )

    def neighbour(step: int) -> pl.Expr:
        adjoins = pl.col("stretch").shift(step) + max(step, 0) == pl.col("stretch") + max(-step, 0)
        return pl.when(adjoins).then(pl.col("phase").shift(step)).otherwise("phase")

    return (
        phases.filter(pl.col("run_id").is_in(runs["run_id"].implode()))
        .lazy()
        .join(runs.lazy().select("run_id", "train_type", "run", "obstacle"), on="run_id")
        .sort("train_type", "run", "stretch")
        .with_columns(before=neighbour(1), after=neighbour(-1))
        .filter(_SOUND & (_COASTS | _METERED))
        .select(*columns, known_kwh=_KNOWN_KWH)
        .collect()
    )


def observations_of(train: Train, evidence: pl.DataFrame) -> Observations:
    def floats(name: str) -> np.ndarray:
        return evidence[name].to_numpy()

    mass_kg = floats("mass_t") * TONNE
    integrals = evidence.select("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2").to_numpy(order="c")
    return Observations(
        run=evidence["run"].cast(pl.Int64).to_numpy(),
        number=evidence["stretch"].cast(pl.Int64).to_numpy(),
        phase=evidence["phase"].to_physical().cast(pl.Int64).to_numpy(),
        neighbours=evidence.select(pl.col("before", "after").to_physical().cast(pl.Int64)).to_numpy(order="c"),
        inferred=evidence["inferred"].to_numpy(),
        duration_s=floats("duration_s"),
        distance_m=floats("distance_m"),
        start_speed_ms=floats("start_speed_kmh") * KMH,
        end_speed_ms=floats("end_speed_kmh") * KMH,
        mass_kg=mass_kg,
        integrals=integrals_at_mass(train, integrals, mass_kg),
        known_work_j=floats("known_kwh") * KWH,
        derating=floats("derating"),
        metered_j=floats("metered_kwh") * KWH,
        metered_fuel_l=floats("metered_fuel_l"),
    )
