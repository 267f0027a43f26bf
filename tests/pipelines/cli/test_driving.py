import shutil

import polars as pl
import pytest
from pytest import approx

from drawbar.data.fleet import Fleet
from drawbar.models import optimize, simulate
from drawbar.pipelines.cli.demo.simulated import write_project
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.calibration import active_train
from support.cli import drawbar
from support.driving import OPTIMA, case_id, case_line, case_train
from support.places import CASES
from support.replay import replay


def files(line="level-20km", train="regional-emu-regen"):
    return "--line", CASES / "lines" / line, "--train", CASES / "trains" / f"{train}.toml"


@pytest.mark.parametrize("row", [row for row in OPTIMA[11:] if row["reference"] != "infeasible"], ids=case_id)
def test_the_out_file_replays_to_the_stated_figures_within_every_limit(tmp_path, row):
    leg = *files(row["line"], row["train"]), "--from", row["from"], "--to", row["to"]
    stated = drawbar("optimize", *leg, "--time", row["time_s"], "--json", "--out", tmp_path / "run.csv").json()
    table = pl.read_csv(tmp_path / "run.csv", schema_overrides={"notch": pl.Int64})
    assert table.columns == ["distance_m", "position_m", "time_s", "speed_kmh", "force_kn", "regime", "notch"]
    replayed = replay(table, case_line(row["line"]), case_train(row["train"]))
    assert replayed.faults == []
    assert (replayed.time_s, replayed.energy_kwh) == approx((stated["running_time_s"], stated["energy_kwh"]), rel=1e-6)
    assert stated["fuel_l"] == approx(replayed.fuel_l)
    assert stated["min_time_s"] < stated["running_time_s"] <= float(row["time_s"])
    assert stated["cost"] is None and stated["solve_s"] > 0
    assert {"regime", "position_m", "speed_kmh"} <= set(stated["advice"][0])


def test_an_impossible_deadline_fails_with_the_least_time_and_writes_nothing(tmp_path):
    outcome = drawbar(
        "optimize", *files("east-norwalk-westport", "commuter-emu-m8"), "--time", 150, "--out", tmp_path / "a"
    )
    assert (outcome.status, outcome.out, list(tmp_path.iterdir())) == (1, "", [])
    assert "166.2 s" in outcome.err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--from", "15km", "--to", "A"], {"origin": 15_000, "destination": "A"}),
        (["--start-kmh", 30, "--end-kmh", 50], {"start_kmh": 30, "end_kmh": 50}),
        (["--no-regen"], {"regen": False}),
        (["--headwind-kmh", -20], {"headwind_kmh": -20}),
        (["--temperature", -20], {"temperature_c": -20}),
        (["--mass-t", 160], {"mass_t": 160}),
        (
            ["--limit", "3km..4.5km=40", "--limit", "19km..B=60"],
            {"temporary_limits": [(3e3, 4.5e3, 40), (19e3, "B", 60)]},
        ),
    ],
)
def test_each_flag_changes_the_run_as_its_argument_does(flags, options):
    given = case_line("level-20km"), case_train("regional-emu-regen")
    energy_kwh = drawbar("optimize", *files(), "--time", 800, "--json", *flags).json()["energy_kwh"]
    assert energy_kwh == approx(optimize(*given, time_s=800, **options).energy_kwh)
    assert energy_kwh != approx(optimize(*given, time_s=800).energy_kwh)
    assert (
        drawbar("simulate", *files(), "--json", *flags).json()["energy_kwh"] == simulate(*given, **options).energy_kwh
    )


def test_the_time_may_be_seconds_a_clock_time_or_a_margin():
    in_seconds, by_clock, by_margin = (
        drawbar("optimize", *files(), "--time", text, "--json").json() for text in ("800", "0:13:20", "+5%")
    )
    assert by_clock["energy_kwh"] == in_seconds["energy_kwh"]
    assert by_margin["running_time_s"] == approx(1.05 * by_margin["min_time_s"], abs=0.05)


def test_the_summary_names_the_parts_of_the_energy_and_the_lowest_speed():
    result = drawbar("optimize", *files(), "--time", 800, "--json").json()
    assert result["traction_kwh"] - result["regenerated_kwh"] + result["auxiliary_kwh"] == approx(result["energy_kwh"])
    assert result["lowest_speed_kmh"] == approx(65.0, abs=0.5)  # the braking speed of Yang et al.'s theory
    text = drawbar("optimize", *files(), "--time", 800).out
    assert "regenerated" in text and "Lowest speed  65." in text


def test_advice_is_printed_by_kilometre_post():
    lines = drawbar("optimize", *files(train="regional-emu"), "--time", 800).out.splitlines()
    assert [line.split("  ")[-1] for line in lines[-4:]] == [
        "full power, to 97 km/h",
        "hold at 97 km/h",
        "coast to 56 km/h",
        "brake to a stop",
    ]


def test_a_timetable_gives_each_leg_its_times_and_its_price(tmp_path):
    (tmp_path / "day.csv").write_text("station,position_km,arrival,departure\nA,,,08:00\n,8,08:05,08:06\nB,,08:18,\n")
    points = drawbar("optimize", *files(), "--journey", tmp_path / "day.csv", "--json").json()["points"]
    assert [point["arrival_s"] for point in points] == approx([0, 300, 1080], abs=0.1)
    assert points[1]["price_per_s"] > points[2]["price_per_s"] > 0
    assert "stop, and leave at 08:06:00" in drawbar("optimize", *files(), "--journey", tmp_path / "day.csv").out


def test_the_plot_shows_speed_limits_regimes_power_and_elevation(tmp_path):
    leg = *files("freight-60km", "sd40-2-boxcars"), "--from", "B", "--to", "A", "--notch-hold", 30
    assert "notch 8" in drawbar("simulate", *leg, "--plot", tmp_path / "run.svg").out
    drawing = (tmp_path / "run.svg").read_text()
    assert all(word in drawing for word in ("Speed", "limit", "brake", "Power at the wheel", "Notch", "Elevation"))
    assert "Cumulative fuel" in drawing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["optimize", *files()], "Give --time"),
        (["optimize", *files(), "--time", "nan"], "The time is nan"),
        (["optimize", *files(), "--time", 800, "--strategy", "exakt"], "Did you mean exact"),
        (["optimize", *files(), "--time", "13:20"], "0:13:20"),
        (["optimize", *files(), "--time", 800, "--min-kmh", -3], "least speed is -3"),
        (["optimize", *files(), "--time", 800, "--temperature", 280], "temperature is 280"),
        (["optimize", *files(), "--time", 800, "--min-kmh", 30, "--strategy", "genetic"], "least speed"),
        (["simulate", *files(), "--limit", "3km-4km"], "FROM..TO=KMH"),
        (["simulate", *files(), "--journey", "absent.csv"], "absent.csv"),
        (["simulate", *files(), "--plot", "run.gif"], "must end in"),
        (["simulate", "--line", "ridge", "--train", "long"], "add -p PROJECT"),
        (["simulate"], "Say which line"),
    ],
)
def test_a_faulty_request_gets_one_message(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = drawbar(*arguments)
    assert outcome.status == 1 and message in outcome.err


def test_a_projects_only_line_and_train_are_the_default_and_its_prices_give_the_cost(tmp_path):
    shutil.copytree(CASES / "lines/freight-60km", tmp_path / "lines/main")
    (tmp_path / "trains").mkdir()
    shutil.copy(CASES / "trains/sd40-2-boxcars.toml", tmp_path / "trains/freight.toml")
    (tmp_path / "drawbar.toml").write_text('[prices]\ncurrency = "BRL"\nper_kwh = 0.6\nper_litre = 5.9\n')
    outcome = drawbar("simulate", "-p", tmp_path, "--json")
    assert outcome.json()["cost"] == approx(5.9 * outcome.json()["fuel_l"])
    assert "freight has no active calibration" in outcome.err


def test_a_trains_name_uses_its_active_calibration_and_its_path_does_not(tmp_path):
    write_project(tmp_path, Fleet(runs=12, seed=3))
    assert drawbar("run", "-p", tmp_path, "--no-savings").status == 0
    project = open_project(tmp_path)
    calibrated, number = active_train(project, "long")
    by_name = drawbar("simulate", "-p", tmp_path, "--train", "long", "--json")
    by_path = drawbar("simulate", "-p", tmp_path, "--train", tmp_path / "trains/long.toml", "--json")
    assert "Using the active calibration of long" in by_name.err and "calibration" not in by_path.err
    assert number is not None and by_name.json()["calibration_id"] == number
    assert by_name.json()["energy_kwh"] == approx(simulate(project.line("ridge"), calibrated).energy_kwh)
    assert by_path.json()["energy_kwh"] != approx(by_name.json()["energy_kwh"], rel=0.005)
