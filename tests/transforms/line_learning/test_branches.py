"""Which track becomes a line of its own, on simulated routes that share a trunk."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.polyline import Polyline
from drawbar.transforms.line_learning.branches import network_of
from drawbar.transforms.line_learning.learn import KnownLine, LearningJob
from drawbar.transforms.line_learning.network import NetworkJob, learn_network
from drawbar.transforms.line_learning.working_days import ends_of_days
from drawbar.transforms.options import Options
from support.line_learning import LENGTH_M, LINE, RECEIVER, as_log, runs, train
from support.networks import fleet_rows, forked

FORK_M = 9600
BRANCH = forked(LINE, FORK_M, 15_000, seed=5)
TRUE = pl.col("true_position_m")


def learn(rows, earlier=None, wanted=("geometry",), **depots):
    def job(name):
        known = replace(
            KnownLine.nothing(name), earlier_geometry=earlier[name].geometry if name in (earlier or {}) else None
        )
        return LearningJob(known, wanted, {"unit": train()}, Options())

    jobs = {name: job(name) for name in earlier or ["main"]}
    return learn_network(as_log(rows, RECEIVER), NetworkJob(jobs, None if earlier else "main", {}, job, **depots))


def lengths_m(learned):
    return {name: Polyline.of(line.geometry).length_m for name, line in learned.lines.items()}


@cache
def two_routes():
    return learn(fleet_rows({"M": (LINE, 8), "B": (BRANCH, 4)}))


def test_a_branch_begins_at_its_switch_and_shared_track_is_learned_once_from_all_runs():
    learned = two_routes()
    assert lengths_m(learned) == pytest.approx({"main": LENGTH_M, "branch-1": 14_700 - FORK_M}, abs=120)
    [junction] = network_of({name: Polyline.of(line.geometry) for name, line in learned.lines.items()}).junctions
    assert sorted([junction.position_m, junction.to_position_m]) == pytest.approx([0, FORK_M - 300], abs=120)
    assert ([line.runs for line in learned.lines.values()], learned.other_routes) == ([12, 4], [])


@pytest.mark.parametrize("pace_s", [1, 20])
def test_branches_on_both_sides_and_a_branch_of_a_branch_add_up_to_the_track(pace_s):
    others = forked(LINE, 5200, 9000, seed=6, side=-1), forked(BRANCH, 11_500, 14_500, seed=7)
    rows = fleet_rows({"M": (LINE, 10), "B": (BRANCH, 8), "C": (others[0], 6), "D": (others[1], 6)}, seed=pace_s)
    learned = learn(rows.gather_every(pace_s))
    assert (len(learned.lines), learned.other_routes) == (4, [])
    assert sum(lengths_m(learned).values()) == pytest.approx(LENGTH_M + 5100 + 3500 + 2700, rel=0.02)
    assert len(network_of({name: Polyline.of(line.geometry) for name, line in learned.lines.items()}).junctions) == 3


def test_learning_again_keeps_names_and_chainage_when_the_branch_has_become_the_busier_route():
    earlier = two_routes().lines
    again = learn(fleet_rows({"M": (LINE, 4), "B": (BRANCH, 16)}, seed=3), earlier)
    assert lengths_m(again) == pytest.approx(lengths_m(two_routes()), abs=80)
    for name, line in again.lines.items():
        track = Polyline.of(line.geometry)
        assert Polyline.of(earlier[name].geometry).project(track.points)[0] == pytest.approx(track.position_m, abs=10)


@pytest.mark.parametrize("aside_m", [40, 250, 600])
def test_a_parallel_track_or_a_drifting_receiver_makes_no_line(aside_m):
    rows = runs(8)
    chosen = rows["run_id"].is_in(["R0002", "R0003"] if aside_m > 300 else ["R0001", "R0002", "R0003"]).to_numpy()
    off_m = np.interp(rows["true_position_m"], [3000, 5500, 8000, 10_500], [0, aside_m, aside_m, 0]) * chosen
    assert list(learn(rows.with_columns(pl.col("latitude") + off_m / 111e3)).lines) == ["main"]


def test_track_that_only_the_first_and_last_trips_of_a_day_use_leads_to_a_depot():
    trips = [("B", 1), ("M", 0), ("M", 1), ("M", 2), ("M", 3), ("B", 0)]
    rows = fleet_rows({"M": (LINE, 4), "B": (BRANCH, 2)}).with_columns(
        since=pl.col("time") - pl.min("time").over("run_id")
    )
    start = rows["time"].min()
    day = pl.concat(
        rows.filter(run_id=f"{name}R{number:04}").with_columns(time=start + timedelta(hours=hour) + pl.col("since"))
        for hour, (name, number) in enumerate(trips)
    )
    first, last = ends_of_days(day.with_columns(vehicle=pl.lit("U1")))
    assert (first, last) == (["BR0001"], ["BR0000"])
    learned = learn(day, from_depot=first, to_depot=last)
    assert list(learned.lines) == ["main"]
    assert "depot" in learned.notes[0]
    assert len(learn(day).lines) == 2


def test_track_on_which_trains_only_crawl_leads_to_a_depot():
    rows = fleet_rows({"M": (LINE, 4), "B": (BRANCH, 3)})
    slower = pl.when(pl.col("run_id").str.starts_with("B") & (TRUE > FORK_M - 1000)).then(6).otherwise(1)
    elapsed = (pl.col("time").diff().dt.total_milliseconds().fill_null(0) * slower).cum_sum().over("run_id")
    rows = rows.with_columns(
        time=pl.min("time").over("run_id") + pl.duration(milliseconds=elapsed), speed_kmh=pl.col("speed_kmh") / slower
    )
    learned = learn(rows)
    assert list(learned.lines) == ["main"]
    assert "depot" in learned.notes[0]


@pytest.mark.parametrize("counts", [(4, 40), (40, 4)])
def test_the_trains_that_slow_down_for_a_switch_do_not_set_the_limit_of_the_others(counts):
    slow = forked(LINE, FORK_M, 15_000, seed=5, switch_kmh=40.0)
    straight = replace(LINE, stations_m=LINE.stations_m[[0, 1, -1]])
    slow = replace(slow, stations_m=slow.stations_m[[0, 1, -1]])
    rows = fleet_rows({"M": (straight, counts[0]), "B": (slow, counts[1])}).gather_every(3)
    limits = learn(rows, wanted=("geometry", "limits")).lines["main"].tables["limits"].rows
    before = limits.filter(pl.col("to_m") > FORK_M - 1300, pl.col("from_m") < FORK_M - 500)
    assert before["limit_kmh"].min() >= 100
