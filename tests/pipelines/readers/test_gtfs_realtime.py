"""A feed of vehicle positions gives the same rows as protobuf, as JSON and flattened to CSV."""

import gzip
import json
import tomllib
from datetime import UTC, datetime

import pandas as pd
import pytest
from google.protobuf import json_format
from google.transit import gtfs_realtime_pb2

from drawbar.models.errors import DrawbarError
from support.cli import drawbar, query
from support.forms import read, reasons, write

START = 1772438400
M_PER_DEGREE = 111_229


def motion(t):
    """Distance and speed of a trip that stands, accelerates, holds 20 m/s, brakes and stands."""
    speeds = [max(0, min((s - 20) / 2, 20, (220 - s) / 2)) for s in range(t + 1)]
    return sum(speeds), speeds[-1]


def vehicle(t, number, stamped=True):
    x, v = motion(t)
    fix = {"latitude": round(50.001 + x / M_PER_DEGREE, 5), "longitude": 4.2, "speed": v, "odometer": 812456 + x}
    trip = {
        "trip_id": f"T{number}",
        "route_id": f"R{number}",
        "start_time": f"07:5{number}:00",
        "start_date": "20260302",
    }
    own = {"trip": trip, "position": fix, "vehicle": {"id": f"10{number}", "label": "To Elm"}}
    return {"id": str(number), "vehicle": own | ({"timestamp": str(START + t)} if stamped else {})}


def snapshot(t, vehicles=2, stamped=True):
    header = {"gtfs_realtime_version": "2.0", "timestamp": str(START + t + 2 * stamped)}
    return {"header": header, "entity": [vehicle(t, number, stamped) for number in range(vehicles)]}


def message(feed):
    return json_format.ParseDict(feed, gtfs_realtime_pb2.FeedMessage())


def flattened(feeds, **options):
    return pd.json_normalize(feeds, "entity", **options).to_csv(index=False)


TIMES = range(0, 245, 5)
FEEDS = [snapshot(t) for t in TIMES]
FORMS = {
    "lines": "\n".join(map(json.dumps, FEEDS)),
    "camel case": "\n".join(json_format.MessageToJson(message(feed)) for feed in FEEDS),
    "protobuf": b"".join(message(feed).SerializeToString() for feed in FEEDS),
    "gzipped protobuf": gzip.compress(b"".join(message(feed).SerializeToString() for feed in FEEDS)),
    "flattened": flattened(FEEDS, meta=[["header", "timestamp"]]),
    "flattened with a prefix": flattened(FEEDS, sep="_", record_prefix="entity_", meta=[["header", "timestamp"]]),
    "last names only": flattened(FEEDS)
    .replace("vehicle.vehicle.", "vehicle_")
    .replace("vehicle.trip.", "")
    .replace("vehicle.position.", "")
    .replace("vehicle.timestamp", "timestamp"),
}


def proposed(path):
    outcome = drawbar("inspect", path)
    assert outcome.status == 0, outcome.err
    return tomllib.loads(outcome.out)["source"][0]


def assert_feed(log, times=TIMES):
    assert not reasons(log) and "position_m" not in log.columns
    assert log["time"].to_list() == [datetime.fromtimestamp(START + t, UTC) for t in times for _ in "12"]
    assert log.select("run_id", "vehicle").rows() == [("T0", "100"), ("T1", "101")] * len(times)
    assert log["speed_ms"][::2].to_list() == [motion(t)[1] for t in times]
    assert log["latitude"][::2].to_list() == pytest.approx(
        [50.001 + motion(t)[0] / M_PER_DEGREE for t in times], abs=1e-5
    )


@pytest.mark.parametrize("form", FORMS)
def test_the_preset_and_the_proposed_block_read_each_form(tmp_path, caplog, form):
    path = write(tmp_path, FORMS[form], "logs/feed.dat")
    assert_feed(read(path, preset="gtfs-realtime"))
    assert not caplog.text
    assert_feed(read(path, **proposed(path)))


@pytest.mark.parametrize("stamped", [True, False], ids=["own times", "the feed's time"])
@pytest.mark.parametrize("save", [json.dumps, lambda feed: message(feed).SerializeToString()], ids=["json", "protobuf"])
def test_one_snapshot_has_the_time_of_its_fixes_and_not_the_planned_start(tmp_path, save, stamped):
    path = write(tmp_path, save(snapshot(60, stamped=stamped)), "logs/a")
    source = proposed(path)
    assert source["preset"] == "gtfs-realtime"
    assert_feed(read(path, **source), [60])


@pytest.mark.parametrize("form", ["lines", "protobuf"])
def test_a_route_is_chosen_from_a_whole_network(tmp_path, form):
    log = read(write(tmp_path, FORMS[form]), preset="gtfs-realtime", where={"route_id": "R1"})
    assert set(log.filter(log["reason"].is_null())["vehicle"]) == {"101"}


def test_a_feed_that_is_cut_short_or_has_no_positions_is_refused(tmp_path):
    with pytest.raises(DrawbarError, match="damaged or cut short"):
        read(write(tmp_path, FORMS["protobuf"][:-3]))
    updates = snapshot(0, 0) | {"entity": [{"id": "1", "trip_update": {"trip": {"trip_id": "T0"}}}]}
    with pytest.raises(DrawbarError, match="feed of vehicle positions"):
        read(write(tmp_path, message(updates).SerializeToString()))


def test_a_folder_of_snapshots_gives_a_run_between_the_stations_that_its_fixes_show(tmp_path):
    drawbar("init", tmp_path)
    for train in ("heavy-haul", "diesel-freight", "metro"):
        (tmp_path / "trains" / f"{train}.toml").unlink()
    write(tmp_path, ["latitude,longitude", "50,4.2", "50.033,4.2"], "lines/main/geometry.csv")
    write(tmp_path, ["name,position_km", "Ash,0.111", "Elm,3.311"], "lines/main/stations.csv")
    write(tmp_path, ["from_km,to_km,limit_kmh", "0,3.67,80"], "lines/main/limits.csv")
    write(tmp_path, ["from_km,to_km,gradient_permille", "0,3.67,0"], "lines/main/gradients.csv")
    for t in TIMES[::2]:
        feed = snapshot(t, 1)
        write(tmp_path, json.dumps(feed) if t % 20 else message(feed).SerializeToString(), f"logs/{t}.feed")
    write(tmp_path, json.dumps(snapshot(300, 0)), "logs/night.feed")
    write(tmp_path, message(snapshot(330, 0)).SerializeToString(), "logs/later.feed")
    assert drawbar("inspect", tmp_path / "logs/10.feed", "--write").status == 0
    outcome = drawbar("ingest", "-p", tmp_path)
    assert outcome.status == 0, outcome.err
    runs = query(tmp_path, "SELECT run_id, vehicle, origin, destination, doubtful FROM runs")
    assert [tuple(run.values()) for run in runs] == [("T0", "100", "Ash", "Elm", False)]
