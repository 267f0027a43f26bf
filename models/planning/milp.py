"""A mixed-integer program, built in blocks of rows and solved by HiGHS under a deadline."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Integers: TypeAlias = NDArray[np.int64]
ABSENT = -1  # in place of a column: the term is zero in that row
_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
# On a program of a few hundred unknowns these take longer than the branching that they save.
_SLOW_TO_START = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_find_analytic_centre",
    "mip_detect_symmetry",
    "mip_allow_restart",
)


@dataclass(frozen=True)
class Deadline:
    """When work must end: at a time of `time.monotonic`, or as soon as someone sets `cancelled`."""

    at: float
    cancelled: threading.Event = field(default_factory=threading.Event)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.cancelled.is_set() else max(0.0, self.at - time.monotonic())

    def within(self, seconds: float) -> "Deadline":
        return Deadline(min(self.at, time.monotonic() + seconds), self.cancelled)


@dataclass(frozen=True)
class Outcome:
    """`bound` is proven: infinite if nothing is feasible, minus infinite if nothing was learnt."""

    bound: float
    values: Integers | None
    finished: bool


class Program:
    """Minimizes over numbers from zero up."""

    def __init__(self) -> None:
        self.costs: list[float] = []
        self.whole: list[bool] = []
        self._most: list[float] = []
        self._row_count = 0
        self._entries: list[tuple[Integers, Integers, NDArray[np.float64]]] = []
        self._sides: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []

    def columns(self, count: int, most: float, cost: float = 0.0, whole: bool = True) -> Integers:
        first = len(self.costs)
        self.costs += [cost] * count
        self.whole += [whole] * count
        self._most += [most] * count
        return np.arange(first, first + count)

    def rows(
        self, terms: Iterable[tuple[Integers, float]], least: ArrayLike = -math.inf, most: ArrayLike = math.inf
    ) -> None:
        """Add a block of rows. Each term gives one column for every row, and their common coefficient."""
        columns, coefficients = zip(*terms, strict=True)
        block = np.array(columns)
        term, row = np.nonzero(block != ABSENT)
        count = block.shape[1]
        self._entries.append((row + self._row_count, block[term, row], np.array(coefficients, float)[term]))
        self._sides.append((np.full(count, least, float), np.full(count, most, float)))
        self._row_count += count

    def row(self, terms: Iterable[tuple[int, float]], least: float = -math.inf, most: float = math.inf) -> None:
        self.rows([(np.array([column]), weight) for column, weight in [(ABSENT, 0.0), *terms]], least, most)

    def relax(self, deadline: Deadline) -> float:
        """The bound that fractional trains give."""
        highs = self._load(deadline, solve_relaxation=True)
        highs.run()
        status = highs.getModelStatus().name
        if status == "kOptimal":
            return highs.getInfo().objective_function_value
        return math.inf if status == "kInfeasible" else -math.inf

    def solve(
        self,
        deadline: Deadline,
        cutoff: float = math.inf,
        found: Callable[[Integers], None] | None = None,
        wanted: Callable[[], bool] = lambda: True,
        seed: int = 0,
        small: bool = False,
    ) -> Outcome:
        """Look for the best solution that costs less than `cutoff`.

        `found` gets each better solution. The work stops once it is no longer `wanted`.
        """
        options = dict.fromkeys(_SLOW_TO_START if small else (), False)
        highs = self._load(deadline, objective_bound=cutoff, mip_rel_gap=0.0, random_seed=seed, **options)
        if not small:  # a small one ends soon anyway, and each call waits for Python's lock
            highs.cbMipInterrupt += lambda event: event.interrupt(not (deadline.seconds_left and wanted()))
        if found is not None:
            highs.cbMipImprovingSolution += lambda event: found(_whole(event.data_out.mip_solution))
        highs.run()
        status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        values = _whole(solution.col_value) if info.primal_solution_status == _FEASIBLE else None
        if status in ("kInfeasible", "kObjectiveBound"):
            return Outcome(cutoff, None, finished=True)
        if status == "kOptimal" and values is not None:
            return Outcome(min(cutoff, float(values @ np.array(self.costs))), values, finished=True)
        stopped = status in ("kTimeLimit", "kInterrupt", "kSolutionLimit") and info.valid
        return Outcome(min(cutoff, info.mip_dual_bound) if stopped else -math.inf, values, finished=False)

    def _load(self, deadline: Deadline, **options: Any) -> Any:
        import highspy

        width = len(self.costs)
        rows, columns, coefficients = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        cells, cell_of = np.unique(rows * width + columns, return_inverse=True)
        sums = np.bincount(cell_of, coefficients, len(cells))
        cells, sums = cells[sums != 0], sums[sums != 0]
        starts = np.searchsorted(cells, np.arange(self._row_count) * width)
        least, most = (np.concatenate(side) for side in zip(*self._sides, strict=True))
        highs: Any = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "time_limit": deadline.seconds_left, **options}.items():
            highs.setOptionValue(name, value)
        highs.addVars(width, np.zeros(width), np.array(self._most, float))
        highs.changeColsCost(width, np.arange(width), np.array(self.costs, float))
        highs.addRows(self._row_count, least, most, len(cells), starts, cells % width, sums)
        highs.changeColsIntegrality(width, np.arange(width), np.array(self.whole, np.uint8))
        return highs


def _whole(values: ArrayLike) -> Integers:
    return np.rint(np.asarray(values, float)).astype(np.int64)
