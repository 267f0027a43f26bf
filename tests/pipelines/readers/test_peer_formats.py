import json

import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines import read_line, read_train
from support.places import shared

TRACK = {
    "stops": {"unit": "km", "values": [0, 1.2, 3]},
    "speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 72], [500, 108]]},
    "gradients": {"units": {"position": "m", "slope": "permil"}, "values": [[0, 0], [1000, -5]]},
    "curvatures": {
        "units": {"position": "m", "radius at start": "m", "radius at end": "m"},
        "values": [[0, "infinity", 500], [100, 500, -1000], [400, "infinity", "infinity"]],
    },
    "tunnels": {"units": {"position": "m", "length": "m", "cross section": "m^2"}, "values": [[2000, 300, 40]]},
}
TRAIN = {
    name: {"unit": unit, "value": value}
    for name, unit, value in [
        ("mass", "t", 100),
        ("rho", "%", 8),
        ("max traction power", "MW", 2),
        ("max pn braking force", "kN", 0),
        ("rolling resistance r0", "kN", 2),
        ("rolling resistance r1", "kN/(km/h)", 0.01),
        ("rolling resistance r2", "N/(m/s)^2", 5),
        ("efficiency traction", "%", 85),
    ]
}
ROWS = "paths:\n- characteristic_sections: [[0, 72, 1], [400, 36, 1], [700, 36, -2], [1e3, 36, 9]]"
KEYS = """paths:
- characteristic_sections:
  - {position: 0, speed: 72, resistance: 1}
  - {position: 400, speed: 36}
  - {position: 700, resistance: -2}
  - {position: 1000}
"""
STOCK = """
trains: [{name: Goods, formation: [engine, engine, light, heavy, heavy]}]
vehicles:
- {id: engine, vehicle_type: traction unit, length: 15, mass: 80, mass_traction: 60, speed_limit: 90,
   rotation_mass: 1.1, base_resistance: 2, rolling_resistance: 1, air_resistance: 10,
   tractive_effort: [[0, 200000], [36, 100000], [90, 40000]]}
- {id: light, vehicle_type: freight, length: 10, mass: 10, rotation_mass: 1.05, base_resistance: 4, air_resistance: 6}
- {id: heavy, vehicle_type: freight, length: 20, mass: 20, load_limit: 60, rotation_mass: 1.05,
   base_resistance: 1, air_resistance: 3}
"""


def saved(folder, content):
    path = folder / ("file.yaml" if isinstance(content, str) else "file.json")
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def test_a_ttobench_track_has_numbered_stops_and_rows_that_hold_until_the_next(tmp_path):
    line = read_line(saved(tmp_path, TRACK))
    assert [(stop.name, stop.position_m) for stop in line.stations] == [("0", 0), ("1", 1200), ("2", 3000)]
    assert line.limits.at([499, 2999]) == pytest.approx([20, 30])
    assert line.gradients.integral(3000) == pytest.approx(-10)
    assert (line.tunnels[0].to_m, line.tunnels[0].cross_section_m2) == (2300, 40)


def test_a_reverse_clothoid_passes_through_straight_track(tmp_path):
    curvature = read_line(saved(tmp_path, TRACK)).curvature
    assert curvature.at([-50, 50, 200, 300, 350, 5000]) == pytest.approx([0, 0.001, 0.001, 0, 0.0005, 0], abs=1e-12)
    assert curvature.integral(3000) - curvature.integral(0) == pytest.approx(0.1 + 0.2 + 0.05)


def test_a_ttobench_train_is_read_in_the_units_that_it_states(tmp_path):
    train = read_train(saved(tmp_path, TRAIN))
    assert (train.inertia_kg, train.traction.max_power_w) == pytest.approx((108_000, 2e6))
    assert train.resistance(10.0) == pytest.approx(2000 + 360 + 500)
    assert (train.traction.efficiency, train.braking.friction_max_force_n) == (0.85, 0)


@pytest.mark.parametrize("text", [ROWS, KEYS])
def test_both_railtoolkit_schemas_give_the_same_path(tmp_path, text):
    line = read_line(saved(tmp_path, text))
    assert (line.start_m, line.end_m) == (0, 1000)
    assert line.limits.at([100, 900]) == pytest.approx([20, 10])
    assert line.gradients.integral(1100) == pytest.approx(0.7 - 0.8)


def test_a_railtoolkit_train_runs_loaded_with_wagon_coefficients_averaged_by_count(tmp_path):
    train = read_train(saved(tmp_path, STOCK))
    engines = 2 * (2 * 60 + 1 * 20 + 10 * 80 * 0.87**2)
    wagons = 170 * (2 + 4 * 0.72**2)
    assert train.resistance(20.0) == pytest.approx((engines + wagons) * 9.80665)
    assert (train.mass_kg, train.length_m, train.braking.max_deceleration_ms2) == (330_000, 80, 0.225)
    assert train.rotating_mass_factor == pytest.approx((160 * 1.1 + 50 * 1.05) / 210)
    assert train.traction.effort_curve[1] == pytest.approx((10, 200_000))


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read_line, TRAIN, '"stops" is missing'),
        (read_line, TRACK | {"stops": {"unit": "yd", "values": [0, 1]}}, "has the unit 'yd'"),
        (read_line, TRACK | {"stops": {"unit": "m", "values": [0, "x"]}}, "where a number belongs"),
        (read_line, {k.replace("gradients", "gradient"): v for k, v in TRACK.items()}, 'Rename it to "gradients"'),
        (read_train, TRAIN | {"mass": {"unit": "kg", "value": -1}}, "cannot be"),
        (read_train, TRAIN | {"mass": 100}, "must state its unit"),
        (read_line, ROWS.replace("700", "300"), r"characteristic_sections\[3\] is not past"),
        (read_line, ROWS + "\npaths: []", "given twice"),
        (read_line, "paths: [", "not valid YAML"),
        (read_line, "a: " + "[" * 10_000, "nested more than|nesting depth"),
        (read_line, "a: " + "[" * 40 + "]" * 40, "nested more than"),
        (read_line, "a: &a [*a]", "nested more than"),
        (read_line, "k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(40)), "too large"),
        (read_train, STOCK.replace("light, heavy,", "van, heavy,"), 'names "van"'),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_fault_names_its_file_and_field(tmp_path, reader, content, message):
    with pytest.raises(DrawbarError, match=rf"file\.\w+: .*{message}"):
        reader(saved(tmp_path, content))


def test_the_peers_own_files_are_read_without_a_warning(caplog):
    peers = shared("peers")
    lines = [read_line(path) for path in (*peers.glob("ttobench/tracks/*"), *peers.glob("railtoolkit/paths/*"))]
    trains = [read_train(path) for path in peers.glob("*/trains/*")]
    assert min(line.end_m for line in lines) >= 10_000
    assert all(50_000 < train.mass_kg < 1_000_000 for train in trains)
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []
