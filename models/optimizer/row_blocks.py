"""The interior-point method's work on the inequalities, laid out for the processor's vector instructions (SIMD).

A *block* has `LANES` consecutive stages, one in each *lane*. Its k-th *layer* has the k-th row of each of those stages.
Each field is an array by lane, and no loop over the lanes has a branch, so the compiler handles several lanes at once.
A stage with fewer rows is padded with rows that always hold and have no weight.
"""

import numpy as np

from ..driving.compiled import Record, Records, record_type, step

# With fewer lanes, starting each loop costs too much. With more, too many are empty in the last block.
LANES = 32

# The first group of fields is a stage's state, the second its sums over the rows, and the third its Newton step.
# `by_0` and `by_1` are dv/de at its two ends. The block's layers are those from `first` up to `last`.
BLOCK = record_type(
    integers="first last",
    arrays="force pace speed before value cost force_0 force_1 by_0 by_1 force_by_speed "
    "on_pace on_speed on_bend mean_0 mean_1 cost_stiffness h_00 h_01 h_11 pull_0 pull_1 on_cost "
    "step_0 step_1 step_cost",
    length=LANES,
)
# The coefficients are those of `problem.ROW`. `cost` is 1 in a row that bounds the stage's cost, else 0.
LAYER = record_type(
    arrays="force pace speed before value constant cost weight "
    "slack dual residual d_0 d_1 inverse stiffness aim step_slack step_dual",
    length=LANES,
)
# Sums and maxima over all rows. Each lane has its own, and they are combined at the end of a pass.
TOTALS = record_type(arrays="worst gap primal dual by_primal by_dual by_both", length=LANES)


def empty_blocks(stages: int, most_rows: int) -> tuple[Records, Records, Records]:
    """The memory for the blocks, layers and totals of this many stages, of which none has more than `most_rows`."""
    count = -(-stages // LANES)
    return np.zeros(count, BLOCK), np.empty(count * most_rows, LAYER), np.empty(1, TOTALS)


@step
def pack(stages: Records, rows: Records, blocks: Records, layers: Records) -> None:
    """Copy the rows into layers, each with a slack of one and, unless it is padding, a dual of one."""
    used = 0
    for i in range(len(stages)):
        stage, block, lane = stages[i], blocks[i // LANES], i % LANES
        if lane == 0:
            block.first = block.last = used
        while block.last - block.first < stage.last - stage.first:
            _pad(layers[used])
            block.last = used = used + 1
        for k in range(stage.first, stage.last):
            row, layer = rows[k], layers[block.first + k - stage.first]
            layer.force[lane], layer.pace[lane], layer.speed[lane] = row.force, row.pace, row.speed
            layer.before[lane], layer.value[lane], layer.constant[lane] = row.before, row.value, row.constant
            layer.cost[lane], layer.weight[lane], layer.dual[lane] = k >= stage.first_cost, stage.weight, 1.0


@step
def _pad(layer: Record) -> None:
    for j in range(LANES):
        layer.force[j] = layer.pace[j] = layer.speed[j] = layer.before[j] = layer.value[j] = layer.cost[j] = 0.0
        layer.weight[j] = layer.dual[j] = layer.step_slack[j] = layer.step_dual[j] = 0.0
        layer.constant[j], layer.slack[j] = -1.0, 1.0


@step
def _larger(stored: float, new: float) -> float:
    """The sum keeps the compiler from using a masked store, which is many times slower on AMD processors."""
    return max(stored, new) + 0.0


@step
def _linearise_layer(block: Record, layer: Record, totals: Record) -> None:
    for j in range(LANES):
        on_force, on_pace, on_speed = layer.force[j], layer.pace[j], layer.speed[j]
        pace, dual, slack = block.pace[j], layer.dual[j], layer.slack[j]
        level = on_force * block.force[j] + on_pace * pace + on_speed * block.speed[j] + layer.constant[j]
        level += layer.before[j] * block.before[j] + layer.value[j] * block.value[j] - layer.cost[j] * block.cost[j]
        by_speed = (on_speed - on_pace * pace * pace) / 2
        d_0 = on_force * block.force_0[j] + by_speed * block.by_0[j] + layer.before[j]
        d_1 = on_force * block.force_1[j] + by_speed * block.by_1[j] + layer.value[j]
        inverse = 1 / slack
        layer.d_0[j], layer.d_1[j], layer.residual[j] = d_0, d_1, level + slack
        layer.inverse[j], layer.stiffness[j] = inverse, dual * inverse
        block.on_pace[j] += dual * on_pace
        block.on_speed[j] += dual * (on_speed + on_force * block.force_by_speed[j])
        cost_stiffness = layer.cost[j] * dual * inverse
        block.cost_stiffness[j] += cost_stiffness
        block.mean_0[j] += cost_stiffness * d_0
        block.mean_1[j] += cost_stiffness * d_1
        totals.worst[j], totals.gap[j] = _larger(totals.worst[j], level), totals.gap[j] + slack * dual


@step
def _add_pull(block: Record, layer: Record, j: int, aim: float) -> None:
    layer.aim[j] = aim
    block.pull_0[j] += aim * layer.d_0[j]
    block.pull_1[j] += aim * layer.d_1[j]
    block.on_cost[j] += aim * layer.cost[j]


@step
def _condense_layer(block: Record, layer: Record) -> None:
    """Add a layer's barrier to each stage's Hessian, with the stage's cost eliminated."""
    for j in range(LANES):
        d_0, d_1 = layer.d_0[j] - layer.cost[j] * block.mean_0[j], layer.d_1[j] - layer.cost[j] * block.mean_1[j]
        stiffness, layer.d_0[j], layer.d_1[j] = layer.stiffness[j], d_0, d_1
        block.h_00[j] += stiffness * d_0 * d_0
        block.h_01[j] += stiffness * d_0 * d_1
        block.h_11[j] += stiffness * d_1 * d_1
        _add_pull(block, layer, j, stiffness * layer.residual[j])


@step
def linearise_rows(blocks: Records, layers: Records, totals: Record) -> tuple[float, float]:
    """Set every row's residual and gradient, and their share of each Hessian. Returns the worst residual and the gap.

    The pulls are those of `aim_rows` with no barrier, for the predictor step.
    `cost_stiffness` ends as the inverse of the cost rows' stiffness, and `mean_0`, `mean_1` as their mean gradient.
    """
    for j in range(LANES):
        totals.worst[j] = totals.gap[j] = 0.0
    for i in range(len(blocks)):
        block = blocks[i]
        for j in range(LANES):
            block.on_pace[j] = block.on_speed[j] = block.cost_stiffness[j] = block.mean_0[j] = block.mean_1[j] = 0.0
            block.h_00[j] = block.h_01[j] = block.h_11[j] = block.pull_0[j] = block.pull_1[j] = block.on_cost[j] = 0.0
        for k in range(block.first, block.last):
            _linearise_layer(block, layers[k], totals)
        for j in range(LANES):
            share = 1 / block.cost_stiffness[j] if block.cost_stiffness[j] > 0 else 0.0
            block.cost_stiffness[j] = share
            block.mean_0[j] *= share
            block.mean_1[j] *= share
        for k in range(block.first, block.last):
            _condense_layer(block, layers[k])
    worst = gap = 0.0
    for j in range(LANES):
        worst, gap = max(worst, totals.worst[j]), gap + totals.gap[j]
    return worst, gap


@step
def aim_rows(blocks: Records, layers: Records, barrier: float, correct: float) -> None:
    """Sum the rows' pull on each stage, for products of slack and dual that are aimed at `barrier` times the weight."""
    for i in range(len(blocks)):
        block = blocks[i]
        for j in range(LANES):
            block.pull_0[j] = block.pull_1[j] = block.on_cost[j] = 0.0
        for k in range(block.first, block.last):
            layer = layers[k]
            for j in range(LANES):
                target = barrier * layer.weight[j] - correct * layer.step_slack[j] * layer.step_dual[j]
                _add_pull(block, layer, j, target * layer.inverse[j] + layer.stiffness[j] * layer.residual[j])


@step
def _step_layer(block: Record, layer: Record, totals: Record) -> None:
    for j in range(LANES):
        change = layer.d_0[j] * block.step_0[j] + layer.d_1[j] * block.step_1[j] - layer.cost[j] * block.step_cost[j]
        slack, dual = layer.slack[j], layer.dual[j]
        step_slack, step_dual = -layer.residual[j] - change, layer.aim[j] + layer.stiffness[j] * change - dual
        layer.step_slack[j], layer.step_dual[j] = step_slack, step_dual
        totals.primal[j] = _larger(totals.primal[j], -step_slack * layer.inverse[j])
        totals.dual[j] = _larger(totals.dual[j], -step_dual / (dual + 1e-300))
        totals.by_primal[j] += step_slack * dual
        totals.by_dual[j] += step_dual * slack
        totals.by_both[j] += step_slack * step_dual


@step
def step_rows(blocks: Records, layers: Records, totals: Record) -> tuple[float, float, float, float, float]:
    """Set the step of each slack and dual.

    Returns the largest share that the step takes off a slack and off a dual, and the three terms of the gap's change.
    """
    for j in range(LANES):
        totals.primal[j] = totals.dual[j] = totals.by_primal[j] = totals.by_dual[j] = totals.by_both[j] = 0.0
    for i in range(len(blocks)):
        block = blocks[i]
        for k in range(block.first, block.last):
            _step_layer(block, layers[k], totals)
    primal = dual = by_primal = by_dual = by_both = 0.0
    for j in range(LANES):
        primal, dual, by_both = max(primal, totals.primal[j]), max(dual, totals.dual[j]), by_both + totals.by_both[j]
        by_primal, by_dual = by_primal + totals.by_primal[j], by_dual + totals.by_dual[j]
    return primal, dual, by_primal, by_dual, by_both


@step
def advance_rows(blocks: Records, layers: Records, primal: float, dual: float) -> None:
    """Take these shares of the step in the slacks and in the duals."""
    for k in range(blocks[-1].last):
        layer = layers[k]
        for j in range(LANES):
            layer.slack[j] += primal * layer.step_slack[j]
            layer.dual[j] += dual * layer.step_dual[j]
