"""A primal-dual interior-point method (Mehrotra, 1992) for the chain of stages.

Each Newton system is solved in one sweep down the chain and one back, a Riccati recursion whose state is e and the
clock. So an iteration takes time in proportion to the number of stages, however many windows there are.
"""

from math import inf, sqrt

from ..driving.compiled import Record, Records, kernel, step
from ..driving.forces import Forces, row_force
from ..units import Floats
from .problem import MOVE, WAIT, WINDOW, curve_term

# About twelve are usual; 500 km within a millionth of the least time can take 160.
MAX_ITERATIONS = 400
# Done when the cost is proven to this share, the steps have become small, and no limit is exceeded by more than this
# in its own unit.
GAP, RESIDUAL = 3e-6, 2e-5
# A step goes this share of the way to the nearest bound.
TO_BOUND = 0.995
# Time is far from quadratic in e, so one step takes at most this share off any e.
MOST_SHED = 0.8
# The least curvature of a move, as a share of that of its time.
LEAST_CURVING = 0.2


@step
def _condense(stage: Record, rows: Records) -> None:
    """Add the rows' barrier to the stage's Hessian, with the stage's cost eliminated."""
    total = mean_0 = mean_1 = 0.0
    for k in range(stage.first_cost, stage.last):
        row = rows[k]
        total, mean_0, mean_1 = (
            total + row.stiffness,
            mean_0 + row.stiffness * row.d_0,
            mean_1 + row.stiffness * row.d_1,
        )
    share = 1 / total if total > 0 else 0.0
    mean_0, mean_1, h_00, h_01, h_11 = mean_0 * share, mean_1 * share, stage.h_00, stage.h_01, stage.h_11
    for k in range(stage.first, stage.last):
        row = rows[k]
        d_0, d_1 = (row.d_0 - mean_0, row.d_1 - mean_1) if k >= stage.first_cost else (row.d_0, row.d_1)
        row.d_0, row.d_1 = d_0, d_1
        h_00, h_01 = h_00 + row.stiffness * d_0 * d_0, h_01 + row.stiffness * d_0 * d_1
        h_11 += row.stiffness * d_1 * d_1
    stage.mean_0, stage.mean_1, stage.cost_stiffness = mean_0, mean_1, share
    stage.h_00, stage.h_01, stage.h_11 = h_00, h_01, h_11


@step
def _linearise(forces: Forces, track: Records, stages: Records, rows: Records, entry: float) -> tuple[float, float]:
    """Set every row's residual and gradient and every stage's Hessian. Returns the worst residual and the gap."""
    per_kg, clock, worst, gap = 1 / forces.inertia_kg, 0.0, 0.0, 0.0
    v1 = sqrt(2 * entry)
    by_1 = 0.0  # dv/de, which is zero at a node whose speed is given
    for i in range(len(stages)):
        stage = stages[i]
        stage.before, v0, by_0 = entry, v1, by_1
        force = force_0 = force_1 = pace = speed = linear = length = 0.0
        if stage.kind == MOVE:
            piece, length, entry = track[stage.piece], stage.to_m - stage.from_m, stage.value
            v1 = sqrt(2 * entry)
            by_1, speed, pace = 1 / v1 if stage.free else 0.0, (v0 + v1) / 2, 2 / (v0 + v1)
            force = row_force(forces, piece, stage.from_m, stage.to_m, v0, v1) * per_kg
            stage.force, wind = force, forces.headwind_ms
            linear = (forces.b + 2 * forces.c * (wind + 2 * max(-wind - speed, 0.0))) * per_kg
            square = (forces.c + piece.tunnel_drag) * per_kg
            force_0 = square - 1 / length + linear * by_0 * (2 / 3 - (v1 * pace) ** 2 / 6)
            force_1 = square + 1 / length + linear * by_1 * (2 / 3 - (v0 * pace) ** 2 / 6)
            clock += length * pace
            stage.time_0, stage.time_1 = -length * pace * pace * by_0 / 2, -length * pace * pace * by_1 / 2
        elif stage.kind == WAIT:
            clock += stage.value
        else:
            stage.value = clock
        on_pace, on_speed, on_bend = stage.price * length, 0.0, 0.0
        before, value, cost = stage.before, stage.value, stage.cost
        for k in range(stage.first, stage.last):
            row = rows[k]
            level = row.force * force + row.pace * pace + row.speed * speed + row.constant
            level += row.before * before + row.value * value - (cost if k >= stage.first_cost else 0.0)
            by_speed, dual, slack = row.speed, row.dual, row.slack
            if row.effort:
                limit, slope, bend = curve_term(forces, row, speed)
                level, by_speed, on_bend = level - limit, -slope, on_bend - dual * bend
            on_pace, on_speed = on_pace + dual * row.pace, on_speed + dual * (by_speed + row.force * linear)
            by_speed = (by_speed - row.pace * pace * pace) / 2
            row.d_0 = row.force * force_0 + by_speed * by_0 + row.before
            row.d_1 = row.force * force_1 + by_speed * by_1 + row.value
            inverse = 1 / slack
            row.residual, row.inverse, row.stiffness = level + slack, inverse, dual * inverse
            worst, gap = level if level > worst else worst, gap + slack * dual
        # The mean of v curves as −v²/3 times the mean of 1/v does. Curvature that comes out negative, as that of a
        # power limit can, is replaced by a little that is positive: the step then always descends.
        curving = max(on_pace - on_speed * speed * speed / 3, LEAST_CURVING * abs(stage.price) * length)
        along, apart = curving * pace**3 / 2 + max(on_bend, 0.0) / 4, curving * pace * pace / 2
        stage.h_00, stage.h_11 = (along + apart * by_0) * by_0 * by_0, (along + apart * by_1) * by_1 * by_1
        stage.h_01 = along * by_0 * by_1
        _condense(stage, rows)
    return worst, gap


@step
def _factorise(stages: Records) -> None:
    """Sweep back, keeping the Hessian of the cost-to-go by e and the clock, and each stage's best response to both."""
    p_ee = p_et = p_tt = 0.0
    for i in range(len(stages) - 1, -1, -1):
        stage = stages[i]
        if stage.kind == WINDOW:
            p_tt += stage.h_11
        elif stage.kind == WAIT:
            stage.pivot = 1 / (stage.h_11 + p_tt)
            stage.gain_t = p_tt * stage.pivot
            p_tt = stage.gain_t * stage.h_11
        else:
            t_0, t_1 = stage.time_0, stage.time_1
            with_t = p_et + p_tt * t_1
            with_e = stage.h_01 + with_t * t_0
            own = stage.h_11 + (p_et + with_t) * t_1 + p_ee
            pivot = stage.free / max(own, 1e-14 * stage.h_11 + 1e-300)
            stage.pivot, stage.gain_e, stage.gain_t = pivot, with_e * pivot, with_t * pivot
            p_ee = stage.h_00 + p_tt * t_0 * t_0 - with_e * with_e * pivot
            p_et = p_tt * t_0 - with_e * with_t * pivot
            p_tt = max(p_tt - with_t * with_t * pivot, 0.0)


@step
def _sweep_back(stages: Records, rows: Records, time_price: float, barrier: float, correct: float) -> None:
    """The gradient of the cost-to-go, for products of slack and dual aimed at `barrier` times each weight."""
    by_e, by_t = 0.0, time_price
    for i in range(len(stages) - 1, -1, -1):
        stage = stages[i]
        pull_0, pull_1, on_cost = stage.charge * stage.mean_0, stage.charge * stage.mean_1, -stage.charge
        target = barrier * stage.weight
        for k in range(stage.first, stage.last):
            row = rows[k]
            aim = (target - correct * row.step_slack * row.step_dual) * row.inverse + row.stiffness * row.residual
            row.aim, pull_0, pull_1 = aim, pull_0 + aim * row.d_0, pull_1 + aim * row.d_1
            on_cost += aim if k >= stage.first_cost else 0.0
        stage.step_cost = on_cost * stage.cost_stiffness
        if stage.kind == WINDOW:
            by_t += pull_1
        elif stage.kind == WAIT:
            stage.feed = pull_1 + by_t
            by_t -= stage.gain_t * stage.feed
        else:
            feed = stage.feed = pull_1 + by_t * stage.time_1 + by_e
            by_e, by_t = pull_0 + by_t * stage.time_0 - stage.gain_e * feed, by_t - stage.gain_t * feed


@step
def _sweep_forward(stages: Records, rows: Records) -> tuple[float, float, float, float, float]:
    """The Newton step. Returns how far it can go in the primal and in the dual, and how the gap changes along it."""
    step_e = step_t = by_primal = by_dual = by_both = 0.0
    primal = dual = TO_BOUND
    for i in range(len(stages)):
        stage = stages[i]
        step_0 = step_e
        if stage.kind == WINDOW:
            step_1 = step_t
        elif stage.kind == WAIT:
            step_1 = -stage.pivot * stage.feed - stage.gain_t * step_t
            step_t += step_1
        else:
            step_e = step_1 = -stage.pivot * stage.feed - stage.gain_t * step_t - stage.gain_e * step_0
            step_t += stage.time_0 * step_0 + stage.time_1 * step_1
            if -step_1 * TO_BOUND > primal * MOST_SHED * stage.value:
                primal = -step_1 * TO_BOUND / (MOST_SHED * stage.value)
        stage.step_0, stage.step_1, step_cost = step_0, step_1, stage.step_cost
        for k in range(stage.first, stage.last):
            row = rows[k]
            change = row.d_0 * step_0 + row.d_1 * step_1 - (step_cost if k >= stage.first_cost else 0.0)
            step_slack, step_dual = -row.residual - change, row.aim + row.stiffness * change - row.dual
            row.step_slack, row.step_dual = step_slack, step_dual
            reach = -step_slack * row.inverse
            primal = reach if reach > primal else primal
            if -step_dual > dual * row.dual:
                dual = -step_dual / row.dual
            by_primal, by_dual = by_primal + step_slack * row.dual, by_dual + step_dual * row.slack
            by_both += step_slack * step_dual
    return TO_BOUND / primal, TO_BOUND / dual, by_primal, by_dual, by_both


@step
def _advance(stages: Records, rows: Records, time_price: float, primal: float, dual: float) -> tuple[float, float]:
    """Take the step. Returns the size of the cost, and what the step would gain or lose by the curvature of time."""
    price, size, moved = time_price, 0.0, 0.0
    for i in range(len(stages) - 1, -1, -1):
        stage = stages[i]
        stage.value += primal * stage.step_1
        stage.cost += primal * (stage.step_cost + stage.mean_0 * stage.step_0 + stage.mean_1 * stage.step_1)
        for k in range(stage.first, stage.last):
            row = rows[k]
            row.slack, row.dual = row.slack + primal * row.step_slack, row.dual + dual * row.step_dual
            if stage.kind == WINDOW:
                price += row.dual * row.value
        stage.price = price
        if stage.kind == MOVE:
            size += stage.charge * abs(stage.cost)
            moved += abs(stage.price * (stage.time_0 * stage.step_0 + stage.time_1 * stage.step_1) * stage.step_1) / (
                stage.value + 1e-9
            )
    return size, moved


@step
def _start(stages: Records, rows: Records, barrier: float, time_price: float, spare_s: float) -> None:
    """Slacks and duals well inside their bounds, given each row's value in `residual` less one."""
    for i in range(len(stages)):
        stage, highest = stages[i], -inf
        for k in range(stage.first_cost, stage.last):
            highest = max(highest, rows[k].residual - 1)
        room = barrier * stage.weight / stage.charge if stage.kind == MOVE else barrier
        stage.cost = highest + room * (stage.last - stage.first_cost) / 1.5 if stage.kind == MOVE else 0.0
        stage.price = time_price
        for k in range(stage.first, stage.last):
            row = rows[k]
            slack = 1 - row.residual + (stage.cost if k >= stage.first_cost else 0.0)
            if stage.kind == WINDOW:
                slack = max(abs(slack), spare_s) if row.value else barrier * stage.weight / stage.charge
            elif not (row.value < 0 and row.before == 0):  # a lower bound stays exact, which keeps e positive
                slack = max(abs(slack), room if row.force or row.before else barrier)
            row.slack, row.dual = slack, barrier * stage.weight / slack
        if stage.kind == WINDOW:
            stage.cost = rows[stage.first].slack


@kernel
def minimise(
    forces: Forces,
    track: Records,
    entry: float,
    time_price: float,
    typical: float,
    spare_s: float,
    stages: Records,
    rows: Records,
) -> int:
    """Solve in place from e = `entry`. Returns the iterations taken, negated if they did not suffice.

    `typical` is a typical force, and `spare_s` how far the first guess may be from a window.
    """
    weights, size, moved = 0.0, 0.0, inf
    for i in range(len(stages)):
        weights += stages[i].weight * (stages[i].last - stages[i].first)
    for k in range(stages[-1].last):
        rows[k].slack, rows[k].dual, rows[k].step_slack, rows[k].step_dual = 1.0, 1.0, 0.0, 0.0
    for iteration in range(MAX_ITERATIONS):
        worst, gap = _linearise(forces, track, stages, rows, entry)
        if iteration == 0:
            _start(stages, rows, typical, time_price, spare_s)
            continue
        allowed = GAP * (size + 1e-4 * typical * weights)
        if gap < allowed and worst < RESIDUAL and moved < 10 * allowed:
            return iteration
        if not gap < inf:
            break
        _factorise(stages)
        barrier = primal = dual = 0.0
        for _ in range(2):
            _sweep_back(stages, rows, time_price, barrier, min(1.0, 3 * min(primal, dual)))
            primal, dual, by_primal, by_dual, by_both = _sweep_forward(stages, rows)
            shrink = (gap + primal * by_primal + dual * by_dual + primal * dual * by_both) / gap
            barrier = max(gap * min(shrink, 1.0) ** 3, allowed / 4) / weights
        size, moved = _advance(stages, rows, time_price, primal, dual)
    return -MAX_ITERATIONS


@kernel
def grid_loss(stages: Records, grid: Floats, loss: Floats) -> None:
    """Copy the solution into `grid[2]`, and estimate the share of the cost that each interval loses.

    Where the force changes by `a` across an interval of `h` m, constant acceleration loses about a·h²/(12·v³) s.
    """
    size, count, last = 1e-300, 0, -1
    for i in range(len(stages)):
        stage = stages[i]
        if stage.kind == MOVE:
            grid[2, count + 1] = min(stage.value, stage.top) if stage.value >= 0 else stage.top
            jump = abs(stage.force - stages[last].force) if last >= 0 and stage.before > 0 else 0.0
            loss[count], loss[max(count - 1, 0)] = jump / 2, loss[max(count - 1, 0)] + jump / 2 if count else 0.0
            size, count, last = size + stage.charge * (abs(stage.cost) + 1e-4), count + 1, i
    count = 0
    for i in range(len(stages)):
        stage = stages[i]
        if stage.kind == MOVE:
            square = stage.before + stage.value
            loss[count] *= min(abs(stage.price), 1e3) * stage.charge**2 / (12 * square * sqrt(square) * size)
            count += 1
