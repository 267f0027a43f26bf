"""A logged effort that is some seconds early or late beside the motion, as a commanded one or a slowly polled one is.

Work is effort times distance, so each second puts a stopping train's traction out by about 7%.
"""

from itertools import pairwise

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices

OFFSETS_S = np.arange(-6.0, 6.1, 0.25)
# The offsets are searched if this one, either way, makes the effort fit the accelerations better by this share.
PROBE_S, LEAST_GAIN = 1.0, 0.01


def align_effort(effort: Floats, seconds: Floats, gained_ms: Floats, bounds: Indices) -> None:
    """Move, in place, each run's effort to where its traction best fits the speed `gained_ms` in each step."""
    for first, stop in pairwise(bounds.tolist()):
        own, time = effort[first:stop], seconds[first:stop]
        if offset_s := _offset_s(np.fmax(own, 0.0), time, gained_ms[first : stop - 1]):
            own[:] = np.interp(time + offset_s, time, own)


def _offset_s(pull: Floats, time: Floats, gained_ms: Floats) -> float:
    middles = (time[1:] + time[:-1]) / 2

    def fit(offset_s: float) -> float:
        return float(np.sum(np.interp(middles + offset_s, time, pull) * gained_ms))

    logged = fit(0.0)
    if logged <= 0 or max(fit(-PROBE_S), fit(PROBE_S)) < (1 + LEAST_GAIN) * logged:
        return 0.0
    best = float(max(OFFSETS_S, key=fit))
    # Within one step, nothing shows when the effort changed.
    return best if np.median(np.diff(time)) < abs(best) < OFFSETS_S[-1] else 0.0
