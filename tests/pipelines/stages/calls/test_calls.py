import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar.pipelines import open_project
from drawbar.transforms.timetable.matching import Matcher
from support.cli import drawbar
from support.places import copy_project, shared
from support.timetables import MONDAY, NAMES, Railway, at, write_csv

RAILWAY = Railway()
ride, trip = RAILWAY.ride, RAILWAY.trip
FIXES = ("latitude", "longitude", "speed_kmh")


def ingested(folder):
    outcome = drawbar("ingest", "-p", folder)
    assert outcome.status == 0, outcome.err
    return outcome


def table(folder, sql):
    return open_project(folder).sql(sql)


def trips_of(folder):
    return dict(table(folder, "SELECT run_id, trip_id FROM runs").rows())


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """A train every 10 minutes, an express, the way back, a bus, and days with other services."""
    folder = tmp_path_factory.mktemp("day")
    week = ("1111100", 20260101, 20261231)
    control = {"stop_id": "CP", "stop_sequence": 5, "pickup_type": 1, "drop_off_type": 1}
    first = trip("0600", "06:00:00")
    first.insert(1, first[0] | control | dict.fromkeys(("arrival_time", "departure_time"), "06:01:24"))
    trips = [
        first,
        *(trip(f"0{hour}{minute}0", f"0{hour}:{minute}0:00", service="week") for hour in (7, 8) for minute in range(6)),
        trip("back", "06:00:00", back=True),
        trip("express", "06:03:00", stops=(0, 2, 4)),
        trip("night", "24:20:00", service="week"),
        trip("extra", "12:00:00", service="fair"),
        trip("unlogged", "14:00:00"),
        trip("bus", "16:00:00", route="B"),
    ]
    exceptions = [("week", 20260303, 2), ("fair", 20260304, 1)]
    RAILWAY.feed(folder / "timetable", trips, "Etc/UTC", {"all": ("1111111", *week[1:]), "week": week}, exceptions)
    tuesday, wednesday, saturday = (MONDAY + timedelta(days) for days in (1, 2, 5))
    cut = ride(8).log(at("08:40:20"), "second half")
    logs = [
        ride(0).log(at("06:00:20"), "on time"),
        ride(1).log(at("06:00:40"), "back"),
        ride(0, (0, 2, 4)).log(at("06:05:00"), "fast"),
        ride(2).log(at("07:09:20"), "very late"),
        ride(4).log(at("07:14:00"), "late"),
        ride(6).log(at("07:40:30"), "front unit"),
        ride(6).log(at("07:40:30"), "rear unit").with_columns(pl.col("position_m") - 80, pl.col("speed_kmh") * 1.01),
        ride(10).log(at("08:20:00"), "0800-X7", vehicle="X7"),
        ride(3).log(at("08:30:00"), "0830"),
        cut.filter(pl.col("position_m") > RAILWAY.line.stations_m[2] - 1000),
        ride(0, (0, 4)).log(at("14:00:30"), "empty"),
        ride(0, (0, 1)).log(at("14:03:00"), "to the depot"),
        ride(12).log(at("16:00:10"), "with the bus"),
        ride(14).log(at("24:20:30"), "after midnight"),
        ride(2).log(at("07:00:00", tuesday), "holiday"),
        ride(4).log(at("12:00:00", wednesday), "fair"),
        ride(6).log(at("12:00:00"), "no fair"),
        ride(8).log(at("07:00:00", saturday), "saturday"),
        ride(10).log(at("00:20:00", saturday), "friday night"),
    ]
    RAILWAY.write(folder, logs)
    return folder, ingested(folder).out


@pytest.mark.parametrize(
    "expected",
    [
        pytest.param({"on time": "0600", "back": "back", "fast": "express"}, id="by direction, stops and time"),
        pytest.param({"very late": "0700", "late": "0710"}, id="a late train does not take the next trip"),
        pytest.param({"front unit": "0740", "rear unit": "0740"}, id="coupled units share one"),
        pytest.param({"0800-X7": "0800"}, id="the logged id overrides the time"),
        pytest.param({"0830": None}, id="an id of a trip the other way is ignored"),
        pytest.param({"second half": "0840"}, id="a part of a trip"),
        pytest.param({"empty": None, "to the depot": None}, id="empty runs"),
        pytest.param({"with the bus": None}, id="buses"),
        pytest.param({"after midnight": "night", "friday night": "night"}, id="after midnight"),
        pytest.param({"holiday": None, "saturday": None, "fair": "extra", "no fair": None}, id="calendars"),
    ],
)
def test_a_run_finds_its_trip(day, expected):
    found = trips_of(day[0])
    assert {run: found[run] for run in expected} == expected


def test_the_summary_counts_the_runs_with_a_trip(day):
    assert "In the timetable: 12 of 19 runs. Others: 7 with no trip that fits." in day[1]


def test_the_calls_have_the_true_times_and_no_control_point(day):
    calls = table(day[0], "FROM calls WHERE run_id = 'on time' ORDER BY stop_sequence")
    assert calls["station"].to_list() == list(NAMES)
    scheduled_s = np.cumsum(RAILWAY.running_s() + 30)
    assert calls["arrival_delay_s"][1:].to_numpy() == pytest.approx(20 + ride(0).arrivals_s - scheduled_s + 30, abs=2)
    assert calls["departure_delay_s"][:-1].to_numpy() == pytest.approx(
        20 + ride(0).departures_s - np.append(0, scheduled_s[:-1]), abs=2
    )
    assert (calls["arrival_time"][0], calls["departure_time"][-1]) == (None, None)
    assert calls["arrival_uncertainty_s"].max() < 4 and calls["stopped"].all()


def test_stops_outside_the_log_have_only_their_scheduled_times(day):
    calls = table(day[0], "FROM calls WHERE run_id = 'second half' ORDER BY stop_sequence")
    assert calls["arrival_time"].is_null().to_list() == [True, True, False, False, False]
    assert calls["scheduled_arrival"].null_count() == 0


def test_the_queries_count_each_arrival_and_each_passage_once(day):
    # Ten whole stopping trips, an express with two legs, and three arrivals of a part.
    punctuality = table(day[0], "punctuality")
    assert punctuality["arrivals"].sum() == 10 * 4 + 2 + 3
    by_delay = table(day[0], "energy_by_delay")
    # Four of the run that left 20 min late, and two of the one that left 9 min late and then met a signal.
    assert by_delay.filter(departure_delay="10 min or more")["passages"].item() == 4 + 2
    legs = "SELECT sum(legs.energy_kwh) FROM legs JOIN runs USING (run_id) WHERE trip_id <> '0840'"
    part = "SELECT sum(energy_kwh) FROM legs WHERE run_id = 'second half' AND leg > 1"
    assert by_delay["energy_kwh"].sum() == pytest.approx(table(day[0], legs).item() + table(day[0], part).item(), abs=1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ('timezone = "Europe/Brussels"', "07"),
        ('timezone = "UTC"', "08"),
        ('[[source]]\nfiles = "logs/*.csv"\ntimezone = "Europe/Brussels"', "07"),
    ],
)
def test_a_run_gets_no_trip_until_the_zone_of_its_times_is_known(tmp_path, settings, expected):
    RAILWAY.feed(tmp_path / "timetable", [trip(h, f"{h}:30:00") for h in ("07", "08", "11")], "Europe/Brussels")
    RAILWAY.write(tmp_path, [ride(0).log(at("10:30:10").replace(tzinfo=UTC), "with offset")])
    write_csv(tmp_path / "logs" / "local.csv", ride(2).log(at("07:30:10"), "local"))
    (tmp_path / "drawbar.toml").write_text("")
    outcome = ingested(tmp_path)
    assert "logs/local.csv has times with no offset" in outcome.err
    assert "1 in an unknown time zone" in outcome.out
    assert trips_of(tmp_path) == {"with offset": "11", "local": None}
    (tmp_path / "drawbar.toml").write_text(settings)
    assert "timezone" not in ingested(tmp_path).err
    assert trips_of(tmp_path) == {"with offset": "11", "local": expected}


def test_service_days_count_from_noon_less_12_hours_when_the_clocks_change(tmp_path):
    """Brussels changes at 01:00 UTC. So the days start at 22:00 UTC in spring, and at 23:00 UTC in autumn."""
    starts = {"spring": datetime(2026, 3, 28, 22, tzinfo=UTC), "autumn": datetime(2026, 10, 24, 23, tzinfo=UTC)}
    hours = ("01", "02", "03", "04")
    RAILWAY.feed(tmp_path / "timetable", [trip(hour, f"{hour}:30:00") for hour in hours], "Europe/Brussels")
    logs = [
        ride(2 * int(hour)).log(at(f"{hour}:30:10", start), f"{season} {hour}")
        for season, start in starts.items()
        for hour in hours
    ]
    assert "timezone" not in ingested(RAILWAY.write(tmp_path, logs)).err
    first = table(tmp_path, "SELECT run_id, trip_id, departure_delay_s FROM calls WHERE stop_sequence = 0")
    assert sorted(first.select("run_id", "trip_id").rows()) == sorted((f"{s} {h}", h) for s in starts for h in hours)
    assert first["departure_delay_s"].to_numpy() == pytest.approx(10, abs=2)


def test_editions_side_by_side_and_ids_that_another_edition_has_given_to_other_trips(tmp_path):
    old = RAILWAY.feed(tmp_path / "old", [trip(f"T{k}", f"{6 + k}:00:00") for k in range(4)])
    services = {"all": ("1111111", 20260303, 20261231)}
    RAILWAY.feed(tmp_path / "timetable/new", [trip(f"T{k}", f"{7 + k}:02:00") for k in range(-1, 4)], services=services)
    shutil.make_archive(str(tmp_path / "timetable/winter"), "zip", tmp_path, old.name)
    logs = [
        ride(2 * k + 8 * days).log(at(f"{7 + k}:01:50", MONDAY + timedelta(days)), f"T{k - 1}-{days}")
        for k in range(3)
        for days in (0, 1)
    ]
    ingested(RAILWAY.write(tmp_path, logs))
    assert trips_of(tmp_path) == {f"T{k - 1}-{days}": f"T{k + 1 - days}" for k in range(3) for days in (0, 1)}


@pytest.mark.parametrize("place", ["timetable", "timetable/next"])
def test_runs_keep_their_trips_when_a_later_edition_takes_the_place_of_theirs(tmp_path, place):
    def publish(name, first, place):
        shutil.rmtree(tmp_path / "timetable", ignore_errors=True)
        RAILWAY.feed(tmp_path / place, [trip(name, "07:00:00")], services={"all": ("1111111", first, 20261231)})
        ingested(tmp_path)
        return trips_of(tmp_path)

    RAILWAY.write(
        tmp_path, [ride(2 * days).log(at("07:00:20", MONDAY + timedelta(days)), f"R{days}") for days in (0, 1)]
    )
    assert publish("wrong", 20260101, "timetable") == {"R0": "wrong", "R1": "wrong"}
    assert publish("old", 20260101, "timetable") == {"R0": "old", "R1": "old"}
    assert publish("new", 20260303, place) == {"R0": "old", "R1": "new"}
    assert publish("corrected", 20260303, place) == {"R0": "old", "R1": "corrected"}
    assert drawbar("forget", "--archived", "timetable", "-p", tmp_path).status == 0
    assert trips_of(tmp_path) == {"R0": None, "R1": "corrected"}


def test_a_new_edition_loads_and_times_only_what_lies_near_its_days(tmp_path, monkeypatch):
    def publish(week):
        first = int(f"{MONDAY + timedelta(weeks=week):%Y%m%d}")
        services = {"all": ("1111111", first, 20261231)}
        RAILWAY.feed(tmp_path / f"timetable/{week}", [trip(f"T{week}", "07:00:00")], services=services)

    days = [MONDAY + timedelta(4, weeks=week) for week in range(12)]
    RAILWAY.write(tmp_path, [ride(2 * k).log(at("07:00:20", day), f"R{k}") for k, day in enumerate(days)])
    for week in range(11):
        publish(week)
    ingested(tmp_path)
    assert trips_of(tmp_path) == {f"R{k}": f"T{min(k, 10)}" for k in range(12)}

    timed, loaded, candidates, source = [], [], Matcher.candidates, Matcher._new_source
    monkeypatch.setattr(Matcher, "candidates", lambda *given: timed.extend(given[1]["run_id"]) or candidates(*given))
    monkeypatch.setattr(Matcher, "_new_source", lambda *given: loaded.append(given[1]) or source(*given))
    publish(11)
    ingested(tmp_path)
    assert (timed, len(loaded)) == (["R11"], 1)
    assert trips_of(tmp_path) == {f"R{k}": f"T{k}" for k in range(12)}


def test_a_trip_that_repeats_at_a_headway(tmp_path):
    feed = RAILWAY.feed(tmp_path / "timetable", [trip("exact", "00:00:00"), trip("about", "00:00:00", back=True)])
    hours = {"start_time": "06:00:00", "end_time": "09:00:00", "headway_secs": 1200}
    write_csv(feed / "frequencies.txt", {"trip_id": ["exact", "about"], **hours, "exact_times": [1, 0]})
    ingested(RAILWAY.write(tmp_path, [ride(0).log(at("07:40:30"), "A"), ride(1).log(at("07:05:00"), "B")]))
    first = table(tmp_path, "SELECT trip_id, departure_delay_s FROM calls WHERE stop_sequence = 0 ORDER BY run_id")
    assert first.rows() == [("exact", pytest.approx(30, abs=2)), ("about", None)]


@pytest.mark.parametrize("line", ["geometry", "none"])
def test_sparse_fixes_say_how_well_each_arrival_is_known(tmp_path, line):
    """The feed's names are not the line's, so the stops are placed by their coordinates."""
    trips = [trip(f"T{k}", f"{6 + k}:00:00", back=k % 2) for k in range(12)]
    RAILWAY.feed(tmp_path / "timetable", trips, names="VWXYZ")
    logs = [ride(k).log(at(f"{6 + k}:00:00"), f"R{k}", every_s=29 + 31 * (k > 5), columns=FIXES) for k in range(12)]
    RAILWAY.write(tmp_path, logs, geometry=True)
    if line == "none":
        shutil.rmtree(tmp_path / "lines")
    ingested(tmp_path)
    assert trips_of(tmp_path) == {f"R{k}": f"T{k}" for k in range(12)}
    calls = table(tmp_path, "FROM calls WHERE stop_sequence IN (10, 20, 30) ORDER BY trip_id[2:]::INT, stop_sequence")
    true_s = np.ravel(
        [at(f"{6 + k}:00:00").replace(tzinfo=UTC).timestamp() + ride(k).arrivals_s[:3] for k in range(12)]
    )
    error_s = np.abs(calls["arrival_time"].dt.epoch("ms").to_numpy() / 1000 - true_s)
    assert (error_s <= calls["arrival_uncertainty_s"].to_numpy() + 1).all()
    assert 14 <= calls["arrival_uncertainty_s"].min() <= calls["arrival_uncertainty_s"].max() <= 60
    assert np.median(error_s) < 8


@pytest.mark.parametrize("form", ["blank", "repeated", "noisy"])
def test_the_uncertainty_of_an_arrival_counts_only_readings_and_includes_their_noise(tmp_path, form):
    RAILWAY.feed(tmp_path / "timetable", [trip("T", "06:00:00")])
    log = ride(0).log(at("06:00:00"), "R", every_s=1, columns=FIXES)
    read, block = pl.col(FIXES), pl.int_range(pl.len()) // 30
    if form == "noisy":
        errors = np.random.default_rng(0).normal(0, 8e-5, (2, len(log)))
        log = log.drop("speed_kmh").with_columns(pl.col("latitude") + errors[0], pl.col("longitude") + errors[1])
    else:
        log = log.with_columns(
            pl.when(block.is_first_distinct()).then(read) if form == "blank" else read.first().over(block)
        )
    RAILWAY.write(tmp_path, [log], geometry=True)
    ingested(tmp_path)
    calls = table(tmp_path, "FROM calls WHERE stop_sequence IN (10, 20, 30) ORDER BY stop_sequence")
    true_s = at("06:00:00").replace(tzinfo=UTC).timestamp() + ride(0).arrivals_s[:3]
    error_s = np.abs(calls["arrival_time"].dt.epoch("ms").to_numpy() / 1000 - true_s)
    assert (error_s <= calls["arrival_uncertainty_s"].to_numpy() + 1).all()
    assert 10 <= calls["arrival_uncertainty_s"].min() <= calls["arrival_uncertainty_s"].max() <= 32


@pytest.mark.parametrize(("seed", "number"), [(3, 9), (4, 7)])
def test_a_coarse_run_is_not_taken_for_an_empty_one(tmp_path, seed, number):
    """These rides also stop at a signal. With a fix a minute, their positions are off by hundreds of metres."""
    railway = Railway(seed)
    railway.feed(tmp_path / "timetable", [railway.trip("T", "06:00:00", back=True)])
    log = railway.ride(number).log(at("06:00:00"), "R", every_s=60, columns=FIXES)
    ingested(railway.write(tmp_path, [log], geometry=True))
    assert trips_of(tmp_path) == {"R": "T"}
    assert False not in table(tmp_path, "SELECT stopped FROM calls")["stopped"].to_list()


def test_the_calls_follow_the_files_and_one_more_log_times_only_its_own_run(tmp_path, monkeypatch):
    trips = [trip("first", "07:00:00"), trip("second", "07:10:00")]
    feed = RAILWAY.feed(tmp_path / "timetable", trips)
    ingested(RAILWAY.write(tmp_path, [ride(0).log(at("07:09:20"), "A")]))
    assert trips_of(tmp_path) == {"A": "second"}

    timed, candidates = [], Matcher.candidates
    with monkeypatch.context() as patch:
        patch.setattr(Matcher, "candidates", lambda *given: timed.extend(given[1]["run_id"]) or candidates(*given))
        write_csv(tmp_path / "logs/more.csv", ride(2).log(at("07:13:00"), "B"))
        ingested(tmp_path)
    assert (timed, trips_of(tmp_path)) == (["B"], {"A": "first", "B": "second"})
    assert "Nothing new" in ingested(tmp_path).out
    updated = table(tmp_path, "FROM calls ORDER BY ALL")

    whole = (feed / "stop_times.txt").read_text()
    (feed / "stop_times.txt").write_text(whole.replace("07:10:00", "7.10"))
    assert "timetable has changed" in drawbar("status", "-p", tmp_path).out
    failed = drawbar("ingest", "-p", tmp_path)
    assert failed.status and 'stop_times.txt, row 7: arrival_time "7.10" is no time' in failed.err
    assert_frame_equal(table(tmp_path, "FROM calls ORDER BY ALL"), updated)

    (feed / "stop_times.txt").write_text(whole)
    (feed / "calendar.txt").unlink()
    assert "no train runs on any day" in drawbar("ingest", "-p", tmp_path).err

    shutil.rmtree(feed)
    assert "timetable is gone" in ingested(tmp_path).out
    assert trips_of(tmp_path) == {"A": None, "B": None} and table(tmp_path, "FROM calls").is_empty()


def test_a_late_driver_who_makes_up_time_is_not_blamed(tmp_path):
    loose_s = ride(0).arrivals_s - ride(0).departures_s + [20, -20, 20, 20]
    logs = [ride(0).log(at("06:03:00"), "late"), ride(0).log(at("08:00:00"), "punctual")]
    RAILWAY.write(tmp_path, [logs[0], logs[1].with_columns(pl.col("speed_kmh") + 0.01)])
    assert drawbar("run", "-p", tmp_path).status == 0
    sql = "SELECT run_id, leg, saving_kwh, attainable_kwh, making_up_time FROM savings ORDER BY run_id, leg"
    before = table(tmp_path, sql)
    RAILWAY.feed(tmp_path / "timetable", [trip(f"T{hour}", f"{hour}:00:00", running_s=loose_s) for hour in (6, 8)])
    assert drawbar("run", "-p", tmp_path).status == 0
    after = table(tmp_path, sql)
    assert after["making_up_time"].to_list() == [True, False, True, True, False, False, False, False]
    assert before.filter(after["making_up_time"])["attainable_kwh"].sum() > 1
    assert after.filter("making_up_time")["attainable_kwh"].to_list() == [0, 0, 0]
    assert after.filter(run_id="punctual")["attainable_kwh"].sum() > 1
    assert after["saving_kwh"].equals(before["saving_kwh"])


def test_austins_trips_find_their_own_without_their_ids(tmp_path):
    folder = copy_project("austin-gtfs-realtime", tmp_path)
    rows = pl.read_csv(shared("projects/austin-gtfs-realtime/logs/route550.csv.gz"), infer_schema=False)
    rows = rows.filter(pl.col("timestamp").str.starts_with("2016-12-16"))
    shutil.rmtree(folder / "logs")
    write_csv(folder / "logs/day.csv", rows.drop("trip_id", "trip_headsign"))
    settings = folder / "drawbar.toml"
    settings.write_text(settings.read_text().replace('run_id = ["trip_id", "vehicle_id"]', 'vehicle = "vehicle_id"'))
    ingested(folder)
    found = table(folder, "SELECT vehicle, trip_id, departure_time, arrival_time FROM runs WHERE trip_id IS NOT NULL")
    rows = rows.with_columns(time=pl.col("timestamp").str.to_datetime(time_zone="America/Chicago"))
    logged = [
        rows.filter(pl.col("time").is_between(start, end), vehicle_id=vehicle)["trip_id"].mode().item()
        for vehicle, _, start, end in found.rows()
    ]
    assert found["trip_id"].to_list() == logged and len(set(logged)) >= 12


def test_every_trip_of_the_simulated_network_is_matched_and_timed(tmp_path):
    """Without a line, which takes long to learn: the stops are placed along each run's own fixes."""
    folder = copy_project("network-simulated", tmp_path) / "railway"
    shutil.copytree(folder.parent / "gtfs", folder / "timetable")
    ingested(folder)
    truth = pl.read_csv(shared("projects/network-simulated/truth/calls.csv"), try_parse_dates=True)
    calls = table(folder, "SELECT calls.*, vehicle FROM calls JOIN runs USING (run_id) WHERE stop_sequence > 1")
    keys = ["vehicle", "trip_id", "station", "service_date"]
    both = truth.with_columns(service_date=pl.col("arrival").dt.date()).join(calls, on=keys)
    assert len(both) == len(truth) == len(calls)
    error_s = (both["arrival_time"].dt.epoch("ms") - both["arrival"].dt.epoch("ms")).abs() / 1000
    assert (error_s.fill_null(np.inf) <= 6).mean() >= 0.98
