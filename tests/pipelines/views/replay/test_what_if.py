import re
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from drawbar.models.replay.drive import ON_TIME_S
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KM, KMH
from drawbar.pipelines import open_project
from drawbar.pipelines.views.replay import logged_service
from support.cli import drawbar
from support.service import DWELL_S, EMU, LINE, MASS_T, STARTER, truth, write_line, write_service
from support.timetables import Railway, at


def limited(*kmh):
    return replace(LINE, limits=Piecewise.steps(LINE.limits.edges_m, np.array(kmh) * KMH))


def true_changes(project, runs, seed, folder):
    """Each change as arguments of `what_if`, with its true percentages of energy and of running time."""
    train = project.train()
    before, lifted, restricted = truth(train, runs, seed), limited(120, 110, 110), limited(120, 50, 110)
    hillier = replace(LINE, gradients=Piecewise.steps(LINE.gradients.edges_m, 2 * LINE.gradients.values))
    cases = [
        ({"mass_change_t": -20}, truth(train.with_mass((MASS_T - 20) * 1000), runs, seed)),
        ({"top_kmh": 95}, truth(replace(train, max_speed_ms=95 * KMH), runs, seed)),
        ({"skip": "Birch"}, truth(train, runs, seed, skip="Birch")),
        (
            {"skip": "cedar", "mass_change_t": 30},
            truth(train.with_mass((MASS_T + 30) * 1000), runs, seed, skip="Cedar"),
        ),
    ]
    for name, line in {"lifted": lifted, "restricted": restricted, "hillier": hillier}.items():
        write_line(folder / name / "main", line)
        cases.append(({"lines": folder / name}, truth(train, runs, seed, line=line)))
    return [
        (asked, 100 * (x.energy_kwh / before.energy_kwh - 1), 100 * (x.running_time_s / before.running_time_s - 1))
        for asked, x in cases
    ]


def test_each_change_is_near_what_the_same_drivers_do_on_the_changed_railway(service, tmp_path):
    for asked, energy, time in true_changes(service, 8, 0, tmp_path):
        answer = service.what_if(**asked)
        assert answer.covered_percent == pytest.approx(100)
        assert answer.energy_percent == pytest.approx(energy, abs=2), asked
        assert answer.running_time_percent == pytest.approx(time, abs=1.2), asked


def test_the_networks_four_changes_are_found_from_its_logs_alone(network, tmp_path):
    project, known = network
    shutil.copytree(project.root / "lines", tmp_path / "lines")
    table = tmp_path / "lines" / "main" / "limits.csv"
    pl.read_csv(table).with_columns(pl.col("limit_kmh").replace(70, 100)).write_csv(table)
    for name, asked in {
        "17_t_lighter": {"mass_change_t": -17},
        "top_speed_100": {"top_kmh": 100},
        "restriction_lifted": {"lines": tmp_path / "lines"},
        "cedar_skipped": {"skip": "Cedar"},
    }.items():
        answer, true = project.what_if(**asked), known["same_drivers_on_a_changed_railway"][name]
        assert answer.energy_percent == pytest.approx(true["energy_percent"], abs=1.5), name
        assert answer.running_time_percent == pytest.approx(true["running_time_percent"], abs=1), name


def test_no_change_gives_exactly_zero_and_the_logged_totals(service):
    same = {"train": service.root / "trains" / "unit.toml", "lines": service.root / "lines", "keep_time": True}
    logged = service.sql("SELECT sum(energy_kwh), sum(cost), sum(co2_kg) FROM legs").row(0)
    for answer in (service.what_if(), service.what_if(**same)):
        assert (answer.energy_percent, answer.running_time_percent, answer.fuel_percent) == (0, 0, None)
        assert set(answer.intervals.values()) == {(0, 0)}
        moving = [each.before for each in answer.sections if each.origin]
        assert np.sum([(x.energy_kwh, x.cost, x.co2_kg) for x in moving], axis=0) == pytest.approx(logged, rel=1e-3)


def test_the_sections_add_up_and_a_change_stays_where_it_was_made(service, tmp_path):
    write_line(tmp_path / "main", limited(120, 60, 110))
    answer = service.what_if(lines=tmp_path)
    changed = {(each.origin, each.destination) for each in answer.sections if each.change.running_time_s}
    assert changed == {("Birch", "Cedar"), ("Cedar", "Birch")}
    assert sum(each.change.energy_kwh for each in answer.sections) == pytest.approx(answer.change.energy_kwh)
    assert answer.change.cost == pytest.approx(0.2 * answer.change.energy_kwh)
    assert answer.change.co2_kg == pytest.approx(0.4 * answer.change.energy_kwh)


def test_a_skipped_stop_saves_its_dwell(service):
    [stops] = (each for each in service.what_if(skip="Birch").sections if each.origin is None)
    assert stops.change.running_time_s == pytest.approx(-8 * DWELL_S, rel=0.05)


def test_a_lighter_train_file_is_a_lighter_train(service, tmp_path):
    (tmp_path / "light.toml").write_text(EMU.replace("mass_t = 150", "mass_t = 130"))
    by_file, by_mass = service.what_if(train=tmp_path / "light.toml"), service.what_if(mass_change_t=-20)
    # The file keeps its resistance, whereas less load lowers it.
    assert by_mass.energy_percent < by_file.energy_percent < by_mass.energy_percent / 2


def test_the_interval_of_an_uncalibrated_train_holds_the_answer_for_other_values(service, tmp_path):
    low, high = service.what_if(mass_change_t=-20).intervals["energy_percent"]
    folder = tmp_path / "other"
    other = write_service(folder, 8, 0, EMU.replace("auxiliary_kw = 60", "auxiliary_kw = 90"))
    assert low < other.what_if(mass_change_t=-20).energy_percent < high < low + 5


def test_keeping_time_spends_a_gain_and_makes_up_a_loss(service):
    for tonnes in (-20, 15):
        free, timed = (service.what_if(mass_change_t=tonnes, keep_time=each) for each in (False, True))
        assert abs(timed.change.running_time_s) < ON_TIME_S * timed.legs < abs(free.change.running_time_s)
        assert abs(timed.energy_percent) > abs(free.energy_percent)
    free, timed = (service.what_if(top_kmh=60, keep_time=each).running_time_percent for each in (False, True))
    assert 10 < timed < free


def test_a_diesel_in_place_of_an_electric_train_burns_the_fuel_of_its_work(service, tmp_path):
    # 0.25 l for each kWh of the engine, and 10 l an hour.
    engine = "[diesel]\nnotch_power_kw = [0, 4000]\nnotch_fuel_l_per_h = [10, 1010]\n"
    (tmp_path / "dmu.toml").write_text(EMU.replace("regen_efficiency = 0.75", "") + engine)
    answer = service.what_if(train=tmp_path / "dmu.toml")
    litres = 0.25 * service.sql("SELECT sum(traction_kwh) FROM legs").item() / 0.86
    assert answer.after.fuel_l == pytest.approx(litres + 10 * answer.after.running_time_s / 3600, rel=0.02)
    assert (answer.before.fuel_l, answer.fuel_percent) == (0, None)
    assert (answer.after.cost, answer.after.co2_kg) == pytest.approx(np.array([1.5, 2.68]) * answer.after.fuel_l)


def test_legs_that_stall_are_named_and_left_out(service, tmp_path):
    gradients = LINE.gradients.values.copy()
    gradients[5] = 0.16  # from km 11 to 14.5: more than the 200 kN can lift, but the brakes hold on the way down
    write_line(tmp_path / "main", replace(LINE, gradients=Piecewise.steps(LINE.gradients.edges_m, gradients)))
    answer = service.what_if(lines=tmp_path)
    assert [each.leg for each in answer.undrivable].count(3) == 4
    assert all(re.match(r"stalls at km 11\.\d+ of main", each.reason) for each in answer.undrivable)
    assert answer.covered_percent == pytest.approx(100 * answer.distance_km * KM / (8 * 17400), abs=0.1)
    assert answer.legs == 24 - len(answer.undrivable)
    assert "cannot drive" in drawbar("what-if", "-p", service.root, "--lines", tmp_path).out


def test_days_choose_the_runs_and_batches_change_nothing(service, monkeypatch):
    whole = service.what_if(top_kmh=90)
    first, second = service.what_if(top_kmh=90, until="2026-03-02"), service.what_if(top_kmh=90, since=date(2026, 3, 3))
    assert (first.legs, second.legs) == (12, 12)
    assert first.change.energy_kwh + second.change.energy_kwh == pytest.approx(whole.change.energy_kwh)
    monkeypatch.setattr(logged_service, "BATCH_STRETCHES", 150)
    assert service.what_if(top_kmh=90).intervals["energy_percent"] == pytest.approx(whole.intervals["energy_percent"])


def test_the_command_prints_draws_and_leaves_the_warehouse_alone(service, tmp_path):
    def files():
        return {path: path.read_bytes() for path in (service.root / "warehouse").rglob("*") if path.is_file()}

    before, asked = files(), ("what-if", "-p", service.root, "--top-kmh", 90)
    printed = drawbar(*asked, "--json", "--plot", tmp_path / "plot.svg").json()
    assert printed["energy_percent"] == pytest.approx(service.what_if(top_kmh=90).energy_percent)
    assert re.search(rf"Energy \(kWh\) .* {printed['energy_percent']:.1f}%", drawbar(*asked).out)
    assert "Ash – Birch" in (tmp_path / "plot.svg").read_text()
    assert files() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--skip", "Brich"], 'Did you mean "Birch"'),
        (["--skip", "Ash"], "no stop to skip"),
        (["--mass-change-t", -150], "not the new mass"),
        (["--mass-change-t", "nan"], "in tonnes"),
        (["--top-kmh", 0], "Give a speed"),
        (["--type", "tram"], "no train named"),
        (["--since", "2030-01-01"], "from 2026-03-02 to 2026-03-03"),
        (["--until", "Monday"], "Write it as"),
        (["--lines", STARTER], "holds no line"),
        (["--lines", STARTER.parent], "none of the lines"),
        (["--train", "absent.toml"], "absent.toml"),
    ],
)
def test_a_wrong_question_gets_one_message(service, arguments, message):
    outcome = drawbar("what-if", "-p", service.root, *arguments)
    assert outcome.status == 1 and message in outcome.err, outcome.err


def test_slower_trains_arrive_later_by_the_time_that_they_lose(tmp_path):
    railway, starts = Railway(), [f"{6 + number:02d}:00:00" for number in range(4)]
    railway.write(tmp_path, [railway.ride(k).log(at(start), f"T{k}") for k, start in enumerate(starts)])
    railway.feed(tmp_path / "timetable", [railway.trip(f"T{k}", start, back=k % 2) for k, start in enumerate(starts)])
    project = open_project(tmp_path)
    project.run(savings=False)
    same, slower = project.what_if().punctuality, project.what_if(top_kmh=50)
    assert (same.arrivals, same.after) == (16, same.before)
    assert same.before.median_delay_s == project.sql("SELECT median(arrival_delay_s) FROM calls").item()
    lost_s = slower.punctuality.after.median_delay_s - same.before.median_delay_s
    # The median arrival is between the second and the third of a run's four.
    assert 0.3 < lost_s / (slower.change.running_time_s / 4) < 0.9
    assert slower.punctuality.after.within_1_min_percent < same.before.within_1_min_percent
    assert project.what_if(skip="Cherry").punctuality.arrivals == 12
    assert "Against today's timetable" in drawbar("what-if", "-p", tmp_path).out
