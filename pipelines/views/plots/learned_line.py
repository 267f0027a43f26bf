"""The picture of learned lines: their map, their heights and gradients with bands, and speeds under their limits."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.track.line import Geometry, Line
from ....models.units import KM, KMH, PERMILLE, Floats
from ....transforms.line_learning.survey import Survey
from ...stages.line_learning.stage import LearningResult, LineResult
from .canvas import BLUE, GREEN, GREY, ORANGE, VERMILION, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RUNS_DRAWN = 40
POINTS = 4000  # along the line
FIXES_DRAWN = 20_000
STATIONS_NAMED = 40
SIGMAS = 1.96
PROFILES_DRAWN = 4
AXES = ("latitude", "longitude")
# In inches; the map's is for one line and for several.
MAP_HEIGHTS, PANEL_HEIGHTS = (4.0, 7.0), {"heights": 2.2, "gradients": 1.6, "speeds": 3.2}


def plot_learned_line(result: LearningResult, path: Path) -> None:
    """The map has all lines. Below it are the profiles of the longest that were learned."""
    drawn = [(line, each) for each in result.lines if (line := _line_of(each))]
    drawn = sorted(drawn, key=lambda pair: pair[0].start_m - pair[0].end_m)[:PROFILES_DRAWN]
    if not drawn:
        raise DrawbarError(f"{path}: there is nothing to draw, since no line could be learned.")
    mapped = any(line.geometry for line in result.network.values())
    panels = [["heights", "gradients"] * bool(line.gradients) + ["speeds"] for line, _ in drawn]
    heights = [[PANEL_HEIGHTS[panel] for panel in each] for each in panels]
    rows = [MAP_HEIGHTS[len(result.network) > 1]] * mapped + [sum(each) + 0.5 for each in heights]
    with canvas(path, 12, sum(rows)) as figure:
        parts = list(figure.subfigures(len(rows), squeeze=False, height_ratios=rows)[:, 0])
        if mapped:
            _draw_map(parts.pop(0).subplots(), result)
        for part, (line, each), names, ratios in zip(parts, drawn, panels, heights, strict=True):
            part.suptitle(f"Line {each.name}")
            axes = part.subplots(len(names), squeeze=False, height_ratios=ratios)[:, 0]
            _draw_line(dict(zip(names, axes, strict=True)), line, each)


def _line_of(result: LineResult) -> Line | None:
    survey = result.learned.survey
    return result.line or (survey and Line(result.name, *survey.speeds.edges_m[[0, -1]].tolist()))


def _draw_line(axes: dict[str, "Axes"], line: Line, result: LineResult) -> None:
    position = np.linspace(line.start_m, line.end_m, POINTS)
    if line.gradients:
        _draw_profile(axes["heights"], axes["gradients"], line, position, result)
    _draw_speeds(axes["speeds"], line, position, result.learned.survey)
    for each in axes.values():
        each.set_xlim(line.start_m / KM, line.end_m / KM)
        for station in line.stations:
            each.axvline(station.position_m / KM, color=GREY, linewidth=0.6, linestyle=":")
    if 0 < len(line.stations) <= STATIONS_NAMED:
        top = next(iter(axes.values())).secondary_xaxis("top")
        places, names = [each.position_m / KM for each in line.stations], [each.name for each in line.stations]
        top.set_xticks(places, names, rotation=45, ha="left", fontsize=7)


def _draw_map(axes: "Axes", result: LearningResult) -> None:
    tracks = {name: line.geometry for name, line in result.network.items() if line.geometry}
    north, east = (np.concatenate([getattr(each, axis) for each in tracks.values()]) for axis in AXES)
    if surveys := [each.learned.survey for each in result.lines if each.learned.survey]:
        fixes = pl.concat(each.located.samples.select(AXES) for each in surveys).filter(
            pl.col("latitude").is_between(north.min() - 0.01, north.max() + 0.01),
            pl.col("longitude").is_between(east.min() - 0.01, east.max() + 0.01),
        )
        fixes = fixes.gather_every(len(fixes) // FIXES_DRAWN + 1)
        axes.plot(
            fixes["longitude"], fixes["latitude"], ".", color=ORANGE, markersize=3, label="fixes", rasterized=True
        )

    def mark(places: list[tuple[str, float]], shape: str, label: str) -> None:
        if points := [_degrees(tracks[name], place) for name, place in places if name in tracks]:
            axes.plot(*np.array(points).T, shape, color="black", markerfacecolor="white", markersize=5, label=label)

    for (name, track), colour in zip(tracks.items(), cycle((BLUE, GREEN, VERMILION, GREY))):
        axes.plot(track.longitude, track.latitude, color=colour, linewidth=1.2)
        if len(tracks) <= STATIONS_NAMED:
            start, end = track.position_m[[0, -1]].tolist()
            for place, text in (
                (start, f"km {start / KM:.1f}"),
                ((start + end) / 2, name),
                (end, f"km {end / KM:.1f}"),
            ):
                axes.annotate(text, _degrees(track, place), xytext=(6, 6), textcoords="offset points", color=colour)
    mark([(name, each.position_m) for name in tracks for each in result.network[name].stations], "o", "stations")
    mark([(each.line, each.position_m) for each in result.network.junctions], "D", "junctions")
    axes.set_aspect(1 / np.cos(np.radians(north.mean())), adjustable="datalim")
    axes.set(xlabel="Longitude, °", ylabel="Latitude, °")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _degrees(track: Geometry, position_m: float) -> tuple[float, float]:
    east, north = (float(np.interp(position_m, track.position_m, axis)) for axis in (track.longitude, track.latitude))
    return east, north


def _draw_profile(heights: "Axes", slopes: "Axes", line: Line, position_m: Floats, result: LineResult) -> None:
    assert line.gradients
    height = line.gradients.integral(position_m) - line.gradients.integral(line.start_m)
    gradient, km = line.gradients.at(position_m) / PERMILLE, position_m / KM
    heights.plot(km, height, color=BLUE)
    slopes.plot(km, gradient, color=BLUE, linewidth=0.9)
    survey = result.learned.survey
    if survey and survey.gradients and "gradients" in result.learned.tables:
        band = SIGMAS * np.interp(position_m, survey.gradients.edges_m, survey.gradients.height_sigmas_m)
        heights.fill_between(km, height - band, height + band, color=BLUE, alpha=0.25, linewidth=0, label="95% band")
        heights.legend()
    if line.gradient_sigma:
        band = SIGMAS * line.gradient_sigma.at(position_m) / PERMILLE
        slopes.fill_between(km, gradient - band, gradient + band, color=BLUE, alpha=0.25, linewidth=0)
    heights.set_ylabel("Height above the start, m")
    slopes.set_ylabel("Gradient, ‰")


def _draw_speeds(axes: "Axes", line: Line, position_m: Floats, survey: Survey | None) -> None:
    for sense, word, colour in ((1, "increasing", BLUE), (-1, "decreasing", GREEN)):
        runs = survey.speeds.speed_kmh[survey.speeds.direction == sense] if survey else np.empty((0, 0))
        if survey and len(runs):
            runs = runs[:: 2 * len(runs) // RUNS_DRAWN + 1]
            drawn = axes.plot(survey.speeds.middles_m / KM, runs.T, color=colour, linewidth=0.5, alpha=0.5)
            drawn[0].set_label(f"runs toward {word} km")
    if line.decreasing_limits:
        limit = line.decreasing_limits.at(position_m) / KMH
        axes.plot(position_m / KM, limit, color=ORANGE, linewidth=1.6, label="limit toward decreasing km")
    if np.isfinite(limit := line.limits.at(position_m) / KMH).any():
        axes.plot(position_m / KM, limit, color=VERMILION, linewidth=1.6, label="limit")
    axes.set(xlabel="Position, km", ylabel="Speed, km/h", ylim=(0, None))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.18))
