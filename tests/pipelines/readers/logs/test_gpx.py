from datetime import UTC, datetime

import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.tables import xml_stream
from drawbar.pipelines.readers.tables.gpx import CUT
from support.forms import read, reasons, write

HEAD = (
    '<?xml version="1.0"?>\n<gpx version="1.1" xmlns="urn:gpx"><metadata><time>2020-01-01T00:00:00Z</time></metadata>'
)


@pytest.fixture(autouse=True, params=[2**20, 48], ids=["whole", "in parts"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(xml_stream, "_BLOCK_BYTES", request.param)


def point(second, inner="", tag="trkpt"):
    time = f"<time>2024-01-31T11:00:0{second}+01:00</time>"
    return f'<{tag} lon="4.5" lat="50.{second}"><ele>12.5</ele>{time}{inner}</{tag}>'


def track(*points):
    return f"{HEAD}{point(9, tag='wpt')}<trk><name>A &amp; B</name><trkseg>{''.join(points)}</trkseg></trk></gpx>"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_track_gives_its_points_and_not_its_waypoints(tmp_path, encoding):
    text = "\n" + track(point(1), "</trkseg><trkseg>", point(2))
    log = read(write(tmp_path, text.encode(encoding), "a.gpx"), "Asia/Tokyo")
    assert log.select("row", "time", "latitude", "longitude", "elevation_m", "speed_ms").rows() == [
        (1, datetime(2024, 1, 31, 10, 0, 1, tzinfo=UTC), 50.1, 4.5, 12.5, None),
        (2, datetime(2024, 1, 31, 10, 0, 2, tzinfo=UTC), 50.2, 4.5, 12.5, None),
    ]


def test_speeds_are_found_where_phones_put_them(tmp_path):
    garmin = "<extensions><tpx:TrackPointExtension><tpx:speed>4</tpx:speed></tpx:TrackPointExtension></extensions>"
    text = track(point(1, "<speed>3</speed>"), point(2, garmin), point(3, "<extensions><speed>-1</speed></extensions>"))
    assert read(write(tmp_path, text, "a.gpx"))["speed_ms"].to_list() == [3, 4, None]


def test_a_track_keeps_its_own_columns_under_a_source_for_tables(tmp_path):
    log = read(write(tmp_path, track(point(1, "<speed>3</speed>")), "a.gpx"), columns={"speed_kmh": "V", "time": "T"})
    assert log.select("latitude", "speed_ms").row(0) == (50.1, 3)


def test_a_point_with_no_fix_has_no_place(tmp_path):
    assert read(write(tmp_path, track(point(1), point(2, "<fix>none</fix>")), "a.gpx"))["latitude"].to_list() == [
        50.1,
        None,
    ]


def test_a_track_cut_short_keeps_its_whole_points_and_says_so(tmp_path):
    log = read(write(tmp_path, track(point(1), point(2), point(3))[:-60], "a.gpx"))
    assert (log["latitude"].to_list(), reasons(log)) == ([50.1, 50.2, None], {3: CUT})


def test_a_route_with_times_stands_in_for_a_track(tmp_path):
    assert (
        len(read(write(tmp_path, f"{HEAD}<rte>{point(1, tag='rtept')}{point(2, tag='rtept')}</rte></gpx>", "a.gpx")))
        == 2
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>', "entities"),
        ("<gpx>" + "<a>" * 100, "nested more than 32"),
        (track(point(1), "</wrong>"), "not valid XML"),
        (track('<trkpt lat="1" lon="2"/>' * 5), "no times"),
    ],
    ids=["entities", "nesting", "broken", "a planned route"],
)
def test_what_is_no_recorded_track_is_refused(tmp_path, text, message):
    with pytest.raises(DrawbarError, match=message):
        read(write(tmp_path, text, "a.gpx"))


@pytest.mark.parametrize(("keys", "hour"), [({}, 8), ({"timezone": "Europe/Brussels"}, 7)])
def test_a_time_without_a_zone_is_utc_unless_the_source_names_one(tmp_path, keys, hour):
    point = '<trkpt lat="50" lon="4"><time>2024-01-31T08:00:00</time></trkpt>'
    log = read(write(tmp_path, f"<gpx><trk><trkseg>{point}</trkseg></trk></gpx>"), zone="Asia/Tokyo", **keys)
    assert log["time"][0].hour == hour


@pytest.mark.parametrize("size", [1, 1 / 3.6, 0.44704, 1852 / 3600], ids=["m/s", "km/h", "mph", "knots"])
@pytest.mark.parametrize("keys", [{}, {"columns": {"time": "T", "speed_kmh": "V"}}], ids=["alone", "beside tables"])
def test_the_fixes_show_the_unit_of_the_speed(tmp_path, size, keys):
    """At 0.1 m/s² from rest, with up to 2 m of noise across the track."""
    points = (
        f'<trkpt lat="{50 + t * t / 20 / 111_229}" lon="{4 + t % 3 * 1.4e-5}">'
        f"<time>2024-01-31T10:{t // 60:02}:{t % 60:02}Z</time>"
        f"<extensions><app:speed>{t / 10 / size}</app:speed></extensions></trkpt>"
        for t in range(300)
    )
    log = read(write(tmp_path, track(*points), "a.gpx"), **keys)
    assert log["speed_ms"].to_list() == pytest.approx([t / 10 for t in range(300)])
