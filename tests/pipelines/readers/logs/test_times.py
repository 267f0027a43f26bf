from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.readers import encoding
from drawbar.pipelines.readers.logs import read_log_rows
from support.forms import HEADER, START, assert_clean, clean_rows, lines_of, read, reasons, workbook, write

BRUSSELS = ZoneInfo("Europe/Brussels")


def epoch(time):
    return time.replace(tzinfo=UTC).timestamp()


def serial(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


def pattern(text):
    return lambda time: time.strftime(text)


DATED = {
    "iso with a space": str,
    "iso in utc": pattern("%Y-%m-%dT%H:%M:%S.000Z"),
    "iso with an offset": lambda time: (time + timedelta(hours=5.5)).isoformat() + "+05:30",
    "iso with a zone's name": lambda time: f"{time + timedelta(hours=1)} CET",
    "iso with no signs": pattern("%Y%m%dT%H%M%SZ"),
    "day first": pattern("%d/%m/%Y %H:%M:%S"),
    "month first": pattern("%m/%d/%Y %H:%M:%S"),
    "twelve hours": lambda time: f"{time.month}/{time.day}/{time:%y} {time.hour % 12 or 12}:{time:%M:%S %p}",
    "dots": pattern("%d.%m.%Y %H.%M.%S"),
    "year first": pattern("%Y/%m/%d %H:%M:%S"),
    "month names": pattern("%d-%b-%y %H:%M:%S"),
    "unix date": pattern("%a %b %d %H:%M:%S UTC %Y"),
    "chinese": pattern("%Y年%m月%d日 %H时%M分%S秒"),
    "digits": pattern("%Y%m%d%H%M%S"),
    "epoch seconds": lambda time: str(epoch(time)),
    "epoch milliseconds": lambda time: f"{epoch(time) * 1e3:.0f}",
    "epoch nanoseconds": lambda time: f"{epoch(time):.0f}000000000",
    "excel serial": lambda time: f"{serial(time):.10f}",
    "midnight as a date alone": lambda time: f"{time:%d/%m/%Y %H:%M:%S}".removesuffix(" 00:00:00"),
    "a form that changes": lambda time: time.isoformat() if time.day == 31 else f"{serial(time):.10f}",
}
UNDATED = {
    "time of day": pattern("%H:%M:%S"),
    "time of day in digits": pattern("%H%M%S"),
    "share of a day": lambda time: f"{serial(time) % 1:.10f}",
    "seconds from a start": lambda time: str((time - START).total_seconds()),
}


@pytest.mark.parametrize("form", DATED)
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_dated_form_gives_the_clean_times(tmp_path, caplog, form, order):
    assert_clean(read(write(tmp_path, lines_of(clean_rows()[::order], time=DATED[form]))))
    assert not caplog.text


@pytest.mark.parametrize("form", UNDATED)
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_times_with_no_date_run_on_over_midnight_from_the_start(tmp_path, form, order):
    assert_clean(read(write(tmp_path, lines_of(clean_rows()[::order], time=UNDATED[form])), start=START))


def test_midnight_is_crossed_between_chunks(tmp_path, monkeypatch):
    path = write(tmp_path, lines_of(time=UNDATED["time of day"]))
    for size in (300, 620, 655):
        monkeypatch.setattr(encoding, "BLOCK_BYTES", size)
        assert_clean(read(path, start=date(2024, 1, 31)))


def test_one_false_time_of_day_does_not_move_the_rest_to_the_next_day(tmp_path):
    clock = ["15:00:00", "15:00:05", "00:00:00", "15:00:15", "23:59:59", "15:00:25", "15:00:30"]
    log = read(write(tmp_path, ["time,speed_kmh", *(f"{time},5" for time in clock)]), start=START)
    assert set(log["time"].dt.day()) == {31}


def test_the_date_comes_from_the_name_or_the_title_or_is_said_to_be_unknown(tmp_path, caplog):
    caplog.set_level("WARNING", "drawbar")
    lines = lines_of(time=UNDATED["time of day"])
    assert_clean(read(write(tmp_path, lines, "unit7_20240131.csv")))
    assert_clean(read(write(tmp_path, ["Date: 2024-01-31", *lines])))
    assert not caplog.text
    assert read(write(tmp_path, lines))["time"][0] == datetime(1970, 1, 1, 23, 58, 30, tzinfo=UTC)
    assert "start =" in caplog.text


def test_a_header_gives_the_unit_of_elapsed_time(tmp_path):
    lines = lines_of(header=["Time (ms)", *HEADER[1:]], time=lambda time: str((time - START).seconds * 1000))
    assert_clean(read(write(tmp_path, lines), start=START))


def test_a_header_that_says_utc_goes_before_the_time_zone(tmp_path):
    assert_clean(read(write(tmp_path, lines_of(header=["Time (UTC)", *HEADER[1:]])), "Asia/Tokyo"))


@pytest.mark.parametrize(
    "both",
    [
        pattern("%Y-%m-%d,%H:%M:%S"),
        pattern("%d/%m/%Y,%I:%M:%S %p"),
        pattern("%Y%m%d,%H%M%S"),
        pattern("2024-01-31,%H:%M:%S"),
        lambda time: f"{'31.01.2024' if time == START else ''},{time:%H:%M:%S}",
        lambda time: f"{serial(time) // 1:.0f},{serial(time) % 1:.10f}",
    ],
    ids=["iso", "twelve hours", "digits", "the day of departure", "the date once", "serials"],
)
def test_a_date_and_a_time_apart_are_joined(tmp_path, both):
    path = write(tmp_path, lines_of(header=["Date", *HEADER], time=both))
    assert_clean(read(path))
    assert_clean(read(path, columns={"time": ["Date", "time"]}))


def test_a_workbook_s_date_and_time_cells_are_joined(tmp_path):
    rows = [[time.date(), (time.time(), "hh:mm:ss"), *rest] for time, *rest in clean_rows()]
    assert_clean(read(workbook(tmp_path / "log.xlsx", {"Data": [["date", *HEADER], *rows]})))


def test_six_columns_make_a_time(tmp_path):
    path = write(tmp_path, lines_of(header=[*"abcdef", *HEADER[1:]], time=pattern("%Y,%m,%d,%H,%M,%S")))
    assert_clean(read(path, columns={"time": list("abcdef")}))


def test_fractions_of_a_second_are_kept(tmp_path):
    stamps = ["2024-01-31T10:00:00.25", "2024-01-31T10:00:01", "31/01/2024 10:00:01,5", "2024-01-31 10:00:02:125"]
    log = read(write(tmp_path, ["time;speed_kmh", *(f"{stamp};5" for stamp in stamps)]))
    assert log["time"].dt.millisecond().to_list() == [250, 0, 500, 125]


def test_any_other_form_is_asked_for_and_then_read(tmp_path):
    path = write(tmp_path, lines_of(time=pattern("%Hh%Mm%Ss day %j of %Y")))
    with pytest.raises(DrawbarError, match=r"row 2: .*time_format"):
        read(path)
    assert_clean(read(path, time_format="%Hh%Mm%Ss day %j of %Y"))


def test_a_date_that_could_be_either_is_asked_about(tmp_path):
    rows = clean_rows(datetime(2024, 2, 1, 10))
    path = write(tmp_path, lines_of(rows, time=DATED["day first"]))
    with pytest.raises(
        DrawbarError, match='date_order = "dmy" for 1 February 2024 or date_order = "mdy" for 2 January'
    ):
        read(path)
    assert_clean(read(path, date_order="dmy"), rows)
    assert_clean(read(path.rename(tmp_path / "2024-02-01.csv")), rows)


@pytest.mark.parametrize("form", ["day first", "month first"])
def test_a_later_date_or_a_midnight_tells_the_order(tmp_path, monkeypatch, form):
    over_midnight = clean_rows(datetime(2024, 2, 1, 23, 59))
    assert_clean(read(write(tmp_path, lines_of(over_midnight, time=DATED[form]))), over_midnight)
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 900)
    rows = clean_rows(datetime(2024, 2, 1, 10)) + clean_rows(datetime(2024, 2, 13, 10), 2)
    assert_clean(read(write(tmp_path, lines_of(rows, time=DATED[form]))), rows)


def test_a_header_tells_the_order_of_its_dates(tmp_path):
    path = write(tmp_path, ["Date (mm/dd/yyyy),Time (hh:mm:ss),speed_kmh", "01/02/2024,10:00:00,1"])
    assert read(path)["time"][0] == datetime(2024, 1, 2, 10, tzinfo=UTC)


def test_two_figures_of_a_clock_are_asked_about(tmp_path):
    path = write(tmp_path, ["time,speed_kmh", "00:59,1", "01:00,1"])
    with pytest.raises(DrawbarError, match='"%H:%M" or "%M:%S"'):
        read(path)
    assert read(path, time_format="%M:%S")["time"].diff()[1] == timedelta(seconds=1)


def test_a_fast_logger_s_seconds_are_not_shares_of_a_day(tmp_path):
    log = read(write(tmp_path, ["time,speed_kmh", "0,1", "0.002,1", "0.004,1"]))
    assert log["time"].diff()[1] == timedelta(milliseconds=2)


def test_dates_in_both_orders_are_refused(tmp_path):
    with pytest.raises(DrawbarError, match="another order"):
        read(write(tmp_path, ["time,speed_kmh", "13/01/2024 10:00:00,1", "01/14/2024 10:00:00,1"]))


def test_times_that_lost_their_seconds_are_refused(tmp_path):
    with pytest.raises(DrawbarError, match="no seconds"):
        read(write(tmp_path, lines_of(time=pattern("%d/%m/%Y %H:%M"))))


def test_a_bad_time_rejects_its_row_and_is_told(tmp_path, caplog):
    lines = lines_of()
    bad = ["2024-02-30T10:00:00,1,1,coast,1", ",1,1,coast,1", "17,1,1,coast,1", "0001-01-01T00:00:00,1,1,coast,1"]
    log = read(write(tmp_path, [*lines, *bad]))
    assert_clean(log, left_out={42: "unreadable time", 43: "no time", 44: "unreadable time", 45: "unreadable time"})
    assert 'row 42: "2024-02-30T10:00:00"' in caplog.text


def local_log(folder, first_utc, minutes, order=1, clock=BRUSSELS):
    instants = [first_utc.replace(tzinfo=UTC) + timedelta(minutes=minute) for minute in minutes][::order]
    rows = [f"{instant.astimezone(clock).replace(tzinfo=None).isoformat()},50" for instant in instants]
    return write(folder, ["time,speed_kmh", *rows]), instants


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("first_utc", "minutes"),
    [
        (datetime(2024, 3, 31, 0, 30), range(60)),
        (datetime(2024, 10, 26, 23, 30), range(180)),
        (datetime(2024, 10, 27, 0, 50), range(20)),
        (datetime(2024, 10, 26, 23, 30), range(60)),
        (datetime(2024, 10, 27, 1, 30), range(60)),
        (datetime(2024, 10, 26, 23, 50), [*range(30), *range(110, 150)]),
    ],
    ids=["spring", "all of autumn's hour twice", "over the change", "ends in it", "starts in it", "parked over it"],
)
def test_both_changes_of_the_clocks_give_true_instants(tmp_path, caplog, first_utc, minutes, order):
    path, instants = local_log(tmp_path, first_utc, minutes, order)
    assert read(path, "Europe/Brussels")["time"].to_list() == instants
    assert not caplog.text


def test_a_run_wholly_in_the_repeated_hour_waits_for_the_key_that_settles_it(tmp_path):
    path, instants = local_log(tmp_path, datetime(2024, 10, 27, 1, 10), range(20))
    assert all("repeated_hour" in reason for reason in read(path, "Europe/Brussels")["reason"])
    log = read(path, timezone="Europe/Brussels", repeated_hour="second")
    assert (log["time"].to_list(), reasons(log)) == (instants, {})


@pytest.mark.parametrize(
    ("first_utc", "clock"), [(datetime(2024, 3, 31), "Etc/GMT-1"), (datetime(2024, 10, 26, 23), "Etc/GMT-2")]
)
def test_a_clock_that_does_not_change_is_read_as_running_on(tmp_path, caplog, first_utc, clock):
    path, instants = local_log(tmp_path, first_utc, range(200), clock=ZoneInfo(clock))
    assert read(path, "Europe/Brussels")["time"].to_list() == instants
    assert "did not change" in caplog.text


def test_epoch_times_with_an_exponent_are_read_unless_a_spreadsheet_has_rounded_them(tmp_path):
    assert_clean(read(write(tmp_path, lines_of(time=lambda time: f"{time.replace(tzinfo=UTC).timestamp():.9E}"))))
    with pytest.raises(DrawbarError, match=r'"1.70675E.09", have lost their last digits'):
        read(write(tmp_path, lines_of(time=lambda time: f"{time.replace(tzinfo=UTC).timestamp():.5E}")))


def meter_times(folder, cells, header="date,time", **keys):
    path = write(folder, [f"{header},consumed_kwh", *(f"{cell},1" for cell in cells)], "2026-03-02.csv")
    return read_log_rows(path, Source(**keys), needs_motion=False)["time"].dt.replace_time_zone(None).to_list()


@pytest.mark.parametrize("minutes", [range(420, 541, 5), range(15, 1441, 15), range(0, 1440, 60)])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date,time", lambda m: f"2026-03-02,{m // 60:02}{m % 60:02}"),
        ("date,time", lambda m: f"2026-03-02,{m // 60 * 100 + m % 60}"),
        ("date,time", lambda m: f"2026-03-02,{m // 60:02}{m % 60:02}00"),
        ("date,time", lambda m: f"2026-03-02,{m * 60}"),
        ("time", lambda m: f"{m // 60:02}{m % 60:02}"),
        ("time", lambda m: f"{datetime(2026, 3, 2) + timedelta(minutes=m):%Y%m%d%H%M}"),
    ],
    ids=["0705", "705", "070500", "seconds", "no date", "202603020705"],
)
def test_a_meter_s_times_may_be_digits_without_seconds(tmp_path, minutes, header, form):
    expected = [datetime(2026, 3, 2) + timedelta(minutes=minute) for minute in minutes]
    assert meter_times(tmp_path, map(form, minutes), header) == expected


def test_an_hourly_time_of_ten_digits_is_not_an_epoch_time(tmp_path):
    expected = [datetime(2026, 3, 2) + timedelta(hours=hour) for hour in range(30)]
    assert meter_times(tmp_path, [f"{time:%Y%m%d%H}" for time in expected], "time") == expected


@pytest.mark.parametrize("count", [24, 96, 288])
def test_numbered_intervals_are_refused_and_hours_can_be_declared(tmp_path, count):
    cells = [f"2026-03-02,{number}" for number in range(1, count + 1)]
    with pytest.raises(DrawbarError, match="time_format"):
        meter_times(tmp_path, cells)
    assert meter_times(tmp_path, cells[:24], time_format="hours")[-2:] == [
        datetime(2026, 3, 2, 23),
        datetime(2026, 3, 3),
    ]


def test_a_recorder_s_four_digits_beside_a_date_need_their_form(tmp_path):
    path = write(tmp_path, ["date,time,speed_kmh", *(f"2026-03-02,07{minute:02},5" for minute in range(40))])
    with pytest.raises(DrawbarError, match="time_format"):
        read(path)
    assert f"{read(path, time_format='hhmm')['time'][-1]:%H:%M:%S}" == "07:39:00"
