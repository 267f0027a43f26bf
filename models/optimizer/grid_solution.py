"""A plan: the optimum on a grid, which is refined until its discretization error is negligible."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isnan

import numpy as np

from ..driving.compiled import Records
from ..driving.lazy_property import lazy_property
from ..driving.leg import Leg
from ..driving.speed_floor import add_floor_corners, floor_at
from ..errors import InfeasibleError
from ..units import KWH, Floats
from .grid import MOST_PARTS, SHORTEST_INTERVAL_M, build_grid, refine_grid
from .interior_point import grid_loss, minimise
from .problem import DISTANCE, LATENESS_PRICE, MOST_COST_ROWS, MOST_LIMIT_ROWS, MOVE, ROW, STAGE, WAIT, build_stages
from .row_blocks import empty_blocks

# The first grid lets one change of regime lose this share of the running time, counted up to ten minutes.
FIRST_GRID_ERROR, FIRST_GRID_TIME_S = 2e-5, 600.0
# The grid is refined while its estimated loss is above this share of the energy that is drawn and returned.
GRID_LOSS = 5e-4
MOST_REFINEMENTS = 3
# A failure to converge is an accident of one grid. The first grid's error is multiplied by each of these in turn.
OTHER_GRIDS = (1.0, 0.6, 1.7, 0.3)
# With less than this share of slack a run is nearly flat out. Its corners are then nodes already, and lose nothing.
LEAST_SLACK = 2e-5
# The barrier to start from, as a force in m/s²: with a rough guess, with an earlier plan, and after a failure.
COLD, WARM, CAUTIOUS = 0.1, 0.003, 1.0
# Of runs that cost the same, the fastest is chosen: a second costs at least this in J/kg.
TIE_PRICE = 1e-5

_ELECTRIC = np.array([[0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class GridSolution:
    leg: Leg
    points: Floats
    grid: Floats
    stages: Records
    loss: Floats  # of each interval, as a share of the cost
    total_loss: float
    iterations: int  # as `minimise` returns them

    @property
    def converged(self) -> bool:
        return self.iterations > 0

    @property
    def speeds(self) -> Floats:
        return np.sqrt(2 * self.grid[2])

    @property
    def misses(self) -> bool:
        """Whether some window cannot be kept on this grid."""
        prices = self.stages["price"]
        return bool((abs(prices[0]) if len(self.points) == 1 else np.abs(prices).max()) > LATENESS_PRICE / 2)

    @lazy_property
    def prices(self) -> Floats:
        """What one more second on the way to each timing point would save, in kWh or litres."""
        _, idle_w, unit_j = _costs(self.leg)
        price = self.stages["price"]
        if len(self.points) == 1:
            price = price[:1]
        else:
            price = price[self.stages["kind"] == MOVE][self.grid[0].searchsorted(self.points[:, DISTANCE]) - 1]
        return ((price - TIE_PRICE) * self.leg.forces.inertia_kg - idle_w) / unit_j

    @property
    def moving_s(self) -> Floats:
        """The time to the end of each interval, without the waits."""
        speeds = self.speeds
        return np.cumsum(2 * np.diff(self.grid[0]) / (speeds[:-1] + speeds[1:]))

    @property
    def times(self) -> tuple[Floats, Floats]:
        """The arrival at each timing point and the departure from it, counted from the start."""
        nodes = np.searchsorted(self.grid[0], self.points[:, DISTANCE])
        waits = np.zeros(len(nodes))
        waits[:-1][self.grid[1, nodes[:-1]] == 0] = self.stages["value"][self.stages["kind"] == WAIT]
        departures = self.moving_s[nodes - 1] + np.cumsum(waits)
        return departures - waits, departures


def _costs(leg: Leg) -> tuple[Floats, float, float]:
    """The cost of traction as lines, the cost of a second, and the size of the unit of results, all in J.

    A diesel's fuel counts as the work that it would give at the mean rate of the table.
    """
    if leg.train.diesel is None:
        return _ELECTRIC, leg.forces.auxiliary_w, KWH
    lines = leg.powertrain.fuel_lines
    rate = max(float(np.abs(lines[:, 1]).mean()), 1e-12)
    return (lines - [lines[0, 0], 0.0]) / rate, lines[0, 0] / rate, 1 / rate


def _solved(leg: Leg, grid: Floats, points: Floats, barrier: float, spare_s: float) -> GridSolution:
    """The optimum on a grid whose third row is the first guess."""
    (lines, idle_w, _), nodes = _costs(leg), grid.shape[1]
    most_rows = MOST_LIMIT_ROWS + MOST_COST_ROWS + len(lines)
    stages, rows = np.empty(nodes + 3 * len(points), STAGE), np.empty(nodes * most_rows + 7 * len(points), ROW)
    time_price, floor, iterations = idle_w / leg.forces.inertia_kg + TIE_PRICE, floor_at(leg, grid[0]), -1
    for start in (barrier, CAUTIOUS):
        stages = stages[: build_stages(leg.forces, leg.track, grid, floor, points, lines, stages, rows)]
        memory = empty_blocks(len(stages), most_rows)
        iterations = minimise(leg.forces, leg.track, grid[1, 0], time_price, start, spare_s, stages, rows, memory)
        if iterations > 0:
            break
        grid, spare_s = np.array([grid[0], grid[1], grid[1]]), spare_s * 10  # flat out keeps every limit
    grid, loss = grid.copy(), np.empty(nodes - 1)
    return GridSolution(leg, points, grid, stages, loss, grid_loss(stages, grid, loss), iterations)


def _refined(plan: GridSolution) -> Floats:
    finer = np.empty((3, MOST_PARTS * plan.grid.shape[1]))
    return finer[:, : refine_grid(plan.leg.fastest, plan.grid, plan.loss, GRID_LOSS / 2, finer)].copy()


def _first_grid(leg: Leg, slow: float, error_s: float) -> Floats:
    room = 512 + 2 * len(leg.track)
    while True:
        nodes = build_grid(leg.forces, leg.track, leg.fastest, slow, error_s, grid := np.empty((3, room)))
        if nodes > 0 and leg.min_speed_ms:
            nodes = add_floor_corners(leg.fastest, float(leg.min_speed_ms), SHORTEST_INTERVAL_M, grid, nodes)
        if nodes > 0:
            return grid[:, :nodes].copy()
        room *= 8


def _slowness(least_s: float, moving_s: float) -> float:
    return min(max(0.02, least_s / moving_s), 0.97)


def plans_on_grids(
    leg: Leg, points: Floats, least_s: float, allowed_s: float, tightest_s: float, spacing: float, finer: float = 1.0
) -> Iterator[GridSolution]:
    """The optimum on one grid after another, given the moving time that is needed and allowed, and the least slack.

    `spacing` multiplies the intervals of the first grid, unless the slack is small. `GRID_LOSS` holds in any case.
    `finer` multiplies its error.
    """
    if not (0 < least_s < inf and allowed_s > 0) or isnan(tightest_s):
        raise InfeasibleError("The leg cannot be driven in a finite time, or its deadline is not a number.")
    usual_s = FIRST_GRID_ERROR * min(least_s, FIRST_GRID_TIME_S)
    error_s = finer * max(min(usual_s * spacing**2, tightest_s / 100), usual_s / 8)
    slow = _slowness(least_s, allowed_s)
    for factor in OTHER_GRIDS:
        plan = _solved(leg, _first_grid(leg, slow, factor * error_s), points, COLD, 0.05 * least_s / slow)
        for _ in range(MOST_REFINEMENTS if tightest_s > LEAST_SLACK * least_s else 0):
            if not GRID_LOSS < plan.total_loss < inf or plan.misses:
                break
            plan = _solved(leg, _refined(plan), points, WARM, 0.002 * least_s / slow)
        yield plan
        slow = _slowness(least_s, float(plan.moving_s[-1]))  # the optimum may need far less time than it has


def solve_again(plan: GridSolution, points: Floats) -> GridSolution:
    """The optimum on the same grid for windows that have moved a little."""
    return _solved(plan.leg, plan.grid, points, WARM, 0.002 * plan.times[0][-1])
