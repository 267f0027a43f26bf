import doctest
import json
import re
import shutil
import zipfile
from dataclasses import replace
from itertools import pairwise

import gtfs_guru
import numpy as np
import polars as pl
import pytest

from drawbar.data import line_learning_fleet as truth
from drawbar.models import optimize
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.models.units import KMH, KN
from drawbar.models.vehicle.train import Davis
from drawbar.pipelines import open_project, read_line, read_train
from drawbar.pipelines.api.project import OpenProject
from drawbar.pipelines.views.retiming.logged_links import shown_time_s
from support.cli import drawbar
from support.places import copy_project, shared
from support.timetables import Railway, at, seconds_of, write_csv

RAILWAY = Railway()
SPARE_S = np.array([0, 0, 0, 120])


def trip(trip_id, start, back=False, **options):
    """With all its margin on the last leg."""
    return RAILWAY.trip(trip_id, start, back, running_s=RAILWAY.running_s(back) + SPARE_S, **options)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("retime") / "railway"
    trips = [trip(f"T{k}", f"{6 + k}:00:00", k % 2) for k in range(16)]
    trips += [trip("night", "23:57:30", service="fair"), trip("bus", "08:00:00", route="B")]
    trips += [RAILWAY.trip("express", "05:00:00", stops=(0, 2, 4), running_s=(420, 600))]
    exceptions = [("fair", 20260304, 1), ("all", 20261225, 2), ("all", 20260304, 1)]
    feed = RAILWAY.feed(folder / "timetable", trips, exceptions=exceptions)
    (feed / "notes.txt").write_bytes(b"note\r\nd\xe9j\xe0 vu\r\n")
    columns = ("position_m", "speed_kmh", "state", "energy_kwh")
    RAILWAY.write(folder, [RAILWAY.ride(k).log(at(f"{6 + k}:00:00"), f"R{k}", columns=columns) for k in range(16)])
    open_project(folder).run(savings=False)
    return folder


@pytest.fixture(scope="module")
def retimed(project):
    out = project.parent / "retimed"
    return out, drawbar("retime", "-p", project, "--out", out, "--json").json()


def times_of(feed):
    """By trip, a row of arrivals and one of departures."""
    rows = pl.read_csv(feed / "stop_times.txt", infer_schema=False).partition_by("trip_id", as_dict=True)
    return {
        name: np.array([[seconds_of(each) for each in own[column]] for column in ("arrival_time", "departure_time")])
        for (name,), own in rows.items()
    }


def legs_s(times):
    return times[0, 1:] - times[1, :-1]


def gains(line, train, stops_m, before_s, after_s, limits=()):
    """The kWh that the new times save, and that the best ones would: those of a journey with only a deadline."""

    def use(times_s):
        legs = zip(pairwise(stops_m), times_s.tolist(), strict=True)
        return sum(optimize(line, train, *ends, time_s, temporary_limits=limits).energy_kwh for ends, time_s in legs)

    journey = Journey(tuple(TimingPoint(each, max_speed_ms=0.0) for each in stops_m))
    best = optimize(line, train, time_s=float(before_s.sum()), journey=journey, temporary_limits=limits)
    return use(before_s) - np.array([use(after_s), best.energy_kwh])


def with_resistance(train, terms_kn):
    return replace(train, resistance=Davis(*(KN * term / KMH**k for k, term in enumerate(terms_kn))))


def test_the_ends_the_dwells_and_the_rounding_stay_and_trips_stay_alike(project, retimed):
    before, after = times_of(project / "timetable"), times_of(retimed[0])
    for name, old in before.items():
        arrivals, departures = after[name] - old
        assert arrivals.tolist() == departures.tolist() and not arrivals[[0, -1]].any() and not (arrivals % 6).any()
        assert arrivals.any() == (name not in ("bus", "express"))
    assert len({tuple(legs_s(after[name])) for name in ("night", *(f"T{k}" for k in range(0, 16, 2)))}) == 1
    assert after["night"][0, 1] > 24 * 3600


def test_no_leg_becomes_shorter_than_half_of_the_trains_ran_it(project, retimed):
    for back in (0, 1):
        rides = [RAILWAY.ride(k) for k in range(back, 16, 2)]
        kept_s = np.median([each.arrivals_s - each.departures_s for each in rides], axis=0)
        old_s, new_s = (legs_s(times_of(feed)[f"T{back}"]) for feed in (project / "timetable", retimed[0]))
        assert (new_s >= np.minimum(old_s, kept_s - 1)).all() and new_s[-1] < old_s[-1]


def test_late_trains_show_what_can_be_kept_where_the_others_use_up_the_margin():
    row = {"median_s": 300, "late_s": 240}
    assert [shown_time_s(row | {"timed_late": count}) for count in (2, 20)] == [300, 240]


def test_on_the_true_line_it_gains_most_of_what_the_best_margins_would_and_says_so(project, retimed):
    train = with_resistance(read_train(project / "trains/unit.toml"), truth.RESISTANCE_KN)
    train = replace(train, traction=replace(train.traction, efficiency=truth.EFFICIENCY))
    found = []
    for back in (0, 1):
        times_s = (legs_s(times_of(feed)[f"T{back}"]) for feed in (project / "timetable", retimed[0]))
        stops_m = RAILWAY.line.stations_m[:: -1 if back else 1].tolist()
        found.append(gains(read_line(project / "lines/main"), train, stops_m, *times_s))
        assert found[-1][0] >= 0.7 * found[-1][1] > 0
    answer = retimed[1]
    assert answer["departures"] == 16 * 364 + 1 and (answer["changed_trips"], answer["unlogged_trips"]) == (17, 1)
    assert answer["before_kwh"] - answer["after_kwh"] == pytest.approx(8 * 364 * np.sum(found, axis=0)[0], rel=0.15)
    assert answer["after_kwh"] <= answer["linear_kwh"] < answer["before_kwh"]
    assert answer["saving_percent"] == pytest.approx(100 * (1 - answer["after_kwh"] / answer["before_kwh"]))


def test_a_validator_accepts_the_archive_and_the_text_compares_and_warns(project, retimed, tmp_path):
    shown = drawbar("retime", "-p", project, "--out", tmp_path / "new.zip", "--plot", tmp_path / "margins.svg")
    assert "spread linearly" in shown.out and "nothing of crossings, connections" in shown.out
    assert "Margin over the flat-out time" in (tmp_path / "margins.svg").read_text()
    old, new = (
        gtfs_guru.validate(str(each), date="2026-03-02") for each in (project / "timetable", tmp_path / "new.zip")
    )
    assert new.is_valid and {each.code for each in new.notices} <= {each.code for each in old.notices}
    with zipfile.ZipFile(tmp_path / "new.zip") as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == contents(retimed[0])


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_only_the_times_change_in_a_feed_with_quotes_and_other_columns(project, retimed, tmp_path):
    def as_exported(feed):
        rows = (line.split(",") for line in (feed / "stop_times.txt").read_text().splitlines())
        notes = ("stop_headsign", *['"Elder, ""via"" 08:00:00\nDépôt"'] * 1000)
        lines = (",".join([note, *(f'"{cell}"' for cell in row[::-1])]) for note, row in zip(notes, rows, strict=False))
        return "\r\n".join(lines).encode("utf-8-sig")

    feed = shutil.copytree(project / "timetable", tmp_path / "in/gtfs")
    (feed / "stop_times.txt").write_bytes(as_exported(feed))
    open_project(project).retime(tmp_path / "out", feed=shutil.make_archive(str(tmp_path / "feed"), "zip", feed.parent))
    assert contents(tmp_path / "out") == contents(feed) | {"stop_times.txt": as_exported(retimed[0])}

    (feed / "stop_times.txt").write_text((project / "timetable/stop_times.txt").read_text().replace(",", ";"))
    open_project(project).retime(tmp_path / "out", feed=feed)
    assert contents(tmp_path / "out")["stop_times.txt"] == contents(retimed[0])["stop_times.txt"].replace(b",", b";")

    (feed / "stop_times.txt").write_text((project / "timetable/stop_times.txt").read_text(), "utf-16")
    refused = drawbar("retime", "-p", project, "--feed", feed, "--out", tmp_path / "other")
    assert "not UTF-8 text" in refused.err and not (tmp_path / "other").exists()


def test_a_fixed_station_keeps_its_times_and_a_retimed_feed_gains_no_more(project, retimed, tmp_path):
    answer = open_project(project).retime(tmp_path, fix="cherry")
    before, after = times_of(project / "timetable"), times_of(tmp_path)
    assert all((after[name] == before[name])[:, 2].all() for name in before)
    assert 0 < answer.saving_percent < retimed[1]["saving_percent"]
    assert open_project(project).retime(tmp_path, feed=retimed[0]).changed_trips == 0
    assert contents(tmp_path) == contents(retimed[0])


@pytest.mark.parametrize(
    ("out", "more", "message"),
    [
        *((out, (), "in the timetable that is read") for out in ("timetable", "timetable/new", "timetable.zip", ".")),
        ("logs/../timetable", (), "in the timetable that is read"),
        ("logs", (), "has all.csv, which is no file of this feed"),
        ("drawbar.toml", (), "is a file"),
        ("new", ("--fix", "Chery"), 'Did you mean "Cherry"'),
        ("new", ("--feed", "absent.zip"), "no such file"),
        ("new", ("--plot", "margins.txt"), "must end in .png"),
    ],
)
def test_a_wrong_option_is_refused_and_nothing_is_written(project, out, more, message):
    before = contents(project / "timetable"), sorted(project.iterdir())
    outcome = drawbar("retime", "-p", project, "--out", project / out, *more)
    assert outcome.status and message in outcome.err
    assert (contents(project / "timetable"), sorted(project.iterdir())) == before


def test_the_methods_example_runs(project, monkeypatch):
    monkeypatch.chdir(project.parent)
    [example] = doctest.DocTestFinder().find(OpenProject.retime, globs={"open_project": open_project})
    assert doctest.DocTestRunner().run(example) == (0, 1)


def test_a_diesel_with_no_line_gets_the_latest_edition_retimed_in_litres(project, tmp_path):
    folder = shutil.copytree(project, tmp_path / "diesel", ignore=shutil.ignore_patterns("warehouse", "lines", "logs"))
    train = folder / "trains/unit.toml"
    train.write_text(train.read_text() + "[diesel]\nnotch_power_kw = [0, 3200]\nnotch_fuel_l_per_h = [20, 820]\n")
    fixes = ("latitude", "longitude", "speed_kmh")
    logs = [RAILWAY.ride(k).log(at(f"{6 + k}:00:00"), f"R{k}", columns=fixes) for k in range(0, 8, 2)]
    write_csv(folder / "logs/all.csv", pl.concat(logs))
    services = {"all": ("1111111", 20270101, 20270110)}
    RAILWAY.feed(folder / "timetable/next", [trip("new", "06:00:00", route="R")], services=services)
    assert drawbar("ingest", "-p", folder).status == 0
    outcome = drawbar("retime", "-p", folder, "--out", tmp_path / "out", "--json")
    answer = outcome.json()
    assert (list(times_of(tmp_path / "out")), answer["departures"]) == (["new"], 10)
    saved_kwh, saved_l = (answer[f"before_{unit}"] - answer[f"after_{unit}"] for unit in ("kwh", "l"))
    assert saved_kwh > 0 and saved_l == pytest.approx(saved_kwh * 800 / 3200, rel=0.15)
    assert re.search("4 legs has no gradients.*learn-line", outcome.err)


def test_on_the_simulated_networks_true_line_a_learned_one_gains_70_percent_of_the_best(tmp_path):
    """The truth has one limit. The others are as the logs show them: 60 km/h at the junction, and each leg's top."""
    folder = copy_project("network-simulated", tmp_path) / "railway"
    shutil.copytree(folder.parent / "gtfs", folder / "timetable")
    for file in sorted((folder / "logs").iterdir()):
        if file != min(folder.glob(f"logs/{file.name[:2]}*")) or file.name[:2] in ("U3", "U4"):
            file.unlink()
    for command in ("learn-line", "run --no-savings", f"retime --out {tmp_path / 'new'}"):
        assert drawbar(*command.split(), "-p", folder).status == 0
    assert open_project(folder).sql("SELECT bool_and(trip_id IS NOT NULL) FROM runs").item()
    known = json.loads(shared("projects/network-simulated/truth/network.json").read_text())
    train = with_resistance(read_train(folder / "trains/emu.toml"), known["resistance_kn_at_190_t"])
    before, after = times_of(folder / "timetable"), times_of(tmp_path / "new")
    for name in {name[0] + name[-1]: name for name in before}.values():
        route = pl.read_csv(shared(f"projects/network-simulated/truth/route-{name[0]}.csv"))
        at_m, height_m = route["position_m"].to_numpy()[::5], route["elevation_m"].to_numpy()[::5]
        gradients = {
            "from_m": at_m[:-1],
            "to_m": at_m[1:],
            "gradient_permille": 1e3 * np.diff(height_m) / np.diff(at_m),
        }
        write_csv(tmp_path / name / "gradients.csv", gradients)
        stations = known["stations_m"][name[0]]
        tops = "SELECT station, max(end_speed_kmh) FROM calls JOIN phases USING (run_id) WHERE leg = last_leg"
        tops = dict(open_project(folder).sql(f"{tops} AND trip_id LIKE '{name[0]}%O' GROUP BY ALL").rows())
        limits = [(stations[a], stations[b], np.ceil(tops[b] / 10) * 10) for a, b in pairwise(stations)]
        limits.append((*known["restriction_of_70_kmh_m"], 70))
        limits += [(known["junction_m"], known["junction_m"] + 600, 60)] * (name[0] == "L")
        stops_m = list(stations.values())[:: 1 if name[-1] == "O" else -1]
        line = read_line(tmp_path / name)
        gained, best = gains(line, train, stops_m, legs_s(before[name]), legs_s(after[name]), limits)
        assert gained >= 0.7 * best > 0
