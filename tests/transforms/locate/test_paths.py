"""Each run's path over a network, from its fixes or from its chainage. The trip is 23,120 m long."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.junctions import Junction
from drawbar.models.track.network import Network
from drawbar.transforms.process import process
from support.networks import M_PER_DEGREE, drawn, ridden
from support.trips import LEG, LEG_M, TRAIN, TRIP, Trip, changed, during, only_run, stand

# The run starts at km 1 of the main line, and leaves it at km 15 for a branch that is drawn toward the junction.
FORK, END = (15_000, 0), (23_000, 6000)
MAIN = drawn("main", [(0, 0), (30_000, 0)], 0.001, {"A": 1000, "B": 1000 + LEG_M, "C": 1000 + 2 * LEG_M})
BRANCH = drawn("branch", [END, FORK], -0.002, {"D": 880})
LINES = {"main": MAIN, "branch": BRANCH}
ROUTE = [(0, 0), FORK, END]
STEPS = [("main", 1000, 15_000), ("branch", 10_000, 880)]
LOG = TRIP.log(1)
BACK = Trip(TRIP.steps, 1000 + 2 * LEG_M, -1).log(1)


def run(log, lines=LINES):
    return process(log, lines, {TRAIN.name: TRAIN})


def assert_steps(result, steps, within_m=15):
    assert result.run_paths["line"].to_list() == [step[0] for step in steps]
    found = result.run_paths.select("from_m", "to_m").to_numpy()
    assert found == pytest.approx(np.array([step[1:] for step in steps]), abs=within_m)


def assert_takes_the_branch(result, outward=True):
    assert_steps(result, STEPS if outward else [(name, b, a) for name, a, b in STEPS[::-1]])
    row = only_run(result)
    assert [row["origin"], row["destination"]] == ["A", "D"][:: 1 if outward else -1]
    assert (row["line"], row["flags"]) == ("main", "")
    assert result.phases["height_gain_m"].sum() == pytest.approx((14 + 18.24) * (1 if outward else -1), abs=0.3)


@pytest.mark.parametrize("outward", [True, False])
@pytest.mark.parametrize("pace_s", [1, 10])
def test_fixes_find_the_branch_and_its_climb(outward, pace_s):
    assert_takes_the_branch(run(ridden((LOG if outward else BACK).gather_every(pace_s), ROUTE)), outward)


def test_samples_stretches_and_legs_have_the_line_and_the_positions_of_their_piece():
    result = run(ridden(LOG, ROUTE))
    on_branch = (LOG["position_m"] > 15_020).to_numpy()
    samples = result.samples.filter(on_branch)
    assert samples["line"].unique().to_list() == ["branch"]
    for column in ("line_m", "raw_position_m"):
        assert samples[column].to_numpy() == pytest.approx(25_000 - LOG["position_m"].to_numpy()[on_branch], abs=15)
    assert result.phases.filter(line="main")["end_line_m"].max() == pytest.approx(15_000, abs=0.1)
    assert result.legs["line"].to_list() == ["main", "branch"]


def test_a_branch_with_no_gradients_spoils_only_the_leg_on_it():
    result = run(ridden(LOG, ROUTE), LINES | {"branch": replace(BRANCH, gradients=None)})
    assert result.legs["flags"].to_list() == ["", "off_profile"]


def test_a_run_that_stays_on_its_line_has_that_line_as_its_path():
    result = run(ridden(LOG, [(0, 0), (30_000, 0)], noise_m=10))
    assert (only_run(result)["path"], only_run(result)["destination"]) == ("main", "C")


def test_a_junction_in_a_tunnel_is_bridged_by_the_path():
    assert_takes_the_branch(run(changed(ridden(LOG, ROUTE), during(960, 1120), latitude=None, longitude=None)))


def test_false_fixes_on_another_line_do_not_change_the_path():
    log = changed(ridden(LOG, ROUTE), during(1150, 1190), latitude=0.0001)
    assert_steps(run(log), STEPS)


def test_two_lines_that_share_a_trunk_each_get_their_own_runs():
    lines = {"main": MAIN, "other": drawn("other", ROUTE)}
    assert_steps(run(ridden(LOG, ROUTE), lines), [("other", 1000, 24_120)])
    assert_steps(run(ridden(LOG, [(0, 0), (30_000, 0)]), lines), [("main", 1000, 24_120)])


def test_a_line_that_the_log_names_decides():
    row = only_run(run(ridden(LOG, ROUTE).with_columns(line=pl.lit("main"))))
    assert (row["path"], row["flags"]) == ("main", "off_profile")


def test_a_run_far_from_all_lines_has_none():
    log = ridden(LOG, ROUTE).with_columns(pl.col("latitude") + 20_000 / M_PER_DEGREE[1])
    assert only_run(run(log))["flags"] == "no_line"


def test_a_line_that_comes_back_on_the_next_track_does_not_confuse_the_run():
    loop = [(0, 2), (13_000, 2), (13_000, 400), (13_600, 400), (13_600, -400), (13_000, -400), (13_000, -2), (0, -2)]
    result = run(ridden(Trip(stand(40) + LEG + stand(40)).log(1), loop), {"tram": drawn("tram", loop)})
    assert only_run(result)["flags"] == ""
    assert_steps(result, [("tram", 1000, 1000 + LEG_M)])


def test_a_run_from_a_branch_makes_laps_of_a_ring():
    turn = np.linspace(0, 2 * np.pi, 200)
    circle = 1500 * np.column_stack((np.sin(turn), 1 - np.cos(turn)))
    ring = drawn("ring", circle)
    lines = {"ring": replace(ring, lap_m=ring.end_m), "spur": drawn("spur", [(-4000, 0), (0, 0)])}
    result = run(ridden(LOG, np.vstack([[(-4000, 0)], circle, circle[1:], circle[1:]])), lines)
    laps = [("ring", 0, ring.end_m)] * 2
    assert_steps(result, [("spur", 1000, 4000), *laps, ("ring", 0, 20_120 - 2 * ring.end_m)])


POSTED = Network(
    {name: replace(line, geometry=None) for name, line in LINES.items()}, [Junction("main", 15_000, "branch", 10_000)]
)


def posted(log):
    beyond = pl.col("position_m") > 15_000
    line = pl.when(beyond).then(pl.lit("branch")).otherwise(pl.lit("main"))
    return changed(log.with_columns(line=line), beyond, position_m=25_000 - pl.col("position_m"))


@pytest.mark.parametrize("outward", [True, False])
@pytest.mark.parametrize("named", [pl.col("line"), pl.lit("main"), pl.lit(None, pl.String)])
def test_chainage_follows_a_junction(outward, named):
    assert_takes_the_branch(run(posted(LOG if outward else BACK).with_columns(line=named), POSTED), outward)


def test_chainage_that_runs_on_past_the_end_of_a_line_is_that_of_the_next():
    lines = {"west": replace(POSTED["main"], end_m=15_000), "east": replace(POSTED["main"], start_m=15_000)}
    result = run(LOG.with_columns(line=pl.lit("west")), Network(lines, [Junction("west", 15_000, "east", 15_000)]))
    assert_steps(result, [("west", 1000, 15_000), ("east", 15_000, 24_120)])
    assert only_run(result)["flags"] == ""


def test_chainage_that_fits_two_lines_is_on_neither():
    assert only_run(run(LOG.head(300), POSTED))["flags"] == "no_line"
