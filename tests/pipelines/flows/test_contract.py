"""A stage runs when one of its inputs has changed, and `status` goes by the same inputs."""

from drawbar.pipelines.flows.contract import Engine
from drawbar.pipelines.flows.pipeline import run_all
from drawbar.pipelines.flows.status import status_of
from drawbar.pipelines.readers.project import open_project
from support.lakes import add_settings, log, make_project, put, update

ALWAYS = ["ingest", "process", "publish", "report"]


def stages_run(folder, **options):
    names = []
    run_all(folder, Engine(lambda name, work: names.append(name) or work()), **options)
    return names


def test_only_the_stages_with_new_inputs_run_and_a_run_publishes_once(tmp_path):
    every = [
        "ingest",
        "process",
        "lines",
        "check",
        "meters",
        "calls",
        "faults",
        "calibrate",
        "savings",
        "publish",
        "report",
    ]
    assert stages_run(make_project(tmp_path, runs=1)) == every
    assert stages_run(tmp_path) == ALWAYS
    (tmp_path / "drawbar.toml").write_text("[prices]\nper_kwh = 0.2\n")
    assert stages_run(tmp_path) == ALWAYS
    add_settings(tmp_path, '[cube]\naccept_flags = ["long_gap"]\n')
    assert set(stages_run(tmp_path)) == {*ALWAYS, "savings"}

    put(tmp_path, "1.csv", log(1))
    update(tmp_path)  # as if the flow had been killed between two stages
    assert "the stage `check` has new inputs (runs)" in status_of(open_project(tmp_path)).behind
    assert set(every) - set(stages_run(tmp_path, savings=False)) == {"lines", "savings"}
    assert status_of(open_project(tmp_path)).behind == []
    assert set(stages_run(tmp_path)) == {*ALWAYS, "savings"}
