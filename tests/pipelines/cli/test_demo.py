import re
import shlex

import pytest

from drawbar.data.satellite_days import DAYS, TRIPS_A_DAY, UNITS
from support.cli import drawbar


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "a folder"
    outcome = drawbar("demo", folder)
    assert outcome.status == 0, outcome.err
    return folder, outcome.out


def test_the_calibration_that_it_prints_is_near_the_truth(demo):
    rows = re.findall(r"^(?:empty|long|short)((?: +[\d.]+){3}(?: +0\.\d{3}){3})$", demo[1], re.MULTILINE)
    assert len(rows) == 3
    for row in rows:
        _, resistance, true_resistance, _, efficiency, true_efficiency = map(float, row.split())
        assert (resistance, efficiency) == pytest.approx((true_resistance, true_efficiency), rel=0.02)


def test_overlapping_all_day_logs_give_the_network_every_trip_once_and_an_attainable_saving(demo):
    assert "main, 17.4 km: Ash, Birch, Cedar, Elm" in demo[1] and re.search(r"1, 6\.\d km: Fir, Dock", demo[1])
    trips = UNITS * DAYS * TRIPS_A_DAY
    assert f"{trips} of the {trips} runs were found in the timetable" in demo[1]
    assert float(re.search(r"within ([\d.]+)‰", demo[1])[1]) < 2
    attainable, at_most = map(float, re.search(r"or ([\d.]+)% of the energy. Upper bound: ([\d.]+)%", demo[1]).groups())
    assert 1 < attainable < at_most


def test_a_lighter_train_saves_energy_and_a_lower_top_speed_costs_time(demo):
    assert re.search(r"^--mass-change-t -15 +-[3-9]\.\d% ", demo[1], re.MULTILINE)
    punctual = re.search(r"^--top-kmh 100 +-[\d.]+% +\+[1-9][\d.]+% +(\d+)% to (\d+)%", demo[1], re.MULTILINE)
    assert int(punctual[2]) < int(punctual[1])


def test_half_the_battery_needs_wires_on_part_of_the_line(demo):
    assert 4 < float(re.search(r"the least wire is \w+:\w+.*: ([\d.]+) km", demo[1])[1]) < 17


def test_every_command_that_it_suggests_works(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^  drawbar (.+)$", demo[1], re.MULTILINE)
    assert len(commands) == 8
    for command in commands:
        outcome = drawbar(*shlex.split(command))
        assert outcome.status == 0 and outcome.out, (command, outcome.err)


def test_a_second_demo_in_the_same_folder_says_the_same(demo):
    def findings(text):
        return re.sub(r"== A day's plan.*?==", "", text, flags=re.DOTALL)

    assert findings(drawbar("demo", demo[0]).out) == findings(demo[1])


def test_it_writes_nothing_into_a_folder_that_is_not_its_own(tmp_path):
    (tmp_path / "drawbar.toml").write_text("")
    outcome = drawbar("demo", tmp_path)
    assert outcome.status == 1 and "empty folder" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["drawbar.toml"]
