"""JSON, JSON Lines and XML logs give the rows of the clean CSV file, in each of their usual layouts."""

import gzip
import json

import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.tables import (
    elements,
    json_batches,
    json_brackets,
    json_file,
    record_rows,
    records,
    xml_stream,
)
from support.forms import HEADER, as_records, assert_clean, clean_rows, lines_of, read, reasons, write, xml_of

ROWS = as_records()
LISTS = [list(row.values()) for row in ROWS]
EVENTS = [{"time": row["time"], "text": "door"} for row in ROWS[:3]]


def nested(row):
    motion = {"position_m": row["position_m"], "speed_kmh": row["speed_kmh"]}
    return {"time": row["time"], "train": {"state": row["state"], "mass_t": 1250, "motion": motion}, "axles": [1, 2]}


def without(name):
    return [{key: value for key, value in row.items() if key != name} for row in ROWS]


def children(form):
    return "".join(f"<row>{''.join(form.format(*item) for item in row.items())}</row>" for row in ROWS)


JSON = {
    "a list": json.dumps(ROWS),
    "indented": json.dumps({"samples": ROWS}, indent=2).replace("\n", "\r\n"),
    "beside another list": json.dumps({"events": EVENTS, "payload": {"samples": ROWS}}),
    "lines": "\n".join(map(json.dumps, ROWS)),
    "lines with commas and gaps": ",\n\n".join(map(json.dumps, ROWS)) + "\n",
    "one document after another": "".join(json.dumps(row, indent=1) for row in ROWS),
    "brackets and quotes in text": json.dumps([{**row, "note": '}]"\\', "[{": "\\"} for row in ROWS]),
    "a field that is text or an object": json.dumps(
        [{"gps": {"n": 1} if n % 2 else "", **r} for n, r in enumerate(ROWS)]
    ),
    "not a number": json.dumps([{**row, "slip": float("nan")} for row in ROWS]),
    "a line of details above the lines": "\n".join(
        map(
            json.dumps,
            [{"train": {"mass_t": 1250}}, *({"rows": without("mass_t")[n : n + 4]} for n in range(0, 40, 4))],
        )
    ),
    "nested fields": json.dumps([nested(row) for row in ROWS]),
    "a field before the rows": json.dumps({"mass_t": 1250, "time": "2030-01-01T00:00:00", "rows": without("mass_t")}),
    "a field after the rows": json.dumps({"rows": without("mass_t"), "mass_t": 1250}),
    "a list in each trip": json.dumps({"trips": [{"rows": ROWS[:25]}, {"rows": ROWS[25:]}]}),
    "keys in any order": json.dumps([dict(sorted(row.items(), reverse=bool(n % 2))) for n, row in enumerate(ROWS)]),
    "values with units": json.dumps(
        [
            {**row, "speed": {"value": of["speed_kmh"], "unit": "km/h"}}
            for row, of in zip(without("speed_kmh"), ROWS, strict=True)
        ]
    ),
}
SMALL_JSON = {
    "columns": json.dumps({name: [row[name] for row in ROWS] for name in HEADER}),
    "pandas columns": json.dumps({name: dict(enumerate(row[name] for row in ROWS)) for name in HEADER}),
    "pandas index": json.dumps(dict(enumerate(ROWS))),
    "pandas split": json.dumps({"columns": HEADER, "index": list(range(40)), "data": LISTS}),
    "lists under a header": json.dumps([HEADER, *LISTS]),
}
XML = {
    "attributes": xml_of(ROWS),
    "children": f"<trip><name>A &amp; B</name>{children('<{0}>{1}</{0}>')}</trip>",
    "prefixes": f'<r:trip xmlns:r="x">{children("<r:{0}>{1}</r:{0}>")}</r:trip>',
    "named fields": "<trip>" + children('<field name="{0}">{1}</field>') + "</trip>",
    "value attributes": "<trip>" + children('<{0} value="{1}"/>') + "</trip>",
    "a unit attribute": "<trip>"
    + children("<{0}>{1}</{0}>").replace("<speed_kmh>", '<speed unit="km/h">').replace("/speed_kmh", "/speed")
    + "</trip>",
    "a field around the rows": xml_of(without("mass_t")).replace("<trip>", "<trip><mass_t>1250</mass_t>"),
}
ALL = JSON | SMALL_JSON | XML


@pytest.fixture(autouse=True, params=["one by one", "in batches"])
def parser(request, monkeypatch):
    """Only large files are parsed in batches or in parts, so each test is run with that size lowered too."""
    if request.param == "in batches":
        monkeypatch.setattr(json_batches, "SMALLEST_BYTES", 0)
        monkeypatch.setattr(json_batches, "_HEAD_BYTES", 300)
        monkeypatch.setattr(json_brackets, "_STEP_BYTES", 256)
        monkeypatch.setattr(xml_stream, "_BLOCK_BYTES", 64)


@pytest.mark.parametrize("name", ALL)
def test_each_layout_gives_the_clean_rows(tmp_path, name):
    assert_clean(read(write(tmp_path, ALL[name], "log.txt")))


@pytest.mark.parametrize("name", JSON)
def test_json_that_is_larger_than_the_window_gives_the_same_rows(tmp_path, monkeypatch, name):
    monkeypatch.setattr(json_file, "WINDOW", 400)
    monkeypatch.setattr(records, "_MOST_EVENTS_KEPT", 10)
    monkeypatch.setattr(record_rows, "CHUNK_CELLS", 100)
    assert_clean(read(write(tmp_path, JSON[name])))


@pytest.mark.parametrize("name", SMALL_JSON)
@pytest.mark.parametrize("share", [0.1, 0.6, 0.85])
def test_a_layout_that_must_be_held_whole_is_refused_past_the_window(tmp_path, monkeypatch, name, share):
    monkeypatch.setattr(json_file, "WINDOW", int(share * len(SMALL_JSON[name])))
    with pytest.raises(DrawbarError, match="the limit for that layout"):
        read(write(tmp_path, SMALL_JSON[name]))


@pytest.mark.parametrize("text", [JSON["indented"], JSON["lines"], xml_of(ROWS)], ids=["json", "lines", "xml"])
@pytest.mark.parametrize(
    "save", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode("utf-8-sig"))]
)
def test_encodings_and_packing_change_nothing(tmp_path, text, save):
    assert_clean(read(write(tmp_path, save(text))))


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    text = xml_of([{**row, "driver": "Őri"} for row in ROWS]).replace("?>", ' encoding="ISO-8859-2"?>')
    assert set(read(write(tmp_path, text.encode("iso-8859-2")))["driver"]) == {"Őri"}


@pytest.mark.parametrize("text", [JSON["indented"], JSON["lines"], xml_of(ROWS)], ids=["json", "lines", "xml"])
def test_a_file_that_was_cut_short_keeps_its_whole_rows(tmp_path, text):
    log = read(write(tmp_path, text[: text.rindex("140.4") + 2]))
    assert_clean(log, clean_rows()[:39], {40: elements.CUT})


@pytest.mark.parametrize("line", [0, 7])
def test_a_damaged_line_of_json_lines_loses_only_itself(tmp_path, line):
    lines = [json.dumps(row) for row in ROWS]
    lines[line] = lines[line][:30] if line else lines[line][30:]
    rows = [row for number, row in enumerate(clean_rows()) if number != line]
    assert_clean(read(write(tmp_path, lines)), rows, {line + 1: json_file.BAD_LINE})


def test_broken_json_is_refused_with_its_line(tmp_path):
    with pytest.raises(DrawbarError, match="line 13: is not valid JSON"):
        read(
            write(
                tmp_path,
                json.dumps(ROWS, indent=1).replace('"traction"', "traction", 2).replace("traction,", '"traction",', 1),
            )
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("// exported today\n" + JSON["a list"], "line 1: is not valid JSON at `// exported"),
        (JSON["indented"].replace('"coast"', '"coast', 1), "line 14[78]: is not valid JSON"),
        (JSON["a list"].replace('"coast"', 'coast"', 1), "is not valid JSON"),
        (JSON["a list"].replace("}, {", ", {", 1), "is not valid JSON"),
        (JSON["a list"].replace("}, {", "} {", 1), "is not valid JSON"),
        (JSON["a list"].replace("}, {", "}}, {", 1), "is not valid JSON"),
        (XML["children"].replace("&amp;", "&"), "not valid XML.*line 1.*&amp;"),
        (XML["children"].replace("&amp;", "&nbsp;"), "not valid XML.*undefined entity"),
    ],
    ids=range(8),
)
def test_a_fault_in_the_middle_is_refused_and_not_taken_for_the_end(tmp_path, text, message):
    with pytest.raises(DrawbarError, match=message):
        read(write(tmp_path, text))


@pytest.mark.parametrize("start", ["<a><!--", "<a><b>", '<a><b c="'])
def test_xml_that_would_have_to_be_held_in_memory_is_refused(tmp_path, monkeypatch, start):
    monkeypatch.setattr(xml_stream, "_BLOCK_BYTES", 2**20)
    with pytest.raises(DrawbarError, match="a tag or text of over 8 MiB"):
        read(write(tmp_path, start + "x" * 10 * 2**20))


def test_text_in_cdata_is_literal(tmp_path):
    text = XML["children"].replace("<row>", "<row><line><![CDATA[Hammersmith & City &amp;]]></line>")
    assert set(read(write(tmp_path, text))["line"]) == {"Hammersmith & City &amp;"}


def as_xml(name, value):
    if isinstance(value, list):
        return "".join(as_xml(name, item) for item in value)
    inner = "".join(as_xml(*item) for item in value.items()) if isinstance(value, dict) else value
    return f"<{name}>{inner}</{name}>"


@pytest.mark.parametrize("write_as", [json.dumps, lambda day: as_xml("day", day)], ids=["json", "xml"])
@pytest.mark.parametrize("window", [400, 1500, 2**20])
@pytest.mark.parametrize("events_kept", [10, 10_000])
def test_the_fields_after_a_trips_rows_apply_to_them(tmp_path, monkeypatch, write_as, window, events_kept):
    monkeypatch.setattr(json_file, "WINDOW", window)
    monkeypatch.setattr(xml_stream, "_BLOCK_BYTES", window)
    monkeypatch.setattr(records, "_MOST_EVENTS_KEPT", events_kept)
    monkeypatch.setattr(record_rows, "CHUNK_CELLS", 30)
    cars = [{"number": number} for number in range(8)]
    trips = [
        {"rows": ROWS[:20], "driver": "Ito", "vehicle": {"cars": cars, "id": 7}},
        {"rows": ROWS[20:21], "vehicle": {"id": 8}},
        {"rows": ROWS[21:25], "driver": "Roy"},
        {"rows": ROWS[25:], "vehicle": {"id": 9}},
    ]
    log = read(write(tmp_path, write_as({"trips": trips})), columns={"vehicle": "trips.vehicle.id"})
    assert_clean(log)
    expected = [("Ito", "7")] * 20 + [(None, "8")] + [("Roy", None)] * 4 + [(None, "9")] * 15
    assert log.select("driver", "vehicle").rows() == expected


def test_an_element_that_only_one_trip_has_is_not_given_to_the_others(tmp_path):
    day = {"trips": [{"rows": ROWS[:10]}, {"vehicle": {"id": 7}, "rows": ROWS[10:]}]}
    for text in (json.dumps(day), as_xml("day", day)):
        log = read(write(tmp_path, text), columns={"vehicle": "trips.vehicle.id"})
        assert log["vehicle"].to_list() == [None] * 10 + ["7"] * 30


def test_xml_that_is_cut_anywhere_keeps_exactly_its_finished_rows(tmp_path):
    text = XML["a unit attribute"]
    for end in range(len(text) // 2, len(text) // 2 + 170, 7):
        count = text[:end].count("</row>")
        assert_clean(read(write(tmp_path, text[:end])), clean_rows()[:count], {count + 1: elements.CUT})


def test_a_number_that_turns_to_text_late_is_read_and_a_long_id_keeps_its_digits(tmp_path):
    rows = [{**row, "vehicle": 9007199254740993} for row in ROWS]
    rows[30]["position_m"] = f"{rows[30]['position_m'] / 1000} km"
    assert_clean(log := read(write(tmp_path, list(map(json.dumps, rows)))))
    assert set(log["vehicle"]) == {"9007199254740993"}


def test_of_two_lists_that_could_be_the_log_the_source_must_name_one(tmp_path):
    path = write(tmp_path, json.dumps({"planned": ROWS[:9], "payload": {"samples": ROWS}}))
    with pytest.raises(DrawbarError, match=r'"payload.samples" \(40 rows\), "planned" \(9 rows\).*records = '):
        read(path)
    for name in ("payload.samples", "samples", "payload/samples"):
        assert_clean(read(path, records=name))
    with pytest.raises(DrawbarError, match=r'has no list "rows".*payload.samples'):
        read(path, records="rows")


def test_a_trip_gives_its_fields_to_its_own_rows_only(tmp_path):
    trips = [{"rows": ROWS[:10], "id": "A", "driver": "Ito"}, {"id": "B", "rows": ROWS[10:]}]
    day = "<day>" + xml_of(ROWS[:10], '<trip id="A" driver="Ito">') + xml_of(ROWS[10:], '<trip id="B">') + "</day>"
    for text in (json.dumps({"trip": trips}), day):
        log = read(write(tmp_path, text), columns={"run_id": "trip.id"})
        assert log.select("run_id", "driver").rows() == [("A", "Ito")] * 10 + [("B", None)] * 30


def test_a_field_that_appears_late_is_a_column_and_a_missing_one_is_empty(tmp_path):
    log = read(write(tmp_path, json.dumps([*ROWS[:38], {**ROWS[38], "notch": 3}, ROWS[39]])))
    assert log["notch"].to_list() == [None] * 38 + [3, None]


def test_the_end_of_a_path_is_not_taken_for_a_quantity_that_it_only_qualifies(tmp_path):
    rows = [{**row, "wind": {"speed_kmh": 9}} for row in without("speed_kmh")]
    assert "speed_ms" not in read(write(tmp_path, json.dumps(rows))).columns
    rows = [{**row, "gps": {"speed_kmh": 9}, "wheel": {"speed_kmh": 36}} for row in without("speed_kmh")]
    with pytest.raises(DrawbarError, match=r'both "gps.speed_kmh" and "wheel.speed_kmh"'):
        read(path := write(tmp_path, json.dumps(rows)))
    assert set(read(path, columns={"speed_kmh": "wheel.speed_kmh"})["speed_ms"]) == {10}


def test_geojson_points_have_their_longitude_first(tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"time": 1706695200123456789 + n},
            "geometry": {"type": "Point", "coordinates": [4, 50, 9]},
        }
        for n in (0, 10**9)
    ]
    log = read(write(tmp_path, json.dumps({"type": "FeatureCollection", "features": features})))
    assert not reasons(log)
    assert log.select("latitude", "longitude", "elevation_m").unique().rows() == [(50, 4, 9)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a":' * 40 + "1" + "}" * 40, "32 levels deep"),
        ("[" * 100_000, "32 levels deep"),
        ("<a>" * 40, "32 levels deep"),
        ("<a>" * 5000 + "</a>" * 5000, "32 levels deep"),
        (json.dumps([{f"k{n}": 1} for n in range(2001)]), "2,001 columns"),
        ("<r>" + "".join(f'<e{n} a="1"/>' for n in range(10_001)) + "</r>", "10,000 differently named"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("[]", "no list of records"),
        ("<!DOCTYPE html><html><body></body></html>", "an HTML page"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_past_a_limit_or_without_rows_is_refused(tmp_path, text, message):
    with pytest.raises(DrawbarError, match=message):
        read(write(tmp_path, text))


def test_the_rows_of_a_snapshot_take_its_time(tmp_path):
    vehicles = [[{**row, "vehicle": name} for name in "AB"] for row in without("time")]
    lines = [json.dumps({"time": row["time"], "trains": both}) for row, both in zip(ROWS, vehicles, strict=True)]
    log = read(write(tmp_path, lines))
    assert_clean(log.filter(vehicle="A"))
    assert_clean(log.filter(vehicle="B"))


def test_a_few_rows_under_names_are_never_read_as_one_row(tmp_path):
    with pytest.raises(DrawbarError, match="several lists"):
        read(write(tmp_path, json.dumps(dict(zip("abc", ROWS, strict=False)))))
    assert_clean(read(write(tmp_path, json.dumps({"log": {"row": ROWS[0]}}))), clean_rows()[:1])


def test_headers_in_angle_brackets_are_not_xml(tmp_path):
    assert_clean(read(write(tmp_path, lines_of(header=[f"<{name}>" for name in HEADER], separator="\t"))))
