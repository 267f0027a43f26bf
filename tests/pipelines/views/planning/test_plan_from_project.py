import math
import shutil
from itertools import pairwise

import numpy as np
import pytest

from drawbar.data.fleet import Fleet
from drawbar.models import optimize
from drawbar.pipelines.cli.demo.simulated import LINE, copy_demo_inputs, write_project
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.calibration import active_train
from drawbar.pipelines.views.planning import plan_file, print_summary
from drawbar.pipelines.views.planning.provenance import joint_variance
from support.cli import drawbar, query

PROBLEM = """
slot_min = 5
horizon_h = 12
{top}
sections = [{sections}]
demand = [{{ from = "{origin}", to = "{port}", units = 4 }}]
weights = {{ distance = 0.4, energy = 0.3, time = 0.3 }}
costs = {{ per_span_hour = 9000, per_train_km = {{ short = 20, long = 34 }} {costs} }}
"""
DIESEL = """
[[vehicles]]
name = "unit"
powered = true
mass_t = 600
length_m = 100
resistance_n_per_kn = [1.5, 0.01, 0.0003]
[traction]
max_force_kn = 300
efficiency = 0.9
[diesel]
notch_power_kw = [0, 800, 1600, 2400]
notch_fuel_l_per_h = [0, 200, 400, 600]
[braking]
max_deceleration_ms2 = 0.3
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Simulated runs of the demo's three types, and a fourth type that has never run."""
    folder = tmp_path_factory.mktemp("planned")
    write_project(folder, Fleet(runs=27, seed=5))
    shutil.copyfile(folder / "trains" / "long.toml", folder / "trains" / "unseen.toml")
    assert drawbar("run", "--no-savings", "-p", folder).status == 0
    return folder


def problem(folder, *stations, top="", extra="", costs=""):
    sections = [
        f'{{ from = "{origin}", to = "{end}", length_km = 15, trains_per_hour = 3 {extra} }}'
        for origin, end in pairwise(stations)
    ]
    text = PROBLEM.format(top=top, sections=", ".join(sections), origin=stations[0], port=stations[-1], costs=costs)
    (folder / "plan.toml").write_text(text)
    return folder / "plan.toml"


def sources(answer):
    return {(source["section"], source["quantity"]): source for source in answer["sources"]}


def passages(project, train_type, origin, destination):
    rows = query(
        project,
        f"SELECT energy_kwh, running_time_s, stops FROM sections WHERE NOT doubtful AND train_type = '{train_type}' "
        f"AND origin = '{origin}' AND destination = '{destination}'",
    )
    unstopped = [row for row in rows if row["stops"] == 0]
    return np.array(
        [[row["energy_kwh"], row["running_time_s"]] for row in (unstopped if len(unstopped) >= 5 else rows)]
    )


def test_energy_time_and_sigma_are_those_of_the_measured_passages(project, tmp_path):
    answer = drawbar("plan", problem(tmp_path, "Summit", "River"), "-p", project, "--json").json()
    found = sources(answer)
    short, long = (passages(project, name, "Summit", "River") for name in ("short", "long"))
    assert found["Summit–River", "energy_kwh.long"]["value"] == pytest.approx(long[:, 0].mean())
    assert found["Summit–River", "run_min"]["value"] == pytest.approx(max(short[:, 1].mean(), long[:, 1].mean()) / 60)
    assert found[None, "per_kwh"]["value"] == pytest.approx(open_project(project).settings.prices.per_kwh)
    assert [source["kind"] for source in found.values()] == ["cube", "cube", "cube", "prices"]
    assert answer["energy_kwh"] == pytest.approx(4 * short[:, 0].mean())
    # Four independent trains, and the error of the mean that all four share.
    assert answer["energy_sigma_kwh"] == pytest.approx(short[:, 0].std(ddof=1) * math.sqrt(4 + 16 / len(short)))


def test_a_section_past_several_stations_is_the_sum_of_its_stretches(project, tmp_path):
    apart = drawbar("plan", problem(tmp_path, "Junction", "Summit", "River"), "-p", project, "--json").json()
    outcome = drawbar("plan", problem(tmp_path, "Junction", "River"), "-p", project, "--json")
    for key in ("energy_kwh", "energy_sigma_kwh"):
        assert outcome.json()[key] == pytest.approx(apart[key])
    assert "Junction–River is 15 km in the plan" in outcome.err


def test_sigmas_add_in_squares_when_independent_and_plainly_when_not():
    assert (joint_variance([3, 4], 0), joint_variance([3, 4], 1)) == (25, 49)


def test_the_file_wins(project, tmp_path):
    path = problem(tmp_path, "Summit", "River", extra=", run_min = 33, energy_kwh.short = 9", costs=", per_kwh = 2")
    answer = drawbar("plan", path, "-p", project, "--json").json()
    assert [source["kind"] for source in answer["sources"]] == ["file", "file", "cube", "file"]
    assert (answer["energy_kwh"], answer["energy_sigma_kwh"], answer["trains"][0]["arrival_min"]) == (36, None, 35)


def test_a_type_without_runs_is_driven_through_by_the_optimizer(project, tmp_path):
    path = problem(tmp_path, "Mine", "Summit", "Port", top='train_types.long = "unseen"', extra=", run_min = 40")
    found = sources(drawbar("plan", path, "-p", project, "--json").json())
    long = [found[section, "energy_kwh.long"] for section in ("Mine–Summit", "Summit–Port")]
    opened = open_project(project)
    whole = optimize(opened.line(LINE), opened.train("unseen"), origin="Mine", destination="Port", time_s=80 * 60)
    assert sum(source["value"] for source in long) == pytest.approx(whole.energy_kwh, rel=1e-6)
    assert {(source["kind"], "catalogue" in source["detail"]) for source in long} == {("optimizer", True)}


def test_the_optimizer_drives_the_calibrated_train(project, tmp_path):
    """Loaded trains never ran toward the mine."""
    path = problem(tmp_path, "Summit", "Junction", extra=", run_min = 25")
    found = sources(drawbar("plan", path, "-p", project, "--json").json())["Summit–Junction", "energy_kwh.short"]
    opened = open_project(project)
    train, calibration = active_train(opened, "short")
    expected = optimize(opened.line(LINE), train, origin="Summit", destination="Junction", time_s=25 * 60)
    assert f"calibration {calibration}" in found["detail"]
    assert found["value"] == pytest.approx(expected.energy_kwh, rel=1e-6)


def test_a_project_that_has_not_run_yet_can_still_be_planned(tmp_path, capsys, caplog):
    copy_demo_inputs(tmp_path)
    planned = plan_file(problem(tmp_path, "Mine", "Port"), open_project(tmp_path))
    print_summary(planned)
    assert planned.stated.energy_spread(planned.plan.trains, planned.plan.verdict)[0] is None
    assert "3 from the optimizer" in capsys.readouterr().out
    assert "no warehouse yet" in caplog.text


def test_a_diesel_is_priced_by_its_fuel(tmp_path):
    copy_demo_inputs(tmp_path)
    (tmp_path / "drawbar.toml").write_text("[prices]\nper_kwh = 99\nper_litre = 5")
    (tmp_path / "trains" / "diesel.toml").write_text(DIESEL)
    types = 'train_types = { short = "diesel", long = "diesel" }'
    path = problem(tmp_path, "River", "Port", top=types, extra=", run_min = 20")
    price = sources(drawbar("plan", path, "-p", tmp_path, "--json").json())[None, "per_kwh"]
    opened = open_project(tmp_path)
    run = optimize(opened.line(LINE), opened.train("diesel"), origin="River", destination="Port", time_s=20 * 60)
    assert price["value"] * run.energy_kwh == pytest.approx(5 * run.fuel_l)


@pytest.mark.parametrize(
    ("stations", "top", "words"),
    [
        (("Mine", "Harbour"), "", "no line of the project has both its stations (ridge has Mine, Junction"),
        (("Mine", "Port"), 'train_types.long = "heavy"', 'no train type "heavy" for its long trains'),
    ],
)
def test_what_the_project_lacks_is_named(project, tmp_path, stations, top, words):
    outcome = drawbar("plan", problem(tmp_path, *stations, top=top), "-p", project)
    assert outcome.status == 1
    assert words in outcome.err
