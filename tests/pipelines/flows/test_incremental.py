"""However a project came to be as it is, its warehouse is the one that a first run would build."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from support.cli import drawbar
from support.lakes import (
    add_settings,
    anew,
    assert_same,
    edit,
    log,
    make_project,
    published,
    put,
    results,
    run_keys,
    update,
)

STEPS = ("deliver", "begin", "second half", "correct", "rename", "copy", "archive", "train", "line", "zone", "states")


class Depot:
    """A project, and beside it all the files it was ever given, in their last version."""

    def __init__(self, folder):
        self.project = make_project(folder / "project")
        self.names = {}
        self.archived = folder / "archived"
        self.archived.mkdir()
        add_settings(self.project, "[[source]]\n")

    def write(self, number, rows):
        name = self.names.setdefault(number, f"{number}.csv")
        if not (self.archived / name).exists():
            put(self.project, name, rows)

    def do(self, step, number):
        path = self.project / "logs" / self.names.get(number, "none")
        if step in ("deliver", "correct"):
            self.write(number, log(number).with_columns(pl.col("mass_t") + 30 * (step == "correct")))
        elif step == "begin":
            if number not in self.names:
                self.write(number, log(number).head(500))
        elif step == "second half":
            put(self.project, f"rest-of-{number}.csv", log(number).slice(450))
        elif step == "rename" and path.exists():
            self.names[number] = path.rename(path.with_name(f"x{path.name}")).name
        elif step == "copy" and path.exists():
            shutil.copyfile(path, path.with_name(f"{number}-delivered-once-again.csv"))
        elif step == "archive" and path.exists():
            update(self.project)
            path.rename(self.archived / path.name)
        else:
            self.edit(step, number)

    def edit(self, step, number):
        settings_file = self.project / "drawbar.toml"
        if step == "train":
            train = sorted((self.project / "trains").iterdir())[number % 3]
            train.write_text(re.sub(r"mass_t = ([\d.]+)", lambda m: f"mass_t = {float(m[1]) + 1}", train.read_text()))
        elif step == "line":
            (self.project / "lines/ridge/curves.csv").write_text(f"from_km,to_km,radius_m\n10,{12 + number},500\n")
        elif step == "zone":
            settings_file.write_text(
                re.sub('timezone = ".*"', f'timezone = "Etc/GMT+{number}"', settings_file.read_text())
            )
        elif step == "states" and "states" not in settings_file.read_text():
            edit(
                settings_file,
                "[[source]]\n",
                '[[source]]\nstates = {coast = ["coast"], brake = ["brake"], traction = ["traction"]}\n',
            )

    def from_scratch(self):
        copy = anew(self.project)
        shutil.copytree(self.archived, copy / "logs", dirs_exist_ok=True)
        return copy


def histories(most):
    return st.lists(st.tuples(st.sampled_from(STEPS), st.integers(0, 3), st.booleans()), min_size=4, max_size=most)


def live_through(folder, history, catch_up, others=()):
    depot = Depot(Path(folder))
    for number in (*range(3), *others):
        depot.do("deliver", number)
    catch_up(depot.project)
    for step, number, then_run in history:
        depot.do(step, number)
        if then_run:
            catch_up(depot.project)
    return depot.project, depot.from_scratch()


@settings(max_examples=20)
@given(histories(10))
def test_the_lake_does_not_depend_on_its_history_and_no_run_key_changes(history):
    def catch_up(project):
        update(project)
        assert all(first_keys.setdefault(run_id, key) == key for run_id, key in run_keys(project).items())

    first_keys = {}
    with TemporaryDirectory() as folder:
        both = live_through(folder, history, catch_up)
        catch_up(both[0])
        update(both[1])
        assert_same(*map(results, both))


def run(project):
    outcome = drawbar("run", "--no-savings", "-p", project)
    assert outcome.status == 0, outcome.err


@settings(max_examples=4)
@given(histories(7))
def test_after_calibrate_on_both_the_database_does_not_either(history):
    with TemporaryDirectory() as folder:
        both = live_through(folder, history, run, others=range(4, 12))  # enough to calibrate every type
        for project in both:
            run(project)
            assert drawbar("calibrate", "-p", project).status == 0
        incremental, from_scratch = map(published, both)
        assert len(from_scratch["calibrations"]) >= 2
        assert_same(incremental, from_scratch)
