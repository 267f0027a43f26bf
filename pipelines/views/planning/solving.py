"""Solves a problem file within a time limit, with progress."""

import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path

from ....models.planning.planner import Plan, plan_trains
from ....models.planning.slot_rounding import rounding_warnings
from ....models.planning.sweep import ENERGY_SHARES, SweepPoint, sweep_weights
from ...progress import progress
from ...readers.project import Project
from .project_values import state_problem
from .provenance import StatedProblem

log = logging.getLogger(__name__)

LEAST_SEARCH_S = 0.5  # most problems are solved by then, so a search gets it however little time is left
CHECK_S = 15e-6  # for a train on a section; kept back from the search


@dataclass(frozen=True)
class Planned:
    stated: StatedProblem
    plan: Plan


def plan_file(path: Path, project: Project | None = None, time_limit_s: float = 60.0, gap: float = 0.0) -> Planned:
    """The best plan for a problem file. Reading the file and the project counts toward the time limit."""
    stated, seconds = _state_in_time(path, project, time_limit_s, plans=1)
    with progress("Planning", seconds) as advance:
        shown = time.monotonic()

        def watch(objective: float, bound: float) -> None:
            nonlocal shown
            since, shown = shown, time.monotonic()
            best = f"best {objective:,.0f}, gap {(objective - bound) / max(1.0, abs(objective)):.2%}"
            advance(shown - since, f"Planning: {best if math.isfinite(objective) else 'no plan yet'} (Ctrl-C stops)")

        plan = plan_trains(stated.problem, seconds, gap, watch)
    _warn_of_rounding(stated)
    return Planned(stated, plan)


def sweep_file(
    path: Path, project: Project | None, time_limit_s: float, gap: float
) -> tuple[StatedProblem, list[SweepPoint]]:
    stated, seconds = _state_in_time(path, project, time_limit_s, plans=2 * len(ENERGY_SHARES))
    with progress("Sweeping the weights (Ctrl-C stops)", 1.0) as advance:
        shown = 0.0

        def watch(done: float) -> None:
            nonlocal shown
            advance(done - shown)
            shown = done

        points = sweep_weights(stated.problem, seconds, gap, watch)
    _warn_of_rounding(stated)
    return stated, points


def _warn_of_rounding(stated: StatedProblem) -> None:
    for warning in rounding_warnings(stated.problem):
        log.warning("%s", warning)


def _state_in_time(path: Path, project: Project | None, time_limit_s: float, plans: int) -> tuple[StatedProblem, float]:
    """The problem, and the seconds that are left to search for so many plans."""
    started = time.monotonic()
    with progress("Reading the problem"):
        stated = state_problem(path, project)
    passages = len(stated.problem.sections) * sum(demand.units for demand in stated.problem.demand)
    return stated, max(LEAST_SEARCH_S, time_limit_s - plans * passages * CHECK_S - (time.monotonic() - started))
