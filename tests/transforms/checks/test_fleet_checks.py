"""Logs against their line and their train, with one known fault at a time."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.data.fleet import Fleet
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.vehicle.train import Traction
from drawbar.pipelines.cli.demo.simulated import LINE, write_project
from drawbar.pipelines.readers.logs import read_log_rows
from drawbar.pipelines.readers.project import open_project
from drawbar.transforms.checks.verdict import check_processed
from drawbar.transforms.process import process
from support import trips


class SimulatedFleet:
    """Nine runs of three train types in both directions. Their real resistance is not their files'."""

    def __init__(self, folder):
        write_project(folder, Fleet(runs=9, seed=77, metered_every=0))
        project = open_project(folder)
        self.line, self.trains = project.line(LINE), project.trains()
        self.log = pl.concat(read_log_rows(path) for path in sorted((folder / "logs").iterdir()))

    def check(self, factor=1.0, shift_m=0.0, state=True, log=None, trains=None, **line_changes):
        given = self.line.gradients
        gradients = Piecewise.steps(given.edges_m + shift_m, given.values * factor)
        lines, trains = {LINE: replace(self.line, **{"gradients": gradients} | line_changes)}, trains or self.trains
        log = self.log if log is None else log
        return check_processed(process(log if state else log.drop("state"), lines, trains), lines, trains)

    def weakened(self, factor):
        """The trains, with less power in the long one's file."""
        train = self.trains["long"]
        traction = replace(train.traction, max_power_w=train.traction.max_power_w * factor)
        return self.trains | {"long": replace(train, traction=traction)}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return SimulatedFleet(tmp_path_factory.mktemp("fleet"))


def flagged(result, flag):
    return result.runs.filter(pl.col("flags").str.contains(flag))["run_id"].sort().to_list()


@pytest.mark.parametrize("state", [True, False])
def test_right_inputs_give_no_finding_and_no_flag(fleet, state):
    result, findings = fleet.check(state=state)
    assert (findings, set(result.runs["flags"])) == ([], {""})


@pytest.mark.parametrize("state", [True, False])
@pytest.mark.parametrize(
    ("factor", "name", "words"),
    [
        (-1, "gradient_sign", "reversed in sign"),
        (10, "gradient_unit", "10 times smaller"),
        (0.1, "gradient_unit", "10 times larger"),
        (0.001, "gradient_unit", "1,000 times larger"),
        (-0.1, "gradient_sign", "reversed in sign and in another unit, 10 times larger"),
    ],
)
def test_a_wrong_sign_or_unit_is_named_and_flags_everything(fleet, state, factor, name, words):
    result, [found] = fleet.check(factor, state=state)
    assert (found.check_name, found.subject, found.severity) == (name, "line ridge", "error")
    assert words in found.finding
    for table in (result.runs, result.legs, result.sections):
        assert table["flags"].str.contains("line_mismatch").all()
    assert result.phases["doubtful"].all()


@pytest.mark.parametrize(
    ("factor", "shift_m", "words"),
    [
        (1, 300, "gradients shifted by -300 m"),
        (1, -200, "gradients shifted by +200 m"),
        (1, 2000, "gradients shifted by -2000 m"),
        (-1, -500, "reversed in sign and shifted by +500 m"),
        (1 / 0.3048, 0, "elevation_ft"),
    ],
)
def test_logged_coasting_gives_the_shift_and_heights_in_feet(fleet, factor, shift_m, words):
    _, [found] = fleet.check(factor, shift_m)
    assert words in found.finding


def test_a_shift_within_a_locomotive_length_or_two_is_no_fault(fleet):
    assert fleet.check(shift_m=40)[1] == []


def test_a_missing_train_length_is_offered_as_a_cause_where_all_runs_go_one_way(fleet):
    train = fleet.trains["short"]
    point = replace(train, vehicles=tuple(replace(each, length_m=0) for each in train.vehicles))
    _, [found] = fleet.check(log=fleet.log.filter(train_type="short"), trains={"short": point})
    longer_m = int(re.search(r"trains (\d+) m longer", found.finding)[1])
    assert longer_m == pytest.approx(train.length_m, abs=100)


def test_noisy_speeds_on_a_gentle_line_do_not_condemn_its_table():
    gentle = Piecewise.steps(np.arange(0, 30_001, 500), np.random.default_rng(0).normal(0, 1e-4, 60))
    coasts = (("traction", 10, 0.024), ("coast", 12, -trips.DRAG_MS2)) * 60
    trip = trips.Trip((*trips.stand(20), ("traction", 100, 0.2), *coasts, ("brake", 100, -0.2), *trips.stand(20)))
    for seed in range(5):
        log = trip.log(speed_noise=0.3, position_noise=10, seed=seed)
        assert check_trip(log, line=replace(trips.LINE, gradients=gentle))[1] == []


def test_the_table_of_another_line_is_found_useless(fleet):
    random = np.random.default_rng(3)
    other = Piecewise.steps(np.linspace(0, 62_000, 71), random.normal(0, 0.003, 70))
    result, [found] = fleet.check(gradients=other)
    assert (found.check_name, len(flagged(result, "line_mismatch"))) == ("gradient_fit", 9)


def test_one_recorders_shifted_chainage_flags_only_its_runs(fleet):
    shifted = ["R0001", "R0005"]
    log = fleet.log.with_columns(pl.col("position_m") + 400 * pl.col("run_id").is_in(shifted))
    result, [found] = fleet.check(log=log)
    assert flagged(result, "line_mismatch") == shifted
    assert "shifted by +400 m" in found.finding


def test_learned_gradients_are_not_tested_against_the_runs_that_gave_them(fleet):
    assert fleet.check(shift_m=300, learned=frozenset({"gradients"}))[1] == []


def test_a_train_somewhat_stronger_than_its_file_gets_a_note_and_stays_sound(fleet):
    result, [found] = fleet.check(trains=fleet.weakened(0.55))
    assert (found.check_name, found.subject, found.severity) == ("stronger_train", "train long", "note")
    assert set(result.runs["flags"]) == {""}


def test_work_that_the_train_cannot_give_flags_the_runs_of_that_type(fleet):
    result, [found] = fleet.check(trains=fleet.weakened(0.25))
    assert (found.check_name, found.severity) == ("implausible_energy", "error")
    assert flagged(result, "implausible_energy") == ["R0001", "R0004", "R0007"]


def check_trip(log, train=trips.TRAIN, line=trips.LINE):
    return check_processed(trips.run(log, line, train), {line.name: line}, {train.name: train})


def test_coupled_multiple_units_have_the_power_of_each():
    # 2.2 times the force that one unit has, for three times its mass.
    unit = replace(trips.TRAIN.vehicles[0], mass_kg=trips.MASS_KG / 3)
    train = replace(trips.TRAIN, vehicles=(unit,), traction=Traction(max_force_n=0.1 * trips.MASS_KG))
    train = replace(train, resistance=replace(train.resistance, a=train.resistance.a / 3))
    log = trips.TRIP.log().with_columns(mass_kg=trips.MASS_KG)
    result, findings = check_trip(log, train)
    assert (result.runs["mass_t"].item(), findings) == (1000, [])


@pytest.mark.parametrize(("factor", "words"), [(1, None), (1.2, None), (0.5, "effort_kn = 2 "), (-1, "effort_kn = -1")])
def test_a_logged_effort_must_fit_the_motion(factor, words):
    log = trips.TRIP.log()
    acceleration = np.append(np.diff(log["true_ms"]) / np.diff(log["t"]), 0)
    effort_kn = trips.MASS_KG * (acceleration + trips.DRAG_MS2) * (log["true_ms"] > 0).to_numpy() / 1000
    result, findings = check_trip(log.drop("state").with_columns(effort_kn=factor * effort_kn))
    assert [words in found.finding for found in findings] == [True] * bool(words), findings
    assert len(flagged(result, "implausible_energy")) == bool(words)


def test_gradients_that_the_train_could_not_start_on_are_named():
    train = replace(trips.TRAIN, traction=Traction(max_force_n=0.3 * trips.MASS_KG))
    _, [found] = check_trip(trips.TRIP.log(), train, replace(trips.LINE, gradients=Piecewise.constant(-0.12)))
    assert (found.check_name, "120‰" in found.finding) == ("gradient_unit", True)
