"""How a leg's energy depends on one factor, or on two at once, after Kim (2010), section 6.4."""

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
from ..track.piecewise import Piecewise
from ..units import FOOT, KMH, PERCENT, TONNE, Floats
from ..vehicle.train import Davis, Train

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
    """The run that every change is compared with, and how it was found."""

    base: Trajectory
    deadline_s: float
    solve: Solver


@dataclass(frozen=True, eq=False)
class Scenario:
    """A leg and its deadline. The optimum's last coasting may be changed to start at another speed or distance."""

    leg: Leg
    deadline_s: float
    coasting_ms: float | None = None
    coasting_m: float | None = None

    def with_train(self, train: Train) -> "Scenario":
        return replace(self, leg=replace(self.leg, train=train))


@dataclass(frozen=True)
class Factor:
    """Settings are in `unit`. `base` gives that of the base run, and `usual` those that are tried by default."""

    unit: str
    base: Callable[[Study], float]
    usual: Callable[[Study, float], Iterable[float]]
    change: Callable[[Scenario, float], Scenario]


@dataclass(frozen=True, eq=False)
class Response:
    """The run at one setting, or the reason why there is none. `by` is a second factor and its setting."""

    factor: str
    setting: float
    is_base: bool
    profile: Trajectory | None
    reason: str | None = None
    by: tuple[str, float] | None = None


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


def _at_top_speed(scenario: Scenario, kmh: float) -> Scenario:
    """The train may go no faster, and the leg's highest limit, if it is lower, is raised to this speed."""
    leg, top = scenario.leg, checked("A top speed", kmh, 1, UNBOUNDED_MS / KMH, "km/h") * KMH
    line, highest = leg.line.toward(leg.direction), leg.track["limit_ms"].max()
    values = np.where(line.limits.values >= highest, np.maximum(line.limits.values, top), line.limits.values)
    line = replace(line, limits=replace(line.limits, values=values))
    return replace(scenario, leg=replace(leg, line=line, train=replace(leg.train, max_speed_ms=top)))


def _at_mass(scenario: Scenario, mass_t: float) -> Scenario:
    return scenario.with_train(scenario.leg.train.with_mass(checked("A mass", mass_t, 0.1, 1e6, "t") * TONNE))


def _usual_masses(study: Study, mass_t: float) -> list[float]:
    fixed_t = study.base.leg.train.fixed_mass_kg / TONNE
    return [share * mass_t for share in (0.8, 0.9, 1.1, 1.2) if share * mass_t > fixed_t]


def _at_resistance(scenario: Scenario, percent: float) -> Scenario:
    train, share = scenario.leg.train, checked("A resistance", percent, 0, 1000, "%") * PERCENT
    return scenario.with_train(replace(train, resistance=Davis(*(share * term for term in train.resistance.terms))))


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


def _with_coasting(base: Trajectory, speed_ms: float | None, distance_m: float | None) -> Trajectory:
    """A run with its last coasting begun at another speed or place. Until that place, the speed or notch is held."""
    leg, powered = base.leg, _last_powered(base)
    from_m = float(base.distance_m[powered]) if distance_m is None else distance_m
    if speed_ms is not None:
        return drive(leg, [Order(0.0, speed_ms), Order(from_m, 0.0)])
    rows = min(powered, int(np.searchsorted(base.distance_m, from_m)))
    if base.notch is not None:
        changes = base.notch_changes[base.notch_changes < rows]
        return drive_notches(leg, np.append(base.distance_m[changes], from_m), np.append(base.notch[changes], 0))
    hold = Order(min(base.distance_m[rows], from_m), base.speed_ms[rows])
    return drive(leg, np.vstack((_row_orders(base, rows), hold, Order(from_m, 0.0))))


def _at_depth(scenario: Scenario, depth_m: float) -> Scenario:
    deepest = 4 * DEEPEST_DIP_SHARE * scenario.leg.length_m
    return replace(scenario, leg=with_dip(scenario.leg, checked("A dip", depth_m, -deepest, deepest, "m")))


FACTORS = {
    "schedule": Factor(
        "s",
        lambda study: study.deadline_s,
        lambda _, time_s: (share * time_s for share in (0.9, 0.95, 1.05, 1.1, 1.2)),
        lambda scenario, time_s: replace(scenario, deadline_s=checked("A schedule", time_s, 0.1, LONGEST_TIME_S, "s")),
    ),
    "top-speed": Factor("km/h", _top_kmh, _usual_tops, _at_top_speed),
    "mass": Factor("t", lambda study: study.base.leg.train.mass_kg / TONNE, _usual_masses, _at_mass),
    "resistance": Factor("%", lambda _: 100.0, lambda *_: (80.0, 90.0, 110.0, 120.0), _at_resistance),
    "coasting-point": Factor(
        "m",
        lambda study: float(study.base.distance_m[_last_powered(study.base)]),
        _usual_coasting_points,
        lambda scenario, m: replace(scenario, coasting_m=checked("A coasting point", m, 0, scenario.leg.length_m, "m")),
    ),
    "dip": Factor(
        "m",
        lambda _: 0.0,
        lambda study, _: np.linspace(0, min(DEEPEST_DIP_M, DEEPEST_DIP_SHARE * study.base.leg.length_m), 6)[1:],
        _at_depth,
    ),
    "coasting-speed": Factor(
        "km/h",
        lambda study: float(study.base.speed_ms[_last_powered(study.base)]) / KMH,
        lambda _, kmh: [round(share * kmh, 1) for share in (0.85, 0.9, 0.95, 1.05) if share * kmh >= 1],
        lambda scenario, kmh: replace(
            scenario, coasting_ms=checked("A coasting speed", kmh, 1, UNBOUNDED_MS / KMH, "km/h") * KMH
        ),
    ),
}
# The factors that are varied unless others are asked for.
USUAL_FACTORS = tuple(name for name in FACTORS if name != "coasting-speed")


def _settings(study: Study, name: str, given: Iterable[float] | None) -> list[float]:
    """The given or usual settings of a factor and that of the base run, in increasing order."""
    if name not in FACTORS:
        raise DrawbarError(f'There is no factor "{name}". The factors are {", ".join(FACTORS)}.')
    base = FACTORS[name].base(study)
    return sorted({base, *map(float, FACTORS[name].usual(study, base) if given is None else given)})


def _response(study: Study, name: str, setting: float, by: tuple[str, float] | None = None) -> Response:
    unchanged = scenario = Scenario(study.base.leg, study.deadline_s)
    try:
        for factor, value in filter(None, (by, (name, setting))):
            if value != FACTORS[factor].base(study):
                scenario = FACTORS[factor].change(scenario, value)
        same_optimum = scenario.leg is unchanged.leg and scenario.deadline_s == unchanged.deadline_s
        run = study.base if same_optimum else study.solve(scenario.leg, scenario.deadline_s)
        if scenario.coasting_ms is not None or scenario.coasting_m is not None:
            run = _with_coasting(run, scenario.coasting_ms, scenario.coasting_m)
    except InfeasibleError as error:
        return Response(name, setting, False, None, str(error), by)
    return Response(name, setting, scenario is unchanged, run, by=by)


def responses(study: Study, name: str, settings: Iterable[float] | None = None) -> list[Response]:
    """The run at each setting of a factor, the base run's included, by increasing setting.

    All keep the deadline, except for `schedule`, which sets it, and the coasting factors, which move the arrival.
    """
    return [_response(study, name, setting) for setting in _settings(study, name, settings)]


def response_grid(
    study: Study, name: str, settings: Iterable[float] | None, by: str, by_settings: Iterable[float] | None
) -> list[list[Response]]:
    """The responses to one factor, for each setting of a second factor."""
    if name == by:
        raise DrawbarError(f"The two factors are both {name}. Choose two different ones.")
    columns = _settings(study, name, settings)
    return [[_response(study, name, x, (by, y)) for x in columns] for y in _settings(study, by, by_settings)]
