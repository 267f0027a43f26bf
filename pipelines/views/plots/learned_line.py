"""The picture of a learned line: its track, its heights and gradients with their bands, and speeds under its limits."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.track.line import Geometry, Line
from ....models.units import KM, KMH, PERMILLE, Floats
from ....transforms.line_learning.survey import Survey
from ...stages.line_learning.stage import LearningResult
from .canvas import BLUE, GREEN, GREY, ORANGE, VERMILION, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RUNS_DRAWN = 40
POINTS = 4000  # along the line
FIXES_DRAWN = 20_000
STATIONS_NAMED = 40
SIGMAS = 1.96


def plot_learned_line(result: LearningResult, path: Path) -> None:
    line, survey = result.line, result.learned.survey
    if line is None and survey is None:
        raise DrawbarError(f"{path}: there is nothing to draw, since no line could be learned.")
    if line is None and survey:
        line = Line(result.name, *survey.speeds.edges_m[[0, -1]].tolist())
    assert line
    position = np.linspace(line.start_m, line.end_m, POINTS)
    panels = ["track"] * bool(line.geometry) + ["heights", "gradients"] * bool(line.gradients) + ["speeds"]
    heights = [{"track": 4.0, "heights": 2.2, "gradients": 1.6, "speeds": 3.2}[panel] for panel in panels]
    with canvas(path, 12, sum(heights) + 0.5) as figure:
        axes = dict(zip(panels, figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0], strict=True))
        figure.suptitle(f"Line {line.name}")
        if line.geometry:
            _draw_track(axes.pop("track"), line, line.geometry, survey)
        if line.gradients:
            _draw_profile(axes["heights"], axes["gradients"], line, position, result)
        _draw_speeds(axes["speeds"], line, position, survey)
        for each in axes.values():
            each.set_xlim(line.start_m / KM, line.end_m / KM)
            for station in line.stations:
                each.axvline(station.position_m / KM, color=GREY, linewidth=0.6, linestyle=":")
        if 0 < len(line.stations) <= STATIONS_NAMED:
            top = next(iter(axes.values())).secondary_xaxis("top")
            places, names = [each.position_m / KM for each in line.stations], [each.name for each in line.stations]
            top.set_xticks(places, names, rotation=45, ha="left", fontsize=7)


def _draw_track(axes: "Axes", line: Line, track: Geometry, survey: Survey | None) -> None:
    if survey:
        fixes = survey.located.samples.drop_nulls(["latitude", "longitude"]).filter(
            pl.col("latitude").is_between(track.latitude.min() - 0.01, track.latitude.max() + 0.01),
            pl.col("longitude").is_between(track.longitude.min() - 0.01, track.longitude.max() + 0.01),
        )
        fixes = fixes.gather_every(len(fixes) // FIXES_DRAWN + 1)
        axes.plot(
            fixes["longitude"], fixes["latitude"], ".", color=ORANGE, markersize=3, label="fixes", rasterized=True
        )
    axes.plot(track.longitude, track.latitude, color=BLUE, linewidth=1, label="track")
    if line.stations:
        places = [station.position_m for station in line.stations]
        east, north = (np.interp(places, track.position_m, axis) for axis in (track.longitude, track.latitude))
        axes.plot(east, north, "o", color="black", markerfacecolor="white", markersize=5, label="stations")
    for end in (0, -1):
        place = track.longitude[end], track.latitude[end]
        axes.annotate(f"km {track.position_m[end] / KM:.1f}", place, xytext=(6, 6), textcoords="offset points")
    axes.set_aspect(1 / np.cos(np.radians(track.latitude.mean())), adjustable="datalim")
    axes.set(xlabel="Longitude, °", ylabel="Latitude, °")
    axes.legend()


def _draw_profile(heights: "Axes", slopes: "Axes", line: Line, position_m: Floats, result: LearningResult) -> None:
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
