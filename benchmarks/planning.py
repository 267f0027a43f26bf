"""Time and gap of `drawbar plan` as stations and demand grow, beside the plain time–space MILP.

    python benchmarks/planning.py                            # the three problems, and 1 to 10 times `small`
    python benchmarks/planning.py --time-limit 60 --seeds 3

The larger lines are invented, in the manner of data/plans. Times include building the models, but not imports.
"""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from drawbar.models.errors import DrawbarError
from drawbar.models.planning.planner import plan_trains
from drawbar.models.planning.problem import Problem
from drawbar.models.planning.search import unfinished_threads
from drawbar.pipelines.views.planning.project_values import state_problem

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.plain_plan import solve_plainly  # noqa: E402
from support.planning import invented_problem  # noqa: E402

HORIZONS_H = {1: 8, 2: 12, 4: 18, 7: 28, 10: 40}  # by multiple of `small`: about half as long again as a plan takes


def problems(seeds: int) -> Iterator[tuple[str, Problem]]:
    for name in ("small", "coal-branch", "25-stations"):
        yield name, state_problem(ROOT / "data" / "plans" / f"{name}.toml", None).problem
    for times, horizon_h in HORIZONS_H.items():
        for seed in range(seeds):
            yield f"{times} × small", invented_problem(seed, 7 * times, 9 * times, horizon_h=horizon_h)


def by_drawbar(problem: Problem, time_limit_s: float) -> tuple[float, float]:
    try:
        plan = plan_trains(problem, time_limit_s)
    except DrawbarError:
        return math.inf, -math.inf
    return plan.objective, plan.bound


def cells(objective: float, bound: float, seconds: float) -> str:
    found = (
        f"{objective:,.0f} | {min(1.0, max(0.0, 1 - bound / objective)):.2%}"
        if math.isfinite(objective)
        else "no plan | "
    )
    return f"{seconds:.2f} | {found}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--time-limit", type=float, default=15.0, help="seconds for each solve")
    parser.add_argument("--seeds", type=int, default=1, help="invented lines of each size")
    options = parser.parse_args()
    print("| Problem | Stations | Units | Drawbar s | Objective | Gap | Plain s | Objective | Gap | Times faster |")
    print("|---|" + "---:|" * 9)
    for name, problem in problems(options.seeds):
        results = []
        for solve in (by_drawbar, solve_plainly):
            started = time.perf_counter()
            results.append((*solve(problem, options.time_limit), time.perf_counter() - started))
            for thread in unfinished_threads():
                thread.join()
        ours, plain = results
        proven = [math.isclose(objective, bound, rel_tol=1e-8) for objective, bound, _ in results]
        faster = f"{'' if proven[1] else 'over '}{plain[2] / ours[2]:.0f}" if proven[0] else ""
        size = f"{len(problem.stations)} | {sum(demand.units for demand in problem.demand)}"
        print(f"| {name} | {size} | {cells(*ours)} | {cells(*plain)} | {faster} |", flush=True)


if __name__ == "__main__":
    main()
