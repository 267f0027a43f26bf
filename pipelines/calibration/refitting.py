"""Refitting: which train types are due, and whether a new fit takes the place of the active one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...models.calibration.evidence import evidence_of
from ...models.calibration.model_selection import is_worse, mean_errors
from ...models.calibration.observations import MIN_METERED_RUNS, MIN_RESISTANCE_RUNS
from ...models.calibration.parameters import PARAMETERS, TrainParameters
from ...models.errors import DrawbarError
from ...models.train import Train
from ...models.units import PERCENT, Floats
from ..digest import digest
from ..lake import Lake
from ..progress import progress
from ..project import Project
from ..zone_rules import to_local, zone_info
from .active_calibration import CalibrationState, parameters_of, train_key
from .eligible_runs import MAX_COASTING_RUNS, read_file_readings, read_stretches, sample, within
from .history_rows import carried_over, history_row, with_motion_resistance
from .learned_lines import LearnedResistance, line_errors, motion_resistance
from .records import CANDIDATES, FIT_RUNS, TESTS, CalibrationChoice, Row, measured, write_choices, write_fits
from .text import headline

if TYPE_CHECKING:
    from ...models.calibration.fit import Fit


@dataclass(frozen=True)
class Refit:
    """The result for one train type. `calibration_id` is None where no run lies in the window."""

    train_type: str
    calibration_id: int | None
    summary: str
    unchanged: bool = False

    def __str__(self) -> str:
        return self.summary


@dataclass(frozen=True)
class _Job:
    """One train type's runs within a window."""

    project: Project
    name: str
    runs: pl.DataFrame
    since: datetime | None
    until: datetime | None

    @property
    def train(self) -> Train:
        return self.project.train(self.name)

    @cached_property
    def motion(self) -> tuple[str, LearnedResistance] | None:
        """A resistance from the motion alone is used only where the logs offer nothing better."""
        has_better = self.runs["coasts"].any() or self.runs["metered"].any()
        return None if has_better else motion_resistance(self.project, self.runs)

    @cached_property
    def chosen(self) -> pl.DataFrame:
        return sample(self.runs).with_row_index("run")

    @cached_property
    def key(self) -> str:
        """The same wherever the fit would be. With no evidence, the runs still decide the reasons given."""
        runs = self.runs if self.chosen.is_empty() else self.chosen
        motion = [self.motion[1].model_dump(), int(runs["motion_fingerprint"].sum())] if self.motion else []
        return digest([train_key(self.train), runs.select("run_id", "obstacle", "fingerprint").rows(), *motion])

    @property
    def counts(self) -> dict[str, int]:
        return {"coasting_runs": int(self.runs["coasts"].sum()), "metered_runs": int(self.runs["metered"].sum())}


def calibrate_project(
    project: Project,
    lake: Lake,
    refit_all: bool = False,
    since: datetime | None = None,
    until: datetime | None = None,
    train_type: str | None = None,
) -> list[Refit]:
    """Refit the train types that are due, or all, on the runs that depart from `since` and before `until`.

    A type is due when it has no fit, when its fit is stale, or when its evidence has doubled.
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
            jobs.append(_Job(project, name, within(runs, *window), *window))
    if not refit_all:
        jobs = [_without_empty_window(state, job) for job in jobs if _is_due(state, job)]
    elif jobs and all(job.runs.is_empty() for job in jobs):
        raise DrawbarError(
            _no_runs(project, state.eligible.filter(pl.col("train_type").is_in([job.name for job in jobs])))
        )
    return _refit(state, jobs) if jobs else []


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


def _without_empty_window(state: CalibrationState, job: _Job) -> _Job:
    """A window whose runs are all gone no longer applies."""
    if len(job.runs):
        return job
    return _Job(job.project, job.name, state.eligible.filter(train_type=job.name), None, None)


def _is_due(state: CalibrationState, job: _Job) -> bool:
    choice = state.choice(job.name)
    latest, active = state.fit(choice.latest_id), state.fit(choice.active_id)
    if latest is None or state.stale(latest) or (active and not choice.by_hand and state.stale(active)):
        return True
    if active is None and not measured(latest):
        return job.key != latest["evidence_key"]
    counts = job.counts
    coasting = counts["coasting_runs"] >= max(2 * choice.coasting_runs, MIN_RESISTANCE_RUNS)
    return coasting or counts["metered_runs"] >= max(2 * choice.metered_runs, MIN_METERED_RUNS)


def _refit(state: CalibrationState, jobs: list[_Job]) -> list[Refit]:
    refits = {job.name: refit for job in jobs if (refit := _without_fitting(state, job))}
    fresh = [job for job in jobs if job.name not in refits]
    choices = dict(state.choices)
    for job in jobs:
        if job.name in refits and (number := refits[job.name].calibration_id):
            choices[job.name] = replace(
                choices[job.name], latest_id=number, since=job.since, until=job.until, **job.counts
            )
    rows, fit_runs = [], []
    last_id = max(state.history["calibration_id"], default=0)
    for job, fit in zip(fresh, _fits(state, fresh), strict=True):
        held_out = fit.held_out_errors() if fit else np.empty((0, len(TESTS)))
        row = _row(state, job, fit)
        if row["calibration_id"] is None:
            last_id = row["calibration_id"] = last_id + 1
        in_use = _judge(state, job, fit, held_out, row)
        choices[job.name] = _chosen(state, job, row["calibration_id"], in_use)
        rows.append(row)
        fit_runs.append(_runs_of(row["calibration_id"], job, held_out))
        refits[job.name] = Refit(job.name, row["calibration_id"], headline(row))
    if rows:
        write_fits(state.lake, rows, fit_runs)
    write_choices(state.lake, choices)
    return [refits[job.name] for job in jobs]


def _without_fitting(state: CalibrationState, job: _Job) -> Refit | None:
    if job.runs.is_empty():
        return Refit(job.name, None, f"{job.name}: no run departs in that window, so nothing was changed.")
    active = state.current(job.name)
    if active and active["evidence_key"] == job.key:
        number = active["calibration_id"]
        return Refit(
            job.name, number, f"{job.name}: the evidence is the same, so calibration {number} stays in use.", True
        )
    return None


def _fits(state: CalibrationState, jobs: list[_Job]) -> list["Fit | None"]:
    """None for a job without evidence. Without any, scikit-learn is not even imported."""
    with_evidence = [job for job in jobs if len(job.chosen)]
    if not with_evidence:
        return [None] * len(jobs)
    fits: dict[str, Fit] = {}
    with progress("Calibrating", len(with_evidence)) as advance, ThreadPoolExecutor(1) as beside:
        # Importing scikit-learn takes a second, which the reading can use.
        reading = beside.submit(read_stretches, state.lake, pl.concat(job.chosen for job in with_evidence))
        from threadpoolctl import threadpool_limits

        from ...models.calibration.fit import fit_train

        stretches = reading.result()
        # The matrices have a few columns: threads only spin on them, and would make the last digits vary.
        with threadpool_limits(1, "blas"):
            for job in with_evidence:
                readings = read_file_readings(state.lake, state.eligible, job.chosen)
                found = evidence_of(job.train, stretches[job.name], readings)
                given = (
                    found.stretches,
                    len(job.chosen),
                    found.energy,
                    found.fuel,
                    line_errors(state.project, job.chosen),
                )
                fit = fit_train(job.train, *given)
                known = _with_earlier_readings(job.train, fit, state.current(job.name))
                fits[job.name] = fit if known == job.train else fit_train(known, *given)
                advance()
    return [fits.get(job.name) for job in jobs]


def _with_earlier_readings(train: Train, fit: "Fit", active: Row | None) -> Train:
    """The train with what the active fit read from meters and this one cannot: that is nearer than the file."""
    if active is None:
        return train
    earlier, given = parameters_of(active, train), TrainParameters.of(train)
    wanted = {each.field for each in PARAMETERS if not each.optional or each.field in fit.estimates} - {"fuel_factor"}
    lost = wanted - {name for name, estimate in fit.estimates.items() if estimate.measured}
    known = replace(given, **{name: getattr(earlier, name) for name in lost})
    return train if known == given else known.applied_to(train)


def _row(state: CalibrationState, job: _Job, fit: "Fit | None") -> Row:
    """The history has one row for the same evidence, and only the last of successive attempts that measured nothing."""
    row = history_row(job.train, job.runs, job.chosen, fit, state.project.settings.timezone)
    if job.motion:
        row = with_motion_resistance(row, job.train, *job.motion)
    row |= {"train_type": job.name, "since_time": job.since, "until_time": job.until, "fitted_at": datetime.now(UTC)}
    row |= {"train_key": train_key(job.train), "evidence_key": job.key}
    same = state.history.filter(train_type=job.name, evidence_key=job.key)
    if len(same):
        return same.row(0, named=True)
    if measured(row) and (active := state.current(job.name)):
        row = carried_over(row, active)
    latest = state.fit(state.choice(job.name).latest_id)
    replaces = latest and not measured(latest) and not measured(row)
    return row | {"calibration_id": latest["calibration_id"] if latest and replaces else None}


def _judge(state: CalibrationState, job: _Job, fit: "Fit | None", held_out: Floats, row: Row) -> int | None:
    """The fit that is in use from now on; None for the train file. The errors and the outcome go into `row`.

    The active fit stays only if it is clearly better, so that the order in which logs arrive does not matter.
    """
    active = state.current(job.name)
    errors = dict.fromkeys(CANDIDATES, held_out)
    if fit:
        errors = {"heldout": held_out, "catalogue": fit.errors(TrainParameters.of(job.train))}
        errors["previous"] = _unseen_errors(state, job, fit, active) if active else np.full_like(held_out, np.nan)
    for who, each in errors.items():
        for test, error in zip(TESTS, mean_errors(each), strict=True):
            row[f"{who}_{test}_error_percent"] = None if error is None else error / PERCENT
    in_use = active["calibration_id"] if active else None
    if not measured(row):
        objection = "nothing could be measured"
    else:
        objection = _reason_to_keep_active(state, job, row, held_out, errors["previous"])
        if is_worse(held_out, errors["catalogue"], allow_chance=False):
            retires = active and not (objection or job.since or job.until)
            objection = "it does worse than the train file on held-out runs"
            if retires:
                objection, in_use = (
                    f"{objection}. Calibration {in_use} does no better, so the file's values apply again",
                    None,
                )
    row["outcome"] = f"not made active: {objection}" if objection else "made active"
    return in_use if objection else row["calibration_id"]


def _reason_to_keep_active(
    state: CalibrationState, job: _Job, row: Row, held_out: Floats, previous: Floats
) -> str | None:
    """Why what is in use should stay so."""
    active = state.current(job.name)
    name = f"calibration {active['calibration_id']}" if active else "the train file"
    if state.choice(job.name).by_hand:
        return f"{name} was chosen by hand"
    if active and is_worse(held_out, previous, allow_chance=True):
        return f"it does worse than {name} on held-out runs"
    if active and "resistance_kn" in set(measured(active)) - set(measured(row)):
        return f"it does not measure the resistance, and {name} did"
    return None


def _unseen_errors(state: CalibrationState, job: _Job, fit: "Fit", active: Row) -> Floats:
    """The active fit's errors. On a run that it was fitted to, it is judged as it was when that run was held out."""
    errors = fit.errors(parameters_of(active, job.train))
    seen = state.fit_runs.filter(calibration_id=active["calibration_id"])
    then = (
        job.chosen.join(seen, on=["run_id", "fingerprint"], how="left", maintain_order="left").select(TESTS).to_numpy()
    )
    return np.where(np.isfinite(then) & np.isfinite(errors), then, errors)


def _chosen(state: CalibrationState, job: _Job, number: int, in_use: int | None) -> CalibrationChoice:
    """A window applies to later refits only if its fit became active."""
    choice = replace(state.choice(job.name), latest_id=number, active_id=in_use)
    if in_use == number or (job.since, job.until) in ((None, None), (choice.since, choice.until)):
        return replace(choice, since=job.since, until=job.until, **job.counts)
    return choice


def _runs_of(number: int, job: _Job, held_out: Floats) -> pl.DataFrame:
    errors = (pl.Series(test, column, nan_to_null=True) for test, column in zip(TESTS, held_out.T, strict=True))
    runs = job.chosen.with_columns(*errors)
    if job.motion:
        runs = job.runs.filter(line=job.motion[0]).head(MAX_COASTING_RUNS)
        runs = runs.with_columns(**dict.fromkeys(TESTS, pl.lit(None, pl.Float64)), fingerprint="motion_fingerprint")
    return runs.with_columns(calibration_id=pl.lit(number, pl.Int32)).select(FIT_RUNS.names())
