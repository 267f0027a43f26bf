"""Where a run is when its log has no ordinary chainage: distances per row, rings, branches and level lines."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.line import Geometry, Line, Station
from drawbar.models.track.piecewise import Piecewise
from drawbar.pipelines import read_line
from support.trips import LEG, LEG_M, LINE, TRIP, Trip, as_fixes, during, on_a_circle, only_run, run, stand

LOG = TRIP.log(1)
STEPS = LOG.with_columns(step_m=pl.col("way").diff().fill_null(500)).drop("position_m")
HILLY = replace(LINE, gradients=Piecewise.constant(0.002))


def geometry(end_m, radius_m):
    places = np.linspace(0, end_m, 600)
    return Geometry(places, *on_a_circle(places, radius_m))


@pytest.mark.parametrize("dropped", [[], ["speed_ms"]])
def test_distances_per_row_are_summed_once_however_often_a_row_is_repeated(dropped):
    log = pl.concat([STEPS, STEPS[300:400].with_columns(pl.col("row") + 9000)]).drop(dropped)
    found = only_run(run(log, HILLY))
    assert found["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, abs=5)
    assert (found["flags"], found["origin"], found["stops"]) == ("not_located", None, 1)


def test_speeds_alone_are_sound_on_a_level_line_only():
    speeds = LOG.drop("position_m")
    result = run(speeds)
    assert only_run(result)["flags"] == "level_line"
    assert not result.phases["doubtful"].any()
    for line in (HILLY, replace(LINE, curvature=Piecewise.constant(1 / 800)), replace(LINE, gradients=None)):
        assert only_run(run(speeds, line))["flags"] == "not_located"


def test_a_learned_line_is_flagged_but_sound():
    result = run(LOG, replace(LINE, learned=frozenset({"gradients"}), gradient_sigma=Piecewise.constant(0.0012)))
    assert only_run(result)["flags"] == "learned_line"
    assert not result.phases["doubtful"].any()
    assert result.phases.filter(pl.col("distance_m") > 0)["gradient_sigma_permille"].to_numpy() == pytest.approx(1.2)


@pytest.mark.parametrize("heading", [1, -1])
@pytest.mark.parametrize("by_fixes", [False, True])
def test_each_lap_of_a_ring_has_its_stations_and_its_hill(heading, by_fixes):
    lap_m = 2 * LEG_M
    stations = (Station("Low", 1000), Station("High", 1000 + LEG_M))
    gradients = Piecewise.steps([0, 500, 2000, 9000, 14_000, 21_000, lap_m], [0, 0, 0.002, 0, -0.002, 0])
    ring = Line(
        "ring", 0, lap_m, gradients, stations=stations, geometry=geometry(lap_m, lap_m / 2 / np.pi), lap_m=lap_m
    )
    log = Trip(stand(40) + (LEG + stand(40)) * 5, heading=heading).log(2).with_columns(pl.col("position_m") % lap_m)
    result = run(as_fixes(log, lap_m / 2 / np.pi) if by_fixes else log, ring)
    assert only_run(result)["flags"] == ""
    assert result.legs["destination"].to_list() == ["High", "Low", "High", "Low", "High"]
    assert len(result.sections) == 5
    climbs = result.phases.drop_nulls("leg").group_by("leg").agg(pl.sum("height_gain_m")).sort("leg")
    assert climbs["height_gain_m"].to_list() == pytest.approx([14, -14, 14, -14, 14], abs=0.1)


@pytest.mark.parametrize("leaves_s", [950, 1400])
def test_a_run_that_leaves_for_a_branch_is_sound_only_on_the_line(leaves_s):
    aside = 0.0002 * (pl.col("t") - leaves_s).clip(0)
    log = as_fixes(LOG, 50_000).with_columns(pl.col("latitude") + aside)
    log = log.filter(~during(1535, 2000))
    result = run(log, replace(LINE, geometry=geometry(30_000, 50_000)))
    assert result.legs["flags"].to_list() == ["", "off_profile"]
    assert result.legs["destination"][0] == "B"
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(TRIP.distance_m, rel=0.01)


@pytest.mark.parametrize("dropped", [[], ["speed_ms"]])
def test_a_receiver_that_drifts_beside_the_track_is_on_no_branch(dropped):
    aside_m = np.interp(LOG["t"], [150, 250, 550, 650], [0, 150, 150, 0])
    log = as_fixes(LOG, 500_000).with_columns(pl.col("latitude") + aside_m / 110_574)
    result = run(log.drop(dropped), replace(LINE, geometry=geometry(30_000, 500_000)))
    assert only_run(result)["flags"] == ""
    assert (result.samples["speed_kmh"] / 3.6 - LOG["true_ms"]).abs().max() < 0.7


def test_a_run_over_a_gap_in_the_gradient_table_is_doubtful_there(tmp_path):
    (tmp_path / "gradients.csv").write_text("from_km,to_km,gradient_permille\n0,14,1\n18,30,1\n")
    result = run(LOG, replace(read_line(tmp_path), stations=LINE.stations))
    unknown = result.phases.filter(pl.col("gradient_sigma_permille") > 0)
    assert result.legs["flags"].to_list() == ["", "off_profile"]
    assert unknown["doubtful"].all()
    assert (unknown["gradient_sigma_permille"] * unknown["distance_m"]).sum() == pytest.approx(20 * 4000, rel=0.02)
