"""Distinguishes a distance per row from a position. Recorders call both "distance"."""

import numpy as np

from ....models.units import Floats

# Two minutes between rows at 300 km/h. A column with larger values is a position.
LONGEST_STEP_M = 10_000
# Fewer rows prove nothing.
_FEWEST_ROWS = 20
# Steps rounded to whole metres, and speeds that change between rows, leave errors of this share of the distance.
_TOLERANCE = 0.25
# A position keeps its direction for a whole run. A step falls whenever the train slows, so at least this often.
_LEAST_SHARE_OF_CHANGES = 0.1


def is_step_distance(seconds: Floats, distance_m: Floats, speed_ms: Floats) -> bool:
    """Whether each row's distance is what its speed covers in the time since the previous row."""
    if len(seconds) < _FEWEST_ROWS or (np.abs(distance_m) > LONGEST_STEP_M).mean() > 0.01:
        return False
    with np.errstate(all="ignore"):
        covered = np.abs(np.diff(seconds)) * (np.abs(speed_ms[1:]) + np.abs(speed_ms[:-1])) / 2
        usable = (covered < LONGEST_STEP_M) & np.isfinite(distance_m[1:])
        written, covered = np.abs(distance_m[1:][usable]), covered[usable]
        changes = np.diff(written)
        rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
        if min(rises, falls) <= _LEAST_SHARE_OF_CHANGES * (rises + falls):
            return False
        # The step after a pause in the recording is unrelated to the pause, so no row may weigh too much.
        largest = 2 * written.max()
        return bool(np.minimum(np.abs(written - covered), largest).sum() < _TOLERANCE * written.sum())
