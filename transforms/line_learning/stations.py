"""Stations: the places where trains often stop, start or end."""

import numpy as np
import polars as pl
from sklearn.cluster import DBSCAN

from ..arrays.spans import Mask
from .located_runs import passing_runs

# Stops at one platform are this near to each other, or within this share of the train's length.
NEAR_M = 100.0
NEAR_TRAIN_SHARE = 0.25
BIN_M = 10.0
CORE_PERCENT = 8  # of the passing runs stop near each point of a cluster, so scattered stops do not join two stations
AT_REST_KMH = 10.0  # a log that starts or ends below this speed does so at a stop
FEWEST_RUNS = 3  # two stops at one place may be chance, unless they are most of the runs
# The least share of the passing runs that stop at a station. Signals and passing loops hold trains mainly in one
# direction, so the share must be larger if the other direction stops much less often, or has no runs.
OFTEN = 0.2
BALANCE = 0.3
OFTEN_WITH_ONE_DIRECTION = 1 / 3
ONE_WAY_SHARE, ONE_WAY_RUNS = 0.7, 5
# People start and end a recording near the terminus. It shows in logs that end this near and this slowly.
TERMINUS_M = 1500.0
TERMINUS_KMH = 45.0
STATIONS = pl.Schema({"position_m": pl.Float64, "runs": pl.Int64, "share": pl.Float64})


def find_stations(ends: pl.DataFrame, spans: pl.DataFrame, train_length_m: float) -> pl.DataFrame:
    """From the frames of `LocatedRuns`. `share` is that of the passing runs that stop."""
    near_m = max(NEAR_M, NEAR_TRAIN_SHARE * train_length_m)
    stops = ends.filter(pl.col("speed_kmh") < AT_REST_KMH)
    clusters = _joined_directions(_clusters(stops, spans, near_m), train_length_m + 2 * near_m)
    rows = [row for cluster in _joined_termini(clusters) if (row := _as_station(cluster, spans, near_m))]
    rows += _termini(ends.filter("terminal"), [row[0] for row in rows])
    return pl.DataFrame(rows, schema=STATIONS, orient="row").sort("position_m")


def _clusters(stops: pl.DataFrame, spans: pl.DataFrame, near_m: float) -> list[pl.DataFrame]:
    if stops.is_empty():
        return []
    bins, number, counts = np.unique(
        np.rint(stops["position_m"].to_numpy() / BIN_M) * BIN_M, return_inverse=True, return_counts=True
    )
    percent = 100 * counts / np.maximum(passing_runs(spans, bins, near_m), 1)
    labels = DBSCAN(eps=near_m, min_samples=CORE_PERCENT).fit(bins[:, None], sample_weight=percent).labels_
    labelled = stops.with_columns(cluster=labels[number]).filter(pl.col("cluster") >= 0)
    return labelled.sort("position_m").partition_by("cluster", maintain_order=True)


def _joined_directions(clusters: list[pl.DataFrame], reach_m: float) -> list[pl.DataFrame]:
    """The heads of trains in opposite directions stop at opposite ends of one platform."""
    joined: list[pl.DataFrame] = []
    for cluster in clusters:
        if joined and _middle_m(cluster) - _middle_m(joined[-1]) < reach_m:
            one, other = (float(each["direction"].to_numpy().mean()) for each in (joined[-1], cluster))
            if abs(one - other) > 1 or _middle_m(cluster) - _middle_m(joined[-1]) < 2 * NEAR_M:
                cluster = pl.concat([joined.pop(), cluster])
        joined.append(cluster)
    return joined


def _middle_m(stops: pl.DataFrame) -> float:
    return float(stops.group_by("direction").agg(pl.col("position_m").median())["position_m"].to_numpy().mean())


def _as_station(stops: pl.DataFrame, spans: pl.DataFrame, near_m: float) -> tuple[float, int, float] | None:
    middle = _middle_m(stops)
    stopping = np.array([stops.filter(direction=sense)["run_id"].n_unique() for sense in (1, -1)])
    passing = np.array([passing_runs(spans.filter(direction=sense), np.array(middle), near_m) for sense in (1, -1)])
    passing = np.maximum(passing, stopping)
    shares, share = stopping / np.maximum(passing, 1), stopping.sum() / passing.sum()
    if passing.min() < FEWEST_RUNS:
        often = share >= OFTEN_WITH_ONE_DIRECTION
    else:
        often = share >= OFTEN and shares.min() >= BALANCE * shares.max()
    one_way = np.any((shares >= ONE_WAY_SHARE) & (stopping >= ONE_WAY_RUNS))
    runs_end = stops.filter("terminal")["run_id"].n_unique() >= max(2, OFTEN * passing.sum())
    if stopping.sum() >= (2 if share > 0.5 else FEWEST_RUNS) and (often or one_way or runs_end):
        return round(middle), int(stopping.sum()), float(share)
    return None


def _joined_termini(clusters: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Runs start and end all along the platforms and sidings of a large terminus. The busiest place stands for it."""
    joined: list[pl.DataFrame] = []
    for cluster in clusters:
        near = joined and _middle_m(cluster) - _middle_m(joined[-1]) < TERMINUS_M
        if near and all(each["terminal"].to_numpy().mean() > 0.5 for each in (joined[-1], cluster)):
            cluster = max(joined.pop(), cluster, key=len)
        joined.append(cluster)
    return joined


def _termini(ends: pl.DataFrame, stations_m: list[float]) -> list[tuple[float, int, float]]:
    """A station at each end of the route that has none, if runs end slowly near it."""
    found = []
    for sense in (1, -1):
        outward = sense * pl.col("position_m")
        near = ends.filter(outward > outward.max() - TERMINUS_M)
        slow = near.filter(pl.col("speed_kmh") < TERMINUS_KMH)
        runs = slow["run_id"].n_unique()
        if runs >= max(2, len(near) / 2):
            place = sense * slow.select(outward.max()).item()
            if all(abs(place - other) > TERMINUS_M for other in stations_m):
                found.append((round(place), runs, runs / near["run_id"].n_unique()))
    return found


def in_both_halves(ends: pl.DataFrame, spans: pl.DataFrame, stations: pl.DataFrame, train_length_m: float) -> Mask:
    """Whether each half of the runs finds each station by itself."""
    reach_m, agreed = train_length_m + 2 * NEAR_M, np.ones(len(stations), dtype=np.bool_)
    for half in (0, 1):
        found = find_stations(ends.filter(half=half), spans.filter(half=half), train_length_m)["position_m"].to_numpy()
        agreed &= (np.abs(stations["position_m"].to_numpy()[:, None] - found) <= reach_m).any(axis=1)
    return agreed
