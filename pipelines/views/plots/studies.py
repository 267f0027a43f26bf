"""Charts of the studies of one leg: strategies compared, the front, coupler forces and sensitivity."""

from math import ceil, isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ....models.driving.trajectory import Trajectory
from ....models.studies.couplers import InTrainForces
from ....models.studies.pareto import FrontPoint
from ....models.studies.sensitivity import FACTORS, Response
from ....models.units import KM, KMH, KN
from .canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, canvas

DISTANCE = "Distance (km)"
WIDE: dict[str, Any] = {"linewidth": 6, "alpha": 0.3}  # the optimum, drawn wide so that the others show on top of it


def plot_comparison(runs: list[Trajectory], unit: str, path: Path) -> None:
    """Each method's speed along the leg, under the limits."""
    with canvas(path) as figure:
        axes, track = figure.subplots(), runs[0].leg.track
        axes.stairs(track["limit_ms"] / KMH, np.append(0, track["to_m"]) / KM, baseline=None, color=GREY, label="limit")
        for k, (run, colour) in enumerate(zip(runs, (BLUE, ORANGE, GREEN, PURPLE), strict=False)):
            label = f"{run.strategy}: {run.consumption:,.5g} {unit}"
            axes.plot(run.distance_m / KM, run.speed_ms / KMH, color=colour, label=label, **({} if k else WIDE))
        top = max(run.speed_ms.max() for run in runs) / KMH
        axes.set(xlabel=DISTANCE, ylabel="Speed (km/h)", ylim=(0, 1.3 * top))
        figure.legend(loc="outside upper center", ncols=5)


def plot_front(front: list[FrontPoint], unit: str, title: str, path: Path) -> None:
    """Consumption against time, and below it what a second saves."""
    time, used = np.array([(point.profile.running_time_s, point.profile.consumption) for point in front]).T
    with canvas(path, 9, 7) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        above.plot(time, used, "o-", color=BLUE)
        if optima := [point.optimum for point in front if point.optimum is not None]:
            above.plot(time, optima, "--", color=GREY, label="optimum")
            above.legend()
        for k in np.flatnonzero([point.cheapest for point in front]):
            above.plot(time[k], used[k], "*", color=VERMILION, markersize=16, label=f"cheapest: {time[k]:,.1f} s")
            above.legend()
        above.set(title=title, ylabel=unit)
        savings = np.array([point.saving_per_s or 0.0 for point in front])
        below.plot(time, savings, "o-", color=GREEN)
        below.set(xlabel="Running time (s)", ylabel=f"{unit} saved per second")
        # Near the least time the price grows without bound, and would flatten the rest.
        below.set_ylim(0, min(1.1 * savings.max(), 4 * np.median(savings)) or 1)


def plot_forces(forces: InTrainForces, title: str, path: Path) -> None:
    """The speed, and below it the greatest draft upward and the greatest buff downward."""
    run, limits = forces.profile, forces.profile.leg.train.couplers
    kinds = (
        ("draft", forces.draft, forces.steady_draft, limits.max_draft_n, 1, VERMILION),
        ("buff", forces.buff, forces.steady_buff, limits.max_buff_n, -1, BLUE),
    )
    with canvas(path, 10, 7) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2))
        above.plot(run.distance_m / KM, run.speed_ms / KMH, color=GREY)
        above.set(title=title, ylabel="Speed (km/h)")
        for name, peak, steady, limit_n, sign, colour in kinds:
            along = run.distance_m[:-1] / KM
            below.fill_between(along, sign * peak.force_n / KN, color=colour, alpha=0.3, linewidth=0, label=name)
            below.plot(along, sign * steady.force_n / KN, color=colour, label=f"steady {name}")
            if isfinite(limit_n):
                below.axhline(sign * limit_n / KN, color=colour, linestyle="--", label=f"{name} limit")
        below.set(xlabel=DISTANCE, ylabel="Greatest force in any coupler (kN)")
        figure.legend(loc="outside lower center", ncols=6)


def plot_responses(factors: list[list[Response]], unit: str, title: str, path: Path) -> None:
    """One panel a factor, on one scale, with the base run marked."""
    columns = min(len(factors), 3)
    rows = ceil(len(factors) / columns)
    with canvas(path, max(4 * columns, 7), 3.5 * rows) as figure:
        figure.suptitle(title)
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, factor in zip(panels, factors, strict=False):
            found = [(response, response.profile) for response in factor if response.profile is not None]
            axes.plot([r.setting for r, _ in found], [run.consumption for _, run in found], "o-", color=BLUE)
            axes.plot(*next((r.setting, run.consumption) for r, run in found if r.is_base), "o", color=VERMILION)
            axes.set(xlabel=f"{factor[0].factor} ({FACTORS[factor[0].factor].unit})", ylabel=unit)
        for axes in panels[len(factors) :]:
            axes.set_visible(False)


def plot_response_grid(rows: list[list[Response]], unit: str, title: str, path: Path) -> None:
    """Consumption and running time against one factor, with a line for each setting of the other."""
    from matplotlib import colormaps

    with canvas(path, 12, 5) as figure:
        figure.suptitle(title)
        used, time = figure.subplots(1, 2, sharex=True)
        for row, colour in zip(rows, colormaps["viridis"](np.linspace(0, 0.9, len(rows))), strict=True):
            name, setting = row[0].by or ("", 0.0)
            runs = [(r.profile.consumption, r.profile.running_time_s) if r.profile else (np.nan, np.nan) for r in row]
            settings, label = [r.setting for r in row], f"{name} {setting:,.4g} {FACTORS[name].unit}"
            used.plot(settings, [run[0] for run in runs], "o-", color=colour, label=label)
            time.plot(settings, [run[1] for run in runs], "o-", color=colour)
        factor = f"{rows[0][0].factor} ({FACTORS[rows[0][0].factor].unit})"
        used.set(xlabel=factor, ylabel=unit)
        time.set(xlabel=factor, ylabel="Running time (s)")
        time.ticklabel_format(useOffset=False)
        figure.legend(loc="outside right center")
