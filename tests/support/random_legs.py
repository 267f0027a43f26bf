"""Random lines, trains and deadlines, far wider than any real fleet, and the laws that every answer must keep."""

import logging
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from drawbar.models import InfeasibleError, Profile
from drawbar.models.driving.flat_out import fastest_run, flat_out
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.driving.leg import build_leg
from drawbar.models.optimizer.exact import solve, solve_relaxed
from drawbar.models.track.line import Line, Tunnel
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.vehicle.train import Braking, Davis, Diesel, Traction, Train, Vehicle
from support.advice_checks import CRAMPED, advice_faults
from support.replay import G, faults_of

# Deadlines as multiples of the least time.
STRETCHES = (1.0, 1 + 1e-9, 1 + 1e-6, 1.0001, 1.001, 1.01, 1.05, 1.1, 1.25, 1.5, 2.0, 3.0, 10.0)
# More time may cost this share of the turnover more: the solver's stated accuracy, and the gap of whole notches.
ACCURACY, NOTCH_GAP = 1e-3, 2e-2


def _spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _sometimes(random, chance, value, otherwise=inf):
    return value if random.random() < chance else otherwise


def _edges(random, length_m, spacing_m):
    inner = random.uniform(0, length_m, min(random.poisson(length_m / spacing_m), 1500))
    return np.unique(np.concatenate(([0, length_m], np.round(inner, random.choice([0, 3])).clip(0, length_m))))


def _spans(random, length_m, chance, longest_m):
    starts = np.sort(random.uniform(0, length_m, random.integers(1, 4))) if random.random() < chance else []
    return [(start, start + random.uniform(0.1, 1) * min(longest_m, length_m / 8)) for start in starts]


def random_line(random, length_m, steepest):
    edges = _edges(random, length_m, _spread(random, 80, 4000))
    gradients = Piecewise.steps(edges, (random.normal(0, steepest / 2, len(edges) - 1)).clip(-steepest, steepest))
    edges = _edges(random, length_m, _spread(random, 600, 30_000))
    limits = Piecewise.steps(edges, random.integers(2, random.choice([9, 17, 31]), len(edges) - 1) * 10 / 3.6)
    edges = _edges(random, length_m, _spread(random, 300, 5000))
    bends = np.where(random.random(len(edges)) < 0.5, 0, 1 / random.uniform(200, 3000, len(edges)))
    slopes = np.diff(bends) / np.diff(edges)
    slopes[[0, -1]] = 0
    edges_derated = _edges(random, length_m, 10_000)
    return Line(
        "random",
        0.0,
        length_m,
        _sometimes(random, 0.95, gradients, None),
        limits,
        _sometimes(random, 0.4, Piecewise(edges, bends[:-1], slopes), Piecewise.constant(0.0)),
        Piecewise.steps(edges_derated, random.uniform(0.75, 1, len(edges_derated) - 1)),
        tunnels=tuple(Tunnel(a, b, random.uniform(20, 60)) for a, b in _spans(random, length_m, 0.2, 5000)),
        neutral_m=tuple(_spans(random, length_m, 0.2, 200)),
    )


def random_train(random, mass_kg, diesel):
    weight, heavy = mass_kg * G, mass_kg > 1.2e6
    power_w = mass_kg * (_spread(random, 0.5, 4) if heavy else _spread(random, 3, 25))
    force_n = mass_kg * (random.uniform(0.06, 0.4) if heavy else random.uniform(0.3, 1.4))
    speeds = np.arange(0, 60, random.choice([0.28, 3.0, 11.0]))
    effort = np.minimum(force_n, power_w / (speeds + 0.1)) * random.uniform(0.97, 1.0, len(speeds))
    traction = Traction(
        _sometimes(random, 0.9, force_n),
        _sometimes(random, 0.85, power_w),
        _sometimes(random, 0.3, random.uniform(0.3, 1.3)),
        random.uniform(0.7, 1),
        _sometimes(random, 0.5, power_w * random.uniform(0, 0.06), 0.0),
        _sometimes(random, 0.25, tuple(zip(speeds.tolist(), effort.tolist(), strict=True)), ()),
        _sometimes(random, 0.25, random.uniform(0.15, 0.35)),
        random.uniform(0, 0.004),
    )
    brake_n = mass_kg * (random.uniform(0.08, 0.6) if heavy else random.uniform(0.3, 1.3))
    braking = Braking(
        _sometimes(random, 0.6, brake_n),
        _sometimes(random, 0.6, random.uniform(0.12, 1.3)),
        _sometimes(random, 0.6, random.uniform(0.3, 0.95), 0.0),
        _sometimes(random, 0.6, force_n * random.uniform(0.4, 1)),
        _sometimes(random, 0.6, power_w * random.uniform(0.5, 1.5)),
        _sometimes(random, 0.4, brake_n * random.choice([0, 0.5, 1])),
    )
    shares = np.array([0, 0.05, 0.13, 0.27, 0.35, 0.45, 0.56, 0.85, 1])
    flows = power_w / 3.6e6 * (0.01 + 0.27 * shares * random.uniform(0.85, 1.2, 9))
    return Train(
        "random",
        (
            Vehicle("engine", 1, mass_kg * (0.1 if heavy else 0.5), 20.0, True),
            Vehicle("wagon", 1, mass_kg * (0.9 if heavy else 0.5), _sometimes(random, 0.9, mass_kg**0.6 / 12, 0.0)),
        ),
        Davis(
            weight * random.uniform(5e-4, 2.5e-3),
            _sometimes(random, 0.8, weight * random.uniform(0, 6e-5), 0.0),
            weight * _spread(random, 5e-7, 9e-6),
        ),
        traction,
        braking,
        Diesel(tuple(power_w * shares), tuple(np.maximum.accumulate(flows))) if diesel else None,
        rotating_mass_factor=random.uniform(1, 1.12),
        max_speed_ms=random.uniform(60, 120 if heavy else 300) / 3.6,
        tunnel_drag=_sometimes(random, 0.5, ((24.0, 15.0), (40.0, 7.0)), ()),
    )


def random_leg(random, diesels=0.12):
    """One in twenty legs is 50 m long, one in 250 is 500 km, and one train in twelve weighs 20,000 t."""
    length_m = random.choice(
        [50, _spread(random, 50, 80_000), _spread(random, 800, 20_000), 5e5], p=[0.05, 0.5, 0.446, 0.004]
    )
    mass_kg = _sometimes(random, 1 / 12, 2e7, _spread(random, 2e4, 1e7))
    steepest = _sometimes(random, 0.1, 0.045, _spread(random, 0.002, 0.012 if mass_kg > 1.2e6 else 0.04))
    line, train = (
        random_line(random, float(length_m), steepest),
        random_train(random, mass_kg, random.random() < diesels),
    )
    return build_leg(
        line,
        train,
        *((0.0, line.end_m) if random.random() < 0.5 else (line.end_m, 0.0)),
        start_kmh=_sometimes(random, 0.2, random.uniform(0, 40), 0.0),
        end_kmh=_sometimes(random, 0.2, random.uniform(0, 30), 0.0),
        point_mass=random.random() < 0.2,
        regen=random.random() < 0.9,
        headwind_kmh=_sometimes(random, 0.2, random.uniform(-60, 60), 0.0),
    )


def with_further_limits(random, leg):
    """The leg with, now and then, an electric brake that fades and a deceleration limit that depends on the speed."""
    braking = leg.train.braking
    if random.random() < 0.2 and braking.regen_max_force_n < inf and braking.friction_max_force_n > 0:
        braking = replace(braking, regen_fade_ms=random.uniform(1, 12))
    if random.random() < 0.15:
        curve = zip(np.sort(random.uniform(0, 50, 3)).tolist(), random.uniform(0.25, 1.2, 3).tolist(), strict=True)
        braking = replace(braking, deceleration_curve=tuple(curve))
    return replace(leg, train=replace(leg.train, braking=braking))


def random_journey(random, leg):
    """A journey over the leg whose windows lie around a run that is known to be possible."""
    count = int(min(random.integers(1, 7), leg.length_m // 400))
    inner = (np.arange(count) + random.uniform(0.6, 1.4, count)) * leg.length_m / (count + 1)
    points = [
        TimingPoint(float(leg.position_at(distance)), max_speed_ms=0.0 if stops else inf, dwell_s=30.0 * stops)
        for distance, stops in zip([0, *inner, leg.length_m], [True, *(random.random(count) < 0.6), True], strict=True)
    ]

    def laid(train, points):
        options = {"point_mass": leg.point_mass, "regen": leg.regen, "headwind_kmh": leg.headwind_ms * 3.6}
        return build_leg(leg.line, train, journey=Journey(tuple(points)), **options)

    slower = replace(leg.train, max_speed_ms=flat_out(leg).speed_ms.max() * random.uniform(0.35, 0.98))
    known = flat_out(laid(slower, points)).passages
    for k in range(1, len(points)):
        early, late = random.choice([2.0, 15.0, 90.0, inf], 2)
        speed = _sometimes(random, 0.3, known[k].speed_kmh / 3.6 * 0.8, 0.0)
        latest = known[k].arrival_s + (min(late, 90) if k == len(points) - 1 else late)
        points[k] = replace(points[k], earliest_s=known[k].arrival_s - early, latest_s=latest, min_speed_ms=speed)
    return laid(leg.train, points)


@dataclass
class Verdict:
    kind: str  # solved, journey, or why it was refused
    faults: list[str] = field(default_factory=list)
    cramped: bool = False


class _Warnings(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.messages = []

    def emit(self, record):
        self.messages.append(record.getMessage())


def _refusal(leg, error):
    """A stall or a runaway must lie where the line's tables make it possible."""
    text, train = str(error), leg.train
    kind = "stall" if "stalls" in text else "descent" if "descent" in text else "end speed"
    steepest = np.abs(leg.line.gradients.values).max() if leg.line.gradients else 0.0
    gravity_n, braking, traction = train.mass_kg * G * steepest, train.braking, train.traction
    pull = [traction.max_force_n, traction.adhesion * train.powered_mass_kg * G * 0.99]
    pull += [force for _, force in traction.effort_curve[:2]]
    brake = min(
        braking.max_force_n, (0 if braking.regen_fade_ms else braking.regen_max_force_n) + braking.friction_max_force_n
    )
    wind_n = train.resistance.c * leg.headwind_ms**2
    possible = {
        "stall": "no power" in text or "held" in text or gravity_n + train.mass_kg * G * 0.0062 + wind_n >= min(pull),
        "descent": gravity_n + wind_n >= brake,
        "end speed": leg.start_ms > 0 or leg.end_ms > 0,
    }
    return Verdict(kind, [] if possible[kind] and error.position_m is not None else [f"refused without cause: {text}"])


def _turnover(run):
    return run.fuel_l or np.abs(np.diff(run.drawn_j)).sum() / 3.6e6 + 1e-7 * run.leg.train.mass_kg


def _all_faults(run, time_s=None):
    faults = faults_of(run, time_s) + advice_faults(run)
    if (lowest_kmh := Profile.of(run).lowest_speed_kmh) < 0.99 * 3.6 * run.leg.min_speed_ms:
        faults.append(f"falls to {lowest_kmh:.2f} km/h, below its least speed of {3.6 * run.leg.min_speed_ms:.2f}")
    return faults


def _judge_deadlines(random, leg, fastest):
    """Two deadlines: both runs are sound, and neither costs more than one with less time."""
    faults, before = _all_faults(fastest), fastest
    for stretch in np.sort(random.choice(STRETCHES, 2, replace=False)):
        time_s = fastest.running_time_s * stretch
        run = solve(leg, time_s)
        found = _all_faults(run, time_s)
        if run.consumption > before.consumption + (NOTCH_GAP if run.fuel_l else ACCURACY) * _turnover(before):
            found.append(f"more time costs more: {run.consumption:.6g} against {before.consumption:.6g}")
        # The floor keeps the deceleration limit on climbs, where the least hold of a notch may not allow it.
        gentle = (np.diff(run.speed_ms) / np.diff(run.time_s)).min() >= -1.001 * min(
            [leg.train.braking.max_deceleration_ms2, *(ms2 for _, ms2 in leg.train.braking.deceleration_curve)]
        )
        # Whole notches get more time to reach a least speed, so only the run without one is a lower bound.
        free = replace(leg, min_speed_ms=0.0) if leg.min_speed_ms else leg
        allowed_s = max(time_s + 0.05, fastest_run(free).running_time_s)
        if run.fuel_l and gentle and run.fuel_l < solve_relaxed(free, allowed_s).fuel_l * (1 - ACCURACY):
            found.append("whole notches beat the floor")
        faults, before = faults + [f"at {stretch} times the least: {fault}" for fault in found], run
    return faults


def judge(seed, journeys=0.15, diesels=0.12):
    """Draw the case of this seed, solve it, and list what is wrong with the answer and its advice."""
    random, warnings, log = np.random.default_rng(seed), _Warnings(), logging.getLogger("drawbar")
    further = np.random.default_rng([seed, 1])
    leg = with_further_limits(further, random_leg(random, diesels))
    try:
        fastest = flat_out(leg)
        if random.random() < journeys and leg.length_m > 800:
            leg = random_journey(random, leg)
        elif further.random() < 0.15 and not leg.end_ms:
            leg = replace(leg, min_speed_ms=further.uniform(0.2, 0.9) * Profile.of(fastest).lowest_speed_kmh / 3.6)
    except InfeasibleError as error:
        return _refusal(leg, error)
    log.addHandler(warnings)
    try:
        faults = _all_faults(solve(leg, None)) if leg.points else _judge_deadlines(random, leg, fastest)
    except InfeasibleError as error:
        faults = [f"refused what is possible: {error}"]
    finally:
        log.removeHandler(warnings)
    real = [fault for fault in faults if not fault.endswith(CRAMPED)]
    return Verdict("journey" if leg.points else "solved", real + warnings.messages, len(real) < len(faults))
