"""The optimum and every strategy that applies, on one leg."""

import logging
from pathlib import Path

from ....models.driving.leg import Leg
from ....models.driving.trajectory import Trajectory
from ....models.errors import InfeasibleError
from ....models.methods import run_leg
from ....models.strategies import STRATEGIES, why_not_applicable
from ...progress import progress
from ..text.output import print_json, print_table
from .results import amount_form, figure, heading, percent_over, write_records
from .trip import Trip

log = logging.getLogger(__name__)


def _timed_warm(leg: Leg, time_s: float, name: str, seed: int, max_jerk_ms3: float | None) -> Trajectory:
    """A method's run. A quick one is solved twice, so that loading compiled code is no part of its solve time."""
    run = run_leg(leg, time_s, name, seed, max_jerk_ms3)
    return run if name in STRATEGIES and STRATEGIES[name].seeded else run_leg(leg, time_s, name, seed, max_jerk_ms3)


def compared(leg: Leg, time_s: float, seed: int = 0, max_jerk_ms3: float | None = None) -> list[Trajectory]:
    """The exact run, and then that of each strategy that applies and finds one."""
    runs = []
    with progress("exact", 1 + len(STRATEGIES)) as advance:
        runs.append(_timed_warm(leg, time_s, "exact", seed, max_jerk_ms3))
        for name in STRATEGIES:
            advance(label=name)
            if why := why_not_applicable(name, leg):
                log.info("%s does not apply: %s.", name, why)
                continue
            try:
                runs.append(_timed_warm(leg, time_s, name, seed, max_jerk_ms3))
            except InfeasibleError as error:
                log.warning("%s found no run: %s", name, error)
    return runs


def compare(
    trip: Trip, time_s: float, seed: int, max_jerk_ms3: float | None, as_json: bool, out: Path | None, plot: Path | None
) -> None:
    runs = compared(trip.leg, time_s, seed, max_jerk_ms3)
    records = [trip.as_json(run) | {"gap_percent": percent_over(run.consumption, runs[0].consumption)} for run in runs]
    if plot is not None:
        from ..plots.studies import plot_comparison

        plot_comparison(runs, trip.unit, plot)
    if out is not None:
        write_records(records, out)
    if as_json:
        print_json(records)
        return
    print(f"{heading(trip.leg)}, in {time_s:,.10g} s\n")
    rows = [
        [
            run.strategy,
            figure(run.consumption, amount_form(runs[0].consumption)),
            figure(run.running_time_s, ",.1f"),
            figure(record["gap_percent"], "+z.2f"),
            figure(run.solve_s, ".3f"),
        ]
        for run, record in zip(runs, records, strict=True)
    ]
    print_table(["Strategy", trip.unit, "Time s", "Gap %", "Solve s"], rows)
