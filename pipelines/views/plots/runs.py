"""A run along the line: speed by regime under its limits, power, cumulative energy and elevation."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....models.driving.locations import END_TOLERANCE_M, posts_at
from ....models.driving.profile import Profile
from ....models.driving.track import UNBOUNDED_MS
from ....models.track.line import Line
from ....models.units import KM, KMH, KW, KWH, Floats
from .canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REGIME_COLOURS = {"power": VERMILION, "hold": ORANGE, "coast": GREEN, "brake": BLUE}
MOST_STATION_NAMES = 30


def _draw_speed(axes: "Axes", run: Profile, km: Floats) -> None:
    track, speed = run.leg.track, run.speed_ms / KMH
    limits = np.where(track["limit_ms"] < UNBOUNDED_MS, track["limit_ms"] / KMH, np.nan)
    edges = run.leg.position_at(np.append(0, track["to_m"])) / KM
    axes.step(edges, np.append(limits, limits[-1]), where="post", color="black", linewidth=0.8, label="limit")
    for regime, colour in REGIME_COLOURS.items():
        if (rows := np.flatnonzero(run.regime[:-1] == regime)).size:
            # Each span of the regime with its last node, then a gap.
            ends = np.flatnonzero(np.diff(rows, append=-2) != 1) + 1
            nodes = np.insert(
                rows, np.repeat(ends, 2), np.column_stack([rows[ends - 1] + 1, -np.ones_like(ends)]).ravel()
            )
            axes.plot(km[nodes], np.where(nodes < 0, np.nan, speed[nodes]), color=colour, linewidth=2, label=regime)
    axes.set(ylabel="Speed (km/h)", ylim=(0, None))
    axes.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 1))


def _draw_power(axes: "Axes", run: Profile, km: Floats) -> None:
    power = np.append(run.force_n[:-1] * (run.speed_ms[:-1] + run.speed_ms[1:]) / 2, 0) / KW
    axes.fill_between(km, np.maximum(power, 0), step="post", color=VERMILION, alpha=0.7, linewidth=0)
    axes.fill_between(km, np.minimum(power, 0), step="post", color=BLUE, alpha=0.7, linewidth=0)
    axes.set(ylabel="Power at the wheel (kW)")
    if run.notch is not None:
        notches = axes.twinx()
        notches.step(km, run.notch, where="post", color="black", linewidth=0.8)
        notches.set(ylabel="Notch", yticks=range(int(run.notch.max()) + 1))
        notches.grid(False)
        low, high = axes.get_ylim()
        top = max(int(run.notch.max()), 1) * 1.05
        notches.set_ylim(top * low / high if high > 0 else 0, top)


def _draw_energy(axes: "Axes", run: Profile, km: Floats) -> None:
    used, unit = (run.drawn_j / KWH, "energy (kWh)") if run.burnt_l is None else (run.burnt_l, "fuel (l)")
    axes.plot(km, used, color=PURPLE, linewidth=1.5)
    axes.set(ylabel=f"Cumulative {unit}")


def draw_land(axes: "Axes", line: Line, km: Floats) -> None:
    """The elevation and the stations at true positions `km`, on an axis that shows the chainage."""
    low_m, high_m = km.min() * KM - END_TOLERANCE_M, km.max() * KM + END_TOLERANCE_M
    height = line.gradients.integral(km * KM) if line.gradients else np.zeros(len(km))
    height = height - height[0]
    axes.fill_between(km, height, height.min() - 0.1 * max(np.ptp(height), 1), color=GREY, alpha=0.4, linewidth=0)
    stations = [station for station in line.stations if low_m <= station.position_m <= high_m]
    for station in stations[:: len(stations) // MOST_STATION_NAMES + 1]:
        axes.axvline(station.position_m / KM, color=GREY, linewidth=0.6)
        place = {"xycoords": ("data", "axes fraction"), "rotation": 90, "va": "top", "ha": "right", "fontsize": 8}
        axes.annotate(station.name, (station.position_m / KM, 0.97), **place)
    axes.set(xlabel="Kilometre post", ylabel="Elevation (m)")
    axes.xaxis.set_major_formatter(lambda value, _: f"{float(posts_at(line, value * KM)) / KM:g}")


def plot_run(run: Profile, path: Path) -> None:
    """Draw a run from left to right, whichever way the chainage runs."""
    leg, km = run.leg, run.leg.position_at(run.distance_m) / KM
    with canvas(path, 11, 10) as figure:
        speed, power, energy, land = figure.subplots(4, sharex=True, height_ratios=(5, 3, 3, 2))
        _draw_speed(speed, run, km)
        _draw_power(power, run, km)
        _draw_energy(energy, run, km)
        draw_land(land, leg.line, km)
        margin = (km[-1] - km[0]) * 0.02
        land.set_xlim(km[0] - margin, km[-1] + margin)
        used = f"{run.energy_kwh:,.1f} kWh" if run.fuel_l is None else f"{run.fuel_l:,.1f} l"
        ends = f"{leg.describe(0)} to {leg.describe(leg.length_m)}"
        figure.suptitle(f"{leg.train.name}, {ends}: {run.running_time_s:,.1f} s, {used}")
