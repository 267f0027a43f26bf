"""Lines from coordinates: stations on a geometry, GTFS, GeoJSON with properties, and circular lines."""

import json
import shutil

import numpy as np
import pytest

from drawbar.models import DrawbarError
from drawbar.models.track.path import unrolled
from drawbar.pipelines import read_line
from drawbar.pipelines.readers.lines.named_places import read_named_places
from support.forms import write

M_PER_DEGREE = 110_574.3  # of latitude, at the equator


def north(metres, east_m=0.0):
    """Longitude and latitude."""
    return [11 + east_m / 111_319.5, metres / M_PER_DEGREE]


def features(*shapes):
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": points}}
                for kind, points, properties in shapes
            ],
        }
    )


def folder(root, files):
    for name, content in files.items():
        write(root / "line", content, name)
    return root / "line"


TRACK = features(("LineString", [north(metres) for metres in range(0, 4001, 500)], {}))
PLACES = {"Birch": north(1900, 40), "Ash": north(100, -20), "Far": north(3000, 900)}
STOPS = ["stop_id,stop_name,stop_lon,stop_lat", *(f"{name[0]},{name},{x},{y}" for name, (x, y) in PLACES.items())]


def shape(name, points):
    return [f"{name},{y},{x},{10 * number}" for number, (x, y) in enumerate(points)][::-1]


SHAPES = [
    "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence",
    *shape("out", map(north, range(0, 4001, 250))),
    *shape("back", [north(metres, 5) for metres in range(3000, -1, -500)]),
]
FEED = {
    "stops.txt": [*STOPS, "S,Bus,{},{}".format(*north(1000, 30)), "A2,Ash,{},{}".format(*north(100, 20))],
    "shapes.txt": SHAPES,
    "trips.txt": ["route_id,trip_id,shape_id", "rail,1,out", "bus,2,road"],
    "stop_times.txt": ["trip_id,stop_id", "1,A", "1,A2", "1,B", "1,F", "2,S"],
    "agency.txt": ["agency_id,agency_name", "1,Railway"],
}
LINES = {
    "table": {"track.geojson": TRACK, "stations.csv": [STOPS[0].replace("stop_", ""), *STOPS[1:]]},
    "points": {
        "track.geojson": TRACK,
        "stations.geojson": features(*(("Point", point, {"name": name}) for name, point in PLACES.items())),
    },
    "stops and shapes": {"stops.txt": STOPS, "shapes.txt": SHAPES},
    "feed": FEED,
}


@pytest.mark.parametrize("name", LINES)
def test_stations_are_placed_on_the_geometry_and_far_ones_are_named(tmp_path, caplog, name):
    line = read_line(folder(tmp_path, LINES[name]))
    assert {each.name: each.position_m for each in line.stations} == pytest.approx({"Ash": 100, "Birch": 1900}, abs=0.5)
    assert (line.start_m, line.end_m) == pytest.approx((0, 4000), abs=0.5)
    assert "from the track: Far." in caplog.text


def test_a_feed_may_be_zipped_and_gives_its_stops_as_named_places(tmp_path):
    feed = folder(tmp_path, FEED)
    packed = shutil.make_archive(tmp_path / "feed", "zip", feed)
    assert [each.name for each in read_line(packed).stations] == ["Ash", "Birch"]
    for path in (feed, packed, feed / "stops.txt"):
        places = read_named_places(path)
        assert places.names == ["Birch", "Ash", "Far", "Bus", "Ash"]
        assert [places.longitude[0], places.latitude[0]] == pytest.approx(PLACES["Birch"])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stops.txt": STOPS, "limits.csv": ["from_km,to_km,limit_kmh", "0,4,72"]}, "has no geometry"),
        ({"shapes.txt": [*SHAPES, *shape("branch", [north(0), north(500, 900)])]}, "has branches"),
        ({"track.geojson": TRACK, "stations.csv": ["name,lat,lon", "Ash,11,0.001"]}, "not swapped"),
    ],
)
def test_coordinates_that_make_no_line_are_refused(tmp_path, files, message):
    with pytest.raises(DrawbarError, match=message):
        read_line(folder(tmp_path, files))


@pytest.mark.parametrize("first_way", [1, -1])
@pytest.mark.parametrize("second_way", [1, -1])
def test_geojson_properties_give_chainage_and_limits_however_it_was_drawn(tmp_path, caplog, first_way, second_way):
    text = features(
        ("LineString", [north(4000), north(6000)][::second_way], {"from_km": 204, "to_km": 206, "limit_kmh": 36}),
        (
            "LineString",
            [north(0), north(4000)][::first_way],
            {"from_km": 200, "to_km": 204, "limit_kmh": 72, "by": "x"},
        ),
    )
    line = read_line(folder(tmp_path, {"limits.geojson": text}))
    assert (line.start_m, line.end_m) == (200_000, 206_000)
    assert line.limits.at([201_000, 205_000]) == pytest.approx([20, 10])
    assert line.geometry.position_m - 200_000 == pytest.approx(line.geometry.latitude * M_PER_DEGREE)
    assert 'not used: "by"' in caplog.text


RING = {
    "gradients.csv": ["from_km,to_km,gradient_permille", "0,6,5", "6,12,-5"],
    "stations.csv": ["name,position_km", "Ash,1", "Birch,9"],
}
TURN = np.linspace(0, 2 * np.pi, 97)
CIRCLE = [north(1910 * np.sin(angle), 1910 * np.cos(angle)) for angle in TURN]


@pytest.mark.parametrize(
    "closing", [{"breaks.csv": ["back_km,ahead_km", "12,0"]}, {"track.geojson": features(("LineString", CIRCLE, {}))}]
)
def test_a_circular_line_repeats_lap_after_lap(tmp_path, closing):
    ring = read_line(folder(tmp_path, RING | closing))
    assert ring.lap_m == 12_000
    laps = unrolled(ring, 1000, 25_000)
    assert laps.gradients.integral([18_000, 24_000, 27_000]) - laps.gradients.integral(0) == pytest.approx([30, 0, 15])
    assert [each.name for each in laps.stations if 0 < each.position_m < 26_000] == ["Ash", "Birch"] * 2 + ["Ash"]


def test_an_open_line_has_no_lap(tmp_path):
    line = read_line(folder(tmp_path, RING | {"track.geojson": features(("LineString", CIRCLE[:-2], {}))}))
    assert line.lap_m is None and unrolled(line, 0, 99_000) is line
