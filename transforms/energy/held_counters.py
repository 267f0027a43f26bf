"""A counter that is renewed only every few seconds, or counts in coarse steps.

Much of each gain would show in the phase before or after. Between its true readings, the counter
gets the course that the motion has shown over the whole recording.
"""

import numpy as np

from ...models.phases import BRAKE, TRACTION
from ...models.units import Floats
from ..arrays.spans import Indices, Mask, count_in
from ..smooth.motion import Motion

HELD_SHARE = 0.3  # of the steps in which the train gains speed under power
FEWEST_READINGS = 12  # three for each cause


def spread_held_gains(total: Floats, filled: Mask, seconds: Floats, motion: Motion, bounds: Indices) -> None:
    """In place, keeping each new reading and each span's last. `filled` has the nodes between close readings."""
    pulls = (motion.phase == TRACTION) & (motion.gained_ms > 0)
    holds = pulls & np.append((total[1:] == total[:-1]) | filled[1:], False)
    for span in np.flatnonzero(count_in(holds, bounds) > HELD_SHARE * count_in(pulls, bounds)):
        nodes = bounds[span] + np.flatnonzero(~np.isnan(total[bounds[span] : bounds[span + 1]]))
        logged, time = total[nodes], seconds[nodes]
        is_new = (np.diff(logged, prepend=np.nan) != 0) & ~filled[nodes]
        if is_new.sum() < FEWEST_READINGS:
            continue
        is_read = np.append(is_new[:-1], True)
        causes = _causes(motion, nodes, time)
        rates = np.linalg.lstsq(np.diff(causes[is_new], axis=0), np.diff(logged[is_new]))[0]
        course = causes @ rates
        spread = course + np.interp(time, time[is_read], (logged - course)[is_read])
        total[nodes] = np.where(is_read, logged, spread)


def _causes(motion: Motion, nodes: Indices, time: Floats) -> Floats:
    """Running sums at some nodes: the time, the distance and the work per kg in traction, and the work in braking."""
    steps = nodes[:-1]
    step_s, mean_ms = np.diff(time), (motion.speed_ms[steps] + motion.speed_ms[steps + 1]) / 2
    pulls, brakes, work = (
        motion.phase[steps] == TRACTION,
        motion.phase[steps] == BRAKE,
        motion.gained_ms[steps] * mean_ms,
    )
    parts = np.column_stack((step_s, pulls * step_s * mean_ms, pulls * work, brakes * work))
    return np.vstack((np.zeros(4), np.cumsum(parts, axis=0)))
