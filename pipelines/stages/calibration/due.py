"""When `run` tries a new fit, and when that fit is worth repricing all runs for.

The values in use must give the totals of a new warehouse, whose fit depends on its sample of runs alone. So a fit is
tried whenever that sample changes, and it is dropped only if it would hardly move a total.
"""

import polars as pl

from ....models.vehicle.train import Train
from ....transforms.energy.pricing import price_parked, price_phases
from ...digest import digest
from ...lake.index import among
from .active_calibration import CalibrationState, parameters_of
from .eligible_runs import read_whole_runs
from .job import FitJob
from .records import CalibrationChoice, Row, measured

# Of a month's energy or fuel. Two warehouses that are each this near a new one agree within 0.5%.
NEGLIGIBLE_SHARE = 0.0025
# Of the runs that a fit would take now. With fewer, a fit's intervals and its list of odd runs are out of date.
LEAST_SEEN_SHARE = 0.5


def trial_key(job: FitJob, choice: CalibrationChoice) -> str:
    """The same wherever a trial would have the same result."""
    compared = job.compared.select("motion_fingerprint", "temperature_c").rows()
    return digest([job.key, compared, choice.active_id, choice.by_hand])


def is_due(state: CalibrationState, job: FitJob) -> bool:
    """After a choice by hand no fit can move a figure, so one is made only to keep the history recent."""
    choice = state.choice(job.name)
    if choice.by_hand:
        return not _is_recent(state, job, state.fit(choice.latest_id))
    active = state.fit(choice.active_id)
    return bool(active and state.stale(active)) or choice.trial_key != trial_key(job, choice)


def is_needless(state: CalibrationState, job: FitJob, row: Row, in_use: int | None) -> bool:
    """Whether a stored fit says the same as the new one in `row`, after which `in_use` would be in use."""
    choice, becomes_active = state.choice(job.name), in_use == row["calibration_id"]
    stored = state.fit(choice.active_id if becomes_active else choice.latest_id)
    if not (stored and measured(row) and _findings(stored) == _findings(row) and _is_recent(state, job, stored)):
        return False
    if not becomes_active:
        return in_use == choice.active_id
    trains = (parameters_of(fit, job.train).applied_to(job.train) for fit in (stored, row))
    return _give_the_same_totals(state, job, *trains)


def _findings(fit: Row) -> tuple[list[str], bool]:
    return measured(fit), bool(fit["caution"])


def _is_recent(state: CalibrationState, job: FitJob, fit: Row | None) -> bool:
    if fit is None or state.stale(fit):
        return False
    seen = among("fingerprint", state.fit_runs.filter(calibration_id=fit["calibration_id"])["fingerprint"])
    shares = job.chosen.select(all=seen.mean(), metered=seen.filter("metered").mean()).row(0)
    return all(share is None or share > LEAST_SEEN_SHARE for share in shares)


def _give_the_same_totals(state: CalibrationState, job: FitJob, old: Train, new: Train) -> bool:
    """The runs' changes are added whatever their sign, so that the totals of each vehicle or route agree too."""
    phases, parked = read_whole_runs(state.lake, job.compared)

    def by_run(train: Train) -> pl.DataFrame:
        priced = price_phases(phases, train), price_parked(parked, train)
        amounts = pl.concat(each.select("run_id", "energy_kwh", "fuel_l") for each in priced)
        return amounts.group_by("run_id").sum().unpivot(index="run_id", variable_name="quantity")

    both = by_run(old).join(by_run(new), on=["run_id", "quantity"], suffix="_new")
    both = both.join(job.compared.select("run_id", month=pl.col("time").dt.truncate("1mo")), on="run_id")
    change, total = (pl.col("value_new") - pl.col("value")).abs().sum(), pl.col("value_new").sum().abs()
    return both.group_by("month", "quantity").agg(same=change <= NEGLIGIBLE_SHARE * total)["same"].all()
