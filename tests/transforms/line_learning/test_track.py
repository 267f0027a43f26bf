"""The track and its curves, from the fixes of simulated runs."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.data.line_learning_fleet import simulate_runs
from drawbar.models.track.geodesy import cartesian
from drawbar.models.track.polyline import Polyline
from support.line_learning import LENGTH_M, LINE, RECEIVER, learn, runs
from support.networks import fleet_rows, forked

TRUE = pl.col("true_position_m")
NUMBER = pl.col("run_id").str.slice(1).cast(pl.Int64)
TRUE_TRACK = Polyline(cartesian(*LINE.place(LINE.position_m)), LINE.position_m)


def track_of(rows, columns=RECEIVER):
    learned = learn(rows, columns, wanted=["geometry", "curves"])
    return learned, Polyline.of(learned.geometry)


def assert_is_the_track(path, across_m=6.0, along_m=30.0):
    position, across = TRUE_TRACK.project(path.points)
    assert across.max() < across_m
    assert np.abs(position - path.position_m - LINE.stations_m[0]).max() < along_m
    assert path.length_m == pytest.approx(LENGTH_M, abs=along_m)


def test_runs_in_both_directions_give_one_track_with_its_curves():
    learned, path = track_of(runs())
    assert_is_the_track(path, across_m=4.0, along_m=15.0)
    curves = learned.tables["curves"].rows
    middles = (curves["from_m"] + curves["to_m"]).to_numpy() / 2 + LINE.stations_m[0]
    assert middles == pytest.approx(np.arange(1000, 16_000, 2000), abs=40)
    assert curves["radius_m"].to_numpy() == pytest.approx(
        1 / np.abs(np.interp(middles, LINE.position_m, LINE.curvature)), rel=0.15
    )
    assert learned.other_routes == []


def test_a_fix_every_30_s_is_enough_and_its_chords_do_not_shorten_the_track():
    rows = runs(30).filter((pl.int_range(pl.len()).over("run_id") + 7 * NUMBER) % 30 == 0)
    assert_is_the_track(track_of(rows)[1], across_m=15.0, along_m=75.0)


def test_runs_that_each_cover_a_part_are_joined():
    start = 3500 * (NUMBER // 2 % 4)
    learned, path = track_of(runs().filter(TRUE.is_between(start, start + 5500)))
    assert_is_the_track(path, across_m=8.0)
    assert learned.other_routes == []


def test_the_busier_route_is_learned_and_the_runs_on_a_longer_branch_are_named():
    beyond = (TRUE - 11_500).clip(0) * NUMBER.is_in([2, 5])
    rows = runs().with_columns(pl.col("latitude") + 2e-9 * beyond**2)
    learned, path = track_of(rows, ("latitude", "longitude"))
    assert_is_the_track(path)
    assert sorted(learned.other_routes) == ["R0002", "R0005"]


def test_a_tunnel_round_a_curve_gets_its_length_from_the_speeds():
    hidden = TRUE.is_between(8200, 11_800)
    rows = runs().with_columns(pl.when(~hidden).then(pl.col("latitude", "longitude")))
    assert track_of(rows)[1].length_m == pytest.approx(LENGTH_M, abs=40)


def test_spikes_and_a_receiver_that_jumps_away_do_not_move_the_track():
    row = pl.int_range(pl.len())
    false = (row % 97 == 0) | ((NUMBER % 3 == 0) & TRUE.is_between(5000, 5800))
    assert_is_the_track(track_of(runs().with_columns(pl.col("latitude") + 0.02 * false))[1])


def test_one_run_gives_a_track_but_no_gradients_stations_or_limits():
    learned = learn(runs().filter(NUMBER == 1), RECEIVER)
    assert_is_the_track(Polyline.of(learned.geometry), across_m=12.0)
    assert set(learned.missing) == {"gradients", "stations", "limits"}


def test_laps_of_a_ring_give_one_closed_lap():
    ring = replace(LINE, curvature=np.full(len(LINE.position_m), 2 * np.pi / 7000))
    learned = learn(simulate_runs(ring, 6, seed=3), ("latitude", "longitude", "speed_kmh"))
    path = Polyline.of(learned.geometry)
    assert path.length_m == pytest.approx(7000, abs=20)
    assert np.linalg.norm(path.points[0] - path.points[-1]) < 20
    assert learned.other_routes == []
    assert learned.tables["limits"].rows["to_m"].max() == pytest.approx(path.length_m)


@pytest.mark.parametrize("period_s", [6, 8])
def test_sparse_fixes_of_a_busy_branch_do_not_bend_the_line_at_the_junction(period_s):
    rows = fleet_rows({"M": (LINE, 12), "B": (forked(LINE, 11_500, 13_500, seed=1, switch_kmh=60), 12)})
    rows = rows.filter((pl.int_range(pl.len()).over("run_id") + pl.col("run_id").rank("dense")) % period_s == 0)
    assert_is_the_track(track_of(rows)[1], across_m=8.0)
