"""`simulate` and `optimize`: a line and a train in, a profile out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from time import perf_counter

from .driving.flat_out import flat_out
from .driving.journey import Journey
from .driving.leg import NOTCH_HOLD_S, Leg, build_leg
from .driving.profile import Profile
from .driving.trajectory import Trajectory
from .line import Line
from .optimizer.exact import solve
from .train import Train

Place = str | float
Method = Callable[[Leg, float | None], Trajectory]


def _finished(leg: Leg, method: Method, time_s: float | None, max_jerk_ms3: float | None) -> Profile:
    started = perf_counter()
    if max_jerk_ms3 is None:
        run = method(leg, time_s)
    else:
        from .studies.jerk import limit_jerk

        run = limit_jerk(leg, method, time_s, max_jerk_ms3)
    return replace(Profile.of(run), solve_s=perf_counter() - started)


def run_flat_out(leg: Leg, max_jerk_ms3: float | None = None) -> Profile:
    """The fastest run over a leg."""
    run = _finished(leg, lambda asked, _: flat_out(asked), None, max_jerk_ms3)
    return replace(run, min_time_s=run.running_time_s)


def _by_strategy(strategy: str, seed: int, leg: Leg, time_s: float | None) -> Trajectory:
    from .strategies.registry import run_strategy

    run = run_strategy(strategy, leg, time_s, seed=seed)
    return replace(run, strategy=strategy, min_time_s=flat_out(leg).running_time_s)


def run_leg(
    leg: Leg, time_s: float | None, strategy: str = "exact", seed: int = 0, max_jerk_ms3: float | None = None
) -> Profile:
    """The run that a strategy finds over a leg. A journey that has its own latest arrival needs no `time_s`."""
    return _finished(leg, solve if strategy == "exact" else partial(_by_strategy, strategy, seed), time_s, max_jerk_ms3)


def simulate(
    line: Line,
    train: Train,
    origin: Place | None = None,
    destination: Place | None = None,
    *,
    point_mass: bool = False,
    start_kmh: float = 0.0,
    end_kmh: float = 0.0,
    regen: bool = True,
    journey: Journey | None = None,
    headwind_kmh: float = 0.0,
    temporary_limits: Iterable[tuple[Place, Place, float]] = (),
    mass_t: float | None = None,
    notch_hold_s: float = NOTCH_HOLD_S,
    max_jerk_ms3: float | None = None,
) -> Profile:
    """The flat-out run. The arguments are those of `optimize`."""
    leg = build_leg(
        line,
        train,
        origin,
        destination,
        point_mass=point_mass,
        start_kmh=start_kmh,
        end_kmh=end_kmh,
        regen=regen,
        journey=journey,
        headwind_kmh=headwind_kmh,
        temporary_limits=temporary_limits,
        mass_t=mass_t,
        notch_hold_s=notch_hold_s,
    )
    return run_flat_out(leg, max_jerk_ms3)


def optimize(
    line: Line,
    train: Train,
    origin: Place | None = None,
    destination: Place | None = None,
    time_s: float | None = None,
    *,
    point_mass: bool = False,
    start_kmh: float = 0.0,
    end_kmh: float = 0.0,
    regen: bool = True,
    strategy: str = "exact",
    seed: int = 0,
    journey: Journey | None = None,
    headwind_kmh: float = 0.0,
    temporary_limits: Iterable[tuple[Place, Place, float]] = (),
    mass_t: float | None = None,
    notch_hold_s: float = NOTCH_HOLD_S,
    max_jerk_ms3: float | None = None,
) -> Profile:
    """The run of least energy, or for a diesel least fuel, that arrives within `time_s`.

    A place is a station, a post such as "12.5km", or a post in metres; the default is the line's ends. A journey
    sets its own ends. A temporary limit is (from, to, km/h). What cannot be done raises `InfeasibleError`.
    """
    leg = build_leg(
        line,
        train,
        origin,
        destination,
        point_mass=point_mass,
        start_kmh=start_kmh,
        end_kmh=end_kmh,
        regen=regen,
        journey=journey,
        headwind_kmh=headwind_kmh,
        temporary_limits=temporary_limits,
        mass_t=mass_t,
        notch_hold_s=notch_hold_s,
    )
    return run_leg(leg, time_s, strategy, seed, max_jerk_ms3)
