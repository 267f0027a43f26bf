import json
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models import DrawbarError
from drawbar.models.driving.journey import TimingPoint
from drawbar.pipelines.readers.journeys import read_journey

UNITS = {"position": "km", "lower time constraint": "s", "upper time constraint": "s"}
UNITS |= {"lower speed constraint": "km/h", "upper speed constraint": "km/h"}


def timetable(folder, text):
    (folder / "journey.csv").write_text(text)
    return read_journey(folder / "journey.csv")


def ttobench(folder, *rows):
    (folder / "journey.json").write_text(json.dumps({"timing points": {"units": UNITS, "values": rows}}))
    return read_journey(folder / "journey.json")


def test_stations_are_stops_and_bare_positions_are_passed(tmp_path):
    text = "station,position_km,latest_s,dwell_min,min_speed_kmh,stop\nA,,,,,\n"
    text += ",2.5,200,,36,\nM,,,0.5,,\nN,,500,,,no\n,9,900,,,\n"
    assert timetable(tmp_path, text).points == (
        TimingPoint("A", max_speed_ms=0),
        TimingPoint(2500, latest_s=200, min_speed_ms=10),
        TimingPoint("M", max_speed_ms=0, dwell_s=30),
        TimingPoint("N", latest_s=500),
        TimingPoint(9000, latest_s=900, max_speed_ms=0),
    )


def test_times_of_day_count_from_the_departure_and_run_past_midnight(tmp_path):
    journey = timetable(tmp_path, "Station;Arrival;Departure\nA;;23:50\nM;23:58:30;00:01\nB;0:15;\n")
    assert journey.clock_s == 23 * 3600 + 50 * 60
    assert [(p.latest_s, p.earliest_departure_s) for p in journey.points] == [(inf, 0), (510, 660), (1500, -inf)]


def test_remarks_and_a_trailing_separator_are_passed_over(tmp_path):
    points = timetable(tmp_path, "station,latest_s,Remarks,\nA,,first,\nB,90,,\n").points
    assert [(p.place, p.latest_s) for p in points] == [("A", inf), ("B", 90)]


def test_a_first_row_of_words_alone_is_not_taken_for_the_header(tmp_path):
    points = timetable(tmp_path, "station,stop,latest_s\nStation Road,yes,\nB,yes,90\n").points
    assert [p.place for p in points] == ["Station Road", "B"]


def test_numbered_stations_keep_their_names(tmp_path):
    assert [p.place for p in timetable(tmp_path, "station,arrival_s\n0,\n01,90\n").points] == ["0", "01"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,lattest_s\nA,\nB,5\n", 'Did you mean "latest_s"'),
        ("station,arrival\nA,\nB,500\n", "row 3.*not a time of day.*latest_s"),
        ("station,arrival\nA,\nB,08:00\n", "first row needs its departure"),
        ("station,departure,latest_s\nA,08:00,\nB,,500\n", "cannot be mixed"),
        ("position,latest_s\n0,\n5,500\n", "unit"),
        ("station,earliest_s,latest_s\nA,,\nB,600,500\n", "row 3: the earliest time is after the latest"),
        ("station,dwell_s\nA,\nM,-5\nB,\n", "row 3: a speed or a dwell is negative"),
        ("station,dwell_s,stop\nA,,\nM,30,no\nB,,\n", "row 3: the train does not stop"),
        ("station,stop\nA,\nM,maybe\nB,\n", "Write yes or no"),
        ("station,latest_s\nA,\n,40\n", "row 3: it has neither"),
        ("station,latest_s\nA,0\n", "from 2 to"),
    ],
)
def test_a_faulty_timetable_says_where_and_what(tmp_path, text, message):
    with pytest.raises(DrawbarError, match=message):
        timetable(tmp_path, text)


def test_two_ttobench_points_at_one_position_are_a_stop(tmp_path):
    rows = [0, 0, 0, 0, 0], [1, 50, None, 36, None], [2, 100, 120, 0, 0], [2, 150, 160, 0, 0], [3, None, 300, 0, 0]
    _, passing, stop, end = ttobench(tmp_path, *rows).points
    assert passing == TimingPoint(1000, earliest_s=50, min_speed_ms=10)
    assert stop == TimingPoint(2000, 100, 120, 0, 0, earliest_departure_s=150, latest_departure_s=160)
    assert (end.place, end.latest_s, end.is_stop) == (3000, 300, True)


def test_only_a_stop_may_repeat_a_position(tmp_path):
    with pytest.raises(DrawbarError, match="row 3: only a stop"):
        ttobench(tmp_path, [0, 0, 0, 0, 0], [1, 5, 9, None, None], [1, 20, 30, 0, 0])


@given(st.lists(st.lists(st.none() | st.floats() | st.integers(0, 3) | st.text(max_size=2), min_size=4, max_size=5)))
def test_any_table_of_timing_points_is_read_or_refused_with_a_message(tmp_path, rows):
    try:
        points = ttobench(tmp_path, *rows).points
    except DrawbarError as error:
        assert "journey.json" in str(error)
    else:
        assert all(p.earliest_s <= p.latest_s and 0 <= p.min_speed_ms <= p.max_speed_ms for p in points)


@pytest.mark.parametrize(
    ("departure", "arrival", "expected_s"),
    [("09:00", "09:05", 47_100), ("20:05", "20:10", 600), ("43:00", "19:05", 83_100)],
)
def test_a_long_stop_runs_on_into_the_next_day(tmp_path, departure, arrival, expected_s):
    text = f"station,arrival,departure\nAsh,,20:00\nMid,20:05,{departure}\nBirch,{arrival},\n"
    _, middle, end = timetable(tmp_path, text).points
    assert (middle.earliest_departure_s, end.latest_s) == (expected_s - 300, expected_s)


def test_a_wide_window_does_not_move_the_next_point_to_another_day(tmp_path):
    text = "station,earliest,latest,departure\nAsh,,,08:00\nMid,08:10,20:00,\nBirch,08:30,21:00,\n"
    assert timetable(tmp_path, text).points[-1].earliest_s == 1800


@pytest.mark.parametrize(
    "text",
    [
        "station,arrival,departure\nAsh,,20:00\nMid,20:05,20:04\nBirch,20:15,\n",
        "station,arrival_s,departure_s\nAsh,,0\nMid,300,240\nBirch,900,\n",
    ],
)
def test_a_departure_before_its_arrival_is_refused(tmp_path, text):
    with pytest.raises(DrawbarError, match=r"3.*departure is 60 s before the arrival"):
        timetable(tmp_path, text)
