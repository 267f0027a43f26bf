"""A run as it was driven, beside its optimum."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...models.phases import MOVING_PHASE_NAMES
from ...models.units import KM, KMH, Floats
from ..plots.canvas import GREY, ORANGE, PHASE_COLOURS, canvas
from ..plots.runs import draw_land
from .explanation import Explanation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _draw_driven(axes: "Axes", explanation: Explanation, km: Floats) -> None:
    trace = explanation.trace
    axes.plot(km, trace["raw_speed_kmh"].to_numpy(), ".", color=GREY, markersize=2, alpha=0.5, label="logged speed")
    for phase in MOVING_PHASE_NAMES:
        within = (trace["phase"] == phase).to_numpy()
        drawn = within | np.roll(within, 1)  # a phase holds until the next sample
        speed = np.where(drawn, trace["speed_kmh"].to_numpy(), np.nan)
        axes.plot(km, speed, color=PHASE_COLOURS[phase], linewidth=2, label=phase)


def plot_explanation(explanation: Explanation, path: Path) -> None:
    """Speed by phase with the optimum and the limits; the loss in each kilometre; the lie of the land."""
    line = explanation.line
    km = explanation.trace["position_m" if line else "distance_m"].to_numpy() / KM
    with canvas(path, 11, 7 if line else 4.5) as figure:
        ratios = (5, 1.6, 1.8) if line else (1,)
        speed, *below = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        _draw_driven(speed, explanation, km)
        speed.set(ylabel="Speed (km/h)", xlabel="" if line else "Distance travelled (km)")
        if line:
            loss, land = below
            speed.plot(
                km, line.limits.at(km * KM) / KMH, color=GREY, linewidth=1, drawstyle="steps-post", label="limit"
            )
            for number, saving in enumerate(explanation.savings):
                best, label = saving.optimum, "_" * bool(number) + "optimum"
                along = best.leg.position_at(best.distance_m) / KM
                speed.plot(along, best.speed_ms / KMH, "--", color="black", linewidth=1.1, label=label)
                loss.bar(saving.place_m / KM, saving.place_shares * saving.spared, width=0.8, color=ORANGE)
            loss.set(ylabel=f"Lost ({explanation.unit})", ylim=(0, None))
            draw_land(land, line, km)
        margin = (km[-1] - km[0]) * 0.02 or 0.1
        speed.set(xlim=(km[0] - margin, km[-1] + margin), ylim=(0, None))
        speed.legend(ncols=6, loc="lower right", bbox_to_anchor=(1, 1))
        figure.suptitle(explanation.headline())
