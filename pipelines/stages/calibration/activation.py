"""Whether a new fit takes the place of the active one."""

from typing import TYPE_CHECKING

import numpy as np

from ....models.calibration.model_selection import is_worse, mean_errors
from ....models.calibration.parameters import TrainParameters
from ....models.units import PERCENT, Floats
from .active_calibration import CalibrationState, parameters_of
from .job import FitJob
from .records import CANDIDATES, MADE_ACTIVE, TESTS, Row, measured

if TYPE_CHECKING:
    from ....models.calibration.fit import Fit


def decide_activation(
    state: CalibrationState, job: FitJob, fit: "Fit | None", held_out: Floats, row: Row
) -> int | None:
    """The fit that is in use from now on; None for the train file. The errors and the outcome go into `row`.

    Only the train file can stop a fit, so that the order in which logs arrive does not matter. The exception is a
    window that is newly asked for: it must also do as well as the active fit.
    """
    active = state.current(job.name)
    errors = dict.fromkeys(CANDIDATES, held_out)
    if fit:
        errors = {"heldout": held_out, "catalogue": fit.errors(TrainParameters.of(job.train))}
        errors["previous"] = _unseen_errors(state, job, fit, active) if active else np.full_like(held_out, np.nan)
    for who, each in errors.items():
        for test, error in zip(TESTS, mean_errors(each), strict=True):
            row[f"{who}_{test}_error_percent"] = None if error is None else error / PERCENT
    choice, in_use = state.choice(job.name), active["calibration_id"] if active else None
    objection = None
    if not measured(row):
        objection = "nothing could be measured"
    elif is_worse(held_out, errors["catalogue"], allow_chance=False):
        objection = "it does worse than the train file on held-out runs"
    if choice.by_hand:
        objection = objection or f"{f'calibration {in_use}' if active else 'the train file'} was chosen by hand"
    elif job.leaves_out_runs and (job.since, job.until) != (choice.since, choice.until):
        objection = objection or (active and _reason_to_keep(active, row, held_out, errors["previous"]))
    elif objection and active:
        objection, in_use = f"{objection}, so the file's values apply again", None
    row["outcome"] = f"not made active: {objection}" if objection else MADE_ACTIVE
    return in_use if objection else row["calibration_id"]


def _reason_to_keep(active: Row, row: Row, held_out: Floats, previous: Floats) -> str | None:
    name = f"calibration {active['calibration_id']}"
    if is_worse(held_out, previous, allow_chance=True):
        return f"it does worse than {name} on held-out runs"
    if "resistance_kn" in set(measured(active)) - set(measured(row)):
        return f"it does not measure the resistance, and {name} did"
    return None


def _unseen_errors(state: CalibrationState, job: FitJob, fit: "Fit", active: Row) -> Floats:
    """The active fit's errors. On a run that it was fitted to, it is judged as it was when that run was held out."""
    errors = fit.errors(parameters_of(active, job.train))
    seen = state.fit_runs.filter(calibration_id=active["calibration_id"])
    then = (
        job.chosen.join(seen, on=["run_id", "fingerprint"], how="left", maintain_order="left").select(TESTS).to_numpy()
    )
    return np.where(np.isfinite(then) & np.isfinite(errors), then, errors)
