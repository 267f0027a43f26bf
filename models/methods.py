"""Runs a driving method over a leg, within the limits on jerk and on the couplers' force."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from time import perf_counter

from .driving.flat_out import flat_out
from .driving.least_speed import check_least_speed
from .driving.leg import Leg, checked
from .driving.profile import Profile
from .driving.trajectory import Trajectory
from .optimizer.exact import solve
from .optimizer.least_time import quickest
from .vehicle.powertrain import at_temperature
from .vehicle.train import Train

Method = Callable[[Leg, float | None], Trajectory]

# No strategy can beat a diesel's run by more than its gap to the optimum with freely mixed notches. Above this
# share, `exact` also tries the refinement strategy, which does well on runs of only a few notches.
NOTCH_GAP = 0.005


def train_at(train: Train, temperature_c: float | None) -> Train:
    """The train at an air temperature in °C; as it is if none is given."""
    return (
        train
        if temperature_c is None
        else at_temperature(train, checked("The temperature", temperature_c, -70, 60, "°C"))
    )


def _has_coupler_limits(leg: Leg) -> bool:
    limits = leg.train.couplers
    return (
        leg.coupler_share * min(limits.max_draft_n, limits.max_buff_n) < inf
        and sum(each.count for each in leg.train.vehicles) > 1
    )


def _within_limits(
    leg: Leg, method: Method, time_s: float | None, max_jerk_ms3: float | None, warn: bool = True
) -> Trajectory:
    def run(asked: Leg) -> Trajectory:
        if max_jerk_ms3 is None:
            return method(asked, time_s)
        from .studies.jerk import limit_jerk

        return limit_jerk(asked, method, time_s, max_jerk_ms3)

    check_least_speed(leg)
    if not _has_coupler_limits(leg):
        return run(leg)
    from .studies.coupler_limits import within_coupler_limits

    return within_coupler_limits(leg, run, warn)


def _fastest(leg: Leg, _: float | None) -> Trajectory:
    return quickest(leg)


def run_flat_out(leg: Leg, max_jerk_ms3: float | None = None) -> Profile:
    """The fastest run over a leg. Its `min_time_s` is a valid deadline for `run_leg`."""
    started, run = perf_counter(), _within_limits(leg, _fastest, None, max_jerk_ms3)
    least_s = max(run.running_time_s, run.min_time_s or 0.0)
    return Profile.of(run, min_time_s=least_s, solve_s=perf_counter() - started)


def least_time_s(leg: Leg, max_jerk_ms3: float | None = None) -> float:
    """The shortest deadline that `run_leg` can keep."""
    return run_flat_out(leg, max_jerk_ms3).min_time_s or 0.0


def _by_strategy(strategy: str, seed: int, leg: Leg, time_s: float | None) -> Trajectory:
    from .strategies.registry import run_strategy

    run = run_strategy(strategy, leg, time_s, seed=seed)
    return replace(run, strategy=strategy, min_time_s=flat_out(leg).running_time_s)


def _exact(leg: Leg, time_s: float | None) -> Trajectory:
    run = solve(leg, time_s)
    if leg.train.diesel is None or leg.points or leg.min_speed_ms or time_s is None:
        return run
    if run.floor_l is None or run.consumption <= (1 + NOTCH_GAP) * run.floor_l:
        return run
    from .strategies.refinement import search
    from .strategies.trial_runs import Trials

    other = search(Trials(leg, time_s))
    if other is None or other.consumption >= run.consumption:
        return run
    return replace(
        other, strategy=run.strategy, min_time_s=run.min_time_s, price_per_s=run.price_per_s, floor_l=run.floor_l
    )


def run_leg(
    leg: Leg, time_s: float | None, strategy: str = "exact", seed: int = 0, max_jerk_ms3: float | None = None
) -> Profile:
    """The run that a strategy finds over a leg. A journey that has its own latest arrival needs no `time_s`."""
    started, method = perf_counter(), _exact if strategy == "exact" else partial(_by_strategy, strategy, seed)
    least_s = None
    if _has_coupler_limits(leg):
        # The least time is that of the flat-out run with the force that the couplers allow, so start from that force.
        fastest = _within_limits(leg, _fastest, None, max_jerk_ms3, warn=False)
        leg = replace(leg, coupler_share=fastest.leg.coupler_share)
        least_s = fastest.min_time_s
    run = _within_limits(leg, method, time_s, max_jerk_ms3)
    if least_s is None and any(point.earliest_s > -inf for point in leg.points[1:]):
        least_s = min(quickest(leg).min_time_s or inf, max(run.running_time_s, time_s or 0.0))
    return Profile.of(run, min_time_s=least_s or run.min_time_s, solve_s=perf_counter() - started)
