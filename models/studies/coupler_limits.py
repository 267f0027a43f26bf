"""Keeps a run within the couplers' limits, by limiting the force of the motors (Yang et al., 2016, section 5.1).

The force model already keeps the steady force on level track within those limits. Oscillations and changes of
gradient add to it, so the run is checked with the in-train force model and solved again with less force.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from math import inf

from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from ..units import KN
from .couplers import in_train_forces

log = logging.getLogger(__name__)

# Each attempt aims at this share of the limit. The motors keep at least the second share of what steady forces allow.
AIM_SHARE, LEAST_SHARE, ATTEMPTS = 0.985, 0.25, 8


def _load(run: Trajectory) -> tuple[float, float]:
    """The greatest coupler force as a share of its limit, and the greatest steady one."""
    forces, limits = in_train_forces(run), run.leg.train.couplers
    pairs = (forces.draft, forces.buff), (forces.steady_draft, forces.steady_buff)
    peak, steady = (max(a.force_n.max() / limits.max_draft_n, b.force_n.max() / limits.max_buff_n) for a, b in pairs)
    return float(peak), float(steady)


def within_coupler_limits(leg: Leg, solve: Callable[[Leg], Trajectory], warn: bool = True) -> Trajectory:
    """The run of `solve` with as much force as the couplers allow. If none is found, the one that loads them least."""
    best = run = solve(leg)
    least = inf
    for _ in range(ATTEMPTS):
        peak, steady = _load(run)
        if peak <= 1:
            return run
        if peak < least:
            best, least = run, peak
        share = min(run.leg.coupler_share, steady) * AIM_SHARE / peak
        if share < LEAST_SHARE:
            break
        try:
            run = solve(replace(leg, coupler_share=share))
        except InfeasibleError:
            break
    if warn:
        log.warning(
            "With its oscillations, the force in the couplers is %.0f%% above its limit, and less force than %.0f kN "
            "does not help or is not on time. Allow more time, or change the force gently with --max-jerk.",
            100 * (least - 1),
            best.force_n.max() / KN,
        )
    return best
