"""Damaged files give rows or a message, and never another error. DRAWBAR_FUZZ sets the number of tries."""

import contextlib
import gzip
import json
import os
import random
from itertools import pairwise, starmap
from xml.sax.saxutils import escape

import numpy as np
import polars as pl
import pytest
from google.transit import gtfs_realtime_pb2

from drawbar.models.errors import DrawbarError
from drawbar.pipelines import read_line
from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.readers.logs import normalize_rows, read_log, read_logs
from drawbar.pipelines.readers.presets import with_preset
from drawbar.pipelines.readers.tables import json_batches, json_file
from drawbar.pipelines.readers.tables.files import open_tabs
from drawbar.pipelines.readers.tables.sheet import Expectation
from support.cli import drawbar
from support.forms import (
    HEADER,
    as_records,
    assert_clean,
    clean_rows,
    labelled,
    lines_of,
    ods,
    ods_cell,
    read,
    sentence,
    workbook,
    write,
    xml_of,
)

TRIES = int(os.environ.get("DRAWBAR_FUZZ", "10"))
PIECES = [
    *(
        b'"',
        b",",
        b";",
        b"\t",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"\xe4",
        b"\xef\xbb\xbf",
        b" ",
        b"-",
        b".",
        b":",
        b"/",
        b"+",
    ),
    *(
        b"1e308",
        b"-1e999",
        b"nan",
        b"9" * 30,
        b"0",
        b"K",
        b"%",
        b"<a>",
        b"{",
        b"}",
        b"]",
        b"$",
        b"\\ud800",
        b"[",
        b"Total",
        b"time",
        b"1,234",
        b"Z",
        b"pm",
    ),
    *(text.encode() for text in ("١٢٣", "年", "²", "İ", "\u2028")),
]
ROWS = clean_rows(count=6)
POINTS = "".join(f'<trkpt lat="5{n}" lon="4"><time>2024-01-31T10:00:0{n}Z</time></trkpt>' for n in range(3))
LOGS = {
    "iso": "\n".join([*lines_of(ROWS), ""]),
    "continental": "\r\n".join(
        lines_of(
            ROWS, ["date", *HEADER], ";", lambda time: f"{time:%d/%m/%Y;%H:%M:%S}", lambda n: f'"{n}"'.replace(".", ",")
        )
    ),
    "semicolons": "time;position_m;speed_kmh\n31.01.2024 10:00:01;1,234;5\n31.01.2024 10:00:02;1,5;6\n",
    "odd forms": "run_id,time,position,notch,lat,lon\nA,45000.5,K1+200,N1,50°1'N,4 E\n,45000.5001,K1+300,B,5,4\n",
    "autumn": "time,speed_kmh\n" + "".join(f"2024-10-27 02:{minute}:01,1\n" for minute in (40, 59, 10, 20)),
    "lkj": "时间,事件,公里标,速度,工况,其他\n23:59:59,总重,1,0,零前,1529\n00:00:01,速度,2,1,,\n",
    "gpx": f"<gpx><trk><trkseg>{POINTS}</trkseg></trk></gpx>",
    "json": json.dumps({"train": {"driver": "A"}, "trips": [{"rows": as_records(ROWS)}]}),
    "json lines": "\n".join(map(json.dumps, as_records(ROWS))),
    "json columns": json.dumps({name: [row[name] for row in as_records(ROWS)] for name in HEADER}),
    "xml": xml_of(as_records(ROWS)).replace("/>", '><gps><lat>5</lat><lon unit="">4</lon></gps></row>'),
    "nmea": "".join(
        f"{sentence(f'GPGGA,10000{n},5000.0,N,00400.{n},E,1,8,1,9,M,,,,')}\n"
        f"{sentence(f'GPRMC,10000{n},A,5000.0,N,00400.{n},E,3.6,0,310124,,')}\n"
        for n in range(4)
    ),
    "nmea without checksums": "".join(f"$GPRMC,10000{n},A,5000.0,N,00400.{n},E,3.6,0,310124,,\n" for n in range(4)),
}
TABLES = {
    "gradients.csv": "from_km,to_km,gradient\n0,1,1 in 200\n1,2.5,-3‰\nK2+500,4,level\n",
    "profile.csv": "position_m;elevation_m\n0;10\n1.000;12,5\n4.000;9\n",
    "limits.csv": "from_km,limit_kmh\n0,80\n2,60\n4,\n",
    "stations.csv": "name,position_km\nA,0\nB,4\n",
    "curves.csv": "from_km,to_km,radius_m\n1,2,500\n3,4,-900\n",
    "tunnels.csv": "from_km,to_km,cross_section_m2\n1,2,50\n",
    "breaks.csv": "back_km,ahead_km\n2,1.9\n3,3.1\n",
    "geometry.csv": "latitude,longitude,position_km\n50,4,0\n50.01,4,\n50.02,4,2.2\n",
    "track.geojson": json.dumps(
        {"type": "MultiLineString", "coordinates": [[[4, 50], [4, 50.01]], [[4, 50.01], [4, 50.03]]]}
    ),
}


def damaged(data):
    for seed in range(TRIES):
        chance, result = random.Random(seed), data
        for _ in range(chance.choice([1, 1, 2, 5])):
            start, other = chance.randrange(len(result) + 1), chance.randrange(len(result) + 1)
            piece = chance.choice([b"", chance.choice(PIECES), chance.choice(PIECES), result[other : other + 25]])
            result = result[:start] + piece + result[start + chance.choice([0, 0, 1, 3, 30, len(piece)]) :]
        yield result


def check_log(path, source):
    ((_, chunks),) = read_logs([path], source)
    if isinstance(chunks, DrawbarError):
        assert str(chunks).startswith(str(path))
        return
    log = normalize_rows(labelled(chunks), source, "Europe/Brussels")
    assert log.equals(normalize_rows(labelled(read_log(path, source)), source, "Europe/Brussels"))
    assert all(first < second for first, second in pairwise(log["row"]))
    assert not log.filter(pl.col("reason").is_null())["time"].has_nulls()
    assert all(column.is_finite().all() for column in log if column.dtype == pl.Float64)


@pytest.mark.parametrize("name", LOGS)
def test_a_damaged_log_gives_sound_rows_or_a_message(tmp_path, name):
    source = with_preset(Source(preset="lkj" if name == "lkj" else None), tmp_path)
    if name not in ("semicolons", "odd forms"):
        whole = labelled(read_log(write(tmp_path, LOGS[name]), source))
        assert len(whole) > 1 and not whole["reason"].count()
    for data in damaged(LOGS[name].encode()):
        check_log(write(tmp_path, data), source)


@pytest.mark.parametrize("seed", range(TRIES))
def test_valid_json_and_xml_of_any_shape_are_read_in_full(tmp_path, seed):
    chance = random.Random(seed)

    def noise():
        return "".join(chance.choices("ab ,:\"'\\/<>&{}[]$é上", k=chance.randrange(12)))

    def wrapped(value, times):
        for _ in range(times):
            value = dict(chance.sample([(f"n{chance.randrange(9)}", value), ("note", noise()), ("tags", [])], 3))
        return value

    def element(name, value):
        if isinstance(value, list):
            return "".join(element(name, item) for item in value)
        inner = "".join(starmap(element, value.items())) if isinstance(value, dict) else escape(str(value))
        return f"<{name}>{inner}</{name}>" + "\n" * chance.randrange(2)

    depth = chance.randrange(3)
    rows = [dict(chance.sample([*row.items(), ("remark", noise())], 6)) for row in as_records()]
    rows = [{"data": {"values": row}} if depth == 2 else row for row in rows]
    document = wrapped({"sample": rows}, depth)
    form = {"indent": chance.choice([None, 0, 2]), "ensure_ascii": chance.random() < 0.5}
    for text in (json.dumps(document, **form), element("log", document), "\n".join(map(json.dumps, rows))):
        assert_clean(read(write(tmp_path, text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"])))))


@pytest.mark.parametrize("name", ["json", "json lines"])
def test_damaged_json_in_batches_gives_sound_rows_or_a_message(tmp_path, monkeypatch, name):
    monkeypatch.setattr(json_batches, "SMALLEST_BYTES", 0)
    monkeypatch.setattr(json_file, "WINDOW", 300)
    for data in damaged(LOGS[name].encode()):
        check_log(write(tmp_path, data), Source())


@pytest.mark.parametrize("seed", range(TRIES))
def test_json_gives_the_same_cells_in_batches_as_one_by_one(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    values = ["a", 'é"}', "", 7, -2.5, True, None]
    odd = [[], {}, "", 5, {"value": 3, "unit": "m"}, [{"x": 1}], {"x": 1}]

    def some(members):
        kept = {name: value for name, value in members.items() if chance.random() < 0.9}
        return {name: chance.choice(odd) if chance.random() < seed % 3 / 100 else value for name, value in kept.items()}

    def row():
        inner = {"lat": chance.choice(values), "*": some({"id": chance.choice(values)})}
        return some({"a": chance.choice(values), "gps": some(inner), "once": [some({"b": 1})], "^c$": 2}) | {"n": 1}

    def cells():
        sheet = open_tabs(path, Expectation(records="rows"))[0].load()
        frame = pl.concat(sheet.read(list(range(len(sheet.header.names)))))
        columns = {name: frame[str(number)] for number, name in enumerate(sheet.header.names)}
        return {name: column.to_list() for name, column in columns.items() if column.count()}

    trips = [
        some({"id": n, "rows": [row() for _ in range(chance.randrange(9))], "by": some({"id": n})}) for n in range(9)
    ]
    for text in (json.dumps({"day": {"id": 5}, "trips": trips}), json.dumps(trips), "\n".join(map(json.dumps, trips))):
        path = write(tmp_path, text)
        expected = cells()
        with monkeypatch.context() as patch:
            patch.setattr(json_batches, "SMALLEST_BYTES", 0)
            patch.setattr(json_file, "WINDOW", chance.choice([2000, 2**20]))
            assert cells() == expected


def test_a_damaged_container_gives_sound_rows_or_a_message(tmp_path):
    pl.DataFrame(ROWS, HEADER, orient="row").write_parquet(tmp_path / "a.parquet")
    book = workbook(tmp_path / "a.xlsx", {"Data": [HEADER, *ROWS]})
    feed = gtfs_realtime_pb2.FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": 1706695200})
    for name in "AB":
        feed.entity.add(id=name, vehicle={"position": {"latitude": 50, "longitude": 4}, "vehicle": {"id": name}})
    for whole in (
        book.read_bytes(),
        ods(tmp_path / "a.ods", [ods_cell("string", "time"), ods_cell("time", "PT08H00M00S")]).read_bytes(),
        (tmp_path / "a.parquet").read_bytes(),
        gzip.compress(LOGS["iso"].encode(), mtime=0),
        feed.SerializeToString(),
    ):
        for data in damaged(whole):
            check_log(write(tmp_path, data), Source())


@pytest.mark.parametrize("name", ["continental", "odd forms", "json", "xml"])
def test_a_damaged_log_is_inspected_or_refused(tmp_path, name):
    for data in list(damaged(LOGS[name].encode()))[::3]:
        outcome = drawbar("inspect", write(tmp_path, data))
        assert "[[source]]" in outcome.out or "error: " in outcome.err


@pytest.mark.parametrize("name", TABLES)
def test_a_damaged_table_gives_a_sound_line_or_a_message(tmp_path, name):
    write(tmp_path, TABLES["limits.csv"], "limits.csv")
    for data in damaged(TABLES[name].encode()):
        write(tmp_path, data, name)
        with contextlib.suppress(DrawbarError):
            line = read_line(tmp_path)
            assert np.isfinite([line.start_m, line.end_m]).all() and line.start_m < line.end_m
            for pieces in filter(None, (line.gradients, line.limits, line.curvature)):
                assert (np.diff(pieces.edges_m) > 0).all() and len(pieces.values) and not np.isnan(pieces.values).any()
