"""The time to place a fix on a network of 200 lines, beside one line and beside fastmm.

    uv pip install --target FASTMM_DIR fastmm
    uv run python benchmarks/network.py [FASTMM_DIR]

The network is a simulated tree of lines of 30 km. Each run has a fix every second over 30 km. On the network it starts
on one line and ends on a branch of it; on the single line it has no choice. The time is that of the processor, for
finding each run's path and every fix's position on it. It is the least of several passes. The indexes of both programs
are built before that, and Drawbar's first pass, which builds its own, is shown too.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from drawbar.models.track.geodesy import offset_m
from drawbar.models.track.line import Geometry, Line
from drawbar.models.track.network import Network
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import Floats
from drawbar.transforms.locate.paths import find_paths
from drawbar.transforms.locate.places import read_places
from drawbar.transforms.options import Options
from drawbar.transforms.schemas import TIME
from drawbar.transforms.timeline.cut import cut_trips
from drawbar.transforms.timeline.merge import merged_timelines

LINES, RUNS, PASSES = 200, 400, 7
POINTS, STEP_M, NOISE_M = 1200, 25.0, 3.0  # a run passes one point each second
FORKS = (500, 800)  # the points of each line at which its two branches leave
EDGE_POINTS = 20  # fastmm gets edges of 500 m, as a map of streets or tracks has them
ORIGIN = 0.0, 10.0
Way = list[tuple[int, int, int]]  # for each piece: the line, its first point and the one after its last


def simulate_tracks(random: np.random.Generator) -> list[Floats]:
    """Rows of metres east and north. Line k has the branches 2k + 1 and 2k + 2."""
    tracks, bearings = [], []
    for number in range(LINES):
        parent, side = divmod(number - 1, 2)
        start, bearing = (tracks[parent][FORKS[side]], bearings[parent][FORKS[side]]) if number else (np.zeros(2), 0.0)
        turn = np.repeat(random.normal(0, 0.002, POINTS // 40), 40)
        turn[:20] = (1 - 2 * side) * random.uniform(0.02, 0.04)
        bearings.append(bearing + np.cumsum(turn))
        steps = STEP_M * np.column_stack((np.cos(bearings[-1]), np.sin(bearings[-1])))
        tracks.append(start + np.cumsum(steps, axis=0) - steps[0])
    return tracks


def degrees(points: Floats) -> tuple[Floats, Floats]:
    east_m, north_m = offset_m(ORIGIN[0] - 0.5, ORIGIN[1], ORIGIN[0] + 0.5, ORIGIN[1] + 1)
    return ORIGIN[0] + points[:, 1] / north_m, ORIGIN[1] + points[:, 0] / east_m


def least_cpu_s(work: Callable[[], object]) -> list[float]:
    """That of the first pass, and the least."""
    times = []
    for _ in range(PASSES):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return [times[0], min(times)]


def drawbar_s(tracks: list[Floats], fixes: list[Floats], ways: list[Way]) -> list[float]:
    position = STEP_M * np.arange(POINTS)
    network = Network(
        {
            str(k): Line(
                str(k), 0.0, position[-1], Piecewise.constant(0.0), geometry=Geometry(position, *degrees(each))
            )
            for k, each in enumerate(tracks)
        }
    )
    latitude, longitude = degrees(np.concatenate(fixes))
    row = pl.int_range(pl.len())
    log = pl.DataFrame({"latitude": latitude, "longitude": longitude}).with_columns(
        file=pl.lit(0, pl.UInt32),
        row=row.cast(pl.UInt32),
        run_id=(row // POINTS).cast(pl.String),
        time=(row * 10**6).cast(TIME),
    )
    rows, pairings, pairing = cut_trips(merged_timelines(log)[0], network, {}, Options())
    seconds, speed, results = rows.seconds(), rows.reading("speed_ms"), []

    def place() -> None:
        paths = find_paths(rows, network, pairings, pairing)
        results[:] = paths, read_places(rows, seconds, speed, paths.pairings, paths.pairing, paths.path_m)

    times = least_cpu_s(place)
    paths, places = results
    found = sorted(sorted(paths.pairings[k].line.name.split(" + ")) for k in paths.pairing)
    assert found == sorted(sorted(str(piece[0]) for piece in way) for way in ways), "a path is wrong"
    assert not np.isnan(places.east).any(), "a fix has no position"
    return times


def fastmm_s(tracks: list[Floats], fixes: list[Floats]) -> float:
    import fastmm  # pyright: ignore[reportMissingImports]

    network = fastmm.Network()
    for k, track in enumerate(tracks):
        parent, side = divmod(k - 1, 2)
        for first in range(0, POINTS - 1, EDGE_POINTS):
            start, points = k * POINTS + first, list(map(tuple, track[first : first + EDGE_POINTS + 1].tolist()))
            ends = start if first or not k else parent * POINTS + FORKS[side], start + len(points) - 1
            network.add_edge(2 * start, source=ends[0], target=ends[1], geom=points)
            network.add_edge(2 * start + 1, source=ends[1], target=ends[0], geom=points[::-1])
    network.finalize()
    runs = [fastmm.Trajectory.from_xy_tuples(list(map(tuple, each.tolist()))) for each in fixes]
    with tempfile.TemporaryDirectory() as cache:
        mode = fastmm.TransitionMode.SHORTEST
        matcher = fastmm.FastMapMatch(network, mode, max_distance_between_candidates=1500.0, cache_dir=Path(cache))
        options = {"max_candidates": 8, "candidate_search_radius": 50, "gps_error": 50}
        return least_cpu_s(lambda: [matcher.match(each, **options) for each in runs])[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fastmm_dir", nargs="?", help="the folder that fastmm is installed in")
    folder, random = parser.parse_args().fastmm_dir, np.random.default_rng(0)
    tracks = simulate_tracks(random)

    def ride(way: Way) -> Floats:
        points = np.concatenate([tracks[line][first:stop] for line, first, stop in way])
        return points + random.normal(0, NOISE_M, points.shape)

    plain = [[(0, 0, POINTS)]] * RUNS
    branches = [(int(k), *divmod(int(k) - 1, 2)) for k in random.integers(1, LINES, RUNS)]
    ways = [[(parent, 100, FORKS[side]), (k, 0, POINTS + 100 - FORKS[side])] for k, parent, side in branches]
    fixes = [ride(way) for way in ways]
    drawbar_s(tracks[:3], [ride(plain[0])], plain[:1])  # loads the kernels
    one, many = drawbar_s(tracks[:1], [ride(way) for way in plain], plain), drawbar_s(tracks, fixes, ways)
    each_us = 1e6 / (RUNS * POINTS)
    print("| | µs per fix | Over one line | First pass, µs |\n|---|---|---|---|")
    for name, (first, least) in (("One line", one), (f"{LINES} lines", many)):
        print(f"| {name} | {least * each_us:.2f} | {least / one[1]:.2f} | {first * each_us:.2f} |", flush=True)
    if folder:
        sys.path.append(folder)
        some = fixes[: RUNS // 20]
        peer_us = 1e6 * fastmm_s(tracks, some) / (len(some) * POINTS)
        print(f"fastmm: {peer_us:.1f} µs per fix. Drawbar takes {many[1] * each_us / peer_us:.3f} of that.")


if __name__ == "__main__":
    main()
