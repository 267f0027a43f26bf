"""A GTFS feed as a network, and the table of junctions."""

import polars as pl
import pytest

from drawbar.models import DrawbarError
from drawbar.pipelines import open_project, read_line
from drawbar.pipelines.readers.lines import read_lines
from drawbar.pipelines.readers.lines.named_places import read_named_places
from support.networks import degrees

EAST, NORTH = [(0, 0), (12_000, 0)], [(0, 4), (6000, 4), (10_000, 3004)]
STOPS = {"Ash": (100, 0), "Birch": (5000, 0), "Cedar": (11_900, 0), "Dock": (10_000, 3004), "Mill": (5000, 40)}
TRIPS = {
    "east": (2, EAST, ["Ash", "Birch", "Cedar"]),
    "west": (2, [(12_002, 4), (0, 4)], ["Cedar", "Birch", "Ash"]),
    "north": (2, NORTH, ["Ash", "Birch", "Dock"]),
    "bus": (3, [(5000, 40), (5000, 30_000)], ["Mill"]),
}
CLIMB = "from_km,to_km,gradient_permille\n0,12,10\n"


def write_feed(folder, trips, stops=STOPS, **files):
    """Each station has two platforms, 20 m apart. Trips use them in turn."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"stops": [], "routes": [], "trips": [], "stop_times": [], "shapes": []}
    for name, (east, north) in stops.items():
        for platform, shift in (("", 0), (" 1", -10), (" 2", 10)):
            (latitude,), (longitude,) = degrees([(east + shift, north)])
            row = {
                "stop_id": name + platform,
                "stop_name": name + platform,
                "stop_lat": latitude,
                "stop_lon": longitude,
            }
            tables["stops"].append(row | {"location_type": int(not platform), "parent_station": platform and name})
    for number, (name, (kind, corners, calls)) in enumerate(trips.items()):
        tables["routes"].append({"route_id": name, "route_type": kind})
        tables["trips"].append({"route_id": name, "trip_id": name, "shape_id": name})
        for k, stop in reversed(list(enumerate(calls))):
            tables["stop_times"].append(
                {"trip_id": name, "stop_id": f"{stop} {number % 2 + 1}", "stop_sequence": 5 * k}
            )
        for k, (latitude, longitude) in enumerate(zip(*degrees(corners), strict=True)):
            tables["shapes"].append(
                {"shape_id": name, "shape_pt_lat": latitude, "shape_pt_lon": longitude, "shape_pt_sequence": k}
            )
    for name, rows in tables.items():
        pl.DataFrame(rows).write_csv(folder / f"{name}.txt")
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def names(line):
    return [each.name for each in line.stations]


def test_a_feed_with_a_branch_gives_lines_that_meet_with_stations_for_platforms_and_none_for_buses(tmp_path):
    feed = write_feed(tmp_path / "lines" / "rail", TRIPS)
    (feed / "Dock").mkdir()
    (feed / "Dock" / "gradients.csv").write_text("from_km,to_km,gradient_permille\n0,5,7\n")
    lines = read_lines(feed)
    assert {name: sorted(names(line)) for name, line in lines.items()} == {
        "rail": ["Ash", "Birch", "Cedar"],
        "rail/Dock": ["Dock"],
    }
    assert lines["rail/Dock"].gradients.at(100) == 0.007
    places = {each.name: each.position_m for each in open_project(tmp_path).path("Ash", "Dock").stations}
    assert abs(places["Dock"] - places["Ash"]) == pytest.approx(10_900, abs=30)


@pytest.mark.parametrize("part", ["", "stops.txt"])
def test_only_the_stops_of_rail_routes_name_stations(tmp_path, part):
    assert set(read_named_places(write_feed(tmp_path, TRIPS) / part).names) == {"Ash", "Birch", "Cedar", "Dock"}


@pytest.mark.parametrize("chosen", [("east", "west"), ("east", "north")])
def test_tables_by_chainage_are_refused_while_their_route_or_direction_is_open(tmp_path, chosen):
    with pytest.raises(DrawbarError, match="Which runs toward increasing chainage"):
        read_lines(write_feed(tmp_path, {name: TRIPS[name] for name in chosen}, gradients=CLIMB))


@pytest.mark.parametrize(("stations", "first_m"), [("Ash,0.1\nCedar,11.9", 0), ("Cedar,0.1\nAsh,11.9", 12_000)])
def test_the_stations_chainage_gives_the_shape_its_direction(tmp_path, stations, first_m):
    trunk, _ = read_lines(
        write_feed(tmp_path, TRIPS, gradients=CLIMB, stations=f"name,position_km\n{stations}\n")
    ).values()
    assert trunk.geometry.longitude[0] == pytest.approx(degrees([(first_m, 0)])[1][0], abs=1e-4)


def test_a_new_edition_does_not_mirror_the_line_under_learned_tables(tmp_path):
    write_feed(tmp_path, {name: TRIPS[name] for name in ("east", "west")}, gradients=CLIMB)
    (tmp_path / "learned.toml").write_text("start = [0.0, 10.0]\n[tables.gradients]\n")
    assert names(read_line(tmp_path)) == ["Ash", "Birch", "Cedar"]


def test_a_route_round_a_loop_has_its_stations_in_the_order_of_its_trip(tmp_path):
    loop = [(0, 2), (6000, 2), (6000, 400), (6600, 400), (6600, -400), (6000, -400), (6000, -2), (0, -2)]
    calls = ["Ash", "Birch", "Loop", "Birch", "Halt", "Ash"]
    line = read_line(write_feed(tmp_path, {"tram": (0, loop, calls)}, STOPS | {"Loop": (6610, 0), "Halt": (2000, 1)}))
    assert names(line) == calls
    assert [each.position_m for each in line.stations] == pytest.approx([90, 4990, 7398, 9806, 12_806, 14_706], abs=10)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,9,c,0", 'row 2: there is no line "c"'),
        ("a,90,b,0", "row 2: km 90 is not on a"),
        ("a,,b,0", "row 2: a position is missing"),
        ("a,9,A,9", "row 2: leads from a place to itself"),
    ],
)
def test_a_wrong_junction_is_refused_with_its_row(tmp_path, row, message):
    for name in "ab":
        (tmp_path / "lines" / name).mkdir(parents=True)
        (tmp_path / "lines" / name / "gradients.csv").write_text(CLIMB)
    (tmp_path / "lines" / "junctions.csv").write_text(f"line,position_km,to_line,to_position_km\n{row}\n")
    with pytest.raises(DrawbarError, match=message):
        open_project(tmp_path).line("a + b")
