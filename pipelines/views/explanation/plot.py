"""A plot of a run as it was driven, with its practical optimum."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....models.phases import MOVING_PHASE_NAMES
from ....models.units import KM, KMH, Floats
from ..plots.canvas import GREY, ORANGE, PHASE_COLOURS, canvas
from ..plots.runs import draw_land
from .text import Explanation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _draw_driven(axes: "Axes", explanation: Explanation, km: Floats) -> None:
    trace = explanation.trace
    axes.plot(km, trace["raw_speed_kmh"].to_numpy(), ".", color=GREY, markersize=2, alpha=0.5, label="logged speed")
    for phase in MOVING_PHASE_NAMES:
        within = (trace["phase"] == phase).to_numpy()
        drawn = within | np.roll(within, 1)  # a phase lasts until the next sample
        speed = np.where(drawn, trace["speed_kmh"].to_numpy(), np.nan)
        axes.plot(km, speed, color=PHASE_COLOURS[phase], linewidth=2, label=phase)


def _draw_optimum(speed: "Axes", saving: "Axes", explanation: Explanation) -> None:
    """The driving that the advice describes, its saving in each kilometre, and the numbers of the main changes."""
    for number, (part, factor) in enumerate(explanation.parts):
        run, edges_m, label = part.practical.run, part.kilometres_m, "_" * bool(number) + "practical optimum"
        speed.plot(part.leg.position_at(run.distance_m) / KM, run.speed_ms / KMH, "k--", linewidth=1.1, label=label)
        middles_km = part.leg.position_at((edges_m[:-1] + edges_m[1:]) / 2) / KM
        saving.bar(
            middles_km, factor * part.between(edges_m, part.practical), 0.9 * np.diff(edges_m) / KM, color=ORANGE
        )
    if slowdowns := [each for part, _ in explanation.parts for each in part.limits.hold_ups]:
        position_m, speed_ms = np.array(slowdowns).T
        speed.plot(position_m / KM, speed_ms / KMH, "ko", markerfacecolor="none", markersize=9, label="held up")
    for number, change in enumerate(explanation.changes, 1):
        position_m = (change.from_m + change.to_m) / 2 if change.coast_from_m is None else change.coast_from_m
        marker = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "black"}
        place = position_m / KM, (change.coast_ms or change.top_ms) / KMH
        style = {"ha": "center", "fontsize": 8, "bbox": marker, "arrowprops": {"arrowstyle": "-", "linewidth": 0.7}}
        speed.annotate(str(number), place, (0, -32), textcoords="offset points", **style)
    saving.set(ylabel=f"Saving ({explanation.unit})", ylim=(0, None))


def plot_explanation(explanation: Explanation, path: Path) -> None:
    """Speed by phase with the practical optimum and the limits, the saving in each kilometre, and the heights."""
    line = explanation.line
    km = explanation.trace["position_m" if line else "distance_m"].to_numpy() / KM
    with canvas(path, 11, 7 if line else 4.5) as figure:
        ratios = (5, 1.6, 1.8) if line else (1,)
        speed, *below = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        _draw_driven(speed, explanation, km)
        speed.set(ylabel="Speed (km/h)", xlabel="" if line else "Distance travelled (km)")
        if line:
            limit_kmh = line.limits_toward(explanation.run["direction"]).at(km * KM) / KMH
            speed.plot(km, limit_kmh, color=GREY, linewidth=1, drawstyle="steps-post", label="limit")
            _draw_optimum(speed, below[0], explanation)
            draw_land(below[1], line, km)
        margin = (km[-1] - km[0]) * 0.02 or 0.1
        speed.set(xlim=(km[0] - margin, km[-1] + margin), ylim=(0, None))
        speed.legend(ncols=7, loc="lower right", bbox_to_anchor=(1, 1))
        figure.suptitle(explanation.headline())
