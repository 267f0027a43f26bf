"""The warehouse's energy and cost against closed forms and against the driving model."""

import shutil
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.integrate import quad

from drawbar.models import optimize
from drawbar.models.units import KMH, KWH, G
from drawbar.pipelines import read_line, read_train
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.warehouse import energy_price
from support.places import CASES
from support.stretches import (
    MONDAY,
    ROTATING_MASS_FACTOR,
    Run,
    Stretch,
    by_run,
    frames_of,
    make_project,
    publish,
    published,
    rows,
    store,
    train_file,
)

INERTIA_KG = 440e3
DIESEL = "[diesel]\nnotch_power_kw = [0, 1000, 2000, 4000]\nnotch_fuel_l_per_h = [20, 300, 650, 1000]"
TRAINS = {
    "emu": train_file((5, 0.04, 0.001), "efficiency = 0.8\nauxiliary_kw = 90"),
    "ideal": train_file(),
    "regen": train_file(more="[braking]\nregen_efficiency = 0.7"),
    "weak": train_file(more="[braking]\nregen_efficiency = 0.7\nregen_max_force_kn = 100"),
    "capped": train_file(more="[braking]\nregen_efficiency = 0.7\nregen_max_force_kn = 300\nregen_max_power_kw = 3000"),
    "diesel": train_file(traction="efficiency = 0.8\nauxiliary_kw = 50", more=DIESEL),
    "freight": (CASES / "trains" / "sd40-2-boxcars.toml").read_text(),
}
TRIP = (
    Stretch("standstill", 0, 0, 40),
    Stretch("traction", 0, 72, 100, rise_m=3, curves_kwh=0.5, tunnels_kwh=0.25),
    Stretch("coast", 72, 60, 60),
    Stretch("brake", 60, 0, 30),
)
BRAKINGS = [(108, 0, 30), (108, 72, 20), (30, 0, 10), (60, 20, 60), (100, 0, 300)]
MASSES_T = (1500, 4000, 9000)
random = np.random.default_rng(1)


def pulling(wheel_kw, derating=1.0):
    return (Stretch("traction", 50, 50, 3600, curves_kwh=wheel_kw, derating=derating),)


def wandering():
    phases = random.choice(["traction", "traction", "coast", "brake", "brake"], 40)
    speeds = random.uniform(0, 120, 41)
    return tuple(Stretch(str(p), *speeds[k : k + 2], 60, random.normal(0, 5), 0.1, 0.2) for k, p in enumerate(phases))


RUNS = [
    Run("trip", TRIP),
    Run("unknown", TRIP, "nameless", flags="no_train"),
    Run("noisy", tuple(Stretch("traction", *ends, 10, rise_m=0.1) for ends in [(70, 72), (72, 69), (69, 70)]), "ideal"),
    Run("rolling", (Stretch("traction", 70, 70, 60, rise_m=-5),), "ideal"),
    *(
        Run(f"{name} {k}", (Stretch("brake", *how),), name)
        for name in ("regen", "weak", "capped")
        for k, how in enumerate(BRAKINGS)
    ),
    Run("idling", (Stretch("standstill", 0, 0, 1800), Stretch("brake", 50, 0, 1800)), "diesel"),
    *(Run(f"pulling {kw}", pulling(kw), "diesel") for kw in (800, 1200, 3200, 4000)),
    Run("derated", pulling(1200, derating=0.75), "diesel"),
    *(Run(f"{mass} t", (Stretch("traction", 10, 70, 500),), "freight", mass_t=mass) for mass in MASSES_T),
    *(Run(f"wandering {name}", wandering(), name) for name in ("emu", "capped", "diesel")),
]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    settings = '[prices]\ncurrency = "EUR"\nper_kwh = 0.2\nper_litre = 1.5'
    return published(tmp_path_factory.mktemp("pricing"), RUNS, settings, TRAINS)


@pytest.fixture(scope="module")
def runs(project):
    return by_run(project, "runs")


def test_traction_pays_for_every_cause_and_other_phases_for_auxiliaries_only(project, runs):
    # From rest to 20 m/s in 100 s: 1,000 m, ∫v ds = 100·20²/3 and ∫v² ds = 100·20³/4.
    resistance_j = 5000 * 1000 + 40 * 3.6 * 100 * 20**2 / 3 + 1 * 3.6**2 * 100 * 20**3 / 4
    wheel_kwh = (INERTIA_KG * 20**2 / 2 + 400e3 * G * 3 + resistance_j) / KWH + 0.75
    expected = [90 * 40 / 3600, wheel_kwh / 0.8 + 90 * 100 / 3600, 90 * 60 / 3600, 90 * 30 / 3600]
    stretches = rows(project, "FROM phases WHERE run_id = 'trip' ORDER BY stretch")
    assert [each["energy_kwh"] for each in stretches] == approx(expected, rel=1e-12)
    assert stretches[1]["resistance_kwh"] == approx(resistance_j / KWH, rel=1e-12)
    assert (runs["trip"]["energy_kwh"], runs["trip"]["cost"]) == approx((sum(expected), 0.2 * sum(expected)), rel=1e-9)
    assert runs["trip"]["fuel_l"] is None


@pytest.mark.parametrize("mass_t", MASSES_T)
def test_resistance_at_a_logged_mass_is_the_python_models(project, mass_t):
    resistance = open_project(project).train("freight").with_mass(mass_t * 1000).resistance
    work_j, _ = quad(lambda t: resistance(v := (10 + 60 * t / 500) * KMH) * v, 0, 500)
    assert by_run(project, "phases")[f"{mass_t} t"]["resistance_kwh"] == approx(work_j / KWH, rel=1e-10)


def test_noise_in_speed_cancels_over_a_phase(project, runs):
    assert runs["noisy"]["energy_kwh"] == approx(400e3 * G * 0.3 / KWH, rel=1e-7)
    assert all(each["energy_kwh"] >= 0 for each in rows(project, "FROM phases WHERE run_id = 'noisy'"))


def test_traction_never_gives_energy_back(project, runs):
    assert runs["rolling"]["energy_kwh"] == 0
    assert by_run(project, "phases")["rolling"]["unexplained_kwh"] == approx(-400e3 * G * 5 / KWH)


@pytest.mark.parametrize("number", range(len(BRAKINGS)))
@pytest.mark.parametrize(
    ("name", "most_n", "most_w"), [("regen", 1e99, 1e99), ("weak", 1e5, 1e99), ("capped", 3e5, 3e6)]
)
def test_regeneration_keeps_within_the_electric_brakes_force_and_power(runs, name, most_n, most_w, number):
    start, end, seconds = BRAKINGS[number]
    speeds = np.linspace(start, end, 200_001) * KMH
    force = min(INERTIA_KG * (start - end) * KMH / seconds, most_n)
    returned_kwh = 0.7 * np.trapezoid(np.minimum(force * speeds, most_w), dx=seconds / 200_000) / KWH
    run = runs[f"{name} {number}"]
    assert (run["energy_kwh"], run["cost"]) == approx((-returned_kwh, -0.2 * returned_kwh), rel=1e-7)


@pytest.mark.parametrize(
    ("run_id", "litres"),
    [
        ("idling", 20),
        ("pulling 800", 300),  # notch 1
        ("pulling 1200", 475),  # halfway to notch 2, which lies above the table's hull
        ("pulling 3200", 1000),  # the top notch
        ("pulling 4000", 1250),  # a quarter more than the engine has
        ("derated", 650),  # notch 2, for three quarters of its power
    ],
)
def test_fuel_follows_the_notch_table(runs, run_id, litres):
    assert (runs[run_id]["fuel_l"], runs[run_id]["cost"]) == approx((litres, 1.5 * litres))


def test_a_diesels_energy_is_its_engines_output(runs):
    assert runs["derated"]["energy_kwh"] == approx(1200 / 0.8 + 50)


def test_an_unknown_train_has_no_figures_rather_than_zeros(project, runs):
    figures = ("traction_kwh", "braking_kwh", "regenerated_kwh", "energy_kwh", "fuel_l", "cost")
    found = [
        runs["unknown"],
        *rows(project, "FROM phases WHERE run_id = 'unknown'"),
        by_run(project, "legs")["unknown"],
    ]
    assert {row[name] for row in found for name in figures} == {None}
    assert runs["unknown"]["doubtful"]


def test_energy_balances_over_each_phase(project):
    phases = rows(
        project,
        "SELECT phase, efficiency,"
        " sum(kinetic_kwh + gravity_kwh + resistance_kwh + curves_kwh + tunnels_kwh) AS causes,"
        " sum(COLUMNS('^(traction|braking|unexplained|regenerated|auxiliary|energy)_kwh$'))"
        " FROM phases JOIN trains USING (train_type) GROUP BY run_id, phase_number, phase, efficiency",
    )
    assert len(phases) > 80
    for each in phases:
        traction, braking = each["traction_kwh"], each["braking_kwh"]
        assert traction == approx(max(each["causes"], 0) * (each["phase"] == "traction"), abs=1e-7)
        assert braking == approx(max(-each["causes"], 0) * (each["phase"] == "brake"), abs=1e-7)
        assert each["causes"] == approx(traction - braking + each["unexplained_kwh"], abs=1e-7)
        drawn = traction / each["efficiency"] + each["auxiliary_kwh"]
        assert each["energy_kwh"] == approx(drawn - each["regenerated_kwh"], abs=1e-7)
        assert 0 <= each["regenerated_kwh"] <= 0.7 * braking + 1e-9


def test_measured_costs_are_totals_over_distance_and_tonne_km(project, runs):
    freight = [runs[f"{mass} t"] for mass in MASSES_T]
    km, cost = 40 * 500 / 3600, sum(run["cost"] for run in freight)
    price = energy_price(open_project(project), "freight")
    assert (price.per_train_km, price.per_gross_tonne_km) == approx((cost / (3 * km), cost / (km * sum(MASSES_T))))
    assert (price.currency, price.cost(100), price.cost(100, fuel_l=10)) == ("EUR", 20, 15)


def test_a_missing_price_gives_no_cost(tmp_path):
    published(tmp_path, [Run("e", TRIP), Run("d", TRIP, "diesel")], "[prices]\nper_kwh = 0", TRAINS)
    assert {name: run["cost"] for name, run in by_run(tmp_path, "runs").items()} == {"e": 0, "d": None}
    price = energy_price(open_project(tmp_path), "diesel")
    assert (price.cost(100, fuel_l=10), price.per_train_km) == (None, None)


TARIFFS = """
timezone = "Europe/Berlin"
[prices]
per_kwh = 0.3
[[prices.tariff]]
from = "22:00"
to = "06:00"
per_kwh = 0.1
[[prices.tariff]]
from = "07:30"
to = 09:00:00
days = ["mon", "Tue"]
per_kwh = 0.5
"""
JULY = datetime(2026, 7, 6, tzinfo=UTC)  # a Monday, two hours behind Berlin; in March it is one
PRICED = {
    "at night": (MONDAY, 600, 0.1),
    "by day": (MONDAY + timedelta(hours=12), 20, 0.3),
    "into the morning": (MONDAY + timedelta(hours=4, minutes=59, seconds=30.5), 60, (29.5 * 0.1 + 30.5 * 0.3) / 60),
    "in the peak": (MONDAY + timedelta(hours=7), 600, 0.5),
    "on a day without a peak": (MONDAY + timedelta(days=2, hours=7), 600, 0.3),
    "after the peak in summer": (JULY + timedelta(hours=7), 600, 0.3),
    "over the end of the week": (MONDAY - timedelta(hours=4), 4 * 3600, (0.3 + 3 * 0.1) / 4),
    "for a week": (MONDAY, 168 * 3600, (56 * 0.1 + 3 * 0.5 + 109 * 0.3) / 168),
}


@pytest.fixture(scope="module")
def tariffed(tmp_path_factory):
    runs = [Run(name, (Stretch("standstill", 0, 0, s),), departure=at) for name, (at, s, _) in PRICED.items()]
    return published(tmp_path_factory.mktemp("tariffs"), runs, TARIFFS, TRAINS)


def test_tariffs_go_by_the_local_clock_and_the_weekday(tariffed):
    paid = {name: run["cost"] / run["energy_kwh"] for name, run in by_run(tariffed, "runs").items()}
    assert paid == approx({name: price for name, (_, _, price) in PRICED.items()}, rel=1e-8)


def test_a_types_price_is_what_it_paid_and_else_the_weeks_mean(tariffed):
    paid = sum(s * price for _, s, price in PRICED.values()) / sum(s for _, s, _ in PRICED.values())
    assert energy_price(open_project(tariffed), "emu").per_kwh == approx(paid, rel=1e-8)
    assert energy_price(open_project(tariffed), "regen").per_kwh == approx(PRICED["for a week"][2])


def test_prices_edited_since_the_last_run_win_over_the_warehouses(project, tmp_path):
    shutil.copytree(project, tmp_path, dirs_exist_ok=True)
    (tmp_path / "drawbar.toml").write_text("[prices]\nper_kwh = 0.9")
    price = energy_price(open_project(tmp_path), "emu")
    assert (price.per_kwh, price.per_train_km) == (0.9, None)


def test_a_price_needs_no_warehouse(tmp_path):
    (tmp_path / "drawbar.toml").write_text("[prices]\nper_kwh = 0.9")
    assert energy_price(open_project(tmp_path), "emu").cost(10) == 9
    assert not (tmp_path / "warehouse").exists()


def test_an_optimized_profile_costs_in_sql_what_the_driving_model_says(tmp_path):
    path = CASES / "trains" / "regional-emu-regen.toml"
    train, line = read_train(path), read_line(CASES / "lines" / "level-20km")
    profile = optimize(line, train, time_s=800)
    driven = [
        Stretch("traction" if a["force_kn"] > 0 else "brake", a["speed_kmh"], b["speed_kmh"], b["time_s"] - a["time_s"])
        for a, b in pairwise(profile.table.to_dicts())
    ]
    frames = frames_of([Run("best", tuple(driven), mass_t=train.mass_kg / 1000)])
    inertia = train.rotating_mass_factor / ROTATING_MASS_FACTOR
    frames["phases"] = frames["phases"].with_columns(pl.col("kinetic_kwh") * inertia)
    store(make_project(tmp_path, trains={"emu": path.read_text()}), frames)
    publish(tmp_path)
    assert by_run(tmp_path, "runs")["best"]["energy_kwh"] == approx(profile.energy_kwh, rel=2e-4)
