"""A meter reading goes only by `forget`, or by a correction that covers its vehicle and time."""

import os
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from drawbar.pipelines.flows.status import status_of
from drawbar.pipelines.lake import Lake
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar, query
from support.lakes import lake_of, statuses
from support.meters import HALF_HOURS, metered, project_with, readings_in, shares, update, write
from support.stretches import MONDAY

HEADER = "vehicle,time,energy_kwh"


def series(values, vehicle="7", first=1):
    """Rows for consecutive half hours. None leaves one out."""
    times = (MONDAY + timedelta(minutes=30 * step) for step in range(first, first + len(values)))
    rows = zip(times, values, strict=True)
    return [f"{vehicle},{time:%Y-%m-%d %H:%M},{value}" for time, value in rows if value is not None]


def stored(folder):
    update(folder)
    return readings_in(folder)["metered_kwh"].to_list()


def do(folder, *arguments):
    outcome = drawbar(*arguments, "-p", folder)
    assert outcome.status == 0, outcome.err
    return outcome.out + outcome.err


VARIED = list(range(1, 31))
VERSIONS = {
    "corrected": (series([1, 2, 3]), series([1, 9, 3]), [1, 9, 3]),
    "cut from the middle": (series([1, 2, 3, 4]), series([1, None, None, 4]), [1, 4]),
    "grown": (series([1, 2]), series([1, 2, 3]), [1, 2, 3]),
    "less at its start": (series([1, 2, 3]), series([None, 8, 3, 4]), [1, 8, 3, 4]),
    "less at its end": (series([1, 2, 3]), series([7, 2]), [7, 2, 3]),
    "cut off, and not sorted": (
        series([1, 4], first=1)[:1] + series([4], first=4) + series([2, 3], first=2),
        series([1, None, None, 4]),
        [1, 2, 3, 4],
    ),
    "only a header": (series([1, 2]), [], [1, 2]),
    "one vehicle left out": (series([1, 2]) + series([3, 4], "8"), series([5, 6], "8"), [1, 2, 5, 6]),
    "another vehicle": (series(VARIED), series(VARIED[::-1], "8"), VARIED + VARIED[::-1]),
    "another vehicle with the same few values": (series([1, 2]), series([1, 2], "8"), [1, 2, 1, 2]),
    "another name": (series(VARIED), series(VARIED, "8"), VARIED),
    "an earlier month": (series(VARIED), series(VARIED, first=1 - 28 * 48), VARIED * 2),
    "the next day": (series(VARIED), series(VARIED, first=49), VARIED * 2),
    "another clock": (series(VARIED), series(VARIED, first=3), VARIED),
    "a steady load, an hour later": (series([5] * 30), series([5] * 30, first=3), [5] * 32),
    "one reading delivered late": (
        series([1, None, 3, 4, 5]),
        series([None, 2, None, None, None, 6]),
        VARIED[:6],
    ),
}


@pytest.mark.parametrize(("old", "new", "expected"), VERSIONS.values(), ids=VERSIONS)
def test_a_new_version_replaces_only_what_it_covers(tmp_path, old, new, expected):
    folder = project_with(tmp_path, HALF_HOURS)
    write(folder, HEADER, *old)
    update(folder)
    write(folder, HEADER, *new)
    assert stored(folder) == expected
    assert lake_of(folder).files()["rows_read"].sum() == len(expected)


def test_an_export_of_fuel_leaves_the_energy(tmp_path):
    folder = project_with(tmp_path, HALF_HOURS)
    write(folder, HEADER, *series([1, 2]))
    update(folder)
    write(folder, "vehicle,time,fuel_l", *series([10, 20]))
    assert (shares(folder), shares(folder, "metered_fuel_l")) == ({"A": 3}, {"A": 30})


def test_a_daily_export_keeps_every_day_through_an_empty_one_and_can_correct_an_earlier_day(tmp_path):
    folder = project_with(tmp_path, HALF_HOURS)
    for rows in (series([1, 2]), series([10, 20], first=5), []):
        write(folder, HEADER, *rows)
        update(folder)
    assert metered(folder) == {"A": 3, "B": 30}
    write(folder, HEADER, *series([4, 5]))
    assert metered(folder) == {"A": 9, "B": 30}
    assert lake_of(folder).files()["rows_read"].sum() == 4


def test_the_same_bytes_count_once_unless_the_settings_give_them_another_vehicle(tmp_path):
    folder = project_with(tmp_path, "".join(f'{HALF_HOURS}files = "meters/{n}*"\nvehicle = "{n}"\n' for n in "78"))
    for name in ("7.csv", "7 copy.csv", "8.csv"):
        write(folder, "time,energy_kwh", "@00:30,1", "@01:00,2", name=f"meters/{name}")
    assert shares(folder) == {"A": 3, "C": 3}
    assert [status for _, status in statuses(folder)] == ["duplicate", "ok", "ok"]


def test_a_change_of_time_zone_moves_the_readings_and_doubles_none(tmp_path):
    folder = project_with(tmp_path, HALF_HOURS)
    write(folder, HEADER, *series([10, 20], first=5))
    assert shares(folder) == {"B": 30}
    (folder / "drawbar.toml").write_text('timezone = "Europe/Helsinki"\n' + HALF_HOURS)
    assert shares(folder) == {"A": 30}


@pytest.fixture
def upgraded(tmp_path):
    """A lake of format 2 with the runs `mon` and `tue`, weather, and no database.

    It read daily.csv for Monday and then for Tuesday. Its logs, february.csv and a later correction.csv are archived.
    """
    shutil.unpack_archive(Path(__file__).with_name("format2_meters.zip"), tmp_path)
    os.utime(tmp_path / "meters/daily.csv", (1_772_600_000,) * 2)
    return tmp_path


def figures(folder):
    sql = "SELECT metered_kwh AS kwh, metered_fuel_l AS l, file FROM meter_readings ORDER BY vehicle, l, start_time"
    runs = query(folder, "SELECT run_id, round(metered_kwh, 1), temperature_c FROM runs ORDER BY 1")
    return [(row["kwh"] or row["l"], Path(row["file"]).stem) for row in query(folder, sql)], [
        tuple(run.values()) for run in runs
    ]


def test_a_lake_of_format_2_keeps_its_readings_and_their_order_before_and_after_the_upgrade(upgraded):
    of_u1 = [(44, "daily"), (-5, "daily"), (50, "correction"), (-5, "daily")]
    expected = [*of_u1, (1, "february"), (7, "february"), (8, "february")], [("mon", 35.7, 4), ("tue", 41.7, 4)]
    assert figures(upgraded) == expected
    assert lake_of(upgraded).format == 2
    do(upgraded, "ingest")
    assert figures(upgraded) == expected
    assert lake_of(upgraded).format == Lake.FORMAT
    assert lake_of(upgraded).files().filter(kind="meter")["rows_read"].sum() == 8
    assert status_of(open_project(upgraded)).behind == []
    (upgraded / "weather.csv").unlink()
    assert status_of(open_project(upgraded)).unread == ["weather.csv"]


def test_forget_takes_meter_files_by_name_and_they_are_not_read_again(upgraded):
    def files_in_use():
        return {name for _, name in figures(upgraded)[0]}

    assert "meters" not in do(upgraded, "forget", "--archived", "--dry-run")
    do(upgraded, "forget", "meters", "--before", "2026-03-01")
    assert files_in_use() == {"daily", "correction"}
    do(upgraded, "forget", "meters/daily.csv")
    do(upgraded, "ingest")
    assert files_in_use() == {"correction"}
    do(upgraded, "forget", "--undo", "meters/daily.csv")
    assert figures(upgraded)[0] == [(50, "correction"), (-5, "daily")]


def test_the_export_of_another_vehicle_under_the_same_name_is_reported(upgraded):
    write(upgraded, HEADER, "U3,@08:05,43", "U3,@08:10,-5", name="meters/daily.csv")
    told = do(upgraded, "ingest")
    assert "meters/daily.csv now contains another recording" in told
    assert "drawbar forget --archived meters/daily.csv" in told
    assert figures(upgraded)[1] == [("mon", 35.7, 4), ("tue", 41.7, 4)]
