import shutil
from datetime import date

import pytest
from polars.testing import assert_frame_equal

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.tables import table
from drawbar.pipelines.readers.timetable.feed import read_edition
from drawbar.pipelines.readers.timetable.feed_files import feed_paths
from support.timetables import Railway

RAILWAY = Railway()
RUNNING_S = (180, 180, 180, 180)


@pytest.fixture
def feed(tmp_path):
    trips = [RAILWAY.trip("007", "23:55:00", running_s=RUNNING_S)]
    trips += [RAILWAY.trip(f"bus{k}", "06:00:00", running_s=RUNNING_S, route="B") for k in range(10)]
    return RAILWAY.feed(tmp_path / "timetable", trips)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_only_trains_are_kept_and_buses_do_not_count_toward_the_limit_of_rows(feed, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 20)
    edition = read_edition(feed)
    assert edition.stop_times["trip_id"].to_list() == ["007"] * 5
    assert edition.stop_times["arrival_s"].to_list() == [86_100, 86_280, 86_490, 86_700, 86_910]
    assert edition.period == (date(2026, 1, 1), date(2026, 12, 31))


def test_an_archive_with_a_folder_a_byte_order_mark_and_rows_in_any_order_reads_the_same(feed, tmp_path):
    plain = read_edition(feed)
    header, *rows = (feed / "stop_times.txt").read_text().splitlines()
    (feed / "stop_times.txt").write_bytes("\r\n".join([header, *reversed(rows)]).encode("utf-8-sig"))
    (feed / "calendar_dates.txt").write_text("")
    (feed / "frequencies.txt").write_text("trip_id,start_time,end_time,headway_secs\n")
    shutil.make_archive(str(feed), "zip", tmp_path, feed.name)
    assert feed_paths(tmp_path) == [tmp_path / "timetable.zip", feed]
    assert_frame_equal(read_edition(tmp_path / "timetable.zip").stop_times, plain.stop_times)


def test_a_first_row_whose_words_look_like_units_is_kept(feed):
    (feed / "agency.txt").write_text("agency_name,agency_url,agency_timezone\nRail,https://example.org,UTC\n")
    (feed / "trips.txt").write_text("route_id,service_id,trip_id,trip_headsign\nR,all,first,Bar\n")
    (feed / "stop_times.txt").write_text((feed / "stop_times.txt").read_text().replace("007", "first"))
    assert read_edition(feed).stop_times["trip_id"].to_list() == ["first"] * 5


def test_a_platform_has_the_name_of_its_station(feed):
    header, *rows = (feed / "stops.txt").read_text().splitlines()
    rows = [f"{rows[0]},P", *(f"{row}," for row in rows[1:]), "P,Central,50,10,"]
    (feed / "stops.txt").write_text("\n".join([f"{header},parent_station", *rows]))
    assert read_edition(feed).stop_times["station"][:2].to_list() == ["Central", "Beech"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("stop_times", "24:01:30", "00:01:30", r"row 4: arrival_time .* 24:10:00"),
        ("stop_times", "23:58:00", "23:61:00", r"row 3: arrival_time .* is no time"),
        ("stop_times", "23:55:00,23:55:00", ",", r"row 2: .* no time at its first or last stop"),
        ("stop_times", "S1,10", "S9,10", r'row 3: stop_id "S9" is not in stops.txt'),
        ("stop_times", "S1,10", "S1,0", r"row 3: stop_sequence .* twice"),
        ("stop_times", "stop_sequence", "order", "no column stop_sequence"),
        ("calendar", "20261231", "31.12.2026", r"row 2: end_date .* is no date"),
        ("calendar", "all", "other", "no train runs on any day"),
        ("agency", "Etc/UTC", "CEST", r'"CEST" is no time zone'),
        ("routes", "R,2", "R,3", "no trip of a train"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(feed, file, old, new, message):
    edit(feed / f"{file}.txt", old, new)
    with pytest.raises(DrawbarError, match=message):
        read_edition(feed)


def test_a_missing_file_is_named(feed):
    (feed / "trips.txt").unlink()
    with pytest.raises(DrawbarError, match=r"has no trips\.txt"):
        read_edition(feed)
