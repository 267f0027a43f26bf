import csv
import json
import signal
import subprocess
import sys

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
        ('from = "S3", to = "S4"', 'from = "S3", to = "S44"', "no route from S1 to S7: the way from S1 ends at S44"),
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
