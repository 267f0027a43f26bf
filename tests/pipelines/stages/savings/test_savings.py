"""The table `savings` and `explain`, on logs whose saving is known."""

import shutil
from dataclasses import replace

import pytest

from drawbar.models import optimize, simulate
from drawbar.models.driving.leg import build_leg
from drawbar.models.optimizer.exact import solve_relaxed
from drawbar.models.track.piecewise import Piecewise
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar, query
from support.driving_log import write_log
from support.places import CASES


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """A project, and the profile behind each of its runs."""
    folder = tmp_path_factory.mktemp("savings")
    copy_demo_inputs(folder)
    shutil.copy(CASES / "trains" / "sd40-2-boxcars.toml", folder / "trains" / "diesel.toml")
    settings = folder / "drawbar.toml"
    settings.write_text(settings.read_text().replace("[prices]", "[prices]\nper_litre = 1.5"))
    project = open_project(folder)
    line, trains = project.line("ridge"), project.trains()
    no_limits = replace(line, limits=Piecewise.constant(40.0))
    profiles = {
        ("best", "long"): optimize(line, trains["long"], "Junction", "River", time_s=1750),
        ("best back", "empty"): optimize(line, trains["empty"], "Port", "Summit", time_s=1600),
        ("best diesel", "diesel"): optimize(line, trains["diesel"], "Mine", "Summit", time_s=2300),
        ("slowed", "short"): simulate(line, trains["short"], "Summit", "Port", temporary_limits=[(38e3, 39e3, 30)]),
        ("speeding", "short"): simulate(no_limits, trains["short"], "Mine", "Summit"),
    }
    for (run_id, train_type), profile in profiles.items():
        write_log(folder, run_id, train_type, profile)
    outcome = drawbar("run", "-p", folder)
    assert outcome.status == 0, outcome.err
    return folder, {run_id: profile for (run_id, _), profile in profiles.items()}


def by_run(folder):
    return {row["run_id"]: row for row in query(folder, "FROM savings")}


@pytest.mark.parametrize("run_id", ["best", "best back"])
def test_a_run_that_follows_the_optimum_saves_nothing(known, run_id):
    row = by_run(known[0])[run_id]
    assert row["energy_kwh"] == pytest.approx(known[1][run_id].energy_kwh, rel=0.005)
    assert 0 <= row["saving_kwh"] < 0.005 * row["energy_kwh"]


def test_a_diesel_that_follows_the_optimum_saves_no_more_than_whole_notches_cost(known):
    row = by_run(known[0])["best diesel"]
    assert 0 <= row["saving_l"] < 0.02 * known[1]["best diesel"].fuel_l
    assert (row["saving_cost"], row["saving_co2_kg"]) == pytest.approx((1.5 * row["saving_l"], 2.68 * row["saving_l"]))


def test_a_needless_slowing_is_priced_and_placed(known):
    folder, driven = known[0], known[1]["slowed"]
    project, row = open_project(folder), by_run(folder)["slowed"]
    best = solve_relaxed(
        build_leg(project.line("ridge"), project.train("short"), "Summit", "Port"), driven.running_time_s
    )
    assert row["saving_kwh"] == pytest.approx(driven.energy_kwh - best.energy_kwh, rel=0.02)
    assert (row["saving_cost"], row["saving_co2_kg"]) == pytest.approx(
        (0.14 * row["saving_kwh"], 0.25 * row["saving_kwh"])
    )
    assert row["braking_share"] > 0.8
    places = query(folder, "FROM saving_places WHERE run_id = 'slowed' ORDER BY saving_kwh DESC")
    assert (places[0]["from_km"], places[0]["origin"], places[0]["destination"]) == (37, "Summit", "River")
    assert sum(place["saving_kwh"] for place in places) == pytest.approx(row["saving_kwh"])


def test_a_leg_above_the_limit_is_compared_with_its_own_speed_and_says_so(known):
    row = by_run(known[0])["speeding"]
    assert row["reason"] is None and "above a limit" in row["note"]
    assert 0 <= row["attainable_kwh"] <= row["saving_kwh"] < 0.2 * row["energy_kwh"]


def test_with_too_few_legs_half_of_the_excess_is_attainable_and_the_row_says_so(known):
    row = by_run(known[0])["slowed"]
    assert row["held_up"] and "Too few other runs" in row["note"] and "fewer than 8 legs" in row["attainable_basis"]
    assert row["attainable_kwh"] == pytest.approx((row["energy_kwh"] - row["practical_kwh"]) / 2)
    assert row["attainable_cost"] == pytest.approx(0.14 * row["attainable_kwh"])


@pytest.mark.parametrize("name", ["savings_by_type", "savings_by_month", "savings_by_section"])
def test_each_named_query_adds_up_to_the_by_run(known, name):
    rows = drawbar("sql", "-p", known[0], "--query", name, "--format", "json").json()
    for column in ("saving_kwh", "attainable_kwh"):
        total = sum(row[column] for row in by_run(known[0]).values())
        assert sum(row[column] for row in rows) == pytest.approx(total, abs=1)


def test_only_the_legs_behind_an_edit_are_solved_again(known, tmp_path):
    folder = shutil.copytree(known[0], tmp_path / "copy")
    assert "optimum" not in drawbar("run", "-p", folder).out
    path = folder / "trains" / "long.toml"
    path.write_text(path.read_text().replace("max_power_kw = 14400", "max_power_kw = 15000"))
    assert "drawbar run" in drawbar("explain", "best", "-p", folder).err
    assert "compared with their optimum: 1." in drawbar("run", "-p", folder).out
    assert by_run(folder)["slowed"] == by_run(known[0])["slowed"]


def test_no_savings_leaves_the_savings_empty_until_a_full_run(known, tmp_path):
    folder = shutil.copytree(known[0], tmp_path / "copy", ignore=shutil.ignore_patterns("warehouse"))
    drawbar("run", "-p", folder, "--no-savings")
    assert by_run(folder) == {}
    drawbar("run", "-p", folder)
    assert by_run(folder) == by_run(known[0])


@pytest.mark.parametrize("run_id", ["slowed", "best diesel", "speeding"])
def test_explain_gives_the_stored_figures_with_advice_and_a_plot(known, tmp_path, run_id):
    [leg] = drawbar("explain", run_id, "-p", known[0], "--json", "--plot", tmp_path / "run.png").json()["legs"]
    row = by_run(known[0])[run_id]
    keys = "saving_kwh", "saving_l", "practical_kwh", "attainable_kwh", "attainable_l", "held_up", "reason"
    assert [leg[key] for key in keys] == pytest.approx([row[key] for key in keys], abs=1e-6)
    assert leg["advice"][0]["distance_m"] == 0
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_explain_names_the_hold_up_and_suggests_a_near_id(known):
    said = drawbar("explain", "slowed", "-p", known[0]).out
    assert "upper bound" in said and "km 37 to 38" in said and "No change" in said  # it ran flat out
    assert "Held up to 30 km/h at km 38" in said and "Attainable" in said and len(said.splitlines()) < 25
    assert "Advice for leg 1" in drawbar("explain", "slowed", "--advice", "-p", known[0]).out
    missed = drawbar("explain", "slowd", "-p", known[0])
    assert missed.status == 1 and "nearest are slowed" in missed.err
