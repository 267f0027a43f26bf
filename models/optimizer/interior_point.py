"""A primal-dual interior-point method (Mehrotra, 1992) for the chain of stages.

Each Newton system is solved in one sweep down the chain and one back, a Riccati recursion whose state is e and the
clock. So an iteration takes time in proportion to the number of stages, however many windows there are. The work
on the inequalities, which needs no order, is in `row_blocks`.
"""

from math import inf, sqrt

from ..driving.compiled import Record, Records, kernel, step
from ..driving.forces import Forces, row_force
from ..units import Floats
from .problem import MOVE, WAIT, WINDOW, curve_term
from .row_blocks import LANES, advance_rows, aim_rows, linearise_rows, pack, step_rows

# About twelve are usual; 500 km within a millionth of the least time can take 160.
MAX_ITERATIONS = 400
# Done when the cost is proven to this share, the steps have become small, and no limit is exceeded by more than this
# in its own unit.
GAP, RESIDUAL = 3e-6, 2e-5
# Where the cost hardly depends on the speed, as for a train that runs with the wind, the gap closes very slowly. A
# last iteration within this multiple of it has nearly converged.
NEARLY = 50.0
# A step goes this share of the way to the nearest bound.
TO_BOUND = 0.995
# Time is far from quadratic in e, so one step takes at most this share off any e.
MOST_SHED = 0.8
# The least curvature of a move, as a share of that of its time.
LEAST_CURVING = 0.2
# If the cost is proven and a limit still is not kept, the steps overshoot. Each such iteration multiplies that share by
# this, which damps them.
DAMPING = 1.2


@step
def _evaluate(forces: Forces, track: Records, stages: Records, blocks: Records, entry: float) -> None:
    """Set each stage's force, speed and time, and their derivatives by e at its two ends."""
    per_kg, clock, v1 = 1 / forces.inertia_kg, 0.0, sqrt(2 * entry)
    by_1 = 0.0  # dv/de, which is zero at a node whose speed is given
    for i in range(len(stages)):
        stage, block, j = stages[i], blocks[i // LANES], i % LANES
        stage.before, v0, by_0 = entry, v1, by_1
        if stage.kind == MOVE:
            piece, length, entry = track[stage.piece], stage.to_m - stage.from_m, stage.value
            v1 = sqrt(2 * entry)
            by_1, speed, pace = 1 / v1 if stage.free else 0.0, (v0 + v1) / 2, 2 / (v0 + v1)
            stage.force, wind = row_force(forces, piece, stage.from_m, stage.to_m, v0, v1) * per_kg, forces.headwind_ms
            linear = (forces.b + 2 * forces.c * (wind + 2 * max(-wind - speed, 0.0))) * per_kg
            square = (forces.c + piece.tunnel_drag) * per_kg
            block.force[j], block.pace[j], block.speed[j], block.force_by_speed[j] = stage.force, pace, speed, linear
            block.force_0[j] = square - 1 / length + linear * by_0 * (4 - (v1 * pace) ** 2) * (1 / 6)
            block.force_1[j] = square + 1 / length + linear * by_1 * (4 - (v0 * pace) ** 2) * (1 / 6)
            block.by_0[j], block.by_1[j] = by_0, by_1
            clock += length * pace
            stage.time_0, stage.time_1 = -length * pace * pace * by_0 / 2, -length * pace * pace * by_1 / 2
        elif stage.kind == WAIT:
            clock += stage.value
        else:
            stage.value = clock
        block.before[j], block.value[j], block.cost[j] = stage.before, stage.value, stage.cost


@step
def _follow_curves(forces: Forces, stages: Records, rows: Records, blocks: Records, layers: Records) -> None:
    """Replace the effort curve and the deceleration curve by their tangents at each move's speed."""
    for i in range(len(stages)):
        stage, block, j = stages[i], blocks[i // LANES], i % LANES
        block.on_bend[j] = 0.0
        for k in range(stage.first, stage.first_cost):
            if rows[k].effort:
                layer, speed = layers[block.first + k - stage.first], block.speed[j]
                limit, slope, bend = curve_term(forces, rows[k], speed)
                layer.speed[j], layer.constant[j] = -slope, rows[k].constant - limit + slope * speed
                block.on_bend[j] -= layer.dual[j] * bend


@step
def _hessian(stage: Record, block: Record, j: int, least_curving: float) -> tuple[float, float, float]:
    """A move's second derivatives by e at its two ends: those of the rows' barrier, and of time and the limits.

    The mean of v curves as −v²/3 times the mean of 1/v does. Curvature that comes out negative, as that of a power
    limit can, is replaced by a little that is positive: the step then always descends.
    """
    pace, speed, by_0, by_1 = block.pace[j], block.speed[j], block.by_0[j], block.by_1[j]
    on_time = stage.price * (stage.to_m - stage.from_m)
    curving = max(on_time + block.on_pace[j] - block.on_speed[j] * speed * speed / 3, least_curving * abs(on_time))
    along, apart = curving * pace**3 / 2 + max(block.on_bend[j], 0.0) / 4, curving * pace * pace / 2
    return (
        block.h_00[j] + (along + apart * by_0) * by_0 * by_0,
        block.h_01[j] + along * by_0 * by_1,
        block.h_11[j] + (along + apart * by_1) * by_1 * by_1,
    )


@step
def _factorise(stages: Records, blocks: Records, least_curving: float) -> None:
    """Sweep back, keeping the Hessian of the cost-to-go by e and the clock, and each stage's best response to both."""
    p_ee = p_et = p_tt = 0.0
    for i in range(len(stages) - 1, -1, -1):
        stage, block, j = stages[i], blocks[i // LANES], i % LANES
        if stage.kind == WINDOW:
            p_tt += block.h_11[j]
        elif stage.kind == WAIT:
            stage.pivot = 1 / (block.h_11[j] + p_tt)
            stage.gain_t = p_tt * stage.pivot
            p_tt = stage.gain_t * block.h_11[j]
        else:
            (h_00, h_01, h_11), t_0, t_1 = _hessian(stage, block, j, least_curving), stage.time_0, stage.time_1
            with_t = p_et + p_tt * t_1
            with_e = h_01 + with_t * t_0
            own = h_11 + (p_et + with_t) * t_1 + p_ee
            pivot = stage.free / max(own, 1e-14 * h_11 + 1e-300)
            stage.pivot, stage.gain_e, stage.gain_t = pivot, with_e * pivot, with_t * pivot
            p_ee = h_00 + p_tt * t_0 * t_0 - with_e * with_e * pivot
            p_et = p_tt * t_0 - with_e * with_t * pivot
            p_tt = max(p_tt - with_t * with_t * pivot, 0.0)


@step
def _sweep_back(stages: Records, blocks: Records, time_price: float) -> None:
    """The gradient of the cost-to-go."""
    by_e, by_t = 0.0, time_price
    for i in range(len(stages) - 1, -1, -1):
        stage, block, j = stages[i], blocks[i // LANES], i % LANES
        pull_0 = block.pull_0[j] + stage.charge * block.mean_0[j]
        pull_1 = block.pull_1[j] + stage.charge * block.mean_1[j]
        block.step_cost[j] = (block.on_cost[j] - stage.charge) * block.cost_stiffness[j]
        if stage.kind == WINDOW:
            by_t += pull_1
        elif stage.kind == WAIT:
            stage.feed = pull_1 + by_t
            by_t -= stage.gain_t * stage.feed
        else:
            feed = stage.feed = pull_1 + by_t * stage.time_1 + by_e
            by_e, by_t = pull_0 + by_t * stage.time_0 - stage.gain_e * feed, by_t - stage.gain_t * feed


@step
def _sweep_forward(stages: Records, blocks: Records) -> float:
    """The Newton step of each stage. Returns the largest share that it takes off any e."""
    step_e = step_t = shed = 0.0
    for i in range(len(stages)):
        stage, block, j = stages[i], blocks[i // LANES], i % LANES
        step_0 = step_e
        if stage.kind == WINDOW:
            step_1 = step_t
        elif stage.kind == WAIT:
            step_1 = -stage.pivot * stage.feed - stage.gain_t * step_t
            step_t += step_1
        else:
            step_e = step_1 = -stage.pivot * stage.feed - stage.gain_t * step_t - stage.gain_e * step_0
            step_t += stage.time_0 * step_0 + stage.time_1 * step_1
            shed = max(shed, -step_1 / (stage.value + 1e-300))
        block.step_0[j], block.step_1[j] = step_0, step_1
    return shed


@step
def _advance(
    stages: Records, blocks: Records, layers: Records, time_price: float, primal: float
) -> tuple[float, float]:
    """Take the step. Returns the size of the cost, and what the step would gain or lose by the curvature of time."""
    price, size, moved = time_price, 0.0, 0.0
    for i in range(len(stages) - 1, -1, -1):
        stage, block, j = stages[i], blocks[i // LANES], i % LANES
        step_0, step_1 = block.step_0[j], block.step_1[j]
        stage.value += primal * step_1
        stage.cost += primal * (block.step_cost[j] + block.mean_0[j] * step_0 + block.mean_1[j] * step_1)
        if stage.kind == WINDOW:
            for k in range(block.first, block.last):
                price += layers[k].dual[j] * layers[k].value[j]
        elif stage.kind == MOVE:
            size += stage.charge * abs(stage.cost)
            moved += abs(price * (stage.time_0 * step_0 + stage.time_1 * step_1) * step_1) / (stage.value + 1e-9)
        stage.price = price
    return size, moved


@step
def _start(
    stages: Records, blocks: Records, layers: Records, barrier: float, time_price: float, spare_s: float
) -> None:
    """Slacks and duals well inside their bounds, given each row's value in `residual` less one."""
    for i in range(len(stages)):
        stage, block, j, highest = stages[i], blocks[i // LANES], i % LANES, -inf
        first_cost, last = block.first + stage.first_cost - stage.first, block.first + stage.last - stage.first
        for k in range(first_cost, last):
            highest = max(highest, layers[k].residual[j] - 1)
        room = barrier * stage.weight / stage.charge if stage.kind == MOVE else barrier
        stage.cost = highest + room * (last - first_cost) / 1.5 if stage.kind == MOVE else 0.0
        stage.price = time_price
        for k in range(block.first, last):
            layer = layers[k]
            slack = 1 - layer.residual[j] + layer.cost[j] * stage.cost
            if stage.kind == WINDOW:
                slack = max(abs(slack), spare_s) if layer.value[j] else barrier * stage.weight / stage.charge
            elif not (layer.value[j] < 0 and layer.before[j] == 0):  # a lower bound stays exact, and e positive
                slack = max(abs(slack), room if layer.force[j] or layer.before[j] else barrier)
            layer.slack[j], layer.dual[j] = slack, barrier * stage.weight / slack
        if stage.kind == WINDOW:
            stage.cost = layers[block.first].slack[j]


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
    memory: tuple[Records, Records, Records],
) -> int:
    """Solve in place from e = `entry`. Returns the iterations taken, negated if they did not suffice, and 0 if nearly.

    `typical` is a typical force, and `spare_s` how far the first guess may be from a window. `memory` is from
    `empty_blocks`.
    """
    blocks, layers, totals = memory[0], memory[1], memory[2][0]
    weights, size, moved, least_curving, nearly = 0.0, 0.0, inf, LEAST_CURVING, False
    for i in range(len(stages)):
        weights += stages[i].weight * (stages[i].last - stages[i].first)
    pack(stages, rows, blocks, layers)
    for iteration in range(MAX_ITERATIONS):
        _evaluate(forces, track, stages, blocks, entry)
        if len(forces.effort) or len(forces.deceleration):
            _follow_curves(forces, stages, rows, blocks, layers)
        worst, gap = linearise_rows(blocks, layers, totals)
        if iteration == 0:
            _start(stages, blocks, layers, typical, time_price, spare_s)
            continue
        allowed = GAP * (size + 1e-4 * typical * weights)
        nearly = gap < NEARLY * allowed and moved < 10 * allowed and worst < RESIDUAL
        if gap < allowed and moved < 10 * allowed:
            if worst < RESIDUAL:
                return iteration
            least_curving *= DAMPING
        if not gap < inf:
            break
        _factorise(stages, blocks, least_curving)
        barrier = primal = dual = 0.0
        for corrector in range(2):
            if corrector:
                aim_rows(blocks, layers, barrier, min(1.0, 3 * min(primal, dual)))
            _sweep_back(stages, blocks, time_price)
            shed = _sweep_forward(stages, blocks)
            off_slack, off_dual, by_primal, by_dual, by_both = step_rows(blocks, layers, totals)
            primal, dual = min(1.0, TO_BOUND / off_slack, MOST_SHED / shed), min(1.0, TO_BOUND / off_dual)
            shrink = (gap + primal * by_primal + dual * by_dual + primal * dual * by_both) / gap
            barrier = max(gap * min(shrink, 1.0) ** 3, allowed / 4) / weights
        advance_rows(blocks, layers, primal, dual)
        size, moved = _advance(stages, blocks, layers, time_price, primal)
    return 0 if nearly else -MAX_ITERATIONS


@kernel
def grid_loss(stages: Records, grid: Floats, loss: Floats) -> float:
    """Copy the solution into `grid[2]`, and estimate the share of the cost that each interval loses. Returns the sum.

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
    count, total = 0, 0.0
    for i in range(len(stages)):
        stage = stages[i]
        if stage.kind == MOVE:
            square = stage.before + stage.value
            loss[count] *= min(abs(stage.price), 1e3) * stage.charge**2 / (12 * square * sqrt(square) * size)
            count, total = count + 1, total + loss[count]
    return total
