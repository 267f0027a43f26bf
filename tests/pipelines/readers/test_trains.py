from dataclasses import asdict
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models.errors import DrawbarError
from drawbar.pipelines import read_train
from drawbar.pipelines.readers.trains import train_toml
from support.places import CASES

FREIGHT = CASES / "trains" / "sd40-2-boxcars.toml"
EVERY_KEY = """
name = 'A "quoted" name'
max_speed_kmh = 144
resistance_kn = [2, 0.01, 0.001]
tunnel_m2_kn_per_kmh2 = [[40, 0.0005]]
[[vehicles]]
mass_t = 50
count = 2
[traction]
efficiency = 0.8
effort_kmh_kn = [[0, 200], [72, 100]]
adhesion = 0.3
adhesion_loss_per_kmh = 0.001
[braking]
regen_efficiency = 0.7
regen_max_power_kw = 900
friction_max_force_kn = 80
regen_max_force_kn = 90
regen_fade_kmh = 18
deceleration_kmh_ms2 = [[0, 1.0], [144, 0.6]]
[couplers]
stiffness_kn_per_m = 1000
max_buff_kn = 500
"""


def saved(folder, text, encoding="utf-8"):
    path = folder / "train.toml"
    path.write_bytes(text.encode(encoding))
    return path


def flat(value):
    items = value.values() if isinstance(value, dict) else value
    return [leaf for item in items for leaf in flat(item)] if isinstance(value, dict | tuple) else [value]


def test_unit_resistances_add_up_over_the_vehicles():
    train = read_train(FREIGHT)
    per_kn = 167 * (2.28 + 0.0293 * 72 + 0.000178 * 72**2) + 1200 * (0.92 + 0.0048 * 72 + 0.000125 * 72**2)
    assert train.resistance(20.0) == pytest.approx(per_kn * 9.80665)
    assert (train.mass_kg, train.length_m) == pytest.approx((1_367_000, 20.98 + 15 * 20.46))
    assert train.traction.max_power_w == inf


def test_a_logged_mass_scales_only_the_unpowered_vehicles(tmp_path):
    lighter = read_train(saved(tmp_path, FREIGHT.read_text().replace("mass_t = 80", "mass_t = 30")))
    assert read_train(FREIGHT).with_mass(617_000).resistance.terms == pytest.approx(lighter.resistance.terms)
    with pytest.raises(DrawbarError, match="whole train"):
        lighter.with_mass(100_000)


def test_every_key_is_read_in_si(tmp_path):
    train = read_train(saved(tmp_path, EVERY_KEY))
    assert train.resistance(10.0) == pytest.approx(2000 + 360 + 1296)
    assert train.traction.effort_curve[1] == pytest.approx((20, 100_000))
    assert train.traction.adhesion_loss_per_ms == pytest.approx(0.0036)
    assert train.tunnel_drag[0] == pytest.approx((40, 6.48))
    assert (train.max_speed_ms, train.braking.regen_max_power_w, train.couplers.max_buff_n) == (40, 9e5, 5e5)


@pytest.mark.parametrize("text", [EVERY_KEY, FREIGHT.read_text()])
def test_a_written_train_reads_back_the_same(tmp_path, text):
    train = read_train(saved(tmp_path, text))
    assert flat(asdict(read_train(saved(tmp_path, train_toml(train))))) == pytest.approx(flat(asdict(train)))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_file_as_editors_save_it_gives_the_same_train(tmp_path, encoding, newline):
    assert read_train(saved(tmp_path, FREIGHT.read_text().replace("\n", newline), encoding)) == read_train(FREIGHT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_force_kn", "max_force", 'unknown key traction.max_force. Did you mean "max_force_kn"'),
        ("mass_t = 80", "Mass_T = 80", r'vehicles\[2\].Mass_T. Did you mean "mass_t"'),
        ("mass_t = 80", "", r"vehicles\[2\].mass_t is missing"),
        ("mass_t = 80", "mass_t = 80000", "in tonnes"),
        ("[braking]", "[braking]\nauxiliary_kw = 5", r"belongs under \[traction\]"),
        ("efficiency = 0.82", "efficiency = 82", "traction.efficiency is 82, but it should be less than or equal to 1"),
        ("[braking]", "[braking]\nregen_fade_kmh = 10", "needs regen_max_force_kn"),
        ("[braking]", "[braking]\ndeceleration_kmh_ms2 = [[80, 0.2], [0, 0.3]]", "must rise"),
        ("efficiency = 0.82", "efficiency = nan", "traction.efficiency is nan"),
        ("efficiency = 0.82", "efficiency = 0,82", "line 24.*decimal point"),
        ("[25, 35,", "[35,", "one value each for every notch"),
        ("resistance_n_per_kn = [0.92, 0.0048, 0.000125]", "", '"boxcar" has no resistance'),
        ("0.0048, 0.000125]", "0.0048]", r"resistance_n_per_kn is \[0.92, 0.0048\], but it needs more values"),
        ('"boxcar"', "“boxcar”", "straight quotes"),
        ("curve_coefficient = 600", "x = " + "[" * 5000 + "]" * 5000, "nested more than"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_is_told_with_its_file_and_key(tmp_path, old, new, message):
    with pytest.raises(DrawbarError, match=f"train.toml: .*{message}"):
        read_train(saved(tmp_path, FREIGHT.read_text().replace(old, new)))


@given(st.integers(0, len(EVERY_KEY)), st.integers(0, 12), st.text("[]{}=,.\"'\n-09e", max_size=4))
def test_a_damaged_file_gives_a_train_or_a_message(tmp_path_factory, start, cut, insert):
    path = saved(tmp_path_factory.mktemp("damaged"), EVERY_KEY[:start] + insert + EVERY_KEY[start + cut :])
    try:
        assert read_train(path).mass_kg > 0
    except DrawbarError as error:
        assert str(path) in str(error)


def test_the_braking_curves_are_converted_to_si(tmp_path):
    braking = read_train(saved(tmp_path, EVERY_KEY)).braking
    assert flat((braking.regen_fade_ms, braking.deceleration_curve)) == pytest.approx([5, 0, 1.0, 40, 0.6])


def test_no_break_spaces_from_a_web_page_are_spaces(tmp_path):
    assert read_train(saved(tmp_path, FREIGHT.read_text().replace(" = ", "\xa0=\xa0"))) == read_train(FREIGHT)


def test_a_train_file_with_no_efficiency_gets_a_usual_one(tmp_path, caplog):
    (tmp_path / "unit.toml").write_text("resistance_kn = [2, 0.02, 0.0005]\nvehicles = [{ mass_t = 150 }]\n")
    assert 0.8 <= read_train(tmp_path / "unit.toml").traction.efficiency <= 0.9
    assert "no traction.efficiency" in caplog.text
