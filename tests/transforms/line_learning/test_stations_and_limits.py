"""Stations from stops, limits from speeds, and the chainage of tables that exist already."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.data.line_learning_fleet import simulate_runs
from drawbar.models.track.line import Station
from drawbar.models.track.piecewise import Piecewise
from drawbar.transforms.line_learning.learn import KnownLine
from drawbar.transforms.line_learning.limits import SpeedGrid, learn_limits
from drawbar.transforms.line_learning.station_names import StationList
from drawbar.transforms.line_learning.stations import find_stations
from support.line_learning import LINE, RECEIVER, learn, runs

POSTS = ("position_m", "speed_kmh")
EASTWARD = pl.col("run_id").str.slice(1).cast(pl.Int64) % 2 == 0


def stations_of(stops, count=20, train_length_m=80.0):
    """Runs from km 0 to km 20 and back in turn; `stops` gives each run's stops on the way."""
    rows = [
        (str(run), (-1) ** run, float(place), 0.0, place in (0, 20_000))
        for run in range(count)
        for place in (0, 20_000, *stops(run))
    ]
    ends = pl.DataFrame(rows, schema=["run_id", "direction", "position_m", "speed_kmh", "terminal"], orient="row")
    spans = ends.group_by("run_id", "direction").agg(low=pl.min("position_m"), high=pl.max("position_m"))
    return find_stations(ends, spans, train_length_m)["position_m"].to_list()[1:-1]


def test_a_halt_that_some_trains_serve_is_a_station():
    assert stations_of(lambda run: [7000] * (run < 6)) == [7000]


def test_a_signal_that_holds_trains_of_one_direction_or_few_trains_is_not():
    assert stations_of(lambda run: [7000] * (run % 4 == 0) + [12_000] * (run < 2)) == []


def test_scattered_stops_of_a_large_fleet_make_no_station_and_join_none():
    random = np.random.default_rng(0)
    assert stations_of(lambda run: [5000, 6000, random.uniform(500, 19_500)], count=400) == [5000, 6000]


def test_long_trains_that_stop_at_opposite_ends_of_a_loop_share_one_station():
    assert stations_of(lambda run: [9000 + 700 * (-1) ** run], train_length_m=1400.0) == [9000]


def limit_at(table, position_m, direction):
    rows = table.filter(pl.col("from_m") <= position_m, pl.col("to_m") > position_m)
    return (rows.filter(pl.col("direction").is_in(["both", direction])) if "direction" in rows else rows)[
        "limit_kmh"
    ].item()


def test_the_stations_and_limits_are_the_true_ones_with_no_dip_where_trains_stop():
    tables = learn(runs(), POSTS).tables
    assert tables["stations"].rows["position_m"].to_numpy() == pytest.approx(LINE.stations_m, abs=10)
    limits = tables["limits"].rows
    assert limits.columns == ["from_m", "to_m", "limit_kmh"]
    assert limits["limit_kmh"].to_list() == pytest.approx([110, 70, 110], abs=5)
    assert limits["to_m"][:2].to_numpy() == pytest.approx([5500, 6500], abs=100)


@pytest.mark.parametrize("to_stop_m", [700, 900, 1500])
def test_the_peak_between_a_restriction_and_a_stop_is_no_limit(to_stop_m):
    edges = np.arange(0.0, 12_001, 100)
    places, stop_m = edges[1:] - 50, 4000 + to_stop_m
    from_restriction = np.sqrt((68 / 3.6) ** 2 + np.maximum(np.abs(places - 3500) - 500, 0))
    kmh = np.minimum(3.6 * np.minimum(from_restriction, np.sqrt(np.abs(places - stop_m))), 118)  # at 0.5 m/s²
    grid = SpeedGrid(edges, np.tile(kmh, (8, 1)), np.repeat([1.0, -1.0], 4), np.tile([0.0, 1.0], 4))
    limits = learn_limits(grid, np.array([stop_m]), 80.0).limits_kmh
    assert set(limits[:, np.abs(places - 3500) < 400].flat) == {70}
    assert set(limits[:, places > 4200].flat) == {120}


def test_a_limit_of_one_direction_gets_its_direction():
    slow = replace(LINE, limit_kmh=np.where(np.abs(LINE.position_m - 14_000) < 700, 60.0, LINE.limit_kmh))
    rows = pl.concat([runs().filter(EASTWARD), simulate_runs(slow, 16, seed=4).filter(~EASTWARD)])
    limits = learn(rows, POSTS).tables["limits"].rows
    assert [limit_at(limits, 14_000, word) for word in ("increasing", "decreasing")] == pytest.approx([110, 60], abs=5)
    assert [limit_at(limits, 6000, word) for word in ("increasing", "decreasing")] == [70, 70]


def test_stations_take_the_nearest_name_and_not_that_of_a_platform_or_a_far_bus_stop():
    first, second, third = LINE.stations_m[:3]
    listed = {
        "Ash": first + 60,
        "Ash Bay C": first,
        "Birch": second - 30,
        "Market Street": second + 200,
        "Mill": third + 900,
    }
    places = StationList(list(listed), *LINE.place(np.array(list(listed.values()))))
    for columns in (RECEIVER[:3], (*POSTS, "latitude", "longitude")):
        names = learn(runs(), columns, places=places).tables["stations"].rows["name"].to_list()
        assert names[:2] == ["Ash", "Birch"]
        assert all(name.startswith("km ") for name in names[2:])


# The railway's chainage falls from km 90, against the direction that a learned track would have.
THEIRS = 90_000 - LINE.position_m[::-1]
NOTHING = KnownLine.nothing("main").line
BOUNDED = replace(NOTHING, start_m=THEIRS[0], end_m=THEIRS[-1])
THEIR_TABLES = {
    "stations": replace(NOTHING, stations=tuple(Station(str(each), 90_000 - each) for each in LINE.stations_m[::-1])),
    "gradients": replace(BOUNDED, gradients=Piecewise.steps(THEIRS, np.diff(LINE.height_m[::-1]) / 10)),
}


def assert_has_their_chainage(geometry):
    latitude, longitude = LINE.place(np.array([5000.0]))
    nearest = np.hypot(geometry.latitude - latitude, geometry.longitude - longitude).argmin()
    assert geometry.position_m[nearest] == pytest.approx(85_000, abs=60)


@pytest.mark.parametrize("kind", THEIR_TABLES)
def test_a_track_takes_the_chainage_of_the_tables_that_exist(kind):
    assert_has_their_chainage(learn(runs(), RECEIVER, KnownLine(THEIR_TABLES[kind], frozenset([kind]))).geometry)


def test_it_takes_the_chainage_of_other_runs_that_have_one():
    rows = runs().with_columns(position_m=pl.when(pl.col("run_id") < "R0008").then(90_000 - pl.col("position_m")))
    learned = learn(rows, (*RECEIVER, "position_m"))
    assert_has_their_chainage(learned.geometry)
    assert learned.runs == 16


def test_nothing_is_written_on_a_chainage_that_matches_no_table():
    other = replace(NOTHING, stations=tuple(Station(str(each), each) for each in (0.0, 1500.0, 31_000.0, 40_000.0)))
    learned = learn(runs(), RECEIVER, KnownLine(other, frozenset(["stations"])))
    assert learned.tables == {}
    assert "could not be matched" in learned.missing["gradients"]
