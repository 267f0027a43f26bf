"""Tests a gradient table on logged coasting, where the change of speed and the resistance must balance the climb."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...models.track.piecewise import Piecewise
from ...models.units import PERMILLE, Floats
from ...models.vehicle.train import Train
from .corrections import FEET, UNIT_FACTORS, Correction

# All trains meet the same unknown curve or tunnel at one place, so the evidence is counted in places of this length.
PLACE_M = 500.0
FEWEST_PLACES = 6
# An error in force over weight below this changes no figure by much: a light wind causes as large a one.
HARMLESS_ERROR = 0.15 * PERMILLE
# A correction fits far better if it leaves at most this share of the error.
FAR_BETTER = 0.6
# With few places, one of the many corrections that are tried fits well by chance. This is the risk that is accepted.
CHANCE = 0.001
# A table is useless if its typical error is over the first figure, and its mean error is this many times that of
# level track. An unrelated table gives 1.4 times. Noisy speeds on a gentle line give about 1.
GROSS_ERROR = 1.0 * PERMILLE
WORSE_THAN_LEVEL = 1.2
FEWEST_PLACES_TO_REJECT = 18
# The shifts that are tried. A smaller one is within the error of a train's length in its file.
SMALLEST_SHIFT_M = 100.0
LARGEST_SHIFT_M = 5000.0
SHIFT_STEP_M = 50.0


@dataclass(frozen=True)
class CoastingFit:
    """The errors are the mean unexplained force over weight."""

    correction: Correction | None
    error: float  # with the table as it is
    corrected_error: float  # with the correction; without one, on level track
    confirmed: bool = False  # the table as it is explains the coasting
    useless: bool = False


class _Coasting:
    """Stretches of logged coasting, and the height that each must have gained."""

    def __init__(self, work: pl.DataFrame, gradients: Piecewise, trains: Mapping[str, Train]) -> None:
        self.gradients = gradients
        self.ends_m = work.select("start_position_m", "end_position_m").to_numpy()
        self.distance_m = work["distance_m"].to_numpy()
        length_m = np.array([trains[name].length_m for name in work["train_type"]])
        self.reach_m = np.sign(self.ends_m[:, 1] - self.ends_m[:, 0]) * length_m
        # The train files' resistance may be wrong. So each type may have more or less of it, and of a constant force.
        types = work["train_type"].to_dummies().to_numpy()
        free = (self.distance_m, (work["resistance_j"] / work["weight_n"]).to_numpy())
        self.free = np.hstack([types * column[:, None] for column in free])
        self.solver = np.linalg.pinv(self.free, rcond=1e-6)
        self.height_m = self._without_resistance(-(work["level_j"] / work["weight_n"]).to_numpy()[:, None])

    def climbs_m(self, shifts_m: Floats) -> Floats:
        """The table's height gain, with a row for each stretch and a column for each shift."""
        climbs = np.empty((len(self.ends_m), len(shifts_m)))
        for reach in np.unique(self.reach_m):
            own = self.reach_m == reach
            heights = self.gradients.integral_under(self.ends_m[own, :, None] - shifts_m, reach)
            climbs[own] = heights[:, 1] - heights[:, 0]
        return self._without_resistance(climbs)

    def _without_resistance(self, heights_m: Floats) -> Floats:
        """The part of each column that no change of the trains' resistance can explain."""
        return heights_m - self.free @ (self.solver @ heights_m)

    def misses_m(self, climbs_m: Floats) -> Floats:
        return np.abs(self.height_m - climbs_m)

    def errors(self, climbs_m: Floats) -> Floats:
        return self.misses_m(climbs_m).sum(axis=0) / self.distance_m.sum()


def fit_coasting(work: pl.DataFrame, gradients: Piecewise, trains: Mapping[str, Train]) -> CoastingFit | None:
    """How well the table explains the coasting among these `STRETCH_WORK` rows. None if there is too little."""
    work = work.filter("coasting")
    places = ((work["start_position_m"] + work["end_position_m"]) / 2 // PLACE_M).n_unique()
    if places < FEWEST_PLACES:
        return None
    coasting = _Coasting(work, gradients, trains)
    as_given_or_level = coasting.climbs_m(np.zeros(1)) * [1.0, 0.0]
    error, level_error = coasting.errors(as_given_or_level)
    confirmed = error < FAR_BETTER * level_error
    if error < HARMLESS_ERROR:
        return CoastingFit(None, error, level_error, confirmed)
    # A correction must itself explain the motion. Else brakes that the log does not show would favour a flatter table.
    for correction, corrected, tried in _best_corrections(coasting):
        # A wrong correction leaves the share r of the error with a chance of about r to the power of the freedom.
        freedom = places - coasting.free.shape[1]
        if freedom > 0 and corrected < min(FAR_BETTER, (CHANCE / tried) ** (1 / freedom)) * min(error, level_error):
            return CoastingFit(correction, error, corrected)
    typical = np.median(coasting.misses_m(as_given_or_level)[:, 0] / coasting.distance_m)
    useless = places >= FEWEST_PLACES_TO_REJECT and typical > GROSS_ERROR and error > WORSE_THAN_LEVEL * level_error
    return CoastingFit(None, error, level_error, confirmed, bool(useless))


def _best_corrections(coasting: _Coasting) -> list[tuple[Correction, float, int]]:
    """The best sign and unit, and the best shift with any sign and unit, the likelier first.

    Each comes with its error, and with the number of corrections that it was chosen from.
    """
    factors = np.array([sign * size for size in (*UNIT_FACTORS, FEET) for sign in (1, -1)])
    shifts = np.arange(-LARGEST_SHIFT_M, LARGEST_SHIFT_M + 1, SHIFT_STEP_M)
    climbs = coasting.climbs_m(shifts)
    errors = np.array([coasting.errors(factor * climbs) for factor in factors])
    unshifted = errors[:, len(shifts) // 2]
    scaled = Correction(float(factors[unshifted.argmin()])), float(unshifted.min()), len(factors)

    row, column = np.unravel_index(errors.argmin(), errors.shape)
    shifted = Correction(float(factors[row]), float(shifts[column])), float(errors.min()), errors.size
    if abs(shifted[0].shift_m) < SMALLEST_SHIFT_M:
        return [scaled]
    return [shifted] if shifted[1] < FAR_BETTER * scaled[1] else [scaled, shifted]
