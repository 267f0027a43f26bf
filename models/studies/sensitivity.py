"""How a leg's energy answers to one change at a time, after Kim (2010), section 6.4."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..driving.flat_out import check_deadline
from ..driving.leg import Leg, checked
from ..driving.notches import drive_notches
from ..driving.simulator import Order, drive
from ..driving.timetable import LONGEST_TIME_S
from ..driving.track import UNBOUNDED_MS
from ..driving.trajectory import Trajectory
from ..errors import DrawbarError, InfeasibleError
from ..piecewise import Piecewise
from ..train import Davis
from ..units import FOOT, KMH, PERCENT, TONNE, Floats

Solver = Callable[[Leg, float], Trajectory]

# Kim's dips go down to 150 ft, which is 1.25% of his stations' spacing and makes a gradient of 5%.
DEEPEST_DIP_M, DEEPEST_DIP_SHARE = 150 * FOOT, 0.0125
# He moves the coasting point by steps of this share of the leg.
COASTING_STEP_SHARE = 1 / 12
# The lowest top speed that is on time is found to this share.
TOP_TOLERANCE = 1e-3
# A force below this share of the train's inertia, in m/s², is coasting.
COASTING_MS2 = 1e-3


@dataclass(frozen=True, eq=False)
class Study:
    """The run that every change is set against, and how it was found."""

    base: Trajectory
    deadline_s: float
    solve: Solver

    def on(self, **changes: object) -> Trajectory:
        return self.solve(replace(self.base.leg, **changes), self.deadline_s)


@dataclass(frozen=True)
class Factor:
    """Settings are in `unit`. `usual` gives those tried by default; `standing` the one of the base run."""

    unit: str
    standing: Callable[[Study], float]
    usual: Callable[[Study, float], Iterable[float]]
    run: Callable[[Study, float], Trajectory]


@dataclass(frozen=True, eq=False)
class Response:
    """The run at one setting, or the reason why there is none."""

    factor: str
    setting: float
    is_base: bool
    profile: Trajectory | None
    reason: str | None = None


def with_dip(leg: Leg, depth_m: float) -> Leg:
    """The leg with Kim's dip of three parabolas (equations 4.1 to 4.3) added between its ends. Negative: a hump."""
    spacing, start = leg.length_m, min(leg.origin_m, leg.destination_m)
    corners, steepest = start + spacing * np.array([0, 1 / 6, 5 / 6, 1]), 4 * depth_m / spacing
    ground = leg.line.gradients or Piecewise.constant(0.0)
    inner = np.union1d(ground.edges_m[1:-1], corners)
    edges = np.concatenate(([inner[0] - 1], inner, [inner[-1] + 1]))
    dip = np.interp(edges, corners, [0.0, -steepest, steepest, 0.0])
    slopes = ground.slopes[np.searchsorted(ground.edges_m[1:-1], edges[:-1], side="right")]
    gradients = Piecewise(edges, ground.at(edges[:-1]) + dip[:-1], slopes + np.diff(dip) / np.diff(edges))
    return replace(leg, line=replace(leg.line, gradients=gradients))


def _top_kmh(study: Study) -> float:
    return float(study.base.leg.track["limit_ms"].max()) / KMH


def _lowest_top_ms(study: Study) -> float:
    """The lowest top speed at which the deadline can be kept."""
    leg, low, high = study.base.leg, 0.0, float(study.base.speed_ms.max())
    while high - low > TOP_TOLERANCE * high:
        top = (low + high) / 2
        try:
            check_deadline(replace(leg, train=replace(leg.train, max_speed_ms=top)), study.deadline_s)
            high = top
        except InfeasibleError:
            low = top
    return high


def _usual_tops(study: Study, top_kmh: float) -> list[float]:
    """From the lowest that is on time to the base run's highest speed, and past the limit if the run comes near it."""
    peak_kmh = float(study.base.speed_ms.max()) / KMH
    lower = np.ceil(10 * np.linspace(_lowest_top_ms(study) / KMH, peak_kmh, 4)) / 10
    higher = np.round(top_kmh * np.array([1.05, 1.1]), 1) if peak_kmh > 0.99 * top_kmh else []
    return [*lower[(lower >= 1) & (lower < top_kmh - 0.05)], *higher]


def _at_top_speed(study: Study, kmh: float) -> Trajectory:
    """The train may go no faster, and the leg's highest limit, if it is lower, is raised to this speed."""
    leg, top = study.base.leg, checked("A top speed", kmh, 1, UNBOUNDED_MS / KMH, "km/h") * KMH
    limits, standing = leg.line.limits_toward(leg.direction), leg.track["limit_ms"].max()
    raised = replace(limits, values=np.where(limits.values >= standing, np.maximum(limits.values, top), limits.values))
    return study.on(
        line=replace(leg.line.toward(leg.direction), limits=raised), train=replace(leg.train, max_speed_ms=top)
    )


def _at_mass(study: Study, mass_t: float) -> Trajectory:
    return study.on(train=study.base.leg.train.with_mass(checked("A mass", mass_t, 0.1, 1e6, "t") * TONNE))


def _usual_masses(study: Study, mass_t: float) -> list[float]:
    fixed_t = study.base.leg.train.fixed_mass_kg / TONNE
    return [share * mass_t for share in (0.8, 0.9, 1.1, 1.2) if share * mass_t > fixed_t]


def _at_resistance(study: Study, percent: float) -> Trajectory:
    train, share = study.base.leg.train, checked("A resistance", percent, 0, 1000, "%") * PERCENT
    return study.on(train=replace(train, resistance=Davis(*(share * term for term in train.resistance.terms))))


def _last_powered(run: Trajectory) -> int:
    """The row from which a run draws no more power."""
    powered = np.flatnonzero(run.force_n > COASTING_MS2 * run.leg.forces.inertia_kg)
    return int(powered[-1]) + 1 if len(powered) else 0


def _usual_coasting_points(study: Study, point_m: float) -> list[float]:
    length_m = study.base.leg.length_m
    stride = min(COASTING_STEP_SHARE * length_m, (length_m - point_m) / 4) or COASTING_STEP_SHARE * length_m
    earlier = [point_m - k * min(stride, point_m / 4) for k in (2, 1)]
    return [point for point in (*earlier, *(point_m + k * stride for k in (1, 2, 3))) if point < length_m]


def _row_orders(run: Trajectory, rows: int) -> Floats:
    """Orders that repeat the first rows of a run."""
    force, reached = run.force_n[:rows], run.speed_ms[1 : rows + 1]
    power, brake = np.where(force > 0, reached, 0.0), np.where(force < 0, reached, inf)
    return np.column_stack((run.distance_m[:rows], power, brake, np.zeros(rows), np.full(rows, inf)))


def _coasting_from(study: Study, distance_m: float) -> Trajectory:
    """The base run with its last coast begun elsewhere; until a later point, the speed or the notch is held."""
    base, leg = study.base, study.base.leg
    checked("A coasting point", distance_m, 0, leg.length_m, "m")
    rows = min(_last_powered(base), int(np.searchsorted(base.distance_m, distance_m)))
    if base.notch is not None:
        changes = np.flatnonzero(np.diff(base.notch[:rows], prepend=-1))
        return drive_notches(leg, np.append(base.distance_m[changes], distance_m), np.append(base.notch[changes], 0))
    hold = Order(min(base.distance_m[rows], distance_m), base.speed_ms[rows])
    return drive(leg, np.vstack((_row_orders(base, rows), hold, Order(distance_m, 0.0))))


def _with_depth(study: Study, depth_m: float) -> Trajectory:
    leg = study.base.leg
    deepest = 4 * DEEPEST_DIP_SHARE * leg.length_m
    return study.solve(with_dip(leg, checked("A dip", depth_m, -deepest, deepest, "m")), study.deadline_s)


FACTORS = {
    "schedule": Factor(
        "s",
        lambda study: study.deadline_s,
        lambda _, time_s: (share * time_s for share in (0.9, 0.95, 1.05, 1.1, 1.2)),
        lambda study, time_s: study.solve(study.base.leg, checked("A schedule", time_s, 0.1, LONGEST_TIME_S, "s")),
    ),
    "top-speed": Factor("km/h", _top_kmh, _usual_tops, _at_top_speed),
    "mass": Factor("t", lambda study: study.base.leg.train.mass_kg / TONNE, _usual_masses, _at_mass),
    "resistance": Factor("%", lambda _: 100.0, lambda *_: (80.0, 90.0, 110.0, 120.0), _at_resistance),
    "coasting-point": Factor(
        "m",
        lambda study: float(study.base.distance_m[_last_powered(study.base)]),
        _usual_coasting_points,
        _coasting_from,
    ),
    "dip": Factor(
        "m",
        lambda _: 0.0,
        lambda study, _: np.linspace(0, min(DEEPEST_DIP_M, DEEPEST_DIP_SHARE * study.base.leg.length_m), 6)[1:],
        _with_depth,
    ),
}


def responses(study: Study, name: str, settings: Iterable[float] | None = None) -> list[Response]:
    """The run at each setting of a factor, the base run's included, by rising setting.

    All keep the deadline, but for `schedule`, which sets it, and `coasting-point`, which moves the arrival.
    """
    if name not in FACTORS:
        raise DrawbarError(f'There is no factor "{name}". The factors are {", ".join(FACTORS)}.')
    factor, found = FACTORS[name], []
    standing = factor.standing(study)
    for setting in sorted({standing, *map(float, factor.usual(study, standing) if settings is None else settings)}):
        try:
            run = study.base if setting == standing else factor.run(study, setting)
            found.append(Response(name, setting, setting == standing, run))
        except InfeasibleError as error:
            found.append(Response(name, setting, False, None, str(error)))
    return found
