"""Train values outside what railways have."""

from dataclasses import replace

import pytest

from drawbar.models.errors import DrawbarError
from drawbar.models.units import KMH, KN, G
from drawbar.models.vehicle.train import Davis, summed_resistance
from drawbar.pipelines import read_train
from drawbar.transforms.checks.train_values import TRAIN_FILE_CHECKS, check_train
from support.places import ROOT, shared

OWN_TRAINS = sorted((ROOT / "data").glob("*/trains/*.toml"))
STARTERS = ROOT / "data" / "starter" / "trains"


def scaled(train, part, **factors):
    values = getattr(train, part)
    changes = {name: getattr(values, name) * factor for name, factor in factors.items()}
    return replace(train, **{part: replace(values, **changes)})


def in_kg(train):
    vehicles = [replace(each, mass_kg=each.mass_kg * 1000, unit_resistance=None) for each in train.vehicles]
    return replace(train, vehicles=tuple(vehicles))


def per_tonne(train):
    def larger(resistance):
        return Davis(*(term * G for term in resistance.terms))

    vehicles = tuple(replace(each, unit_resistance=larger(each.unit_resistance)) for each in train.vehicles)
    return replace(train, vehicles=vehicles, resistance=summed_resistance(vehicles))


def with_fuel(train, factor):
    flows = tuple(flow * factor for flow in train.diesel.notch_fuel_l_per_s)
    return replace(train, diesel=replace(train.diesel, notch_fuel_l_per_s=flows))


def test_no_train_of_the_project_gets_a_finding():
    assert len(OWN_TRAINS) > 10
    assert [found for path in OWN_TRAINS for found in check_train(read_train(path))] == []


def test_no_train_of_the_shared_projects_and_the_peers_gets_a_finding():
    paths = [*shared("projects").glob("**/trains/*.toml"), *shared("peers").glob("*/trains/*")]
    assert len(paths) > 15
    assert [found for path in paths for found in check_train(read_train(path))] == []


@pytest.mark.parametrize("path", OWN_TRAINS, ids=lambda path: path.stem)
@pytest.mark.parametrize(
    ("mistake", "words"),
    [(lambda train: scaled(train, "resistance", a=KN, b=KN, c=KN), "newtons"), (in_kg, "in kg")],
)
def test_newtons_and_kilograms_are_refused_for_any_train(path, mistake, words):
    errors = [found.finding for found in check_train(mistake(read_train(path))) if found.severity == "error"]
    assert errors
    assert words in errors[0]


@pytest.mark.parametrize(
    ("name", "mistake", "severity", "words"),
    [
        ("heavy-haul", lambda train: scaled(train, "resistance", b=1 / KMH, c=KMH**-2), "error", "v in m/s"),
        ("emu", lambda train: scaled(train, "resistance", b=1 / KMH, c=KMH**-2), "warning", "v in m/s"),
        ("heavy-haul", per_tonne, "warning", "N per tonne"),
        ("emu", lambda train: scaled(train, "traction", max_power_w=1000), "warning", "watts"),
        ("emu", lambda train: scaled(train, "traction", max_power_w=0.001), "error", "MW"),
        ("metro", lambda train: scaled(train, "traction", max_force_n=1000), "warning", "newtons"),
        ("heavy-haul", lambda train: scaled(train, "traction", auxiliary_w=1000), "error", "watts"),
        ("diesel-freight", lambda train: with_fuel(train, 1 / 3.785), "warning", "gallons"),
        ("diesel-freight", lambda train: with_fuel(train, 1 / 3600), "error", "per second"),
    ],
)
def test_the_likely_unit_is_named(name, mistake, severity, words):
    [found] = check_train(mistake(read_train(STARTERS / f"{name}.toml")))
    assert (found.severity, words in found.finding) == (severity, True), found
    assert found.check_name in TRAIN_FILE_CHECKS


def test_a_file_with_its_resistance_in_newtons_is_refused(tmp_path):
    path = tmp_path / "train.toml"
    path.write_text("resistance_kn = [43600, 227, 6.15]\n[[vehicles]]\nmass_t = 4584\n", encoding="utf-8")
    with pytest.raises(DrawbarError, match=r"train\.toml.*2,249 N/kN.*newtons"):
        read_train(path)
