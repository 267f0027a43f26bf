"""Mappings, cells that cannot be read, and what the lake can recompute."""

from datetime import datetime

import polars as pl
import pytest
from pydantic import ValidationError

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.readers import encoding
from drawbar.pipelines.readers.logs import batches, normalize_rows, read_log, read_logs, reading_key
from support.forms import HEADER, START, assert_clean, clean_rows, labelled, lines_of, read, reasons, write


def small(folder, header, *rows, separator=","):
    """A log with these columns after its time."""
    timed = (f"2024-01-31T10:00:{second:02}{separator}{row}" for second, row in enumerate(rows))
    return write(folder, [f"time{separator}{header}", *timed])


def test_the_key_s_suffix_gives_the_unit(tmp_path):
    columns = {"position_mi": "MP", "speed_mph": "Vel", "brake_pipe_psi": "BP", "mass_short_ton": "Tons"}
    row = read(small(tmp_path, "mp,VEL,bp,tons", "2,10,90,1000"), columns=columns).row(0, named=True)
    found = [row[name] for name in ("position_m", "speed_ms", "brake_pipe_kpa", "mass_kg")]
    assert found == pytest.approx([3218.688, 4.4704, 620.528, 907_184.74], rel=1e-6)


def test_canonical_columns_need_no_mapping_beside_those_that_do(tmp_path):
    assert_clean(read(write(tmp_path, lines_of(header=[*HEADER[:-1], "Vel"])), columns={"speed_kmh": "Vel"}))


def test_an_empty_header_switches_a_canonical_column_off(tmp_path):
    assert "state" not in read(write(tmp_path, lines_of()), columns={"state": ""}).columns


@pytest.mark.parametrize("header", ["position_m,speed", "Vel,remark"])
def test_a_column_with_no_unit_is_refused_with_the_key_to_write(tmp_path, header):
    with pytest.raises(DrawbarError, match=r"has no unit, so it could be km/h or mph(.|\n)*speed_kmh = "):
        read(small(tmp_path, header, "1,2"))


def test_a_log_with_fixes_does_without_a_speed_that_has_no_unit(tmp_path, caplog):
    assert "speed_ms" not in read(small(tmp_path, "lat,lon,speed", "50,4,12")).columns
    assert '"speed" has no unit' in caplog.text


def test_a_header_that_states_another_unit_than_its_key_is_told_of(tmp_path, caplog):
    read(small(tmp_path, "Speed (mph)", "5"), columns={"speed_kmh": "Speed (mph)"})
    assert "its header says mph" in caplog.text


def test_a_mapped_column_that_is_absent_is_refused_unless_it_is_a_meter(tmp_path, caplog):
    path = small(tmp_path, "Velocity,speed_kmh", "1,2")
    with pytest.raises(DrawbarError, match=r'no column "Velocty".*Did you mean "Velocity"'):
        read(path, columns={"speed_mph": "Velocty"})
    assert len(read(path, columns={"energy_kwh": "Meter"})) == 1
    assert 'no column "Meter"' in caplog.text


def test_a_column_given_twice_is_refused(tmp_path):
    with pytest.raises(DrawbarError, match="twice"):
        read(small(tmp_path, "speed_kmh,Speed (km/h)", "1,2"))


def test_an_unreadable_speed_rejects_its_row_and_an_unreadable_mass_only_its_cell(tmp_path, caplog):
    log = read(
        small(tmp_path, "speed_kmh,mass_t", "36,100", "fast,100", "36,heavy", "inf,100", "36,n/a", "36,NaN", "36,100")
    )
    assert reasons(log) == {3: "unreadable speed", 5: "unreadable speed"}
    assert log["mass_kg"].to_list() == [1e5, 1e5, None, 1e5, None, None, 1e5]
    assert 'row 4: "heavy" under "mass_t"' in caplog.text
    assert 'row 3: "fast" under "speed_kmh"' in caplog.text


def test_a_column_that_is_mostly_unreadable_fails_the_file(tmp_path):
    with pytest.raises(DrawbarError, match='row 2: "up" under "speed_kmh"'):
        read(small(tmp_path, "speed_kmh", "up", "down", "up", "1"))


def test_a_number_that_could_be_either_is_asked_about(tmp_path):
    path = small(tmp_path, "position_m", "1.234", "1.251", separator=";")
    with pytest.raises(DrawbarError, match=r'row 2: "1.234" .*decimal = ","'):
        read(path)
    assert read(path, decimal=",")["position_m"].to_list() == [1234, 1251]
    assert read(path, decimal=".")["position_m"].to_list() == [1.234, 1.251]


@pytest.mark.parametrize(
    ("header", "rows", "position_m"),
    [
        ("position_m;speed_kmh", ["1.234;5"] * 39 + ["1.234;5,5"], 1234),
        ("position_m;speed_kmh", ["1,234;5"] * 39 + ["1,234;5.5"], 1234),
        ("position_km;speed_kmh", ["102.345;5"], 102_345),
        ("position_km;speed_kmh", ["1,234;5"], 1234),
        ("position_m;mass_t", ["1.234;1.200"], 1234),
        ("position_m;speed_kmh", ["1.050;5", "990;5"], 1050),
    ],
    ids=["a late comma", "a late point", "too far", "kilometres", "too light", "a bare neighbour"],
)
def test_the_rest_of_the_file_tells_a_decimal_mark(tmp_path, monkeypatch, header, rows, position_m):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 500)
    assert read(small(tmp_path, header, *rows, separator=";"))["position_m"][0] == pytest.approx(position_m)


def test_notches_and_degrees_are_read_in_their_own_forms(tmp_path):
    rows = ["Idle,50.5 N,4.25 W", "N3,50°30'00''S,E4.25", "DB2,0,0", "8,91,4"]
    log = read(small(tmp_path, "notch,latitude,longitude", *rows))
    assert log["notch"].to_list() == [0, 3, -2, 8]
    assert log.select("latitude", "longitude").rows()[:3] == [(50.5, -4.25), (-50.5, 4.25), (None, None)]
    assert reasons(log) == {5: "unreadable latitude"}


def test_the_recorder_s_words_become_phases_and_unknown_ones_are_told(tmp_path, caplog):
    path = small(tmp_path, "speed_kmh,state", "1,p1", "1,P[2]", "1,2.0", "1,Braking", "1,X", "1,")
    log = read(path, states={"traction": ["P*"], "brake": "P[2]", "coast": [2]})
    assert log["state"].to_list() == ["traction", "brake", "coast", "brake", None, None]
    assert '"X" are unknown' in caplog.text


def test_two_locomotives_of_one_train_are_told_apart(tmp_path):
    path = small(tmp_path, "speed_kmh,Train,Loco", "1,F1,3907", "1,F1 ,0412", "1,F1,3907.0", '1,F1,="0412"')
    assert read(path, columns={"run_id": ["Train", "Loco"]})["run_id"].to_list() == ["F1-3907", "F1-0412"] * 2


@pytest.mark.parametrize(
    ("written", "meant"), [("A,,A,A,,B,B", "A,A,A,A,log,B,B"), ("A,,,B,,", "A,A,A,B,B,B")], ids=["holes", "once"]
)
def test_an_empty_run_id_is_that_of_its_neighbours(tmp_path, written, meant):
    log = read(small(tmp_path, "run_id,speed_kmh", *(f"{name},1" for name in written.split(","))))
    assert log["run_id"].to_list() == meant.split(",")


def test_names_in_a_code_page_are_read_and_a_declared_one_is_believed(tmp_path):
    text = "time,speed_kmh,run_id\n2024-01-31T10:00:00,1,Kęty\n"
    assert read(write(tmp_path, text.encode("cp1250")), encoding="windows-1250")["run_id"][0] == "Kęty"
    text = "时间,速度\n2024-01-31T10:00:00,36\n"
    assert (
        read(write(tmp_path, text.encode("gb18030")), columns={"time": "时间", "speed_kmh": "速度"})["speed_ms"][0]
        == 10
    )


def test_units_states_ids_and_zone_are_recomputed_without_the_log(tmp_path):
    before = Source(columns={"speed_kmh": "V", "run_id": ["A", "B"]})
    after = Source(columns={"speed_ms": "V", "run_id": ["B", "A"]}, states={"brake": ["x"]}, timezone="Asia/Tokyo")
    raw = labelled(read_log(small(tmp_path, "V,A,B,state,M", "36,a,b,x,1"), before))
    assert reading_key(before) == reading_key(after)
    found = normalize_rows(raw, after, "UTC").select("speed_ms", "run_id", "state", pl.col("time").dt.hour()).row(0)
    assert found == (36, "b-a", "brake", 1)
    more = Source(columns={**before.columns, "mass_t": "M"})
    assert reading_key(more) != reading_key(before)
    with pytest.raises(DrawbarError, match='"M" was not mapped'):
        normalize_rows(raw, more, "UTC")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"columns": {"speed": "V"}}, "speed has no unit. Write speed_kmh or"),
        ({"columns": {"positon_km": "V"}}, 'Did you mean "position_km"'),
        ({"columns": {"speed_kmh": "V", "speed_mph": "W"}}, "both speed_kmh and speed_mph"),
        ({"columns": {"speed_kmh": ["V", "W"]}}, "cannot be made of 2"),
        ({"states": {"coasting": ["C"]}}, 'Did you mean "coast"'),
        ({"states": {"coast": ["C"], "brake": ["c"]}}, "under both"),
        ({"encoding": "hex"}, "not an encoding"),
        ({"time_format": "dd/mm/yyyy"}, "write a pattern"),
    ],
)
def test_a_wrong_key_is_refused_with_its_mend(keys, message):
    with pytest.raises(ValidationError, match=message):
        Source(**keys)


def test_files_read_together_give_what_each_gives_alone_and_clean_ones_take_the_fast_path(tmp_path, monkeypatch):
    def day_first(time):
        return f"{time:%d/%m/%Y %H:%M:%S}"

    clean = lines_of()
    contents = {
        "clean": clean,
        "short": clean[:3],
        "windows": "\r\n".join(clean) + "\r\n",
        "zulu": lines_of(time=lambda time: time.isoformat() + "Z"),
        "other columns": lines_of([row[:2] for row in clean_rows()], HEADER[:2]),
        "decimal commas": lines_of(separator=";", time=day_first, number=lambda value: str(value).replace(".", ",")),
        "decimal points": lines_of(separator=";", time=lambda time: f"{time:%m/%d/%Y %H:%M:%S}"),
        "date apart": lines_of(header=["date", *HEADER], time=lambda time: f"{time:%d.%m.%Y,%H:%M:%S}"),
        "a title": ["Unit 7", "", *clean],
        "another title": ["Export,of,Zürich", "time,12:00", '"Depot"', *clean[:9]],
        "a row of units": ["Unit 7", "Time,Position,Mass,State,Speed", ",m,t,-,km/h", *clean[1:]],
        "utf-16": ("\r\n".join(clean) + "\r\n").encode("utf-16"),
        "epoch": ["timestamp,speed_kmh", "1706700001,1", "1706700002.5,2"],
        "other units": ["Time,Position,Mass,State,Speed", ",km,t,-,mph", *clean[1:]],
        "a title on two lines": ['"Unit', '7"', *clean],
        "one date": lines_of(header=["date", *HEADER], time=lambda time: f"31.01.2024,{time:%H:%M:%S}"),
        "thousands": lines_of(
            separator=";", time=day_first, number=lambda n: f"{n:_}".replace(".", ",").replace("_", ".")
        ),
        "a short line": [*clean[:9], clean[9][:22], *clean[10:]],
        "a bad cell": [*clean, "2024-02-01T01:00:00,x,1,coast,1"],
        "a blank row": [*clean[:5], "", *clean[5:]],
        "an open quote": [*clean, '2024-02-01T01:00:00,1,1,"coast,1'],
        "cut": "\n".join(clean)[:-3],
        "empty": "",
        "either order": lines_of(clean_rows(datetime(2024, 2, 1, 10)), separator=";", time=day_first),
        "either mark": lines_of([[START, "1.234", 1250, "coast", 5]], separator=";", time=day_first),
    }
    paths, alone = [write(tmp_path, content, f"{name}.csv") for name, content in contents.items()], []
    monkeypatch.setattr(batches, "read_log", lambda path, source: alone.append(path.stem) or read_log(path, source))
    *together, (_, empty), (_, order), (_, mark) = read_logs(paths, Source())
    assert "is empty" in str(empty) and "date_order" in str(order) and "decimal" in str(mark)
    assert alone == list(contents)[13:]
    for path, chunks in together:
        assert normalize_rows(labelled(chunks), Source(), "UTC").equals(read(path))
