"""`learn-line` and then `run`, on whole projects that are kept outside the repository."""

import json
import shutil

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.geodesy import cartesian
from drawbar.models.track.junctions import distance_from
from drawbar.models.track.polyline import Polyline
from drawbar.pipelines import open_project, read_line
from support.cli import drawbar, query
from support.places import copy_project, shared

SUBURBAN = "projects/suburban-simulated"


def learned_line(project, *arguments, run=True):
    shutil.rmtree(project / "lines", ignore_errors=True)
    result = drawbar("learn-line", "-p", project, "--json", *arguments).json()
    assert not run or drawbar("run", "-p", project).status == 0
    return read_line(result["folder"])


def positions(line):
    return np.array([station.position_m for station in line.stations])


def share_with_a_saving(project):
    assessed = query(project, "SELECT sum(assessed_km) AS km FROM savings WHERE saving_kwh IS NOT NULL")[0]["km"]
    return assessed / query(project, "SELECT sum(distance_km) AS km FROM runs")[0]["km"]


def gradient_difference(one, other, offset_m, over_m):
    """RMS in ‰ between the end stations of `one`, whose positions are those of `other` less the offset."""
    heads = np.arange(positions(one)[0] + over_m, positions(one)[-1], 50.0)
    difference = one.gradients.mean_under(heads, over_m) - other.gradients.mean_under(heads + offset_m, over_m)
    return 1000 * np.sqrt(np.mean(difference**2))


def resistance_errors(project):
    """As shares, at 60 to 110 km/h. None if the train file's resistance is in use."""
    [train] = query(project, "SELECT resistance_a_kn, resistance_b_kn_per_kmh, resistance_c_kn_per_kmh2 FROM trains")
    if list(train.values()) == pytest.approx([2.2, 0.012, 0.00052]):
        return None
    true = json.loads(shared(f"{SUBURBAN}/truth/fleet.json").read_text())["resistance_kn_at_190_t"]
    speeds = np.array([60.0, 80.0, 110.0])
    return np.abs(np.polyval(list(train.values())[::-1], speeds) / np.polyval(true[::-1], speeds) - 1)


def test_recorder_logs_give_the_line_the_resistance_and_the_energy(tmp_path):
    project, true = copy_project("suburban-simulated/recorder", tmp_path), read_line(shared(f"{SUBURBAN}/truth/line"))
    line = learned_line(project)
    assert gradient_difference(line, true, 0.0, 200.0) < 1.3
    assert positions(line) == pytest.approx(positions(true), abs=50)
    assert resistance_errors(project).max() < 0.07
    unmetered = pl.read_csv(shared(f"{SUBURBAN}/truth/runs.csv")).filter(~pl.col("metered"))
    runs = pl.DataFrame(query(project, "SELECT run_id, energy_kwh AS found FROM runs")).join(unmetered, on="run_id")
    assert len(runs) == len(unmetered)
    assert (runs["found"] / runs["energy_kwh"] - 1).abs().median() < 0.06
    assert query(project, "FROM vehicle_faults") == []
    assert share_with_a_saving(project) >= 0.9


def test_satellite_logs_give_the_line_and_no_wrong_resistance(tmp_path):
    project, true = copy_project("suburban-simulated/gnss", tmp_path), read_line(shared(f"{SUBURBAN}/truth/line"))
    line = learned_line(project)
    offset_m = np.median(positions(true) - positions(line))
    assert gradient_difference(line, true, offset_m, 200.0) < 1.5
    assert positions(line) + offset_m == pytest.approx(positions(true), abs=50)
    errors = resistance_errors(project)
    assert errors is None or errors.max() < 0.08
    assert query(project, "FROM vehicle_faults") == []
    assert share_with_a_saving(project) >= 0.9


def test_ten_phone_rides_give_the_line_and_savings(tmp_path):
    project = copy_project("hungary-gnss", tmp_path)
    line = learned_line(project)
    assert line.end_m - line.start_m == pytest.approx(125_000, rel=0.012)
    from_east_km = (line.end_m - positions(line)) / 1000
    regular_km = np.array([0, 12, 38, 58, 66, 74, 76, 86, 89, 125])
    assert np.abs(from_east_km[:, None] - regular_km).min(axis=0).max() < 1
    assert len(from_east_km) <= 22
    for low_km, high_km, kmh in ((2, 11, 120), (78, 85, 90)):
        places = line.end_m - 1000 * np.linspace(low_km, high_km, 50)
        for direction in (1, -1):
            assert 3.6 * line.limits_toward(direction).at(places) == pytest.approx(kmh, abs=5.01)
    assert share_with_a_saving(project) >= 0.75


def test_two_sets_of_phone_rides_agree_on_the_gradients(tmp_path):
    lines = []
    for half in (0, 1):
        project = copy_project("hungary-gnss", tmp_path / str(half))
        for path in sorted((project / "logs").iterdir())[half::2]:
            path.unlink()
        lines.append(learned_line(project, run=False))
    assert gradient_difference(*lines, positions(lines[1])[4] - positions(lines[0])[4], 1000.0) < 1.2


def test_a_fix_every_30_s_gives_the_track_and_the_named_stations_but_no_gradients(tmp_path):
    project = copy_project("austin-gtfs-realtime", tmp_path)
    line = learned_line(project, "--stations", project / "stops.txt")
    assert line.end_m - line.start_m == pytest.approx(51_000, rel=0.02)
    names = "Downtown, Plaza Saltillo, M L King Jr, Highland, Crestview, Kramer, Howard, Lakeline, Leander"
    assert [station.name for station in line.stations] == [f"{name} Station".upper() for name in names.split(", ")]
    assert line.gradients is None


def test_whole_days_on_two_routes_give_the_network_the_trips_and_their_energy(tmp_path):
    project, truth = copy_project("network-simulated/railway", tmp_path), shared("projects/network-simulated/truth")
    assert drawbar("learn-line", "-p", project, "--stations", truth.parent / "gtfs").status == 0
    assert drawbar("run", "-p", project).status == 0
    trips = pl.read_csv(truth / "trips.csv", try_parse_dates=True).sort("departure")
    sql = "SELECT vehicle, origin, destination, doubtful, energy_kwh, departure_time::TIMESTAMP AS departure FROM runs"
    runs = open_project(project).sql(f"{sql} ORDER BY departure")
    found = trips.join_asof(
        runs, on="departure", by="vehicle", strategy="nearest", tolerance="1m", check_sortedness=False
    )
    right = (pl.col("origin") == pl.col("origin_right")) & (pl.col("destination") == pl.col("destination_right"))
    figures = {
        "right": len(found.filter(right, ~pl.col("doubtful"))) / len(trips),
        "energy": (found["energy_kwh_right"] / found["energy_kwh"] - 1).abs().median(),
        "saving": share_with_a_saving(project),
    }
    network = json.loads((truth / "network.json").read_text())
    totals = query(project, "SELECT vehicle, sum(energy_kwh) FROM load_profile GROUP BY vehicle")
    assert dict(row.values() for row in totals) == {
        unit: pytest.approx(kwh, rel=0.04 if unit == "U4" else 0.005)
        for unit, kwh in network["kwh_of_each_unit_with_standing"].items()
    }
    [peak], first_action = query(project, "FROM monthly_peaks"), query(project, "FROM actions")[0]
    assert peak["peak_kw"] == pytest.approx(network["peak_kw_in_a_quarter_hour"], rel=0.03)
    assert first_action["kind"] == "parking" and first_action["advice"].endswith("Start with U1, U2.")
    assert query(project, "FROM vehicle_faults") == []
    effects = drawbar("effect", "--of", "vehicle", "--json", "-p", project).json()
    assert [each["effect_percent"] for each in effects] == pytest.approx([0] * 4, abs=1.5)
    routes = network["stations_m"]
    true_m = sum(max(each.values()) for each in routes.values()) - network["junction_m"] - routes["H"]["Alder"]
    figures["length"] = query(project, "SELECT sum(to_m - from_m) AS m FROM lines")[0]["m"] / true_m
    for name, stations in routes.items():
        path, true = open_project(project).path("Alder", list(stations)[-1]), pl.read_csv(truth / f"route-{name}.csv")
        true = true.filter(pl.col("position_m").is_between(min(stations.values()), max(stations.values())))[::10]
        places = Polyline.of(path.geometry).project(
            cartesian(true["latitude"].to_numpy(), true["longitude"].to_numpy())
        )[0]
        figures[name] = (
            1000
            * np.sqrt(np.mean(np.diff(path.gradients.integral(places) - true["elevation_m"].to_numpy()) ** 2))
            / 200
        )
    assert figures["right"] >= 0.98 and figures["energy"] < 0.035 and figures["saving"] >= 0.95
    assert figures["length"] == pytest.approx(1, abs=0.03) and max(figures["H"], figures["L"]) < 1
    names = [row["name"] for row in query(project, "SELECT name FROM stations ORDER BY name")]
    assert names == sorted({*routes["H"], *routes["L"]})


def test_rides_over_three_lines_are_located_on_their_routes(tmp_path):
    project, truth = copy_project("brussels-network", tmp_path), shared("projects/brussels-network/truth")
    assert drawbar("learn-line", "-p", project).status == 0
    features = json.loads((truth / "network.geojson").read_text())["features"]
    tracks = {
        each["properties"]["id"]: Polyline.through(cartesian(*np.array(each["geometry"]["coordinates"]).T[1::-1]))
        for each in features
        if each["geometry"]["type"] == "LineString"
    }
    opened, routes = open_project(project), pl.read_csv(truth / "paths.csv")
    located = opened.sql("SELECT run_id, step.* EXCLUDE (run_id) FROM run_paths AS step").partition_by(
        "run_id", as_dict=True
    )
    assert len(located) >= 9
    for (run_id,), steps in located.items():
        own = routes.filter(pl.col("log").str.starts_with(run_id[:9]))["netelement_id"]
        points = [
            Polyline.of(opened.line(line).geometry).at(np.linspace(a, b, 50))
            for line, a, b in steps["line", "from_m", "to_m"].rows()
        ]
        away_m = distance_from([tracks[each] for each in own], np.concatenate(points))
        assert np.quantile(away_m, 0.9) < 50, run_id


def test_a_tram_s_day_gives_one_line_without_its_depot(tmp_path):
    project = copy_project("warsaw-tram", tmp_path)
    [line] = drawbar("learn-line", "-p", project, "--json").json()["lines"]
    assert line["length_km"] == pytest.approx(10.5, rel=0.03)
