"""What the errors of a line's gradients add to the uncertainty of a resistance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..units import Floats
from .observations import Mask, Observations

CORRELATION_M = 1000.0  # the errors of gradients further apart than this are taken as independent
INSEPARABLE = (
    "the gradients were learned from runs that cannot separate the resistance from a tilt of the line; "
    "that needs runs of this train type in both directions, or logged heights"
)


@dataclass(frozen=True)
class LineErrors:
    """For each run, what follows from its line's gradients having been learned from the same runs."""

    joint_sigma: Floats  # the standard error of the resistance in that joint fit, in N per N of weight
    inseparable: Mask

    @classmethod
    def none(cls, runs: int) -> Self:
        return cls(np.zeros(runs), np.zeros(runs, dtype=np.bool_))

    def resistance_sigma(self, used: Observations) -> float:
        """The standard error that the gradients give a resistance from these stretches, in N per N of weight.

        More runs do not reduce it, as all meet the same errors. Runs in opposite directions cancel them.
        """
        middle_m = np.nan_to_num(used.start_position_m + used.end_position_m) / 2
        _, place = np.unique(middle_m // CORRELATION_M, return_inverse=True)
        height_errors_m = np.nan_to_num((used.end_position_m - used.start_position_m) * used.gradient_sigma)
        stated = np.linalg.norm(np.bincount(place, height_errors_m)) / used.distance_m.sum()
        return float(np.hypot(stated, np.average(self.joint_sigma[used.run], weights=used.distance_m)))
