"""The least energy of a leg for each whole second of running time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from ..driving.flat_out import fastest_run
from ..driving.leg import Leg
from ..optimizer.exact import solve_relaxed
from ..units import Floats
from ..vehicle.powertrain import without_idle_consumption

Seconds = NDArray[np.int64]

# The margins at which a leg is solved, as shares of its least time. Beyond the last, more time counts as no saving.
MARGINS = np.array([0.0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.6, 1.0])
GRID_SPACING = 1.5
# If the fleet's quick runs have less margin than this by the model, the model is too slow.
QUICK_MARGIN = 0.03


@dataclass(frozen=True, eq=False)
class EnergyCurve:
    """`use` has a row of kWh and one of litres, with a column for each second from `least_s` on. The kWh are convex.

    It leaves out the auxiliary load and idle fuel, which depend only on the time of the whole trip.
    """

    least_s: int
    use: Floats

    @property
    def longest_s(self) -> int:
        return self.least_s + self.use.shape[1] - 1

    def at(self, time_s: Seconds) -> Floats:
        return self.use[:, np.clip(time_s - self.least_s, 0, self.use.shape[1] - 1)]


def energy_curve(leg: Leg, quick_s: float = np.inf) -> EnergyCurve:
    """`quick_s` is a time that the fleet often beats. Raises `InfeasibleError` if the train cannot drive the leg."""
    leg = replace(leg, train=without_idle_consumption(leg.train))
    least_s = fastest_run(leg).running_time_s
    runs = [solve_relaxed(leg, least_s * (1 + margin), GRID_SPACING) for margin in MARGINS]
    solved = np.minimum.accumulate([(run.energy_kwh, run.fuel_l or 0.0) for run in runs])
    margins = (np.arange(ceil(least_s), ceil(least_s * (1 + MARGINS[-1])) + 1) / least_s - 1).clip(0, MARGINS[-1])
    # Near the least time, energy falls with the root of the margin.
    use = PchipInterpolator(np.sqrt(MARGINS), solved)(np.sqrt(margins)).T
    changes = np.sort(np.minimum(np.diff(use), 0.0))
    return EnergyCurve(ceil(min(least_s, quick_s / (1 + QUICK_MARGIN))), _summed(use[:, 0], changes))


def _summed(first: Floats, changes: Floats) -> Floats:
    return np.column_stack((first, changes)).cumsum(axis=1)


def mean_curve(curves: Sequence[EnergyCurve], weights: Sequence[float]) -> EnergyCurve:
    """Of several trains that run one leg in the same time."""
    least_s = max(each.least_s for each in curves)
    time_s = np.arange(least_s, max(each.longest_s for each in curves) + 1)
    return EnergyCurve(least_s, np.average([each.at(time_s) for each in curves], axis=0, weights=weights))


def joined_curve(curves: Sequence[EnergyCurve]) -> EnergyCurve:
    """Of several legs that share one time. Each second goes to the leg on which it saves most."""
    changes = np.hstack([np.diff(each.use) for each in curves])
    first = np.sum([each.use[:, 0] for each in curves], axis=0)
    return EnergyCurve(sum(each.least_s for each in curves), _summed(first, changes[:, changes[0].argsort()]))
