import shutil
from datetime import date
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from drawbar.models.units import KWH
from drawbar.pipelines import open_project
from drawbar.pipelines.views.replay import battery, logged_service, vehicle_days
from support.cli import drawbar
from support.service import AUXILIARY_KW, EFFICIENCY, EMU, HEADWAY_S, MASS_T, traces, write_service

LOSSLESS = {"efficiency": 1, "t_per_mwh": 0}
SECTIONS_KM = {"Ash:Birch": 4.9, "Birch:Cedar": 6.2, "Cedar:Elm": 6.3}


def true_depths_kwh(train, wired_to_m=-1.0, charge_kw=600):
    """The deepest discharge of each of the service's two days, second by second."""
    deepest, depth = [0.0, 0.0], 0.0
    for number, trace in enumerate(traces(train, 8, 0)):
        pad = 300, HEADWAY_S - 300 - len(trace.speed_ms)
        drawn = np.pad(trace.traction_j / EFFICIENCY - trace.braking_j * EFFICIENCY, pad) / KWH + AUXILIARY_KW / 3600
        depth = depth if number % 4 else 0.0
        for kwh, position_m in zip(drawn, np.pad(trace.position_m, pad, "edge"), strict=True):
            depth = max(depth + (-charge_kw / 3600 if position_m <= wired_to_m else kwh), 0.0)
            deepest[number // 4] = max(deepest[number // 4], depth)
    return deepest


@pytest.mark.parametrize(("wires", "wired_to_m"), [((), -1.0), ("Ash:Birch", 5205.0), ("main@0km:main@8km", 8000.0)])
def test_the_capacity_is_that_of_the_true_days_with_their_layovers(service, wires, wired_to_m):
    answer, true = service.battery(wires=wires, **LOSSLESS), true_depths_kwh(service.train(), wired_to_m)
    assert (answer.needed_kwh, answer.median_day_kwh) == pytest.approx((max(true), np.mean(true)), rel=0.03)
    assert (answer.days, answer.days_short) == (2, 0)


def test_logs_without_the_controller_get_a_warning_that_the_battery_may_be_too_small(service, tmp_path):
    assert "no logged state" not in drawbar("battery", "-p", service.root).err
    shutil.copytree(service.root, tmp_path / "blind", ignore=shutil.ignore_patterns("warehouse"))
    for path in (tmp_path / "blind/logs").iterdir():
        pl.read_csv(path).drop("state").write_csv(path)
    open_project(tmp_path / "blind").run(savings=False)
    assert "no logged state" in drawbar("battery", "-p", tmp_path / "blind").err


def test_the_networks_lossless_battery_is_within_a_tenth(network):
    project, known = network
    true = known["lossless_battery_with_wires_from_alder_to_damson_at_600_kw"]
    answer = project.battery(wires="Alder:Damson", charge_kw=600, **LOSSLESS)
    assert answer.needed_kwh == pytest.approx(true["deepest_discharge_kwh"], rel=0.1)
    assert answer.median_day_kwh == pytest.approx(true["median_of_a_day_kwh"], rel=0.1)
    placed = project.battery(capacity_kwh=150, place_wires=True)
    assert project.battery(capacity_kwh=150, wires=placed.wires).days_short == 0
    for left_out in placed.wires:
        assert project.battery(capacity_kwh=150, wires=[x for x in placed.wires if x != left_out]).days_short


def test_the_worst_days_charge_rises_at_the_charging_power_until_it_is_full(service):
    charge = service.battery(wires="Ash:Birch", charge_kw=900, **LOSSLESS).charge
    gained_kwh, hours = charge["charge_kwh"].diff(), charge["time"].diff().dt.total_microseconds() / 3.6e9
    charging = charge["wired"] & (gained_kwh > 0.5)
    assert charging.sum() > 5
    assert (gained_kwh / hours).filter(charging).to_numpy() == pytest.approx(900, rel=0.01)


def test_the_batterys_mass_costs_what_a_heavier_train_does(service):
    heavy, light = service.battery(efficiency=1, t_per_mwh=40), service.battery(**LOSSLESS)
    true = max(true_depths_kwh(service.train().with_mass((MASS_T + heavy.battery_t) * 1000)))
    assert heavy.battery_t == pytest.approx(0.04 * heavy.needed_kwh)
    assert heavy.needed_kwh - light.needed_kwh == pytest.approx(true - max(true_depths_kwh(service.train())), rel=0.25)
    assert service.battery(efficiency=1, t_per_mwh=40, capacity_kwh=heavy.needed_kwh).days_short == 0


def test_a_small_battery_runs_out_on_the_first_climb(service):
    answer = service.battery(capacity_kwh=30, **LOSSLESS)
    trace = next(traces(service.train(), 1, 0))
    used = np.cumsum(trace.traction_j / EFFICIENCY / KWH + AUXILIARY_KW / 3600) + AUXILIARY_KW * 300 / 3600
    assert [day.day for day in answer.short_days] == [date(2026, 3, 2), date(2026, 3, 3)]
    first = answer.short_days[0]
    assert float(first.place.split()[1]) == pytest.approx(trace.position_m[np.argmax(used > 30)] / 1000, abs=0.3)
    assert (first.vehicle, first.time.hour, first.time.minute) == ("U1", 6, 5)


@pytest.mark.parametrize("capacity_kwh", [110, 260])
def test_placed_wires_equal_a_search_of_all_sets(service, capacity_kwh):
    sets = [each for count in range(4) for each in combinations(SECTIONS_KM, count)]
    enough = [each for each in sets if not service.battery(wires=each, capacity_kwh=capacity_kwh).days_short]
    answer = service.battery(capacity_kwh=capacity_kwh, place_wires=True)
    assert answer.days_short == 0 and answer.needed_kwh <= capacity_kwh
    assert 0 < answer.wire_km == pytest.approx(min(sum(map(SECTIONS_KM.get, each)) for each in enough))


def test_wires_come_from_the_lines_table_unless_they_are_given(service, tmp_path):
    project = open_project(shutil.copytree(service.root, tmp_path / "copy"))
    (project.root / "lines" / "main" / "wires.csv").write_text("from_km,to_km\n0.3,5.2\n")
    assert project.battery().needed_kwh == pytest.approx(service.battery(wires="Ash:Birch").needed_kwh)
    assert project.battery(wires="Cedar:Elm").wire_km == pytest.approx(6.3)
    placed = project.battery(capacity_kwh=100, place_wires=True)
    assert placed.wire_km - placed.added_km == pytest.approx(4.9) and placed.added_wires


def test_a_diesel_fleets_logs_size_the_battery_of_another_train(service, tmp_path):
    engine = f"[diesel]\nnotch_power_kw = [0, {2600 / EFFICIENCY}]\nnotch_fuel_l_per_h = [10, 760]\n"
    diesels = write_service(tmp_path, 8, 0, EMU.replace("regen_efficiency = 0.75", "") + engine)
    electric = service.root / "trains" / "unit.toml"
    assert diesels.battery(train=electric).needed_kwh == pytest.approx(service.battery().needed_kwh, rel=0.02)
    assert "with --train" in drawbar("battery", "-p", tmp_path).err
    answer = diesels.what_if(mass_change_t=-20)
    assert answer.intervals["fuel_percent"][0] < answer.fuel_percent < answer.intervals["fuel_percent"][1] < -3
    assert answer.change.cost == pytest.approx(1.5 * answer.change.fuel_l)
    assert diesels.what_if(train=electric).fuel_percent == -100


def test_heating_counts_in_motion_and_in_parking(service, tmp_path):
    (tmp_path / "warm.toml").write_text(EMU.replace("auxiliary_kw = 60", "auxiliary_kw = 60\nmean_climate_kw = 25"))
    heated = service.battery(train=tmp_path / "warm.toml", **LOSSLESS)
    assert heated.needed_kwh - service.battery(**LOSSLESS).needed_kwh == pytest.approx(
        25 * 4 * HEADWAY_S / 3600, rel=0.1
    )


def test_an_impossible_run_neither_sizes_the_battery_nor_loses_its_day(service, monkeypatch):
    def chosen(*arguments):
        flags = pl.when(pl.int_range(pl.len()) == 1).then(pl.lit("implausible_energy")).otherwise("flags")
        return logged_service.chosen_runs(*arguments).with_columns(flags=flags)

    sound = service.battery(until="2026-03-02", **LOSSLESS).needed_kwh
    monkeypatch.setattr(battery, "chosen_runs", chosen)
    runs = service.sql("SELECT traction_kwh, braking_kwh FROM runs ORDER BY run_id LIMIT 4").to_numpy()
    own_kwh, mean_kwh = runs[1] @ (1 / EFFICIENCY, -EFFICIENCY), runs[[0, 2, 3], 0].mean() / EFFICIENCY
    answer = service.battery(until="2026-03-02", **LOSSLESS)
    assert answer.needed_kwh == pytest.approx(sound - own_kwh + mean_kwh, rel=0.01)


def test_days_with_no_night_between_them_share_one_charge(service, monkeypatch):
    apart = service.battery(**LOSSLESS)
    monkeypatch.setattr(vehicle_days, "NIGHT", 20 * vehicle_days.NIGHT)
    joined = service.battery(**LOSSLESS)
    assert joined.days == 1 and joined.needed_kwh == pytest.approx(2 * apart.median_day_kwh, rel=0.02)


def test_the_command_names_the_short_days_and_draws_the_worst(service, tmp_path):
    asked = "battery", "-p", service.root, "--wires", "Ash:Birch", "--capacity-kwh", 50, "--battery-kw", 500
    printed = drawbar(*asked, "--json", "--plot", tmp_path / "day.svg").json()
    assert (printed["days_short"], printed["wires"], printed["wire_km"]) == (2, ["Ash:Birch"], pytest.approx(4.9))
    assert "under wires" in (tmp_path / "day.svg").read_text()
    outcome = drawbar(*asked)
    assert "runs out on 2 days" in outcome.out and "U1 on 2026-03-03" in outcome.out
    assert "lacks the power" in outcome.err and "No meter has shown" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--wires", "Ash"], "Give two stations"),
        (["--wires", "Ash:Elms"], 'Did you mean "Elm"'),
        (["--wires", "Ash:main@40km"], "is not on main"),
        (["--efficiency", 95], "from 0.1 to 1"),
        (["--capacity-kwh", "nan"], "Give a value"),
        (["--place-wires"], "Give --capacity-kwh"),
    ],
)
def test_a_wrong_question_gets_one_message(service, arguments, message):
    outcome = drawbar("battery", "-p", service.root, *arguments)
    assert outcome.status == 1 and message in outcome.err, outcome.err
