"""Tests a line's gradients on a sample of its runs, and puts the result in words."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.track.line import Line
from ...models.track.path import unrolled
from ...models.track.piecewise import Piecewise
from ...models.units import PERMILLE, G
from ...models.vehicle.train import Train
from .coasting_fit import fit_coasting
from .corrections import Correction
from .motion_fit import STEEPEST_MAIN_LINE, fit_motion
from .power_check import OVERLOADED
from .work import starting_force_n, stretch_work

# More runs than these, or more samples, add time and no certainty: the same places are only passed again.
MOST_RUNS = 40
MOST_SAMPLES = 1_000_000
# A table overloads the trains if this share of the runs needs impossible power on it.
OVERLOADED_SHARE = 0.2
# A train can take a short ramp with its momentum, but not this share of its journey.
TOO_STEEP_SHARE = 0.05
# Runs go one way if their net distance is this share of their whole distance.
ONE_WAY_SHARE = 0.9

# Gives the rows that some runs have in `phases` or in `samples`.
ReadRuns = Callable[[str, pl.DataFrame], pl.DataFrame]


class Mismatch(NamedTuple):
    check_name: str
    cause: str
    edit: str


def sample_of(evidence: pl.DataFrame) -> pl.DataFrame:
    """The runs that a line is tested on. Those with logged coasting come first, as they show the most."""
    ordered = evidence.filter("usable").sort(pl.col("coasting_error").is_null(), "rank", "run_id").head(MOST_RUNS)
    earlier_samples = pl.col("samples").cast(pl.Int64).cum_sum() - pl.col("samples")
    return ordered.filter(earlier_samples < MOST_SAMPLES)


def find_mismatch(line: Line, trains: Mapping[str, Train], runs: pl.DataFrame, read: ReadRuns) -> Mismatch | None:
    """What is wrong with the line's gradients, by these rows of `EVIDENCE`. Samples are read only if needed."""
    on_line = pl.col("line").fill_null(line.name) == line.name  # a path has the positions of its run's own line
    phases = read("phases", runs).filter(on_line).sort("run_id", "stretch")
    low_m, high_m = phases.select(low=pl.col("end_position_m").min(), high=pl.col("end_position_m").max()).row(0)
    gradients = unrolled(line, low_m, high_m).gradients
    if gradients is None:
        return None
    coasting = fit_coasting(stretch_work(phases, runs, trains), gradients, trains)
    errors = ""
    if coasting:
        before, after = coasting.error / PERMILLE, coasting.corrected_error / PERMILLE
        errors = f": the unexplained force in coasting falls from {before:.2f} to {after:.2f} N/kN"
        if coasting.correction:
            found = _corrected(coasting.correction, errors)
            return found._replace(edit=found.edit + _length_hint(coasting.correction, phases))
        if coasting.confirmed:
            return None
    overloaded = len(runs.filter(OVERLOADED)) >= OVERLOADED_SHARE * len(runs)
    samples = read("samples", runs).filter(on_line).sort("run_id", "time")
    if correction := fit_motion(samples, runs, gradients, trains, overloaded):
        return _corrected(correction, ", judged by how the speeds change where the gradient does")
    if steepest := _too_steep(phases.join(runs.select("run_id", "train_type"), on="run_id"), gradients, trains):
        cause = f"The runs pass gradients of up to {steepest / PERMILLE:.0f}‰, on which their trains could not start."
        return Mismatch("gradient_unit", f"{cause} The table may be in another unit.", Correction(0.1).describe()[1])
    if coasting and coasting.useless:
        return Mismatch(
            "gradient_fit",
            f"The logs fit level track better than the gradient table{errors}.",
            "Check that the table is this line's, and that its chainage runs the same way as the logs'.",
        )
    return None


def _too_steep(phases: pl.DataFrame, gradients: Piecewise, trains: Mapping[str, Train]) -> float | None:
    """The steepest gradient that the runs pass, if much of their distance is steeper than their trains can climb."""
    climbable = {
        name: max(starting_force_n(train) / (train.mass_kg * G), STEEPEST_MAIN_LINE) for name, train in trains.items()
    }
    limits = phases["train_type"].replace_strict(climbable, return_dtype=pl.Float64).to_numpy()
    slopes = np.abs(gradients.at((phases["start_position_m"] + phases["end_position_m"]).to_numpy() / 2))
    distance_m = phases["distance_m"].to_numpy()
    return float(slopes.max()) if distance_m[slopes > limits].sum() > TOO_STEEP_SHARE * distance_m.sum() else None


def _length_hint(correction: Correction, phases: pl.DataFrame) -> str:
    """The gradient acts at the train's centre, so on runs in one direction a wrong length looks like a shift."""
    moves_m = (phases["end_position_m"] - phases["start_position_m"]).to_numpy()
    one_way = abs(moves_m.sum()) > ONE_WAY_SHARE * np.abs(moves_m).sum()
    if not (correction.shift_m and one_way):
        return ""
    longer_m = 2 * correction.shift_m * np.sign(moves_m.sum())
    size = f"{abs(longer_m):.0f} m {'longer' if longer_m > 0 else 'shorter'}"
    return f" The runs go one way, so trains {size} than their file's length_m would look the same."


def _corrected(correction: Correction, evidence: str) -> Mismatch:
    change, edit = correction.describe()
    return Mismatch(correction.check_name, f"The logs fit far better with the gradients {change}{evidence}.", edit)
