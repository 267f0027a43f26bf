import numpy as np
import pytest

from drawbar.models.errors import DrawbarError
from drawbar.models.replay.wires import WireZones, sections_of, wire_named, wires_in_tables
from drawbar.models.track.junctions import Junction
from drawbar.models.track.line import Line, Station
from drawbar.models.track.network import Network


def line(name, length_m, stations, **more):
    return Line(name, 0.0, length_m, stations=tuple(Station(*each) for each in stations.items()), **more)


MAIN = line("main", 10000.0, {"A": 0.0, "B": 4000.0, "C: east": 10000.0}, wires_m=((1000.0, 2500.0),))
NETWORK = Network(
    {"main": MAIN, "branch": line("branch", 3000.0, {"D": 3000.0}), "island": line("island", 900.0, {"E": 0.0})},
    [Junction("main", 5000.0, "branch", 0.0)],
)
TO_D = NETWORK[NETWORK.path([("main", 0.0, 5000.0), ("branch", 0.0, 3000.0)], [1, 1])[0]]


def test_a_wire_follows_the_track_over_a_junction():
    assert wire_named(NETWORK, "d:b").pieces == (("branch", 0, 3000), ("main", 4000, 5000))
    assert wire_named(NETWORK, "B:C: east").pieces == (("main", 4000, 10000),)
    with pytest.raises(DrawbarError, match="No track leads from A to E"):
        wire_named(NETWORK, "A:E")


def test_the_name_of_a_tables_wire_can_be_given_again():
    [wire] = wires_in_tables(NETWORK)
    assert wire_named(NETWORK, wire.name) == wire and wire.pieces == (("main", 1000, 2500),)


def test_track_that_two_sections_share_counts_once():
    sections = sections_of(NETWORK, [MAIN, TO_D])
    assert [each.name for each in sections] == ["A:B", "B:C: east", "B:D"]
    zones = WireZones(NETWORK, sections)
    assert zones.length_m[zones.under.any(axis=1)].sum() == 13000


def test_steps_are_cut_at_a_wires_end_and_a_train_at_its_last_station_is_under_it():
    zones = WireZones(NETWORK, [wire_named(NETWORK, "B:D")])
    starts, ends = np.array([[6000.0, 3000.0], [3950.0, 3950.0], [3000.0, 3000.0]]).T
    step, share, end_m, zone = zones.split(TO_D, starts, ends, 200.0)
    assert (step.tolist(), end_m.tolist()) == ([0, 0, 0, 1, 2], [5000, 4000, 3000, 3950, 3000])
    assert share == pytest.approx([1 / 3, 1 / 3, 1 / 3, 1, 1])
    assert zones.under[zone, 0].tolist() == [True, True, False, True, False]


def test_a_circular_line_has_a_section_across_its_end():
    ring = Network({"ring": line("ring", 9000.0, {"A": 1000.0, "B": 4000.0, "C": 7000.0}, lap_m=9000.0)})
    zones = WireZones(ring, sections_of(ring, ring.values()))
    assert zones.length_m @ zones.under == pytest.approx([3000] * 3)
    _, share, _, zone = zones.split(ring["ring"], np.array([15000.0]), np.array([20000.0]), 200.0)
    assert share @ zones.under[zone] == pytest.approx([0.2, 0.2, 0.6])
