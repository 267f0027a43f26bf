"""`compare`, `pareto`, `forces` and `sensitivity`, as a user runs them."""

import numpy as np
import polars as pl
import pytest

from drawbar.models.strategies import annealing, genetic
from support.cli import drawbar
from support.paper_cases import case_options
from support.places import CASES

RYE = case_options("harrison-rye", "commuter-emu-m8")
FREIGHT = case_options("freight-60km", "sd40-2-boxcars")
CONTRACT = {"running_time_s", "min_time_s", "energy_kwh", "fuel_l", "cost", "solve_s", "advice"}


def files_in(folder):
    return "--plot", folder / "plot.svg", "--out", folder / "out.csv"


def written(folder):
    assert "<svg" in (folder / "plot.svg").read_text()
    return pl.read_csv(folder / "out.csv", infer_schema_length=None)


def test_compare_sets_all_that_apply_against_the_optimum(tmp_path, monkeypatch):
    monkeypatch.setattr(annealing, "STAGES", 3)
    monkeypatch.setattr(genetic, "GENERATIONS", 2)
    outcome = drawbar("compare", *RYE, "--time", 150, "--json", *files_in(tmp_path))
    rows = outcome.json()
    assert [row["strategy"] for row in rows] == ["exact", "hold-coast", "annealing", "genetic"]
    assert "refinement does not apply" in outcome.err
    for row in rows:
        assert set(row) >= CONTRACT
        assert row["gap_percent"] == pytest.approx(100 * (row["energy_kwh"] / 80.175 - 1), abs=0.1)
    assert written(tmp_path)["energy_kwh"].to_list() == [row["energy_kwh"] for row in rows]


def test_compare_shows_a_diesel_in_litres():
    lines = drawbar("compare", *FREIGHT, "--time", 3600).out.splitlines()
    assert lines[2].split()[:2] == ["Strategy", "l"]
    assert [line.split()[0] for line in lines[4:]] == ["exact", "refinement"]


@pytest.mark.parametrize(("leg", "used"), [(RYE, "energy_kwh"), (FREIGHT, "fuel_l")], ids=["electric", "diesel"])
def test_the_front_falls_and_agrees_with_optimize(leg, used):
    front = drawbar("pareto", *leg, "--json").json()
    assert len(front) >= 10
    assert all(set(point) >= CONTRACT for point in front)
    assert (np.diff([point["running_time_s"] for point in front]) > 0).all()
    assert (np.diff([point[used] for point in front]) < 0).all()
    assert front[0]["running_time_s"] == pytest.approx(front[0]["min_time_s"], rel=1e-3)
    for point in front[::3]:
        alone = drawbar("optimize", *leg, "--time", repr(point["running_time_s"]), "--json").json()
        assert point[used] == pytest.approx(alone[used], rel=2e-3)


def test_what_a_second_buys_is_the_slope_of_the_front():
    front = pl.DataFrame(drawbar("pareto", *RYE, "--price", 0.2, "--points", 40, "--json").json())[8:]
    slope = -np.gradient(front["energy_kwh"], front["running_time_s"])
    assert front["price_per_s"].to_numpy()[1:-1] == pytest.approx(slope[1:-1], rel=0.05)
    assert front["money_per_s"].to_numpy() == pytest.approx(0.2 * front["price_per_s"].to_numpy())


@pytest.mark.parametrize("value", [600, 60])
def test_at_the_cheapest_point_a_second_buys_what_it_costs(value, tmp_path):
    front = drawbar("pareto", *RYE, "--price", 0.2, "--value-of-time", value, "--json", *files_in(tmp_path)).json()
    (cheapest,) = [point for point in front if point["cheapest"]]
    assert cheapest["total_cost"] == min(point["total_cost"] for point in front)
    assert cheapest["money_per_s"] == pytest.approx(value / 3600, rel=0.03)
    assert len(written(tmp_path)) == len(front)


def test_a_front_that_ends_before_the_cheapest_point_says_so():
    outcome = drawbar("pareto", *RYE, "--price", 0.2, "--value-of-time", 60, "--time", 160)
    assert outcome.out.splitlines()[-1].endswith("cheapest")
    assert "longer --time" in outcome.err


def test_forces_warn_past_the_limit_in_the_train_file(tmp_path):
    train = tmp_path / "train.toml"
    gear = "\n[couplers]\nstiffness_kn_per_m = 5000\ndamping_kns_per_m = 300\nmax_draft_kn = 300\nmax_buff_kn = 900\n"
    train.write_text((CASES / "trains" / "sd40-2-boxcars.toml").read_text() + gear)
    outcome = drawbar("forces", *FREIGHT[:2], "--train", train, "--json", *files_in(tmp_path))
    result = outcome.json()
    # All 370 kN, less the share that accelerates the locomotive and its own resistance.
    assert result["steady_draft"]["force_kn"] == pytest.approx((370 - 3.73 - 10.83) * 1200 / 1367 + 10.83, rel=1e-3)
    assert result["draft"]["over_limit"] and not result["buff"]["over_limit"]
    assert f"kN in coupler {result['draft']['coupler']}," in outcome.err
    assert outcome.err.count("warning") == 1
    assert written(tmp_path)["draft_kn"].max() == result["max_draft_kn"]


def test_the_optimum_keeps_the_couplers_limit_with_its_oscillations(tmp_path):
    train = tmp_path / "train.toml"
    gear = "\n[couplers]\nstiffness_kn_per_m = 5000\ndamping_kns_per_m = 300\nmax_draft_kn = 300\n"
    train.write_text((CASES / "trains" / "sd40-2-boxcars.toml").read_text() + gear)
    leg = *FREIGHT[:2], "--train", train, "--to", "15km"
    outcome = drawbar("forces", *leg, "--time", "+20%", "--json")
    assert 250 < outcome.json()["max_draft_kn"] <= 300 and "above the limit" not in outcome.err
    least_s = drawbar("simulate", *leg, "--json").json()["min_time_s"]
    assert (
        least_s
        == outcome.json()["min_time_s"]
        > drawbar("simulate", *FREIGHT, *leg[-2:], "--json").json()["min_time_s"]
    )
    assert "limit the tractive effort" in drawbar("optimize", *leg, "--time", repr(least_s)).out


def test_the_genetic_search_gives_its_own_front_just_above_the_optimum(tmp_path, monkeypatch):
    monkeypatch.setattr(genetic, "GENERATIONS", 10)
    front = drawbar("pareto", *RYE, "--strategy", "genetic", "--points", 8, "--json", *files_in(tmp_path)).json()
    times = [point["running_time_s"] for point in front]
    assert len(written(tmp_path)) == len(front) == 8
    assert times == sorted(times) and times[0] == pytest.approx(139.7, abs=0.1) and 170 < times[-1] <= 1.5 * times[0]
    assert all(-0.1 < point["gap_percent"] < 25 for point in front)


def test_two_factors_at_once_equal_the_same_changes_made_by_hand(tmp_path):
    options = "--time", 160, "--vary", "mass=500", "--by", "top-speed=60,110"
    rows = drawbar("sensitivity", *RYE, *options, "--json", *files_in(tmp_path)).json()
    cells = {(row["setting"], row["by_setting"]): row for row in rows}
    assert len(written(tmp_path)) == len(cells) == 6 and sum(row["base"] for row in rows) == 1
    by_hand = drawbar("optimize", *RYE, "--time", 160, "--mass-t", 500, "--limit", "Harrison..Rye=110", "--json").json()
    assert cells[500, 110]["energy_kwh"] == pytest.approx(by_hand["energy_kwh"], rel=1e-3)
    assert "least possible time" in cells[500, 60]["reason"]


def test_sections_has_each_section_in_both_directions(tmp_path):
    (tmp_path / "gradients.csv").write_text("from_km,to_km,gradient_permille\n0,2,10\n2,5,0\n")
    (tmp_path / "limits.csv").write_text("from_km,to_km,limit_kmh,direction\n0,5,80,increasing\n0,5,60,decreasing\n")
    (tmp_path / "stations.csv").write_text("name,position_km\nA,0\nB,2\nC,5\n")
    given = "--line", tmp_path, "--train", CASES / "trains/regional-emu.toml"
    rows = drawbar("sections", *given, "--time", "+8%", "--headwind-kmh", 20, "--json").json()
    assert [row["from"] + row["to"] for row in rows] == ["AB", "BC", "CB", "BA"]
    assert rows[1]["top_speed_kmh"] > 60 >= round(rows[2]["top_speed_kmh"], 6)
    alone = drawbar(
        "optimize", *given, "--from", "B", "--to", "A", "--headwind-kmh", -20, "--time", "+8%", "--json"
    ).json()
    assert (rows[3]["energy_kwh"], rows[3]["min_time_s"]) == (alone["energy_kwh"], alone["min_time_s"])
    assert drawbar("sections", *given).out.count("Total") == 2


def test_a_jerk_limit_spares_the_couplers():
    sudden, gentle = (drawbar("forces", *FREIGHT, *more, "--json").json() for more in ((), ("--max-jerk", 0.02)))
    swings = [result["max_draft_kn"] - result["steady_draft"]["force_kn"] for result in (sudden, gentle)]
    assert swings[1] < swings[0]
    assert gentle["max_draft_kn"] < 0.9 * sudden["max_draft_kn"]
    assert "steady draft" in drawbar("forces", *FREIGHT, "--time", 3600).out


def test_sensitivity_covers_six_factors(tmp_path):
    outcome = drawbar("sensitivity", *RYE, *files_in(tmp_path))
    assert "deadline of 154 s" in outcome.err
    assert "ignores the stops on the way" in outcome.err and "drawbar what-if" in outcome.err
    found = written(tmp_path).drop_nulls("energy_kwh")
    assert found["factor"].n_unique() == 6
    assert found.group_by("factor").len()["len"].min() >= 4


def test_sensitivity_takes_the_users_settings():
    rows = drawbar("sensitivity", *RYE, "--time", 150, "--vary", "mass=500,600", "--json").json()
    assert [(row["setting"], row["base"]) for row in rows] == [(500, False), (pytest.approx(569.7), True), (600, False)]
    alone = drawbar("optimize", *RYE, "--time", 150, "--mass-t", 600, "--json").json()
    assert rows[2]["energy_kwh"] == alone["energy_kwh"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("compare", "--time", 100), "139.7 s"),
        (("pareto", "--time", 100), "139.7 s"),
        (("pareto", "--points", 1), "points"),
        (("pareto", "--value-of-time", 100), "--price"),
        (("pareto", "--price", -1), "price"),
        (("pareto", "--price", 1, "--value-of-time", "nan"), "value of time"),
        (("sensitivity", "--vary", "colour"), "The factors are"),
        (("sensitivity", "--vary", "mass=heavy"), "FACTOR=A,B"),
        (("sensitivity", "--vary", "dip=nan"), "A dip"),
        (("sensitivity", "--by", "dip"), "exactly one other factor"),
        (("sensitivity", "--vary", "dip", "--by", "dip"), "two different"),
        (("sections", "--time", 150), "a margin"),
        (("forces", "--strategy", "genetic"), "--time"),
    ],
)
def test_a_wrong_request_gets_one_message(arguments, message):
    outcome = drawbar(*arguments, *RYE)
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err
