"""Which runs and stretches of the lake are evidence, counted without a fit."""

from datetime import datetime

import polars as pl

from ....models.calibration.evidence import (
    IS_COMPLETE,
    IS_METERED,
    IS_READ_BY_INTERVAL,
    KNOWN_KWH,
    SHOWS_RESISTANCE,
    with_neighbours,
)
from ....models.calibration.overlaps import overlaps, span_s, vehicle_key
from ....models.plurals import counted
from ....transforms.flags import DOUBTFUL, WITHOUT_LINE_GRADIENTS
from ...lake import Lake
from ...lake.index import among
from ...lake.store import Batch
from ...parallel_map import map_in_groups, map_in_threads
from ..faults.records import faulty_run_ids
from ..meters import records as meter_records
from ..weather import stored_weather, with_weather
from .records import ELIGIBLE_RUNS

_SIGNAL_WEIGHTS = {
    "temperature_c": 1,
    "logged_traction_kwh": 7,
    "logged_braking_kwh": 11,
    "logged_auxiliary_kwh": 13,
    "interval_kwh": 17,
    "interval_fuel_l": 19,
    "gradient_sigma_permille": 23,
}
_NO_GRADIENTS = WITHOUT_LINE_GRADIENTS - {"elevation_gradient"}
_OF_SOME_STRETCHES = {"off_profile", "long_gap", "no_movement"}  # those stretches are marked as doubtful
# Why a run's motion cannot be used: the flags, and the message.
OBSTACLES = {
    "checks": (
        {"line_mismatch", "implausible_energy"},
        "a motion that does not fit the gradients or the train (see the table `checks`)",
    ),
    "faults": (
        DOUBTFUL - WITHOUT_LINE_GRADIENTS - _OF_SOME_STRETCHES,
        "a doubtful flag in `runs.flags`",
    ),
    "elevation": ({"elevation_gradient"}, "gradients only from logged elevation, which is too coarse"),
    "gradients": (_NO_GRADIENTS, "no known gradients, so a slope would be mistaken for resistance"),
    "vehicle": (set(), "a vehicle with a fault (see the table `vehicle_faults`)"),
}

# A standing train needs no gradients to show its auxiliary load.
_SOUND = (
    pl.when(pl.col("obstacle").is_null())
    .then(~pl.col("doubtful"))
    .otherwise(~pl.col("obstacle").is_in(["checks", "faults"]) & (pl.col("phase") == "standstill"))
    & IS_COMPLETE
).fill_null(False)


def eligible_runs(lake: Lake) -> pl.DataFrame:
    """Every run by time, with what its log offers a fit. Only the parts that the stored list lacks are read."""
    stored = lake.record("calibration_tally")
    stored = stored if stored is not None and stored.schema == ELIGIBLE_RUNS else ELIGIBLE_RUNS.to_frame()
    batches = _by_part(lake)
    seen = set(stored["part"].unique())
    if seen == batches.keys():
        return stored
    unseen = [part for part in batches if part not in seen]
    new = map_in_groups(lambda own: _eligible_in({part: batches[part] for part in own}), unseen, "Counting evidence")
    return pl.concat([stored.filter(pl.col("part").is_in(list(batches))), *new]).sort("time", "run_id")


def tallied_runs(lake: Lake) -> pl.DataFrame:
    """The eligible runs. They are stored, so that later stages need not count them again."""
    lake.put_record("calibration_tally", runs := eligible_runs(lake))
    return runs


def with_side_files(lake: Lake, runs: pl.DataFrame) -> pl.DataFrame:
    """Eligible runs with what the meter files and the weather add to them."""
    shares = meter_records.read_record(lake, "meter_shares").drop("own")
    joined = with_weather(runs.lazy(), stored_weather(lake)).join(
        shares.lazy(), on="run_id", how="left", maintain_order="left"
    )
    in_file = IS_METERED & pl.col("obstacle").is_null()
    from_file = in_file * (pl.col("motion_fingerprint") + _checksum(metered_kwh=3, metered_fuel_l=5))
    is_evidence = pl.col("coasts") | pl.col("metered") | in_file
    return joined.with_columns(
        meter_file=in_file,
        metered=pl.col("metered") | in_file,
        by_interval=pl.col("by_interval") | in_file,
        fingerprint=pl.col("fingerprint") + from_file + is_evidence * _checksum(temperature_c=0.001),
    ).collect()


def without_faults(lake: Lake, runs: pl.DataFrame) -> pl.DataFrame:
    """The same runs, of which those of a faulty vehicle offer no evidence: they are not typical of their type."""
    is_faulty = among("run_id", faulty_run_ids(lake, runs))
    return runs.with_columns(
        pl.col("coasts", "metered", "meter_file", "by_interval") & ~is_faulty,
        obstacle=pl.when(is_faulty).then(pl.lit("vehicle")).otherwise("obstacle"),
    )


def _checksum(**weights: float) -> pl.Expr:
    """A whole number, as those add up alike in any order. Columns that are null add nothing."""
    figure = pl.sum_horizontal(pl.col(name).fill_nan(None) * weight for name, weight in weights.items())
    return (figure * 1e3).round().cast(pl.Int64, strict=False).fill_null(0)


def _by_part(lake: Lake) -> dict[str, Batch]:
    return {batch.checked_version: batch for batch in lake.batches() if batch.has("phases")}


def _eligible_in(batches: dict[str, Batch]) -> pl.DataFrame:
    flags = pl.col("flags").str.split(",")
    obstacle = pl.coalesce(
        pl.when(flags.list.eval(pl.element().is_in(sorted(names))).list.any()).then(pl.lit(key))
        for key, (names, _) in OBSTACLES.items()
        if names
    )
    about_runs = ("run_id", "train_type", "line", "vehicle", "departure_time", "arrival_time")
    runs = pl.concat(batch.checked("runs").with_columns(part=pl.lit(part)) for part, batch in batches.items())
    runs = runs.lazy().select(*about_runs, "part", obstacle=obstacle)
    meters = 3 * pl.col("metered_kwh").fill_null(0) + 5 * pl.col("metered_fuel_l").fill_null(0)
    figure = KNOWN_KWH + meters + pl.col("speed_integral_m2_s") / 1e3 + pl.col("mass_t") + pl.col("derating")
    kind = 1 + pl.col("phase").to_physical().cast(pl.Int64) + 4 * pl.col("inferred")
    mark = (figure * 1e3).round().cast(pl.Int64, strict=False) * kind + _checksum(**_SIGNAL_WEIGHTS)
    by_interval = IS_READ_BY_INTERVAL & pl.col("obstacle").first().is_null()
    offers = (
        pl.concat(batch.checked("phases") for batch in batches.values())
        .lazy()
        .join(runs.select("run_id", "obstacle"), on="run_id")
        .with_columns(coasts=_SOUND & SHOWS_RESISTANCE, metered=_SOUND & IS_METERED, mark=mark)
        .with_columns(
            fingerprint=pl.col("mark") * (pl.col("coasts") | pl.col("metered")),
            inferred=pl.col("distance_m") * pl.when("inferred").then(1).otherwise(-1),
        )
        .group_by("run_id")
        .agg(
            pl.col("coasts", "metered").any(),
            pl.col("fingerprint", "inferred", "duration_s").sum(),
            pl.col("start_time", "temperature_c").min(),
            pl.col("end_time").max(),
            by_interval=by_interval,
            motion_fingerprint=pl.col("mark").sum(),
        )
        .with_columns(
            pl.col("inferred") > 0,
            pl.col("metered") | pl.col("by_interval"),
            pl.col("fingerprint") + pl.col("by_interval") * pl.col("motion_fingerprint"),
        )
    )
    time = pl.coalesce("departure_time", "start_time")
    return runs.join(offers, on="run_id").with_columns(time=time).select(ELIGIBLE_RUNS.names()).collect()


def within(runs: pl.DataFrame, since: datetime | None, until: datetime | None) -> pl.DataFrame:
    """The runs that depart at or after `since`, and before `until`."""
    if since:
        runs = runs.filter(pl.col("time").dt.epoch("us") >= round(since.timestamp() * 1e6))
    return runs.filter(pl.col("time").dt.epoch("us") < round(until.timestamp() * 1e6)) if until else runs


def obstacles(runs: pl.DataFrame) -> list[str]:
    """Why the motion of some of these runs cannot be used."""
    counts = {key: int((runs["obstacle"] == key).sum()) for key in OBSTACLES}
    return [f"{share_of(count, len(runs))} {OBSTACLES[key][1]}" for key, count in counts.items() if count]


def share_of(count: int, runs: int) -> str:
    """The start of a sentence about `count` of the runs."""
    if count == runs:
        return {1: "the only run has", 2: "both runs have"}.get(runs, f"all {runs:,} runs have")
    return f"{count:,} of {counted(runs, 'run')} {'has' if count == 1 else 'have'}"


def read_stretches(lake: Lake, chosen: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """By train type, the stretches that a fit can use, as `evidence_of` takes them.

    `chosen` are eligible runs, numbered within each train type in the column `run`.
    """
    batches, weather = _by_part(lake), stored_weather(lake)
    parts = map_in_threads(
        lambda runs: batches[runs["part"][0]].checked("phases", runs["run_id"]),
        chosen.partition_by("part"),
        "Reading the evidence",
    )
    by_type = (
        with_weather(_stretches_in(pl.concat(parts), chosen).lazy(), weather)
        .collect()
        .partition_by("train_type", as_dict=True)
    )
    return {name: stretches.sort("run", "stretch") for (name,), stretches in by_type.items()}


def _stretches_in(phases: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    about_runs = runs.lazy().select("run_id", "train_type", "run", "obstacle", "vehicle", "by_interval")
    return (
        phases.lazy()
        .join(about_runs, on="run_id")
        .sort("train_type", "run", "stretch")
        .pipe(with_neighbours)
        .with_columns(sound=_SOUND)
        .filter(pl.col("by_interval") | (pl.col("sound") & (SHOWS_RESISTANCE | IS_METERED)))
        .collect()
    )


def read_whole_runs(lake: Lake, runs: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """All the stretches of some eligible runs, and the parking that is stored with them. Both have the weather."""
    batches, weather = _by_part(lake), stored_weather(lake)
    ids = [(batches[part], own["run_id"]) for (part,), own in runs.group_by("part")]
    phases = pl.concat(batch.checked("phases", run_ids) for batch, run_ids in ids)
    parked = pl.concat(batch.read("parked").filter(among("run_id", run_ids)) for batch, run_ids in ids)
    parked = parked.with_columns(duration_s=span_s())
    return with_weather(phases.lazy(), weather).collect(), with_weather(parked.lazy(), weather).collect()


def read_file_readings(lake: Lake, runs: pl.DataFrame, chosen: pl.DataFrame) -> pl.DataFrame | None:
    """The readings of meter files that cover some of the `chosen` runs, and none of the other `runs`."""
    if not chosen["meter_file"].any():
        return None
    runs, found = runs.drop_nulls("start_time"), []
    is_chosen = runs["run_id"].is_in(chosen.filter("meter_file")["run_id"].implode())
    readings = meter_records.readings_during(lake, runs.filter(is_chosen))
    for quantity in meter_records.QUANTITIES:
        own = readings.drop_nulls(quantity)
        pairs = overlaps(runs, own, vehicle_key())
        usable = pairs.with_columns(usable=is_chosen[pairs["span"]]).group_by("interval").agg(pl.col("usable").all())
        found.append(own[usable.filter("usable")["interval"].sort()])
    return pl.concat(found)
