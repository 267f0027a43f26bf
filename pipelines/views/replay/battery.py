"""Answers `battery`: the logged days on a battery, with given wires or with the least that will do."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from math import inf
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError, InfeasibleError
from ....models.replay.battery_days import BatteryDays
from ....models.replay.battery_demand import BatteryDemand
from ....models.replay.wire_placement import TIME_LIMIT_S, place_wires
from ....models.replay.wires import WireZones, sections_of, wire_named, wires_in_tables
from ....models.units import KM, KW, KWH, TONNE, Floats
from ....models.vehicle.battery import Battery
from ... import warehouse
from ...progress import progress
from ...readers.project import Project
from ...warehouse.relation import read_sql
from .battery_defaults import CHARGE_KW, EFFICIENCY, T_PER_MWH
from .logged_service import RunChoice, chosen_runs, line_of, logged_and_new_trains, place_on
from .vehicle_days import vehicle_days

log = logging.getLogger(__name__)

# The range of each option, far beyond any battery train.
RANGES = {
    "charge_kw": (0, 1e5),
    "efficiency": (0.1, 1),
    "t_per_mwh": (0, 100),
    "battery_kw": (1, 1e6),
    "capacity_kwh": (0, 1e7),
}
# Noise in the speeds puts a little of any logged work beyond the train's power. More than this share is a finding.
BEYOND_POWER_SHARE = 0.02


@dataclass(frozen=True)
class BatteryQuestion:
    """The options of `drawbar battery`."""

    wires: Sequence[str] = ()
    charge_kw: float = CHARGE_KW
    efficiency: float = EFFICIENCY
    t_per_mwh: float = T_PER_MWH
    battery_kw: float | None = None
    capacity_kwh: float | None = None
    place_wires: bool = False
    train: Path | None = None
    runs: RunChoice = field(default_factory=RunChoice)

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise DrawbarError(
                    f"--{name.replace('_', '-')} is {value:g}. Give a value from {low:g} to {high:,.0f}."
                )
        if self.place_wires and self.capacity_kwh is None:
            raise DrawbarError("--place-wires needs the battery's size. Give --capacity-kwh too.")

    @property
    def battery(self) -> Battery:
        power_w = inf if self.battery_kw is None else self.battery_kw * KW
        return Battery(self.charge_kw * KW, self.efficiency, self.t_per_mwh * TONNE / (1000 * KWH), power_w)


@dataclass(frozen=True)
class BatteryDay:
    """`time` and `place` are where the battery has run out, or else where it is lowest."""

    vehicle: str
    day: date
    deepest_kwh: float
    time: datetime
    place: str
    doubtful: bool


@dataclass(frozen=True)
class BatterySizing:
    """`needed_kwh` is the least usable capacity with which no day runs out under `wires`; None if there is none.

    The other figures are for a battery of `capacity_kwh`, which is the one given, or else the one needed. `charge` has
    the worst day's `time`, the `charge_kwh` then, and whether the train was `wired` until then.
    """

    needed_kwh: float | None
    capacity_kwh: float
    battery_t: float
    median_day_kwh: float
    days: int
    days_short: int
    short_days: list[BatteryDay]
    worst_day: BatteryDay
    wire_km: float
    wires: list[str]
    added_km: float
    added_wires: list[str]
    charge: pl.DataFrame = field(repr=False, compare=False)


def size_battery(project: Project, question: BatteryQuestion) -> BatterySizing:
    network, trains = project.lines(), logged_and_new_trains(project, question.train)
    given = [wire_named(network, name) for name in question.wires] or wires_in_tables(network)
    with warehouse.connect(project) as db, progress("Reading the days"):
        names, steps = vehicle_days(
            db, chosen_runs(db, project, question.runs), list(trains), project.settings.timezone
        )
        measured = db.sql(read_sql("reads/battery_measured_types")).pl()["train_type"]
    demands = []
    for (name,), rows in steps.with_row_index().partition_by("train_type", as_dict=True).items():
        logged, new = trains[name]
        if (new or logged).diesel:
            raise DrawbarError(f"{(new or logged).name} is a diesel. Give an electric train's file with --train.")
        demands.append((rows["index"].to_numpy(), BatteryDemand.of(rows, logged, new or logged)))
    if unmeasured := sorted(set(steps["train_type"].unique()) - set(measured)):
        log.warning(
            "No meter has shown the auxiliary load and the heating of %s, so the train file's figures are used. "
            "If it leaves out heating, the battery is too small for a cold day.",
            ", ".join(unmeasured),
        )
    paths = (line_of(network, path) for path in sorted(steps["path"].unique()))
    candidates = sections_of(network, paths) if question.place_wires else []
    zones = WireZones(network, given + candidates)
    days, parts = _battery_days(project, question.battery, steps, demands, zones)

    already, under = zones.under[:, : len(given)].sum(axis=1) > 0, zones.under[:, len(given) :]
    chosen = _placed(days, question, already, under, zones.length_m)
    wired, added = already | under[:, chosen].any(axis=1), [candidates[k].name for k in np.flatnonzero(chosen)]
    needed_j = days.needed_j(wired, max(demand.train.mass_kg for _, demand in demands))
    capacity_j = needed_j if question.capacity_kwh is None else question.capacity_kwh * KWH
    if capacity_j is None:
        raise InfeasibleError(
            "No battery is enough: its own mass takes the energy that it adds. Add wires with --wires."
        )
    _warn_of_trains([demand for _, demand in demands], question.battery, capacity_j)

    depths_j = days.depths_j(capacity_j, wired)
    deepest_j = np.maximum.reduceat(depths_j, days.bounds[:-1])
    parts = parts.with_columns(charge_kwh=(capacity_j - depths_j) / KWH, wired=wired[days.zone])

    def own(number: int) -> pl.DataFrame:
        return parts[days.bounds[number] : days.bounds[number + 1]]

    def day(number: int) -> BatteryDay:
        return _day(project, names.row(number, named=True), own(number), deepest_j[number] / KWH)

    short, worst = np.flatnonzero(deepest_j > capacity_j).tolist(), int(deepest_j.argmax())
    return BatterySizing(
        needed_kwh=None if needed_j is None else needed_j / KWH,
        capacity_kwh=capacity_j / KWH,
        battery_t=capacity_j * question.battery.kg_per_j / TONNE,
        median_day_kwh=float(np.median(deepest_j)) / KWH,
        days=len(names),
        days_short=len(short),
        short_days=[day(number) for number in short],
        worst_day=day(worst),
        wire_km=float(zones.length_m[wired].sum()) / KM,
        wires=[wire.name for wire in given] + added,
        added_km=float(zones.length_m[wired & ~already].sum()) / KM,
        added_wires=added,
        charge=_trace(own(worst), question.battery, capacity_j),
    )


def _battery_days(
    project: Project,
    battery: Battery,
    steps: pl.DataFrame,
    demands: list[tuple[np.ndarray, BatteryDemand]],
    zones: WireZones,
) -> tuple[BatteryDays, pl.DataFrame]:
    """The days, and the `path`, `position_m` and `time` at the end of each of their parts."""
    count, found = len(steps), []

    def terminal_j(battery_kg: float) -> Floats:
        energy_j = np.empty(count)
        for rows, demand in demands:
            energy_j[rows] = demand.terminal_j(battery_kg)
        return energy_j

    radius_m = max(project.settings.processing.station_radius_m, *(demand.train.length_m for _, demand in demands))
    for rows in (
        steps["path", "start_m", "end_m", "day", "start_time", "duration_s"].with_row_index().partition_by("path")
    ):
        line = line_of(project.lines(), rows["path"][0])
        step, share, position_m, zone = zones.split(
            line, rows["start_m"].to_numpy(), rows["end_m"].to_numpy(), radius_m
        )
        found.append(rows.drop("start_m", "end_m")[step].with_columns(share=share, position_m=position_m, zone=zone))
    parts = pl.concat(found).sort("index", maintain_order=True)
    bounds = np.append(np.flatnonzero(np.diff(parts["day"].cast(pl.Int64).to_numpy(), prepend=-1)), len(parts))
    step, share, zone = (parts[name].to_numpy() for name in ("index", "share", "zone"))
    days = BatteryDays(battery, terminal_j, steps["duration_s"].to_numpy(), step, share, zone, bounds)
    elapsed = pl.duration(seconds=pl.col("duration_s") * pl.col("share").cum_sum().over("index"))
    time = (pl.col("start_time") + elapsed).dt.convert_time_zone(project.settings.timezone)
    return days, parts.select("path", "position_m", time=time)


def _placed(
    days: BatteryDays, question: BatteryQuestion, wired: np.ndarray, under: np.ndarray, length_m: Floats
) -> np.ndarray:
    if not question.place_wires or question.capacity_kwh is None:
        return np.zeros(under.shape[1], np.bool_)
    with progress("Placing wires"):
        placement = place_wires(days, question.capacity_kwh * KWH, wired, under, length_m)
    if not placement.proven:
        log.warning("The search stopped after %.0f s. Every day survives, but less wire may do.", TIME_LIMIT_S)
    return placement.chosen


def _warn_of_trains(demands: list[BatteryDemand], battery: Battery, capacity_j: float) -> None:
    for demand in demands:
        beyond_j, all_j = demand.beyond_power_j(capacity_j * battery.kg_per_j, battery.power_w)
        if beyond_j > BEYOND_POWER_SHARE * all_j:
            log.warning(
                "%s lacks the power for %.0f%% of the traction work at the logged speeds, so it would run late. "
                "`drawbar what-if` shows by how much.",
                *(demand.train.name, 100 * beyond_j / all_j),
            )
        if not demand.train.braking.has_electric_brake:
            log.warning("The file of %s has no electric brake, so braking charges nothing.", demand.train.name)


def _trace(parts: pl.DataFrame, battery: Battery, capacity_j: float) -> pl.DataFrame:
    """The end of each part, and the moments within parts at which the battery becomes full."""
    trace, full_kwh = parts.select("time", "charge_kwh", "wired"), capacity_j / KWH
    if not (stored_w := float(battery.charged_j(np.ones(1))[0])):
        return trace
    missing_j = (full_kwh - pl.col("charge_kwh").shift()) * KWH
    full_at = pl.col("time").shift() + pl.duration(seconds=missing_j / stored_w)
    fills = pl.col("wired") & (pl.col("charge_kwh") >= full_kwh) & (missing_j > 0) & (full_at < pl.col("time"))
    filled = trace.with_columns(time=full_at, fills=fills).filter("fills").drop("fills")
    return pl.concat([trace, filled]).sort("time", maintain_order=True)


def _day(project: Project, name: dict, parts: pl.DataFrame, deepest_kwh: float) -> BatteryDay:
    charge = parts["charge_kwh"].to_numpy()
    index = int(np.argmax(charge < 0) if charge.min() < 0 else charge.argmin())
    at, before = parts.row(index, named=True), parts.row(max(index - 1, 0), named=True)
    if at["charge_kwh"] < 0 <= before["charge_kwh"] and at["path"] == before["path"]:
        share = before["charge_kwh"] / (before["charge_kwh"] - at["charge_kwh"])
        at |= {key: before[key] + share * (at[key] - before[key]) for key in ("time", "position_m")}
    place = place_on(line_of(project.lines(), at["path"]), at["position_m"])
    time = at["time"].replace(microsecond=0)
    return BatteryDay(name["recorder"], name["date"], float(deepest_kwh), time, place, name["doubtful"])
