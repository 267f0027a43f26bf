"""The calibration stage: it fits the train types, and stores the fits and the choice between them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ....models.calibration.evidence import evidence_of
from ....models.calibration.parameters import PARAMETERS, TrainParameters
from ....models.errors import DrawbarError
from ....models.units import Floats
from ....models.vehicle.train import Train
from ...lake import Lake
from ...progress import progress
from ...project.zone_rules import to_local, zone_info
from ...readers.project import Project
from .activation import decide_activation
from .active_calibration import CalibrationState, parameters_of, train_key
from .due import is_due, is_needless, trial_key
from .eligible_runs import read_file_readings, read_stretches
from .history_rows import carried_over, history_row, with_motion_resistance
from .job import FitJob
from .records import FIT_RUNS, MADE_ACTIVE, TESTS, CalibrationChoice, Row, measured, write_choices, write_fits
from .sampling import MAX_COASTING_RUNS
from .text import headline

if TYPE_CHECKING:
    from ....models.calibration.fit import Fit


@dataclass(frozen=True)
class Refit:
    """The result for one train type. `calibration_id` is None where no run lies in the window."""

    train_type: str
    calibration_id: int | None
    summary: str
    unchanged: bool = False

    def __str__(self) -> str:
        return self.summary


def calibrate_project(
    project: Project,
    lake: Lake,
    refit_all: bool = False,
    since: datetime | None = None,
    until: datetime | None = None,
    train_type: str | None = None,
) -> list[Refit]:
    """Refit the train types that are due, or all, on the runs that depart from `since` and before `until`.

    Without `refit_all`, a fit that would change nothing is neither stored nor returned.
    """
    state = CalibrationState(project, lake)
    if train_type is not None:
        project.train(train_type)
    if lake.parts("phases"):
        lake.put_record("calibration_tally", state.logged_runs)
    _retire_orphans(state)
    jobs = []
    for (name,), runs in sorted(
        state.eligible.drop_nulls("train_type").partition_by("train_type", as_dict=True).items()
    ):
        if name in project.train_paths and train_type in (None, name):
            choice = state.choice(name)
            window = (_in_utc(project, since), _in_utc(project, until)) if refit_all else (choice.since, choice.until)
            jobs.append(FitJob(project, name, runs, *window))
    if not refit_all:
        jobs = [job for job in map(_without_empty_window, jobs) if is_due(state, job)]
    elif jobs and all(job.runs.is_empty() for job in jobs):
        raise DrawbarError(
            _no_runs(project, state.eligible.filter(pl.col("train_type").is_in([job.name for job in jobs])))
        )
    return _refit(state, jobs, refit_all) if jobs else []


def _retire_orphans(state: CalibrationState) -> None:
    """A fit whose train type has lost all its runs can never be renewed."""
    with_runs = set(state.eligible["train_type"].unique())
    orphans = [name for name, choice in state.choices.items() if name not in with_runs and not choice.by_hand]
    if orphans:
        state.choices = {name: choice for name, choice in state.choices.items() if name not in orphans}
        write_choices(state.lake, state.choices)


def _in_utc(project: Project, time: datetime | None) -> datetime | None:
    zone = zone_info(project.settings.timezone)
    return time and (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)


def _no_runs(project: Project, runs: pl.DataFrame) -> str:
    days = to_local(runs["time"], project.settings.timezone).dt.date()
    return f"No run departs in that window. The runs are from {days.min()} to {days.max()}: widen --since or --until."


def _without_empty_window(job: FitJob) -> FitJob:
    """A window whose runs are all gone no longer applies."""
    return job if len(job.runs) else replace(job, since=None, until=None)


def _refit(state: CalibrationState, jobs: list[FitJob], refit_all: bool) -> list[Refit]:
    refits = {job.name: refit for job in jobs if (refit := _without_fitting(state, job))}
    fresh = [job for job in jobs if job.name not in refits]
    choices = dict(state.choices)
    for job in jobs:
        if job.name in refits and (number := refits[job.name].calibration_id):
            choices[job.name] = _chosen(state, job, number, number)
    rows, fit_runs = [], []
    last_id = max(state.history["calibration_id"], default=0)
    for job, fit in zip(fresh, _fits(state, fresh), strict=True):
        held_out = fit.held_out_errors() if fit else np.empty((0, len(TESTS)))
        row = _row(state, job, fit)
        number = row["calibration_id"] = row["calibration_id"] or last_id + 1
        in_use = decide_activation(state, job, fit, held_out, row)
        if not refit_all and is_needless(state, job, row, in_use):
            choices[job.name] = _tried(job, state.choice(job.name))
            continue
        last_id = max(last_id, number)
        choices[job.name] = _chosen(state, job, number, in_use)
        rows.append(row)
        fit_runs.append(_runs_of(number, job, held_out))
        refits[job.name] = Refit(job.name, number, headline(row))
    if rows:
        write_fits(state.lake, rows, fit_runs)
    write_choices(state.lake, choices)
    return [refit for job in jobs if (refit := refits.get(job.name)) and (refit_all or not refit.unchanged)]


def _without_fitting(state: CalibrationState, job: FitJob) -> Refit | None:
    """A fit that was in use only by hand must be judged again once it is released."""
    if job.runs.is_empty():
        return Refit(job.name, None, f"{job.name}: no run departs in that window, so nothing was changed.")
    active, by_hand = state.current(job.name), state.choice(job.name).by_hand
    if active and active["evidence_key"] == job.key and (by_hand or active["outcome"] == MADE_ACTIVE):
        number = active["calibration_id"]
        return Refit(
            job.name, number, f"{job.name}: the evidence is the same, so calibration {number} stays in use.", True
        )
    return None


def _fits(state: CalibrationState, jobs: list[FitJob]) -> list["Fit | None"]:
    """None for a job without evidence. Without any, SciPy is not even imported."""
    with_evidence = [job for job in jobs if len(job.chosen)]
    if not with_evidence:
        return [None] * len(jobs)
    fits: dict[str, Fit] = {}
    with progress("Calibrating", len(with_evidence)) as advance, ThreadPoolExecutor(1) as pool:
        # Importing SciPy is slow, and the reading can use that time.
        reading = pool.submit(read_stretches, state.lake, pl.concat(job.chosen for job in with_evidence))
        from threadpoolctl import threadpool_limits

        from ....models.calibration.fit import fit_train

        stretches = reading.result()
        # The matrices have a few columns: threads only spin on them, and would make the last digits vary.
        with threadpool_limits(1, "blas"):
            for job in with_evidence:
                readings = read_file_readings(state.lake, state.eligible, job.chosen)
                found = evidence_of(job.train, stretches[job.name], readings)
                given = found.stretches, len(job.chosen), found.energy, found.fuel, job.line_errors
                fit = fit_train(job.train, *given)
                known = _with_earlier_readings(job.train, fit, _lender(state, job))
                fits[job.name] = fit if known == job.train else fit_train(known, *given)
                advance()
    return [fits.get(job.name) for job in jobs]


def _lender(state: CalibrationState, job: FitJob) -> Row | None:
    """The fit whose meter values are carried over. A fit of all runs has seen every meter that there still is."""
    return state.current(job.name) if job.leaves_out_runs else None


def _with_earlier_readings(train: Train, fit: "Fit", active: Row | None) -> Train:
    """The train with what the active fit read from meters and this one cannot: that is nearer than the file."""
    if active is None:
        return train
    earlier, given = parameters_of(active, train), TrainParameters.of(train)
    wanted = {each.field for each in PARAMETERS if not each.optional or each.field in fit.estimates} - {"fuel_factor"}
    lost = wanted - {name for name, estimate in fit.estimates.items() if estimate.measured}
    known = replace(given, **{name: getattr(earlier, name) for name in lost})
    return train if known == given else known.applied_to(train)


def _row(state: CalibrationState, job: FitJob, fit: "Fit | None") -> Row:
    """The history has one row for the same evidence, and only the last of successive attempts that measured nothing."""
    row = history_row(job.train, job.runs, job.chosen, fit, state.project.settings.timezone)
    if job.motion:
        row = with_motion_resistance(row, job.train, *job.motion)
    row |= {"train_type": job.name, "since_time": job.since, "until_time": job.until, "fitted_at": datetime.now(UTC)}
    row |= {"train_key": train_key(job.train), "evidence_key": job.key}
    same = state.history.filter(train_type=job.name, evidence_key=job.key)
    if len(same):
        return same.row(0, named=True)
    if measured(row) and (active := _lender(state, job)):
        row = carried_over(row, active)
    latest = state.fit(state.choice(job.name).latest_id)
    replaces = latest and not measured(latest) and not measured(row)
    return row | {"calibration_id": latest["calibration_id"] if latest and replaces else None}


def _chosen(state: CalibrationState, job: FitJob, number: int, in_use: int | None) -> CalibrationChoice:
    """A window applies to later refits only if its fit became active."""
    choice = replace(state.choice(job.name), latest_id=number, active_id=in_use)
    if in_use == number or (job.since, job.until) in ((None, None), (choice.since, choice.until)):
        return _tried(job, choice)
    return choice


def _tried(job: FitJob, choice: CalibrationChoice) -> CalibrationChoice:
    return replace(choice, since=job.since, until=job.until, trial_key=trial_key(job, choice))


def _runs_of(number: int, job: FitJob, held_out: Floats) -> pl.DataFrame:
    errors = (pl.Series(test, column, nan_to_null=True) for test, column in zip(TESTS, held_out.T, strict=True))
    runs = job.chosen.with_columns(*errors)
    if job.motion:
        runs = job.runs.filter(line=job.motion[0]).head(MAX_COASTING_RUNS)
        runs = runs.with_columns(**dict.fromkeys(TESTS, pl.lit(None, pl.Float64)), fingerprint="motion_fingerprint")
    return runs.with_columns(calibration_id=pl.lit(number, pl.Int32)).select(FIT_RUNS.names())
