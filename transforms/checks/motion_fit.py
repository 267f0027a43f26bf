"""Tests a gradient table's sign and unit on the speeds alone.

While the driver leaves the controls as they are, a change of gradient changes the acceleration by as much, with the
opposite sign. So the test counts the moments at which that happens, and subtracts those at which the acceleration
changes by as much with the same sign. Drivers' own actions, noise and a held speed add equally to both counts. What
remains is largest for the right table, whatever the train's power and resistance.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...models.track.piecewise import Piecewise
from ...models.units import KMH, PERMILLE, Floats, G
from ...models.vehicle.train import Train
from .corrections import UNIT_FACTORS, Correction

# Accelerations are means over each of these times: enough to average a recorder's rounding, and less than a driver
# keeps one notch. A log with rows further apart than the last figure does not show them.
WINDOWS_S = (8.0, 12.0, 18.0, 27.0)
LONGEST_WINDOW_S = 130.0
SLOWEST_MS = 2.0
# Two changes of acceleration agree if they differ by about this much, or by this share.
TOLERANCE_MS2 = 0.007
TOLERANCE_SHARE = 0.15
# All trains are driven alike at one place, so the evidence is counted in pieces of line of this length.
PLACE_M = 300.0
# A correction needs a score this many standard errors above zero. Chance gives that about once in 1,000 tries,
# and only for a table that the motion does not support.
SIGNIFICANT = 3.0
# It must also score this many times as high as the table does.
FAR_BETTER = 1.5
# Drivers who make up for most of each gradient favour a flatter table too. So a flatter one counts only if the table
# as it is scores under this many standard errors, needs more power than the trains have, or is steeper than
# any main line.
UNSUPPORTED = 2.5
STEEPEST_MAIN_LINE = 70 * PERMILLE
# A corrected table must have a steepest gradient that adhesion railways have.
STEEPEST = (1.0 * PERMILLE, 140 * PERMILLE)
STEEP_QUANTILE = 0.98  # of the gradients that the runs pass, so that one mistyped row does not count


@dataclass(frozen=True)
class _Changes:
    """From each window of time to the next: the change of acceleration, and of the deceleration by the gradient."""

    acceleration_ms2: Floats
    gradient_ms2: Floats
    place: np.ndarray

    def score(self, factor: float) -> tuple[float, float]:
        """The score of the table times `factor`, and how many standard errors it lies above zero."""
        expected = -factor * self.gradient_ms2
        tolerance = np.hypot(TOLERANCE_MS2, TOLERANCE_SHARE * expected)
        agrees, opposes = (np.exp(-(((self.acceleration_ms2 - e) / tolerance) ** 2) / 2) for e in (expected, -expected))
        by_place = np.bincount(self.place, agrees - opposes)
        return float(by_place.sum()), float(by_place.sum() / max(np.linalg.norm(by_place), 1.0))


def fit_motion(
    samples: pl.DataFrame, runs: pl.DataFrame, gradients: Piecewise, trains: Mapping[str, Train], overloaded: bool
) -> Correction | None:
    """The change of sign or unit that fits these runs far better, if there is one.

    `samples` are in order of run and time. `overloaded` says that, with the table as it is, many runs need far
    more power than their train has.
    """
    motion = samples.select(pl.col("time").dt.epoch("us") / 1e6, "position_m", "distance_m", pl.col("speed_kmh") * KMH)
    lengths = samples["run_id"].rle().struct.unnest()
    by_run = np.split(motion.to_numpy(), lengths["len"].cum_sum()[:-1].to_numpy())
    train_types = dict(runs.select("run_id", "train_type").iter_rows())
    found = [
        _changes(rows, gradients, trains[train_types[run_id]], window_s)
        for run_id, rows in zip(lengths["value"], by_run, strict=True)
        for window_s in WINDOWS_S
    ]
    acceleration, gradient, position_m = np.hstack([np.empty((3, 0)), *found])
    changes = _Changes(acceleration, gradient, np.unique(position_m // PLACE_M, return_inverse=True)[1])
    steepest = np.quantile(np.abs(gradients.at(position_m)), STEEP_QUANTILE) if len(position_m) else 0.0
    sizes = [size for size in UNIT_FACTORS if size == 1 or STEEPEST[0] <= size * steepest <= STEEPEST[1]]
    scores = {sign * size: changes.score(sign * size) for size in sizes for sign in (1, -1)}
    given = scores[1][0]
    if not overloaded and steepest < STEEPEST_MAIN_LINE:
        scores = {k: score for k, score in scores.items() if abs(k) >= 1 or scores[np.sign(k)][1] < UNSUPPORTED}
    best = max(scores, key=lambda factor: scores[factor][0])
    score, significance = scores[best]
    return Correction(best) if best != 1 and significance >= SIGNIFICANT and score >= FAR_BETTER * given else None


def _changes(motion: Floats, gradients: Piecewise, train: Train, window_s: float) -> Floats:
    """The two changes of `_Changes` and their positions, from one run's rows of time, position, distance and speed."""
    window = (motion[:, 0] - motion[0, 0]) // window_s
    time_s, position, travelled, speed = motion[np.diff(window, prepend=-1) > 0].T
    duration_s, step_m = np.diff(time_s), np.diff(position)
    distance_m = np.maximum(np.diff(travelled), 1.0)
    covered = (position >= gradients.edges_m[0]) & (position <= gradients.edges_m[-1]) & (speed > SLOWEST_MS)
    sound = covered[1:] & covered[:-1] & (duration_s > window_s / 3) & (duration_s < LONGEST_WINDOW_S)
    sound &= np.abs(np.abs(step_m) - distance_m) < 1.0  # no jump of the position
    climb_m = np.diff(gradients.integral_under(position, float(np.sign(np.sign(step_m).sum())) * train.length_m))
    resistance = train.resistance((speed[1:] + speed[:-1]) / 2) / train.inertia_kg
    acceleration = np.diff(speed**2) / (2 * distance_m) + resistance
    gradient = G / train.rotating_mass_factor * climb_m / distance_m
    return np.array([np.diff(acceleration), np.diff(gradient), position[1:-1]])[:, sound[1:] & sound[:-1]]
