"""The chart of `battery`: the charge through one day."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ....models.spans import true_spans
from .canvas import BLUE, GREEN, VERMILION, canvas


def plot_charge(charge: pl.DataFrame, title: str, path: Path) -> None:
    """`charge` is that of a `BatterySizing`."""
    from matplotlib.dates import DateFormatter

    time: Any = charge["time"].dt.replace_time_zone(None).to_numpy()
    with canvas(path, 10, 4.5) as figure:
        axes = figure.subplots()
        axes.plot(time, charge["charge_kwh"], color=BLUE, label="charge")
        axes.axhline(0, color=VERMILION, linewidth=1, label="empty")
        for number, (first, stop) in enumerate(true_spans(np.asarray(charge["wired"])).T):
            label = None if number else "under wires"
            axes.axvspan(time[max(first - 1, 0)], time[stop - 1], color=GREEN, alpha=0.15, linewidth=0, label=label)
        axes.xaxis.set_major_formatter(DateFormatter("%H:%M"))
        axes.set(xlabel="Local time", ylabel="Usable charge (kWh)", title=title)
        figure.legend(loc="outside lower center", ncols=3)
