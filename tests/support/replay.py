"""Replays an `--out` table at constant acceleration between its rows, and lists every limit that it breaks.

It reads the line's and the train's raw tables and shares no physics with the package.
"""

from dataclasses import dataclass, replace

import numpy as np

from drawbar.models import Profile

G = 9.80665
# A limit may be passed by this share, which is rounding.
ROUNDING = 2e-5
# Gauss–Legendre nodes and weights on 0…1.
NODES, WEIGHTS = (np.polynomial.legendre.leggauss(5)[0] + 1) / 2, np.polynomial.legendre.leggauss(5)[1] / 2


@dataclass(frozen=True)
class Replay:
    time_s: float
    energy_kwh: float
    fuel_l: float | None
    faults: list[str]
    turnover_kwh: float  # drawn and returned together


def _piece(table, x):
    return np.clip(np.searchsorted(table.edges_m, x, side="right") - 1, 0, len(table.values) - 1)


def _value(table, x):
    k = _piece(table, x)
    return table.values[k] + table.slopes[k] * (x - table.edges_m[k])


def _under_train(table, head, reach):
    if reach == 0:
        return _value(table, head)
    width = np.diff(table.edges_m)
    totals = np.append(0, np.cumsum(width * (table.values + table.slopes * width / 2)))

    def area(x):
        k = _piece(table, x)
        return totals[k] + (x - table.edges_m[k]) * (table.values[k] + _value(table, x)) / 2

    return (area(head) - area(head - reach)) / reach


def _least(table, a, b):
    """The least value of a table strictly between each pair of positions."""
    first, last = _piece(table, np.minimum(a, b) + 1e-6), _piece(table, np.maximum(a, b) - 1e-6)
    return np.min([table.values[np.minimum(first + k, last)] for k in range(max((last - first).max(), 0) + 1)], axis=0)


def _tunnel_resistance(line, train, mass, head, speed):
    added = np.zeros_like(head)
    for tunnel in line.tunnels:
        if train.tunnel_drag and tunnel.cross_section_m2 is not None:
            here = np.interp(tunnel.cross_section_m2, *zip(*sorted(train.tunnel_drag), strict=True)) * speed**2
        else:
            here = 0.00013 * (tunnel.to_m - tunnel.from_m) * mass * G / 1000
        added = np.where((head > tunnel.from_m) & (head < tunnel.to_m), np.maximum(added, here), added)
    return added


def _hold_faults(notch, time, speed, hold_s):
    """Every spell of one notch lasts `hold_s`, unless a stop or the run's end begins or ends it."""
    changes = np.flatnonzero(np.diff(notch[:-1])) + 1
    starts = np.append(0, changes)[:-1]
    short = [
        (a, b)
        for a, b in zip(starts, changes, strict=True)
        if time[b] - time[a] < hold_s and speed[a + 1 : b + 1].all()
    ]
    return [f"notch {notch[a]} is held for {time[b] - time[a]:.2f} s from row {a}" for a, b in short[:1]]


def replay(table, line, train, point_mass=False, regen=True, headwind_kmh=0.0, notch_hold_s=20.0, position_m=None):
    """`position_m` gives true positions where the table's posts have chainage breaks."""
    position = table["position_m"].to_numpy() if position_m is None else position_m
    speed, stated_time = table["speed_kmh"].to_numpy() / 3.6, table["time_s"].to_numpy()
    x0, x1, v0, v1 = position[:-1], position[1:], speed[:-1], speed[1:]
    way, length = np.sign(position[-1] - position[0]), np.diff(table["distance_m"].to_numpy())
    moves, fast, slow = length > 0, np.maximum(v0, v1), np.minimum(v0, v1)
    duration = np.where(moves, 2 * length / np.where(moves, v0 + v1, 1), np.diff(stated_time))
    acceleration = (v1 - v0) / np.where(moves, duration, 1)

    mass = sum(vehicle.count * vehicle.mass_kg for vehicle in train.vehicles)
    train_m = 0 if point_mass else sum(vehicle.count * vehicle.length_m for vehicle in train.vehicles)
    inertia, reach = mass * train.rotating_mass_factor, way * train_m if train_m >= 0.5 else 0
    force = inertia * acceleration
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        v = v0 + acceleration * duration * node
        head, air = x0 + way * (v0 + v) / 2 * duration * node, v + headwind_kmh / 3.6
        resistance = train.resistance.a + train.resistance.b * v + train.resistance.c * air * np.abs(air)
        grade = way * _under_train(line.gradients, head, reach) if line.gradients else 0
        curve = train.curve_coefficient / 1000 * _under_train(line.curvature, head, reach)
        resistance += mass * G * (grade + curve) + _tunnel_resistance(line, train, mass, head, v)
        force += np.where(moves, weight * resistance * v / np.where(moves, (v0 + v1) / 2, 1), 0)

    traction, braking, fuel = train.traction, train.braking, None
    powered = sum(vehicle.count * vehicle.mass_kg for vehicle in train.vehicles if vehicle.powered) or mass
    dead = np.zeros(len(length), dtype=bool)
    for start, end in () if train.diesel else line.neutral_m:
        dead |= (np.maximum(x0, x1) > start + 1e-6) & (np.minimum(x0, x1) < end - 1e-6)
    power, faults = np.where(dead, 0.0, traction.max_power_w), []
    if train.diesel:
        notch = table["notch"].to_numpy()
        assert table["notch"].dtype.is_integer() and table["notch"].null_count() == 0, "every row needs a whole notch"
        engine = np.array(train.diesel.notch_power_w)[notch[:-1]] * _least(line.derating, x0, x1)
        power = np.minimum(power, engine * traction.efficiency)
        fuel = float(np.array(train.diesel.notch_fuel_l_per_s)[notch[:-1]] @ duration)
        faults += _hold_faults(notch, stated_time, speed, notch_hold_s)
    pull = np.minimum(power / np.maximum(fast, 1e-12), traction.max_force_n)
    pull = np.minimum(pull, np.maximum(traction.adhesion - traction.adhesion_loss_per_ms * fast, 0) * powered * G)
    if traction.effort_curve:
        curve = list(zip(*traction.effort_curve, strict=True))
        pull = np.min([pull, *(np.interp(slow + (fast - slow) * k / 4, *curve) for k in range(5))], axis=0)

    def electric(at):
        faded = np.minimum(at / braking.regen_fade_ms, 1) if braking.regen_fade_ms else 1
        return np.minimum(braking.regen_max_force_n * faded, braking.regen_max_power_w / np.maximum(at, 1e-12))

    brake = np.minimum(braking.max_force_n, np.minimum(electric(fast), electric(slow)) + braking.friction_max_force_n)
    gentle = braking.max_deceleration_ms2
    if braking.deceleration_curve:
        curve = list(zip(*braking.deceleration_curve, strict=True))
        gentle = np.minimum(gentle, np.min([np.interp(slow + (fast - slow) * k / 4, *curve) for k in range(5)], axis=0))
    limit = np.minimum(_least(line.limits, x0 - reach, x1), train.max_speed_ms)
    # Changes of the line less than a centimetre apart are merged, which leaves that much doubt on very short rows.
    noise = inertia * (2e-5 + 5e-4 / np.maximum(length, 1e-3) * _spans_a_change(line, x0, x1, reach))
    all_brakes, all_power = -force >= 0.98 * brake - noise, (force >= 0.98 * pull - noise) | bool(train.diesel)
    broken = {
        "speed limit": fast > limit * (1 + 1e-9),
        "traction limit": force > pull * (1 + ROUNDING) + noise,
        "braking limit": -force > brake * (1 + ROUNDING) + noise,
        # Where gravity alone passes a limit of acceleration, all that can be asked is all the force there is.
        "acceleration limit": (acceleration > traction.max_acceleration_ms2 * (1 + ROUNDING)) & ~all_brakes,
        "deceleration limit": (-acceleration > gentle * (1 + ROUNDING)) & ~(all_power & (force > -noise)),
        "stated force": np.abs(force - table["force_kn"].to_numpy()[:-1] * 1000) > 1e-4 * np.abs(force) + noise,
        "stated time": np.abs(duration - np.diff(stated_time)) > 1e-6 * duration + 1e-7,
        "order of rows": (length < 0)
        | (duration < 0)
        | (~moves & (fast > 0))
        | (np.abs(way * (x1 - x0) - length) > 1e-6),
        "notch 0 when braking": (force < -noise) & (table["notch"].fill_null(0).to_numpy()[:-1] > 0),
        "finite figures": ~np.isfinite(force + duration),
    }
    faults += [
        f"{name} at {table.row(int(rows.argmax()))}, for {length[rows.argmax()]:.4g} m"
        for name, rows in broken.items()
        if rows.any()
    ]

    drawn = np.maximum(force, 0) @ length / traction.efficiency + traction.auxiliary_w * duration.sum()
    returned = np.where(dead, 0, np.minimum(np.maximum(-force, 0), electric((v0 + v1) / 2))) @ length
    returned *= braking.regen_efficiency if regen and not train.diesel else 0
    return Replay(float(duration.sum()), (drawn - returned) / 3.6e6, fuel, faults, (drawn + returned) / 3.6e6)


def _spans_a_change(line, x0, x1, reach):
    edges = [table.edges_m for table in (line.gradients, line.curvature) if table]
    edges = np.concatenate(
        [*edges, *(edge + reach for edge in edges), [e for t in line.tunnels for e in (t.from_m, t.to_m)]]
    )
    edges.sort()
    # A change within a centimetre of a stop is merged with it, and so passes over the shortest rows.
    inside = np.where(np.abs(x1 - x0) < 0.01, -0.01, 1e-6)
    return np.searchsorted(edges, np.maximum(x0, x1) - inside) > np.searchsorted(edges, np.minimum(x0, x1) + inside)


def faults_of(profile, time_s=None):
    """All that is wrong with a profile: broken limits, a late arrival, or figures that its table does not give."""
    leg = profile.leg
    replayed = replay(
        Profile.of(profile).table,
        replace(leg.line, limits=leg.limits),
        leg.train,
        leg.point_mass,
        leg.regen,
        leg.headwind_ms * 3.6,
        leg.notch_hold_s,
        leg.origin_m + leg.direction * profile.distance_m,
    )
    end_ms = profile.speed_ms[-1]
    wrong = {
        "late": time_s is not None and profile.running_time_s > time_s,
        "running time": abs(replayed.time_s - profile.running_time_s) > 1e-6 * replayed.time_s,
        "energy": abs(replayed.energy_kwh - profile.energy_kwh) > 1e-4 * replayed.turnover_kwh + 1e-5,
        "fuel": replayed.fuel_l is not None and abs(replayed.fuel_l - profile.fuel_l) > 1e-6 * replayed.fuel_l,
        "ends": profile.distance_m[0] != 0 or abs(profile.distance_m[-1] - leg.length_m) > 1e-6,
        "start speed": abs(profile.speed_ms[0] - leg.start_ms) > 1e-6,
        "end speed": end_ms < leg.end_ms - 1e-6 or (not leg.points and end_ms > leg.end_ms + 1e-6),
    }
    return replayed.faults + [name for name, found in wrong.items() if found] + _timetable_faults(profile)


def _timetable_faults(profile):
    faults = []
    for point in profile.leg.points[1:]:
        rows = np.flatnonzero(np.abs(profile.distance_m - point.place) < 1e-9)
        arrival, departure, speed = profile.time_s[rows[0]], profile.time_s[rows[-1]], profile.speed_ms[rows[0]]
        kept = min(point.earliest_s, point.latest_s - 0.05) <= arrival <= point.latest_s
        kept &= point.min_speed_ms - 1e-6 <= speed <= point.max_speed_ms + 1e-9
        if point is not profile.leg.points[-1]:
            leaves = max(arrival + point.dwell_s, point.earliest_departure_s)
            kept &= leaves - 1e-6 <= departure <= point.latest_departure_s + 1e-6
        faults += [] if kept else [f"timing point at {point.place:.0f} m"]
    return faults


def assert_drivable(profile, time_s=None):
    faults = faults_of(profile, time_s)
    assert not faults, faults
