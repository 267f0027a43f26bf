"""The faults stage. It reads only new batches, and then compares the vehicles on the sums of all runs."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time

import polars as pl

from ....models.faults.detection import VehicleFault, find_faults
from ....models.units import KM, PERCENT
from ....models.vehicle.train import Train
from ....transforms.energy.run_sums import litres_per_kwh, run_sums
from ....transforms.flags import DOUBTFUL, WITHOUT_LINE_GRADIENTS
from ...digest import digest
from ...lake import Batch, Lake
from ...lake.index import WEATHER, among
from ...parallel_map import map_in_groups
from ...project.zone_rules import to_local, zone_info
from ...readers.project import Project
from ..meters import records as meter_records
from ..weather import stored_weather, with_weather
from .records import FAULTS, SCHEMAS, SUMS, read_record
from .wording import advice_of, finding_of

# Raise this in a release that gives other sums or faults: all runs are then read again.
METHOD_VERSION = "3"
RECORDS_READ = (WEATHER, "meter_shares")
CELL_DEGREES = 0.01  # about 1 km; without stations, runs between the same two cells share a route


def update_faults(project: Project, lake: Lake) -> None:
    """Store the records `run_sums` and `vehicle_faults`."""
    if not lake.parts("phases") and SUMS not in lake.manifest.records:
        return
    trains, zone = project.trains(), project.settings.timezone
    lake.put_record(SUMS, sums := _sums(lake, trains))
    shares = meter_records.read_record(lake, "meter_shares").filter("own").rename({"metered_kwh": "filed_kwh"})
    runs = sums.join(shares, on="run_id", how="left", maintain_order="left")
    runs = runs.with_columns(day=to_local(runs["departure_time"], zone).dt.date())
    rows = []
    for (name,), own in sorted(runs.partition_by("train_type", as_dict=True).items()):
        litres = litres_per_kwh(trains[name])
        filed = pl.col("filed_kwh") - pl.col("standing_share") * pl.col("idle_kwh")
        metered = pl.col("metered_kwh").fill_null(pl.col("metered_fuel_l") / litres if litres else filed)
        rows += [_row(fault, name, litres, zone) for fault in find_faults(own.with_columns(metered))]
    lake.put_record(FAULTS, pl.DataFrame(rows, SCHEMAS[FAULTS]))


def _sums(lake: Lake, trains: Mapping[str, Train]) -> pl.DataFrame:
    """The sums of every run that has a train type, by time."""
    key = digest([METHOD_VERSION, repr(sorted(trains.items())), lake.manifest.records.get(WEATHER)])
    batches = {f"{key}:{batch.checked_version}": batch for batch in lake.batches() if batch.has("phases")}
    kept, weather = read_record(lake, SUMS).filter(among("source", list(batches))), stored_weather(lake)
    unseen = sorted(batches.keys() - set(kept["source"].unique()))
    new = map_in_groups(lambda own: _sums_in({x: batches[x] for x in own}, trains, weather), unseen, "Adding up runs")
    return pl.concat([kept, *new]).sort("departure_time", "vehicle", "run_id")


def _sums_in(batches: Mapping[str, Batch], trains: Mapping[str, Train], weather: pl.DataFrame) -> pl.DataFrame:
    sound = ~_has_any(DOUBTFUL - WITHOUT_LINE_GRADIENTS)
    runs = pl.concat(_with_routes(batch).with_columns(source=pl.lit(source)) for source, batch in batches.items())
    runs = runs.with_columns(sound=sound, rough=sound & _has_any(WITHOUT_LINE_GRADIENTS))
    # Vehicles on one route share the errors of its gradients, so they can still be compared.
    doubtful = pl.col("doubtful") & ~among("run_id", runs.filter("rough")["run_id"])
    phases = pl.concat(batch.checked("phases") for batch in batches.values())
    phases = with_weather(phases.lazy(), weather).with_columns(doubtful).collect()
    found = [SCHEMAS[SUMS].to_frame()]
    for (name,), own in runs.filter(among("train_type", list(trains))).group_by("train_type"):
        if litres := litres_per_kwh(trains[name]):
            own = own.with_columns(metered_kwh=pl.col("metered_fuel_l") / litres)
        sums = run_sums(phases.filter(among("run_id", own["run_id"])), trains[name])
        found.append(sums.join(own, on="run_id").select(SCHEMAS[SUMS].names()))
    return pl.concat(found)


def _has_any(flags: frozenset[str]) -> pl.Expr:
    return pl.col("flags").str.split(",").list.eval(pl.element().is_in(sorted(flags))).list.any()


def _with_routes(batch: Batch) -> pl.DataFrame:
    """The runs. A `route` is a line and two stations, or else the places of the two ends."""
    ends = batch.read("run_ends").select("run_id", degrees := pl.col("^(start|end)_(latitude|longitude)$"))
    cells = (degrees / CELL_DEGREES, pl.col("start_position_m", "end_position_m") / KM)
    places = pl.concat_str(
        [cell.round().cast(pl.Int64, strict=False) for cell in cells], separator=" ", ignore_nulls=True
    )
    stations = pl.concat_str("origin", "destination", separator="\t")
    about = ("line", "direction", _has_any(WITHOUT_LINE_GRADIENTS), pl.coalesce(stations, places))
    runs = batch.checked("runs").join(ends, on="run_id", how="left")
    return runs.with_columns(route=pl.concat_str(about, separator="\t", ignore_nulls=True))


def _row(fault: VehicleFault, train_type: str, litres_per_kwh: float | None, zone: str) -> dict[str, object]:
    def midnight(day: date) -> datetime:
        return datetime.combine(day, time(), zone_info(zone)).astimezone(UTC)

    return {
        **{name: getattr(fault, name) for name in ("vehicle", "kind", "since", "until", "days")},
        "train_type": train_type,
        "finding": finding_of(fault),
        "advice": advice_of(fault),
        "start_time": midnight(fault.since),
        "end_time": midnight(fault.until or date(9999, 1, 1)),
        "change_percent": fault.share / PERCENT,
        "wasted_kwh": fault.energy_kwh,
        "wasted_l": litres_per_kwh and fault.energy_kwh * litres_per_kwh,
    }
