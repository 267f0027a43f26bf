"""A plan's time–distance diagram, and the chart of a sweep."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ....models.planning.checker import PlanPricing, TimetableCheck
from ....models.planning.problem import PlannedTrain, Problem, Section
from ....models.planning.sweep import SweepPoint
from .canvas import BLUE, GREEN, GREY, VERMILION, canvas

MOST_PANELS = 6  # branches beyond these share the last panel
_STYLES = {"short": (BLUE, 1.0), "long": (VERMILION, 2.0), "combined": (GREEN, 2.0)}


def plot_timetable(path: Path, problem: Problem, trains: Sequence[PlannedTrain], verdict: TimetableCheck) -> None:
    """One panel for the longest way to the port, and one for each branch that joins it."""
    to_port = _km_to_port(problem)
    branches = _branches(problem, to_port, {section.origin for way in verdict.ways for section, _ in way})
    panel_of = {section.origin: number for number, branch in enumerate(branches) for section in branch}
    heights = [1.0 + 0.22 * min(len(branch), 40) for branch in branches]
    with canvas(path, 12, max(5.0, 1.5 + sum(heights))) as figure:
        panels = figure.subplots(len(branches), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for panel, branch in zip(panels, branches, strict=True):
            names = list(dict.fromkeys(name for section in branch for name in (section.origin, section.destination)))
            panel.set_yticks([to_port[name] for name in names], [f"{name}  {to_port[name]:.0f} km" for name in names])
            panel.tick_params(axis="y", labelsize=8)
        by_id = {train.id: train for train in trains}
        for train, way in zip(trains, verdict.ways, strict=True):
            colour, width = _STYLES["combined" if train.combines else train.form]
            exits = [*(entry for _, entry in way[1:]), train.arrival_min]
            for (section, entry), leaving in zip(way, exits, strict=False):
                places = to_port[section.origin], to_port[section.destination]
                panels[panel_of[section.origin]].plot((entry / 60, leaving / 60), places, color=colour, lw=width)
            for part in (by_id[name] for name in train.combines if way and name in by_id):
                wait = (part.arrival_min / 60, train.departure_min / 60)
                panels[panel_of[train.origin]].plot(wait, [to_port[train.origin]] * 2, color=GREY, lw=1, marker=".")
        keys = [panels[0].plot([], color=colour, lw=width, label=kind)[0] for kind, (colour, width) in _STYLES.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
        panels[-1].set_xlabel("Hours from the start")
        figure.supylabel("Station, and distance to the port", fontsize="medium")
        pricing = verdict.pricing
        figure.suptitle(f"{pricing.units_carried} units in {pricing.span_h:.2f} h, {pricing.energy_kwh:,.0f} kWh")


def plot_sweep(path: Path, problem: Problem, points: Sequence[SweepPoint]) -> None:
    measures: dict[str, Callable[[PlanPricing], float]] = {
        "Units carried": lambda pricing: pricing.units_carried,
        "Capacity (units an hour of span)": lambda pricing: pricing.units_per_hour,
        "Energy (MWh)": lambda pricing: pricing.energy_kwh / 1000,
    }
    series = {
        "with long trains": (VERMILION, "o-", {p.weights.energy: p.plan.pricing for p in points}),
        "short trains only": (BLUE, "s--", {p.weights.energy: p.short_only.pricing for p in points if p.short_only}),
    }
    with canvas(path, 13, 4.5) as figure:
        panels = figure.subplots(1, len(measures), squeeze=False)[0]
        for panel, (title, measure) in zip(panels, measures.items(), strict=True):
            for label, (colour, style, plans) in series.items():
                if plans:
                    panel.plot(list(plans), [*map(measure, plans.values())], style, color=colour, ms=4, label=label)
            panel.axvline(problem.weights.energy, color=GREY, lw=1, ls=":", label="the file's weights")
            panel.set(title=title, xlabel="Weight of energy")
            panel.ticklabel_format(axis="y", useOffset=False)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _km_to_port(problem: Problem) -> dict[str, float]:
    onward = {section.origin: section for section in problem.sections}
    distances = dict.fromkeys(problem.stations, 0.0)
    for name in distances:
        here = name
        while here in onward:
            distances[name] += onward[here].length_km
            here = onward[here].destination
    return distances


def _branches(problem: Problem, to_port: dict[str, float], used: set[str]) -> list[list[Section]]:
    """The sections in use, as chains: the longest first, and then each from its far end to where it joins."""
    left = {section.origin: section for section in problem.sections if section.origin in used or not used}
    branches = []
    while left:
        here, branch = max(left, key=to_port.__getitem__), []
        while here in left:
            branch.append(left.pop(here))
            here = branch[-1].destination
        branches.append(branch)
    rest = [section for branch in branches[MOST_PANELS - 1 :] for section in branch]
    return branches[: MOST_PANELS - 1] + [rest] * bool(rest)
