"""The cube's cells on parallel axes: one axis per dimension, and the mean energy last."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ....models.units import Floats
from .canvas import BLUE, GREY, VERMILION, canvas

# More cells than this hide each other, so the fullest are drawn. An axis has room for this many labels.
MOST_CELLS, MOST_LABELS = 3000, 24
COLOURS = {"increasing": BLUE, "decreasing": VERMILION, None: GREY}


def _natural_order(value: object) -> list[object]:
    """Sorts `S2` before `S10`, and the speed band `80–90` before `100–110`."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", str(value)))]


def _axis(column: pl.Series) -> tuple[Floats, Floats, list[str]]:
    """Each cell's height on an axis from 0 to 1, and the heights and texts of the labels."""
    if column.dtype.is_float():
        from matplotlib.ticker import MaxNLocator

        values = column.to_numpy()
        ticks = np.asarray(MaxNLocator(8).tick_values(values.min(), max(values.max(), values.min() + 1)))
        return np.interp(values, ticks[[0, -1]], [0, 1]), np.linspace(0, 1, len(ticks)), [f"{t:,g}" for t in ticks]
    names = sorted(set(column), key=_natural_order)
    heights, step = (np.arange(len(names)) + 0.5) / len(names), -(-len(names) // MOST_LABELS)
    height_of = dict(zip(names, heights, strict=True))
    return np.array([height_of[value] for value in column]), heights[::step], [str(name) for name in names[::step]]


def plot_cells(cells: pl.DataFrame, dimensions: Sequence[str], path: Path) -> None:
    """One line per cell, coloured by its direction, and wider the more passages it has."""
    from matplotlib.collections import LineCollection

    shown, names = cells.head(MOST_CELLS), [*dimensions, "mean_kwh"]
    scales = [_axis(shown[name]) for name in names]
    heights = np.column_stack([scale[0] for scale in scales])
    lines = np.stack([np.broadcast_to(np.arange(len(names)), heights.shape), heights], axis=-1)
    counts, directions = shown["n"].to_numpy(), np.array(shown["direction"].to_list(), dtype=object)
    alpha = float(np.clip(6 / np.sqrt(len(shown)), 0.08, 0.7))
    with canvas(path, 13, 7) as figure:
        axes = figure.subplots()
        for direction, colour in COLOURS.items():
            if (chosen := np.array([each == direction for each in directions])).any():
                label = f"{direction} chainage" if direction else "not between stations"
                widths = 0.6 + 3 * np.sqrt(counts[chosen] / counts.max())
                axes.add_collection(
                    LineCollection(list(lines[chosen]), colors=colour, linewidths=widths, alpha=alpha, label=label)
                )
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        for k, (_, label_heights, labels) in enumerate(scales):
            axes.axvline(k, color="black", linewidth=0.8)
            for height, label in zip(label_heights, labels, strict=True):
                axes.text(k + 0.03, height, label, fontsize=8, va="center", bbox=box)
        part = f"the {len(shown):,} fullest of " * (len(shown) < len(cells))
        axes.set_xticks(range(len(names)), [*(name.replace("_", " ") for name in dimensions), "mean energy (kWh)"])
        axes.set(
            xlim=(-0.1, len(names) - 0.5),
            ylim=(-0.02, 1.02),
            yticks=[],
            title=f"Gaussian cube: {part}{len(cells):,} cells",
        )
        axes.spines[:].set_visible(False)
        axes.grid(False)
        figure.legend(loc="outside lower center", ncols=3)
