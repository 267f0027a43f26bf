import csv
import json
import signal
import subprocess
import sys
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.cli import drawbar
from support.places import PLANS

SMALL, BRANCH = PLANS / "small.toml", PLANS / "coal-branch.toml"
FIRST_SECTION = '{ from = "S1", to = "S2", length_km = 7.7, run_min = 10, trains_per_hour = 4'


def variant(folder, *edits, source=SMALL):
    text = source.read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "plan.toml").write_text(text, encoding="utf-8")
    return folder / "plan.toml"


def test_json_has_the_answer_and_its_parts():
    answer = drawbar("plan", BRANCH, "--json").json()
    assert answer["objective"] == answer["bound"] == pytest.approx(258632.58)
    assert sum(answer["parts"].values()) == pytest.approx(answer["objective"])
    assert (answer["units_carried"], answer["energy_sigma_kwh"]) == (43, None)
    trains = {train["id"]: train for train in answer["trains"]}
    combined = [train for train in trains.values() if "combines" in train]
    assert len(combined) == answer["combinations"] > 0
    assert {trains[part]["to"] for train in combined for part in train["combines"]} == {"S8"}
    assert list(trains["T1"]) == ["id", "form", "from", "to", "departure_min", "arrival_min"]


def test_people_get_the_timetable_the_parts_the_proof_and_what_binds(tmp_path):
    outcome = drawbar("plan", SMALL, "--plot", tmp_path / "day.svg")
    for words in ("Leaves", "02:55", "loading at S2", "7,875.00", "20,052.58; proven optimal"):
        assert words in outcome.out
    assert "S7  0 km" in (tmp_path / "day.svg").read_text(encoding="utf-8")


def test_both_written_forms_of_a_plan_pass_the_check_at_the_same_price(tmp_path):
    path = variant(tmp_path, *[('"S8"', '"=Yard, 八"')] * 4, source=BRANCH)
    made = drawbar("plan", path, "--json", "--out", tmp_path / "day.csv")
    (tmp_path / "day.json").write_text(made.out, encoding="utf-8")
    assert "'=Yard" in (tmp_path / "day.csv").read_text(encoding="utf-8")
    for name in ("day.csv", "day.json"):
        checked = drawbar("plan", path, "--check", tmp_path / name, "--json").json()
        assert checked["valid"]
        assert checked["objective"] == made.json()["objective"]


def test_a_faulty_timetable_is_priced_and_refused(tmp_path):
    (tmp_path / "own.csv").write_text(
        "ID;Form;From;To;Departure min;Arrival min\n1;Long;S1;S7;0;65\n2;short;X;S7;0;5\n"
    )
    outcome = drawbar("plan", SMALL, "--check", tmp_path / "own.csv", "--plot", tmp_path / "own.png")
    assert outcome.status == 1
    for words in ("S1 loads no long trains", "no route from X", "from S2 to S7 are 0", "11,477 kWh"):
        assert words in outcome.out


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("own.csv", "id,form,from,to,departure_min\n1,short,S1,S7,0\n", 'no column "arrival_min"'),
        (
            "own.csv",
            "id,form,from,to,departure_min,arrival_min\n1,short,S1,S7,,65\n",
            "row 2: departure_min is missing",
        ),
        ("own.csv", "id,form,from,to,departure_min,arrival_min\n1,huge,S1,S7,0,65\n", "should be short or long"),
        ("own.json", '{"trains": 3}', "should be a list"),
        (
            "own.json",
            '{"trains": [{"id": 1, "form": "long", "from": "S1", "to": "S7", "departure_min": "6:00"}]}',
            "6:00",
        ),
    ],
)
def test_a_timetable_that_cannot_be_read_says_where(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    outcome = drawbar("plan", SMALL, "--check", tmp_path / name)
    assert outcome.status == 1
    assert words in outcome.err


def test_a_sweep_with_a_price_on_units_left_trades_capacity_for_energy(tmp_path):
    path = variant(tmp_path, ("per_kwh = 0.6", "per_kwh = 0.6\nper_unit_left = 2500"))
    outcome = drawbar("plan", path, "--sweep", "--out", tmp_path / "sweep.csv", "--plot", tmp_path / "sweep.png")
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert "Short trains only" in outcome.out
    assert (tmp_path / "sweep.png").stat().st_size
    # At weight 1 the cheapest unit costs 4,819 kWh × 0.6, which is more than leaving it.
    assert int(rows[0]["units_carried"]) > int(rows[-1]["units_carried"]) == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('from = "S6", to = "S7"', 'from = "S6", to = "S3"', "a cycle, S3 → S4 → S5 → S6 → S3"),
        ('from = "S6", to = "S7"', 'from = "S5", to = "S7"', "two sections leave S5"),
        ('from = "S3", to = "S4"', 'from = "S3", to = "S44"', "no route from S1 to S7: the route from S1 ends at S44"),
        ('{ from = "S1", to = "S7"', '{ from = "S7", to = "S1"', "run the other way"),
        ('{ from = "S1", to = "S7"', '{ from = "S1", to = "S1"', "the same station"),
        ('{ from = "S1", to = "S7"', '{ from = "S1", to = "S77"', 'unknown station "S77": no section'),
        ('name = "S3"', 'name = "Yard"', 'stations[3]: unknown station "Yard"'),
        ('name = "S3"', 'name = "S2"', "S2 is given twice"),
        ("loads_long = true", "load_long = true", 'Did you mean "loads_long"'),
        ("slot_min = 5", "slot_min = 0", "slot_min is 0"),
        ("horizon_h = 8", "horizon_h = nan", "horizon_h is nan"),
        ("horizon_h = 8", "horizon_h = 9000", "20,160 slots"),
        ("units = 4", "units = 4.5", "demand[1].units"),
        ("units = 4", "units = true", "not true or false"),
        ("min_gap_min = 10", "min_gap_min = 50", "min_gap_min is above max_gap_min"),
        ("combination_kwh = 300", "", "S2 combines trains, but costs.combination_kwh is missing"),
        ("run_min = 10, ", "", "sections[1].run_min is missing. Add it, or name a project"),
        ("per_kwh = 0.6", "", "costs.per_kwh is missing"),
        ("units = 4", "units = 40", "loading at S1 (loads_per_hour = 2) lets at most 14 of the 40"),
    ],
)
def test_a_broken_or_impossible_problem_gets_one_message(tmp_path, old, new, words):
    outcome = drawbar("plan", variant(tmp_path, (old, new)))
    assert (outcome.status, outcome.out) == (1, "")
    assert words in outcome.err


def test_a_fractional_capacity_that_does_not_bind_changes_nothing_and_repeated_demands_add_up(tmp_path):
    twice = ("units = 4 },", 'units = 1 }, { from = "S1", to = "S7", units = 3 },')
    outcome = drawbar("plan", variant(tmp_path, (FIRST_SECTION, FIRST_SECTION + ".5"), twice), "--json")
    assert outcome.json()["objective"] == pytest.approx(20052.58)
    assert 4.5 in [use["per_hour"] for use in outcome.json()["capacities"]]


@settings(max_examples=25)
@given(
    st.sampled_from(["slot_min = 5", "horizon_h = 8", "length_km = 7.7", "run_min = 10", "short = 742", "time = 0.3"])
    | st.sampled_from(["units = 5", "work_min = 30", "max_gap_min = 40", "per_kwh = 0.6", "loads_per_hour = 2"]),
    st.sampled_from(["0", "-1", "1e-300", "1e6", "1e12", "1e300", "inf", '"x"', "[]", "61"]),
)
def test_any_value_gives_a_plan_or_a_message(tmp_path_factory, old, value):
    outcome = drawbar("plan", variant(tmp_path_factory.mktemp("odd"), (old, f"{old.split()[0]} = {value}")), "--json")
    assert "fault in Drawbar" not in outcome.err
    assert outcome.err.startswith("error: ") if outcome.status else outcome.json()["trains"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--time-limit", "0"], "above 0"),
        (["--time-limit", "nan"], "above 0"),
        (["--gap", "-1"], "percentage"),
        (["--sweep", "--check", "own.csv"], "one of the two"),
        (["--plot", "day.gif"], "must end in"),
        (["--out", "nowhere/day.csv"], "no folder"),
        (["--out", SMALL], "would be overwritten"),
    ],
)
def test_bad_options_are_refused_before_solving(options, words):
    outcome = drawbar("plan", SMALL, *options)
    assert (outcome.status, outcome.out) == (1, "")
    assert words in outcome.err


# Says when the search first has a plan, so that the test need not guess when to press Ctrl-C.
ANNOUNCING = """
import signal, sys
from drawbar.models.planning.search_bounds import SearchBounds
from drawbar.pipelines.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
propose = SearchBounds.propose
def announce(search_bounds, workings):
    propose(search_bounds, workings)
    if search_bounds.workings:
        SearchBounds.propose = propose
        print("found", file=sys.stderr, flush=True)
SearchBounds.propose = announce
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_control_c_prints_the_best_plan_so_far(tmp_path):
    many = [(f"units = {units} ", f"units = {units * 30} ") for units in (5, 15, 7, 7, 9)]
    path = variant(tmp_path, ("horizon_h = 18", "horizon_h = 900"), *many, source=PLANS / "25-stations.toml")
    command = [sys.executable, "-c", ANNOUNCING, "plan", str(path), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "found\n"
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    answer = json.loads(out)
    assert (process.returncode, err, answer["status"], answer["units_carried"]) == (0, "", "interrupted", 1290)
    assert answer["bound"] < answer["objective"]


def one_mine(folder, loading, demand, sections=1, run_min=60, horizon_h=24):
    """A mine, and a line of equal sections to the quay that is 60 km long in all."""
    names = ["Pit", *(f"H{k}" for k in range(1, sections)), "Quay"]
    rows = ", ".join(
        f'{{ from = "{a}", to = "{b}", length_km = {60 / sections}, run_min = {run_min / sections}, '
        f"trains_per_hour = 4, energy_kwh = {{ short = {3000 / sections}, long = {5880 / sections} }} }}"
        for a, b in pairwise(names)
    )
    demands = ", ".join(f'{{ from = "Pit", to = "Quay", {each} }}' for each in demand)
    (folder / "plan.toml").write_text(
        f'slot_min = 5\nhorizon_h = {horizon_h}\nstations = [{{ name = "Pit", {loading} }}]\nsections = [{rows}]\n'
        f"demand = [{demands}]\nweights = {{ distance = 0.4, energy = 0.3, time = 0.3 }}\n"
        "costs = { per_kwh = 0.2, per_span_hour = 500, per_train_km = { short = 20, long = 30 } }\n"
    )
    return folder / "plan.toml"


@pytest.mark.parametrize(
    ("loading", "units", "spacing_min", "objective"),
    [("loads_per_hour = 0.5", 6, 120, 5610), ("loads_per_hour = 1.5, loads_long = true", 12, 80, 7586.8)],
)
def test_a_fractional_rate_is_a_least_spacing(tmp_path, loading, units, spacing_min, objective):
    outcome = drawbar("plan", one_mine(tmp_path, loading, [f"units = {units}"]), "--json")
    assert [train["departure_min"] for train in outcome.json()["trains"]] == [k * spacing_min for k in range(6)]
    assert outcome.json()["objective"] == pytest.approx(objective) and not outcome.err


def test_a_short_train_takes_half_the_spacing_of_a_long_one(tmp_path):
    path = one_mine(tmp_path, "loads_per_hour = 1.5, loads_long = true", ["units = 5"])
    assert drawbar("plan", path, "--json").json()["span_h"] == pytest.approx((40 + 80 + 60) / 60)


def test_the_check_names_a_train_that_follows_too_soon_or_leaves_before_its_load_is_ready(tmp_path):
    path = one_mine(tmp_path, "loads_per_hour = 0.5", ["units = 1", "units = 1, ready_min = 200"])
    rows = "id,form,from,to,departure_min,arrival_min\nT1,short,Pit,Quay,0,60\nT2,short,Pit,Quay,115,175\n"
    (tmp_path / "day.csv").write_text(rows)
    text = drawbar("plan", path, "--check", tmp_path / "day.csv").out
    assert "T2 must follow T1 by 120 min" in text and "its load is ready at 03:20" in text


def test_no_train_leaves_before_its_demand_is_ready(tmp_path):
    demand = ["units = 2", "units = 1, ready_min = 302"]
    answer = drawbar("plan", one_mine(tmp_path, "loads_per_hour = 1", demand), "--json").json()
    assert [train["departure_min"] for train in answer["trains"]] == [185, 245, 305]
    refused = drawbar("plan", one_mine(tmp_path, "loads_per_hour = 1", demand, horizon_h=6))
    assert "ready at minute 302" in refused.err and "horizon_h = 6.09" in refused.err


def test_rounding_to_slots_is_named_with_a_slot_that_works(tmp_path):
    given = {"loading": "loads_per_hour = 4", "demand": ["units = 2"], "sections": 12, "run_min": 72}
    found = drawbar("plan", one_mine(tmp_path, **given))
    refused = drawbar("plan", path := one_mine(tmp_path, **given, horizon_h=2))
    assert (found.status, refused.status) == (0, 1)
    assert all("from 72 to 120 min" in each.err and "slot_min = 3" in each.err for each in (found, refused))
    path.write_text(path.read_text().replace("slot_min = 5", "slot_min = 3"))
    assert (drawbar("plan", path).status, drawbar("plan", path).err) == (0, "")


def test_a_spacing_that_the_slots_lengthen_gets_a_warning(tmp_path):
    outcome = drawbar("plan", one_mine(tmp_path, "loads_per_hour = 7.5", ["units = 2"]))
    assert "spacing of 8 min" in outcome.err and "6 an hour" in outcome.err
