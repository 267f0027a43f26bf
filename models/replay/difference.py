"""What a change does to some logged runs: the difference of two replays, added to the logged figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ..calibration.parameters import TrainParameters
from ..driving.compiled import Records
from ..track.line import Line
from ..units import KWH, Floats
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Davis, Train
from .changes import RailwayChange
from .drive import DRIVEN
from .logged_runs import LoggedRuns, Replayed

QUANTITIES = ("energy_kwh", "fuel_l", "cost", "co2_kg", "running_time_s")
AS_CALIBRATED = ""
# A replay without the change must keep the logged time of a leg this well. Otherwise it has not caught the driving.
TIME_SHARE, TIME_S = 0.1, 10.0
# A replay's work is scaled to the logged work by at most this factor. A larger one would magnify the noise of a leg
# that takes almost no power.
MOST_SCALE = 1.25
# Why a leg is not counted.
COUNTED, DOUBTFUL, UNLIKE_THE_LOG, UNDRIVABLE = range(4)
_LEAST_DURATION_S = 1e-9


class StandardErrors(NamedTuple):
    """Of a train's values. All but the auxiliary load's are shares of the value."""

    resistance: float
    efficiency: float
    regeneration: float
    auxiliary_w: float
    fuel: float


class Emissions(NamedTuple):
    """CO₂ in kg; NaN for a factor that is not known."""

    per_kwh: float
    per_litre: float


@dataclass(frozen=True)
class Difference:
    """`totals` has `before_` and `after_` each quantity, for each `origin`, `destination` and `varied` value.

    `varied` names the value of the train that is one standard error off, or is `AS_CALIBRATED`. `legs` has each leg's
    `outcome`, and its `fault` with the `position_m`. A counted leg, with the stop after it, takes `later_s` longer.
    """

    totals: pl.DataFrame
    legs: pl.DataFrame


def difference(
    runs: LoggedRuns, train: Train, change: RailwayChange, line: Line, errors: StandardErrors, co2: Emissions
) -> Difference:
    """Besides the columns of `LoggedRuns`, the rows need `doubtful`, the logged `traction_j`, `regenerated_j`,
    `energy_kwh` and `fuel_l`, the prices `per_kwh` and `per_litre`, and `section_origin` and `section_destination`.
    """
    replays = runs.replays(train, change, line)
    outcome = _outcomes(runs, change, *replays)
    counted = outcome[runs.leg_of_stretch] == COUNTED
    sections = runs.rows.select(origin="section_origin", destination="section_destination").filter(counted)
    names = sections.unique(maintain_order=True).with_row_index("number")
    section = sections.join(names, on=sections.columns, nulls_equal=True, maintain_order="left")["number"].to_numpy()

    scales = _scales(runs, train, replays[0].work)
    base = _use(runs, train, replays[0].work, scales)
    logged = np.array([runs.column(name) for name in ("energy_kwh", "fuel_l", "duration_s")])
    totals = []
    for varied, old, new_change, (before, after) in _variants(runs, train, change, line, errors, replays):
        new = new_change.applied_to(old)
        use_before, use_after = _use(runs, old, before, scales), _use(runs, new, after, scales)
        # What the log has and the replay lacks carries over, but not from an engine to a supply or back.
        residual = logged - base
        carried = residual if bool(new.diesel) == bool(old.diesel) else residual * [[0], [0], [1]]
        sides = {"before": (use_before + residual, old), "after": (use_after + carried, new)}
        sums = {
            f"{side}_{name}": np.bincount(section, values[counted], len(names)).astype(np.float64)
            for side, (use, its_train) in sides.items()
            for name, values in zip(QUANTITIES, _quantities(runs, use, its_train, co2), strict=True)
        }
        totals.append(names.drop("number").with_columns(**sums, varied=pl.lit(varied)))
    before, after = replays
    legs = runs.legs.select("run_id", "leg", "destination").with_columns(
        outcome=outcome,
        passes=runs.passes(change.skipped),
        distance_m=runs.by_leg(runs.column("distance_m")),
        fault=after.endings["fault"].copy(),
        position_m=runs.position_m(after.endings["at_m"]),
        later_s=np.where(outcome == COUNTED, runs.by_leg(after.work["duration_s"] - before.work["duration_s"]), np.nan),
    )
    return Difference(pl.concat(totals), legs)


def _outcomes(runs: LoggedRuns, change: RailwayChange, before: Replayed, after: Replayed) -> np.ndarray:
    logged_s = runs.by_leg(runs.column("duration_s"))
    off_s = np.abs(runs.by_leg(before.work["duration_s"]) - logged_s)
    unlike = (before.endings["fault"] != DRIVEN) | ~(off_s <= TIME_SHARE * logged_s + TIME_S)
    reasons = runs.by_leg(runs.column("doubtful")) > 0, unlike, after.endings["fault"] != DRIVEN
    # Legs that a skipped stop joins are counted together or not at all.
    joined = np.append(0, np.cumsum(~runs.passes(change.skipped))[:-1])
    shared = [np.bincount(joined, reason)[joined] > 0 for reason in reasons]
    return np.select(shared, (DOUBTFUL, UNLIKE_THE_LOG, UNDRIVABLE), COUNTED)


def _variants(
    runs: LoggedRuns,
    train: Train,
    change: RailwayChange,
    line: Line,
    errors: StandardErrors,
    replays: tuple[Replayed, Replayed],
) -> Iterator[tuple[str, Train, RailwayChange, list[Records]]]:
    """The train and the change as calibrated, and with each value off in both. Only resistance alters the motion."""
    work = [each.work for each in replays]
    yield AS_CALIBRATED, train, change, work
    for name, error in errors._asdict().items():
        old, new = _off(train, name, error), replace(change, train=change.train and _off(change.train, name, error))
        if name == "resistance":
            again = runs.replays(old, new, line)
            failed = np.any([each.endings["fault"] != DRIVEN for each in again], axis=0)[runs.leg_of_stretch]
            yield name, old, new, [np.where(failed, same, each.work) for same, each in zip(work, again, strict=True)]
        elif (old, new) != (train, change):
            yield name, old, new, work


def _off(train: Train, name: str, error: float) -> Train:
    values = TrainParameters.of(train)
    changed = {
        "resistance": {"resistance": Davis(*(term * (1 + error) for term in values.resistance.terms))},
        "efficiency": {"efficiency": values.efficiency / (1 + error)},
        "regeneration": {"regen_efficiency": values.regen_efficiency / (1 + error)},
        "auxiliary_w": {"auxiliary_w": values.auxiliary_w + error},
        "fuel": {"fuel_factor": 1 + error},
    }
    return replace(values, **changed[name]).applied_to(train)


def _scales(runs: LoggedRuns, train: Train, work: Records) -> Floats:
    """Two rows: for each stretch, its leg's logged traction over the replayed, and the same for regeneration."""
    returned_j = work["electric_j"] * Powertrain.of(train).regen_efficiency
    logged = np.array([runs.by_leg(runs.column(name)) for name in ("traction_j", "regenerated_j")])
    replayed = np.array([runs.by_leg(work["traction_j"]), runs.by_leg(returned_j)])
    scales = np.divide(logged, replayed, out=np.ones_like(logged), where=replayed > 0)
    return np.clip(scales, 1 / MOST_SCALE, MOST_SCALE)[:, runs.leg_of_stretch]


def _use(runs: LoggedRuns, train: Train, work: Records, scales: Floats) -> Floats:
    """Three rows: each stretch's energy in kWh, its fuel in l, and its duration."""
    powertrain, duration_s, traction_j = Powertrain.of(train), work["duration_s"], work["traction_j"] * scales[0]
    auxiliary_j = powertrain.auxiliary_at_w(runs.column("temperature_c")) * duration_s
    energy_j = powertrain.supply_j(traction_j, work["electric_j"] * scales[1], 0 * duration_s) + auxiliary_j
    burning_s = np.maximum(duration_s, _LEAST_DURATION_S)
    fuel_l = powertrain.fuel_l(traction_j, burning_s, work["derating"]) if train.diesel else 0 * duration_s
    return np.array([energy_j / KWH, fuel_l, duration_s])


def _quantities(runs: LoggedRuns, use: Floats, train: Train, co2: Emissions) -> tuple[Floats, ...]:
    """In the order of `QUANTITIES`."""
    energy_kwh, fuel_l, duration_s = use
    bought, price, factor = (
        (fuel_l, "per_litre", co2.per_litre) if train.diesel else (energy_kwh, "per_kwh", co2.per_kwh)
    )
    return energy_kwh, fuel_l, bought * runs.column(price), bought * factor, duration_s
