"""The chart of `retime`: the margin of each leg, before and after."""

from pathlib import Path

import numpy as np

from .canvas import BLUE, GREY, canvas

BAR = 0.4


def plot_margins(trips: list[tuple[str, list[tuple[str, int, int]]]], path: Path) -> None:
    """Each trip has its title and its legs. A leg has its name, and its margin in s before and after."""
    sizes = [len(legs) + 2 for _, legs in trips]
    with canvas(path, 8, min(1 + 0.3 * sum(sizes), 60)) as figure:
        panels = figure.subplots(len(trips), sharex=True, squeeze=False, height_ratios=sizes)[:, 0]
        for axes, (title, legs) in zip(panels, trips, strict=True):
            (names, before_s, after_s), rows = zip(*legs, strict=True), np.arange(len(legs))
            axes.barh(rows - BAR / 2, before_s, BAR, color=GREY, label="before")
            axes.barh(rows + BAR / 2, after_s, BAR, color=BLUE, label="after")
            axes.set_yticks(rows, names)
            axes.set_title(title, loc="left")
            axes.invert_yaxis()
        panels[-1].set_xlabel("Margin over the flat-out time (s)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
