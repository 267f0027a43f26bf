"""Paths as plain lines, junctions from geometries, and the way between two stations."""

from dataclasses import replace

import numpy as np
import pytest

from drawbar.models import DrawbarError
from drawbar.models.driving.routing import find_way
from drawbar.models.track.line import Line, Station, Tunnel
from drawbar.models.track.network import Network
from drawbar.models.track.piecewise import Piecewise
from support.networks import drawn

MAIN = drawn("main", [(0, 0), (20_000, 0)], stations={"Ash": 500, "Birch": 9000, "Cedar": 19_000})
# It is drawn toward its junction, which is at its end.
BRANCH = drawn("branch", [(14_000, 3000), (10_000, 0)], stations={"Dock": 200})


def random_line(random, name):
    edges = np.append(0, np.cumsum(random.uniform(100, 900, 12)))

    def table(sloped=False):
        slopes = np.pad(random.normal(0, 1e-6, 10), 1) * sloped
        return Piecewise(edges, random.uniform(0.002, 0.01, 12), slopes)

    tunnels = (Tunnel(edges[2], edges[9]),)
    return Line(name, 0, edges[-1], table(True), table(), table(True), tunnels=tunnels, decreasing_limits=table())


@pytest.mark.parametrize("seed", range(20))
def test_a_path_has_at_each_place_what_a_train_finds_on_the_line_there(seed):
    random = np.random.default_rng(seed)
    network = Network({name: random_line(random, name) for name in "abc"})
    pieces = [(name, *random.uniform(0, line.end_m, 2).tolist()) for name, line in network.items()]
    senses = [1 if to_m > from_m else -1 for _, from_m, to_m in pieces]
    key, main, in_order = network.path(pieces, senses)
    path, direction = network[key], 1 if in_order else -1
    assert main == max(pieces, key=lambda piece: abs(piece[2] - piece[1]))[0]
    for step, (name, from_m, to_m), sense in zip(path.steps[::direction], pieces, senses, strict=True):
        line, places = network[name], np.linspace(from_m, to_m, 30)[1:-1]
        here = step.on_path(places)
        assert name != main or here == pytest.approx(places)
        assert direction * path.gradients.at(here) == pytest.approx(sense * line.gradients.at(places))
        assert path.curvature.at(here) == pytest.approx(line.curvature.at(places))
        assert path.limits_toward(direction).at(here) == pytest.approx(line.limits_toward(sense).at(places))
        inside = [any(each.from_m < at < each.to_m for each in path.tunnels) for at in here]
        assert inside == [line.tunnels[0].from_m < at < line.tunnels[0].to_m for at in places]


def test_lines_meet_where_one_ends_on_another_and_not_where_they_cross():
    crossing = drawn("crossing", [(5000, -3000), (5000, 3000)])
    [junction] = Network({"main": MAIN, "branch": BRANCH, "crossing": crossing}).junctions
    assert {junction.line: junction.position_m, junction.to_line: junction.to_position_m} == pytest.approx(
        {"main": 10_000, "branch": 5000}, abs=1
    )


def test_trains_change_between_two_lines_that_share_track_in_their_middles():
    corners = [(2000, 3000), (6000, 4), (12_000, 4), (16_000, 3000)]
    other = drawn("other", corners, stations={"North": 0})
    way = find_way(Network({"main": MAIN, "other": other}), "North", "Cedar")
    places = {each.name: each.position_m for each in way.line.stations}
    assert (abs(places["Cedar"] - places["North"]), way.reverses_at) == (pytest.approx(18_000, abs=20), None)


def test_the_way_to_a_branch_has_the_stations_of_both_lines_and_that_of_the_junction_once():
    main = replace(MAIN, stations=(*MAIN.stations[:2], Station("Fork", 9950)))
    branch = replace(BRANCH, stations=(*BRANCH.stations, Station("Fork", 4900)))
    way = find_way(Network({"main": main, "branch": branch}), "dock", "Ash")
    assert [each.name for each in way.line.stations] == ["Ash", "Birch", "Fork", "Dock"]
    assert (way.line.stations[-1].position_m, way.reverses_at) == (pytest.approx(14_800, abs=1), None)


def test_a_train_cannot_turn_at_a_switch_and_reverses_at_the_station_before_it():
    way = find_way(Network({"main": MAIN, "branch": BRANCH}), "Cedar", "Dock")
    places = {each.name: each.position_m for each in way.line.stations}
    assert way.reverses_at == "Birch"
    assert [places["Cedar"] - places[name] for name in ("Birch", "Dock")] == pytest.approx([10_000, 15_800], abs=1)


@pytest.mark.parametrize(("destination", "message"), [("Isle", "No track leads"), ("Ceder", 'Did you mean "Cedar"')])
def test_a_station_that_cannot_be_reached_is_refused(destination, message):
    island = drawn("island", [(0, 9000), (5000, 9000)], stations={"Isle": 100})
    with pytest.raises(DrawbarError, match=message):
        find_way(Network({"main": MAIN, "island": island}), "Ash", destination)
