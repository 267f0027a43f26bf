"""The faults of one train type's vehicles: which kind, on which days, and what they cost."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ..calibration.observations import Mask
from ..units import Floats
from .adjustment import adjusted
from .changes import changed_days
from .fleet_days import FleetDays
from .signals import AUXILIARY, EFFICIENCY, EXPOSURE, REGENERATION, RESISTANCE, Signal, signals_of

# Another kind is ruled out if it leaves this much more of the runs' squared errors, in units of their variance.
CLEAR_KIND = 6.0
MOST_LOST_REGENERATION = 1.3  # of the train file's figure: no vehicle loses more than it returned


@dataclass(frozen=True)
class VehicleFault:
    vehicle: str
    kind: str
    since: date
    until: date | None  # the first day on which it was sound again
    share: float  # by which the resistance or the load rose, the energy for traction rose, or the regeneration fell
    days: int  # of service
    energy_kwh: float  # that it wasted on those days
    from_the_start: bool  # of the days that show this kind
    may_be: tuple[str, ...]  # other kinds that the logs do not rule out


def find_faults(runs: pl.DataFrame) -> list[VehicleFault]:
    """The lasting changes of single vehicles against the others, by vehicle and date.

    `runs` are of one train type, in a fixed order. They have `vehicle`, `driver`, `route`, the date `day`, and the
    columns that `signals_of` takes.
    """
    runs = runs.drop_nulls(["vehicle", "day"])
    if runs["vehicle"].n_unique() < 2:
        return []
    runs = runs.with_columns(
        pl.col("vehicle", "driver", "route").rank("dense").fill_null(0).cast(pl.Int64),
        pl.col("day").cast(pl.Int64),
        name="vehicle",
        date="day",
    )
    faults = [fault for signal in signals_of(runs) for fault in _faults_in(runs, signal)]
    return sorted(faults, key=lambda fault: (fault.vehicle, fault.since, fault.kind))


def _faults_in(runs: pl.DataFrame, signal: Signal) -> list[VehicleFault]:
    runs = runs.with_columns(value=signal.value, usual=signal.usual, weight=signal.weight).with_row_index("run")
    shown = runs.select("run", "vehicle", "day", "route", "driver", "value", "weight").drop_nulls("value")
    # On a route of its own, a vehicle cannot be told from the route's gradients.
    shown = shown.filter((pl.col("vehicle").min() != pl.col("vehicle").max()).over("route"))
    if shown.is_empty():
        return []
    conditions = signal.conditions[shown["run"]].cast(pl.Float64).to_numpy()
    found = _compared(shown, conditions, signal, np.ones(len(shown), dtype=np.bool_))
    faulty = found["faulty"].to_numpy()
    if faulty.any() and not faulty.all():  # again, with the effects of the conditions from the sound runs alone
        found = _compared(shown, conditions, signal, ~faulty)
    if not found["faulty"].any():
        return []
    marked = runs[shown["run"]].hstack(found)
    marked = marked.drop_nulls("excess").sort("vehicle", "day", maintain_order=True)
    marked = marked.with_columns(
        spell=pl.struct("vehicle", "faulty").rle_id(),
        next_date=pl.col("date").shift(-1).over("vehicle"),
        is_first=pl.col("vehicle").is_first_distinct(),
    )
    by_vehicle = runs.partition_by("vehicle", as_dict=True)
    spells = marked.filter("faulty").partition_by("spell")
    return [_fault(signal, spell, by_vehicle[spell["vehicle"][0],]) for spell in spells]


def _compared(shown: pl.DataFrame, conditions: Floats, signal: Signal, sound: Mask) -> pl.DataFrame:
    """By run: whether it is `faulty`, and its own and its day's excess over what its vehicle would show if sound."""
    value = adjusted(shown, shown["value"].to_numpy(), conditions, sound)
    days = FleetDays.of(shown["vehicle"].to_numpy(), shown["day"].to_numpy(), value, shown["weight"].to_numpy())
    faulty, excess = (each[days.row_of_run] for each in changed_days(days, signal.least_change))
    columns = {"faulty": faulty, "day_excess": excess, "excess": excess + value - days.value[days.row_of_run]}
    return pl.DataFrame(columns, nan_to_null=True)


def _fault(signal: Signal, spell: pl.DataFrame, own_runs: pl.DataFrame) -> VehicleFault:
    """`spell` has the runs that show the fault. It costs energy on all the vehicle's runs of those days."""
    since, until = spell["date"][0], spell["next_date"][-1]
    during = own_runs.filter(pl.col("date").is_between(since, until or date.max, closed="left"))
    if signal.kind:
        kinds, amount = [signal.kind], "usual"
        share = np.average(spell["day_excess"].to_numpy(), weights=spell["weight"].to_numpy())
    else:
        kinds, share = _likely_kinds(spell)
        amount = EXPOSURE[kinds[0]]
    if EFFICIENCY in kinds and not during["coast_km"].count():
        kinds.append(RESISTANCE)
    share = float(min(share, 1.0) if signal.kind == REGENERATION else share)
    cost = during["day"].n_unique(), share * float(during[amount].sum())
    return VehicleFault(spell["name"][0], kinds[0], since, until, share, *cost, spell["is_first"][0], tuple(kinds[1:]))


def _likely_kinds(spell: pl.DataFrame) -> tuple[list[str], float]:
    """From the totals of runs: the kinds that may explain the excess, the likeliest first, and its share."""
    excess, fits = spell["excess"].to_numpy(), []
    for kind in (EFFICIENCY, REGENERATION, AUXILIARY):
        part = (spell[EXPOSURE[kind]] / spell["usual"]).to_numpy()
        share = float(part @ excess / (part @ part)) if part.any() else 0.0
        share = min(share, MOST_LOST_REGENERATION) if kind == REGENERATION else share
        fits.append((float(((excess - share * part) ** 2).sum()), kind, share))
    least, _, share = min(fits)
    limit = least * (1 + CLEAR_KIND / max(excess.size - 1, 1))
    return [kind for squares, kind, _ in sorted(fits) if squares <= limit], share
