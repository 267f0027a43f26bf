"""Speed traces and line profiles, thinned and packed so that ten thousand runs fit in one page."""

import base64
import zlib
from typing import Any

import numpy as np
import polars as pl

from ....models.phases import STANDSTILL
from ....models.track.line import Line
from ....models.track.path import steps_of
from ....models.units import KM, KMH, Floats
from ...lake.savings_schema import TABLE
from ...lake.store import Batch

SPEED_STEP_KMH = 0.5
# Places are rounded to this share of the mean gap between two points: fine enough to draw, and cheap to pack.
PLACE_STEP = 0.25
DRAWN = ("position_m", "distance_m", "speed_kmh", "raw_speed_kmh", "phase")


def pack_batch(batch: Batch, shown: pl.DataFrame, points: int) -> dict[str, Any]:
    """The traces of the batch's runs that are among `shown` (run_id, located, direction), about `points` each.

    `runs` has for each run its id, its number of points, its first place in km, and the km of one step of place.
    `data` is deflated, and has five series in turn: place, speed, raw speed, optimum, phase (see `_deflated`).
    """
    samples = batch.read("samples", ("run_id", *DRAWN))
    runs = samples["run_id"].rle().struct.unnest().select(run_id="value", count=pl.col("len").cast(pl.Int64))
    runs = runs.join(shown, on="run_id", how="left", maintain_order="left")
    rows, run = _thinned(samples["phase"].to_physical().to_numpy(), runs, points)
    picked = samples.select(DRAWN)[rows]
    position, distance, speed, raw = (picked[name].fill_null(np.nan).to_numpy() for name in picked.columns[:4])
    place = np.nan_to_num(np.where(runs["located"].fill_null(False).to_numpy()[run], position, distance))
    present, first, counts = np.unique(run, return_index=True, return_counts=True)
    span = np.maximum.reduceat(place, first) - np.minimum.reduceat(place, first)
    step = np.maximum(span * PLACE_STEP / points, 0.1)
    optimum = _optimum(batch, runs, run, position)
    steps = _steps(speed)
    series = (
        np.diff(np.round((place - np.repeat(place[first], counts)) / np.repeat(step, counts)), prepend=0),
        np.diff(steps, prepend=0),
        _steps(raw) - steps,
        np.diff(_steps(optimum), prepend=0),
        picked["phase"].to_physical().to_numpy(),
    )
    about = runs["run_id"].gather(present), counts.tolist(), (place[first] / KM).round(4).tolist(), (step / KM).tolist()
    return {"runs": [(*row, float(f"{km:.6g}")) for *row, km in zip(*about, strict=True)], "data": _deflated(series)}


def _thinned(phase: np.ndarray, runs: pl.DataFrame, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows to draw, and the run of each: evenly spaced ones in motion, and those where motion starts and ends."""
    starts = runs["count"].cum_sum().to_numpy() - runs["count"].to_numpy()
    standing = phase == STANDSTILL
    turns = np.flatnonzero(standing[1:] != standing[:-1])
    halts = _union(len(phase), turns + ~standing[turns], np.append(starts, np.append(starts[1:], len(phase)) - 1))
    moving = np.flatnonzero(~standing)
    picks = []
    for rows, most in ((moving, points), (halts, max(points // 4, 2))):
        first = np.searchsorted(rows, starts)
        found = np.diff(first, append=len(rows))
        taken = np.minimum(found, most) * runs["located"].is_not_null().to_numpy()
        run = np.repeat(np.arange(len(runs)), taken)
        number = np.arange(len(run)) - (np.cumsum(taken) - taken)[run]
        picks.append(rows[first[run] + number * (found[run] - 1) // np.maximum(taken[run] - 1, 1)])
    rows = _union(len(phase), *picks)
    return rows, np.searchsorted(starts, rows, side="right") - 1


def _union(size: int, *rows: np.ndarray) -> np.ndarray:
    chosen = np.zeros(size, dtype=np.bool_)
    chosen[np.concatenate(rows)] = True
    return np.flatnonzero(chosen)


def _optimum(batch: Batch, runs: pl.DataFrame, run: np.ndarray, position: Floats) -> Floats:
    """The practical optimum's speed at each point, where its leg has one."""
    speed = np.full(len(run), np.nan)
    if not batch.has(TABLE):
        return speed
    numbered = runs.with_row_index("run").drop_nulls("located")
    legs = batch.read(TABLE).drop_nulls("optimum_position_m").join(numbered, on="run_id")
    bounds = np.searchsorted(run, np.arange(len(runs) + 1))
    columns = legs["run"], legs["direction"], legs["optimum_position_m"], legs["optimum_speed_kmh"]
    for number, direction, along, kmh in zip(*columns, strict=True):
        here = slice(bounds[number], bounds[number + 1])
        along, asked = along.to_numpy() * direction, position[here] * direction
        on_leg = (asked >= along[0] - 1) & (asked <= along[-1] + 1)
        speed[here][on_leg] = np.sqrt(np.interp(asked[on_leg], along, kmh.to_numpy() ** 2))
    return speed


def _steps(speed_kmh: Floats) -> Floats:
    """Whole steps of speed, and −1 for none."""
    return np.nan_to_num(np.clip(np.round(speed_kmh / SPEED_STEP_KMH), 0, 2000), nan=-1)


def _deflated(series: tuple[np.ndarray, ...]) -> str:
    """Signs go to the lowest bit, and low bytes before high ones: small numbers then leave long runs of zeros."""
    values = np.concatenate(series).astype(np.int32)
    folded = ((values << 1) ^ (values >> 31)).astype("<u2")
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(folded.view(np.uint8).reshape(-1, 2).T.tobytes()) + packer.flush()).decode()


def line_profile(line: Line, points: int) -> dict[str, Any]:
    """Stations, limits by direction, heights and steps, by position in km. Each has at most about `points` entries."""

    def edges_of(all_m: Floats) -> Floats:
        inside = all_m[(all_m > line.start_m) & (all_m < line.end_m)]
        return np.concatenate(([line.start_m], inside[:: len(inside) // points + 1], [line.end_m]))

    def limits_toward(direction: int) -> list[list[float]]:
        limits = line.limits_toward(direction)
        edges = edges_of(limits.edges_m)
        kmh = limits.at((edges[:-1] + edges[1:]) / 2) / KMH
        return np.column_stack((edges[:-1] / KM, edges[1:] / KM, kmh))[np.isfinite(kmh)].round(3).tolist()

    heights = []
    if line.gradients:
        edges = edges_of(line.gradients.edges_m)
        height = line.gradients.integral(edges) - line.gradients.integral(line.start_m)
        heights = np.column_stack(((edges / KM).round(3), height.round(1))).tolist()
    stations = [(round(station.position_m / KM, 3), station.name) for station in line.stations[:points]]
    steps = [(step.line.name, step.start_m / KM, step.from_m / KM, step.to_m / KM) for step in steps_of(line)]
    limits = {each: limits_toward(each) for each in (1, -1)}
    return {"limits": limits, "heights": heights, "stations": stations, "steps": steps}
