"""When a train type is refitted, which fit is in use, and what `calibrate` does with the history."""

import shutil
import subprocess
import sys
from datetime import datetime
from functools import cache

import polars as pl
import pytest

from drawbar.data.fleet import Fleet, roster, simulate_fleet, true_trains
from drawbar.models.calibration import model_selection
from drawbar.models.errors import DrawbarError
from drawbar.pipelines import flows, read_line, read_train
from drawbar.pipelines.lake import open_lake, writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.calibration import active_train, calibrate_project, manual_choice
from drawbar.pipelines.stages.calibration.active_calibration import CalibrationState
from support.cli import drawbar, query
from support.lakes import anew, edit, make_project, put, update
from support.places import ROOT

TRAIN = read_train(ROOT / "data/demo/trains/short.toml")
TRUTH = true_trains({"short": TRAIN}, 0)["short"]


@cache
def logs(later_factor=1.0):
    """A run a day from 2 March; the even ones have a meter. From the ninth on, resistance is `later_factor` times."""
    factors = dict.fromkeys(range(8, 12), later_factor)
    fleet = Fleet(runs=12, days=12, metered_every=2, resistance_factors=factors)
    return [run.log for run in simulate_fleet(read_line(ROOT / "data/demo/lines/ridge"), {"short": TRAIN}, fleet)]


def add(folder, numbers, later_factor=1.0, change=lambda log: log):
    for number in numbers:
        put(folder, f"{number}.csv", change(logs(later_factor)[number]))
    update(folder)


def refit(folder, **options):
    """The ids of the fits that came of it."""
    project = open_project(folder)
    with writing(project) as lake:
        return [each.calibration_id for each in calibrate_project(project, lake, **options)]


def activate(folder, which):
    project = open_project(folder)
    with writing(project) as lake:
        manual_choice.activate(project, lake, which)


def history(folder):
    project = open_project(folder)
    return CalibrationState(project, open_lake(project)).table()


def in_use(folder):
    return active_train(open_project(folder), "short")


def version(folder):
    return open_lake(open_project(folder)).version


@pytest.fixture(scope="module")
def fitted_once(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("fitted"))
    add(folder, range(5))
    flows.ingest(folder)
    assert refit(folder) == [1]
    return folder


@pytest.fixture
def folder(fitted_once, tmp_path):
    """Five runs, three of them metered, and calibration 1."""
    return shutil.copytree(fitted_once, tmp_path / "project")


def test_a_type_with_too_few_runs_is_tried_again_without_piling_up_history(tmp_path):
    folder = make_project(tmp_path)
    for number in (0, 1):
        add(folder, [number])
        assert (refit(folder), refit(folder), in_use(folder)) == ([1], [], (TRAIN, None))
    add(folder, [2])
    assert (refit(folder), in_use(folder)[1]) == ([2], 2)


def test_a_refit_of_the_same_evidence_changes_nothing(folder):
    before = version(folder)
    assert (refit(folder), refit(folder, refit_all=True)) == ([], [1])
    assert version(folder) == before


def test_deciding_against_a_refit_imports_no_heavy_library(folder):
    add(folder, [5], change=lambda log: log.drop("state"))
    refit(folder)
    code = (
        "import sys; from drawbar.pipelines import lake; from drawbar.pipelines.stages import calibration\n"
        "from drawbar.pipelines.readers.project import open_project; p = open_project(sys.argv[1])\n"
        "with lake.writing(p) as held: assert calibration.calibrate_project(p, held) == []\n"
        "assert calibration.active_train(p, 'short')[1] == 1; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True, check=True).stdout
    assert {"sklearn", "scipy", "numba"}.isdisjoint(loaded.split())


def test_the_fit_does_not_depend_on_the_order_of_files_parts_or_rows(folder, tmp_path):
    other = make_project(tmp_path / "other")
    for numbers in ([4, 1], [3], [0, 2]):
        add(other, numbers, change=pl.DataFrame.reverse)
    refit(other)
    assert history(other).drop("fitted_at").equals(history(folder).drop("fitted_at"))


def grow(folder, seed):
    """Calibrate after each new run, beside a project that sees them all at once. Returns what became of the fits."""

    def figures(each):
        update(each)
        refit(each, refit_all=True)
        train = in_use(each)[0]
        return [*train.resistance.in_kn, train.traction.efficiency, train.traction.auxiliary_w]

    fleet = Fleet(runs=9, seed=seed, metered_every=2)
    for number, run in enumerate(simulate_fleet(read_line(ROOT / "data/demo/lines/ridge"), {"short": TRAIN}, fleet)):
        put(make_project(folder) if number == 0 else folder, f"{number}.csv", run.log)
        if number >= 3:
            assert figures(folder) == pytest.approx(figures(anew(folder)), rel=1e-9)
    return history(folder)["outcome"].to_list()


@pytest.mark.parametrize("seed", range(3))
def test_after_calibrate_the_train_in_use_does_not_depend_on_the_fits_before(tmp_path, seed):
    assert set(grow(tmp_path / "project", seed)) == {"made active"}


@pytest.mark.parametrize("seed", [6, 11])  # fleets whose first few runs happen to beat the file
def test_a_train_file_that_is_right_comes_back_into_use_once_the_runs_show_it(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(roster, "true_trains", lambda trains, seed: dict(trains))
    assert any("so the file's values apply again" in outcome for outcome in grow(tmp_path / "project", seed))


def test_only_a_new_window_must_do_as_well_as_the_active_fit(folder, monkeypatch):
    monkeypatch.setattr(model_selection, "LEAST_LOSS", -1.0)
    add(folder, [5])
    assert (refit(folder, refit_all=True, since=datetime(2026, 3, 3)), in_use(folder)[1]) == ([2], 1)
    assert "worse than calibration 1" in history(folder)["outcome"][1]
    assert (refit(folder, refit_all=True), in_use(folder)[1]) == ([3], 3)


def test_the_active_fit_is_judged_by_its_errors_on_runs_that_it_had_not_seen(folder):
    refit(folder, refit_all=True, until=datetime(2026, 3, 6))
    first, second = history(folder).to_dicts()
    then = open_lake(open_project(folder)).record("calibration_runs").filter(calibration_id=1)["resistance"]
    assert first["heldout_resistance_error_percent"] == pytest.approx(100 * then.abs().mean())
    assert second["previous_resistance_error_percent"] == pytest.approx(100 * then[:4].abs().mean())


def test_a_window_follows_a_rise_and_later_runs_keep_to_it(folder):
    add(folder, range(5, 12), later_factor=1.15)
    assert refit(folder, refit_all=True, since=datetime(2026, 3, 10)) == [2]
    train, number = in_use(folder)
    assert (number, train.resistance(18.0)) == (2, pytest.approx(1.15 * TRUTH.resistance(18.0), rel=0.02))
    assert refit(folder) == []


def test_a_window_without_meters_carries_the_efficiency_over(folder):
    add(folder, range(8, 12), later_factor=1.15, change=lambda log: log.drop("energy_kwh", strict=False))
    efficiency = in_use(folder)[0].traction.efficiency
    refit(folder, refit_all=True, since=datetime(2026, 3, 10))
    train, number = in_use(folder)
    assert (number, train.traction.efficiency) == (2, efficiency)
    assert "by calibration 1 and carried over" in history(folder)["parameters"][1][1]["reason"]


def test_a_value_is_no_longer_carried_over_once_its_meters_are_gone(folder):
    add(folder, range(5), change=lambda log: log.drop("energy_kwh", strict=False))
    assert (refit(folder), in_use(folder)[0].traction) == ([2], TRAIN.traction)


def test_a_window_that_measures_nothing_leaves_the_active_fit(folder):
    assert refit(folder, refit_all=True, since=datetime(2026, 3, 6)) == [2]
    assert (in_use(folder)[1], refit(folder)) == (1, [])
    with pytest.raises(DrawbarError, match="from 2026-03-02 to 2026-03-06"):
        refit(folder, refit_all=True, since=datetime(2027, 1, 1))


def test_an_edited_train_file_sets_its_fit_aside_until_the_next_run(folder, caplog):
    edit(folder / "trains/short.toml", "rotating_mass_factor = 1.06", "rotating_mass_factor = 1.08")
    assert in_use(folder) == (read_train(folder / "trains/short.toml"), None)
    assert "trains/short.toml has changed" in caplog.text
    update(folder)
    assert (refit(folder), in_use(folder)[1], refit(folder)) == ([2], 2, [])


def test_an_edited_gradient_makes_a_fit_stale(folder, caplog):
    gradients = folder / "lines/ridge/gradients.csv"
    pl.read_csv(gradients).with_columns(pl.col("gradient_permille") + 0.1).write_csv(gradients)
    update(folder)
    assert in_use(folder)[1] is None
    assert "100% of its runs have changed" in caplog.text
    assert (refit(folder), in_use(folder)[1]) == ([2], 2)


def test_a_type_that_loses_all_its_runs_goes_back_to_its_file(folder, caplog):
    add(folder, range(5), change=lambda log: log.with_columns(train_type=pl.lit("long")))
    refit(folder)
    assert (in_use(folder), caplog.text) == ((TRAIN, None), "")


def test_edits_that_no_fit_depends_on_leave_it_standing(folder):
    edit(folder / "trains/short.toml", "max_speed_kmh = 80", "max_speed_kmh = 90 # upgraded")
    assert (refit(folder), in_use(folder)[1]) == ([], 1)
    assert in_use(folder)[0].max_speed_ms == 25


def test_a_choice_by_hand_survives_new_evidence_and_an_edit(folder, caplog):
    resistance = in_use(folder)[0].resistance
    activate(folder, "1")
    add(folder, range(5, 12))
    assert (refit(folder), in_use(folder)[1]) == ([2], 1)
    assert history(folder)["outcome"][1] == "not made active: calibration 1 was chosen by hand"
    edit(folder / "trains/short.toml", "mass_t = 100", "mass_t = 80")
    update(folder)
    refit(folder)
    lighter, number = in_use(folder)
    assert number == 1
    assert lighter.with_mass(TRAIN.mass_kg).resistance.terms == pytest.approx(resistance.terms)
    assert "out of date" in caplog.text
    assert refit(folder) == []


def test_rolling_back_reprices_the_runs_without_the_samples(folder):
    figures = "SELECT min(calibration_id) AS id, sum(energy_kwh) AS kwh FROM runs"
    assert drawbar("calibrate", "-p", folder).status == 0
    fitted = query(folder, figures)[0]
    for part in open_lake(open_project(folder)).parts("samples"):
        pl.read_parquet(part).clear().write_parquet(part)
    assert (
        "uses its train file" in drawbar("calibrate", "--activate", "catalogue", "--train", "short", "-p", folder).out
    )
    plain = query(folder, figures)[0]
    assert (fitted["id"], plain["id"]) == (1, None)
    assert plain["kwh"] < 0.96 * fitted["kwh"]
    assert "the train file was chosen by hand" in drawbar("calibrate", "-p", folder).out
    assert "calibration 1, active" in drawbar("calibrate", "--release", "-p", folder).out
    assert query(folder, figures) == [fitted]


def test_until_takes_in_the_whole_of_its_day_in_the_project_s_zone(folder):
    edit(folder / "drawbar.toml", 'timezone = "UTC"', 'timezone = "Asia/Tokyo"')
    (fit,) = drawbar("calibrate", "--since", "2026-03-03", "--until", "2026-03-05", "--json", "-p", folder).json()
    assert (fit["runs"], fit["until_time"]) == (3, "2026-03-05T15:00:00+00:00")


def test_the_list_shows_the_history_and_refits_nothing(folder):
    add(folder, range(5, 12))
    rows = drawbar("calibrate", "--list", "-p", folder).out.splitlines()[2:]
    assert [(row.split()[0], row.split()[-1]) for row in rows] == [("1", "active")]


def test_an_exported_train_reads_back_as_the_one_in_use(folder, tmp_path):
    assert drawbar("calibrate", "--export", tmp_path / "short.toml", "-p", folder).status == 0
    exported, train = read_train(tmp_path / "short.toml"), in_use(folder)[0]
    assert exported.resistance.terms == pytest.approx(train.resistance.terms)
    assert exported.traction.efficiency == pytest.approx(train.traction.efficiency)
    assert "calibration 1" in (tmp_path / "short.toml").read_text()
    assert "no calibration is active" in drawbar("calibrate", "--export", tmp_path, "-p", folder).out
    assert read_train(tmp_path / "long.toml").traction.efficiency == 0.9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--activate", "7"], "no calibration"),
        (["--activate", "²"], "no calibration"),
        (["--activate", "1", "--train", "long"], "is of short"),
        (["--activate", "1", "--since", "2026-03-01"], "does not go with"),
        (["--since", "03/04/2026"], "not a date"),
        (["--until", "9999-12-31"], "not a date"),
        (["--since", "2026-03-05", "--until", "2026-03-03"], "No run departs"),
        (["--train", "shrot"], 'Did you mean "short"'),
        (["--export", "fit.toml"], "--train NAME"),
        (["--export", "short.csv"], "ends in .toml"),
        (["--export", "trains/short.toml"], "own train file"),
        (["--export", "nowhere/short.toml"], "nowhere"),
    ],
)
def test_a_bad_request_gets_one_message_and_changes_nothing(folder, monkeypatch, arguments, words):
    monkeypatch.chdir(folder)
    before = version(folder)
    outcome = drawbar("calibrate", *arguments)
    assert (outcome.status, len(outcome.err.splitlines())) == (1, 1)
    assert words in outcome.err
    assert version(folder) == before


def test_a_project_without_runs_is_told_where_to_start(tmp_path):
    assert "drawbar run" in drawbar("calibrate", "-p", make_project(tmp_path)).err
    assert "No calibration yet" in drawbar("calibrate", "--list", "-p", tmp_path).out


def learn_gradients(folder, entry):
    """Mark the line's gradients as learned, with this record of the train's resistance."""
    line = folder / "lines/ridge"
    pl.read_csv(line / "gradients.csv").with_columns(sigma_permille=0.05).write_csv(line / "gradients.csv")
    (line / "learned.toml").write_text(f"[tables.gradients]\n[resistance.short]\n{entry}")
    update(folder)


def test_a_resistance_that_the_learned_gradients_may_have_absorbed_is_not_claimed(folder):
    learn_gradients(folder, "separated = false")
    refit(folder)
    assert in_use(folder)[0].resistance == TRAIN.resistance
    assert "both directions" in history(folder)["parameters"][-1][0]["reason"]


def test_a_resistance_from_the_motion_is_active_until_the_user_replaces_the_gradients(tmp_path):
    folder = make_project(tmp_path)
    add(folder, [1, 3], change=lambda log: log.drop("state"))
    refit(folder)
    learn_gradients(folder, 'source = "motion"\nterms_kn = [60, 0.3, 0.006]\nhalf_width_percent = 5\nruns = 2')
    assert (refit(folder), refit(folder)) == ([2], [])
    assert in_use(folder)[0].resistance.in_kn == pytest.approx((60, 0.3, 0.006))
    assert "from the motion of 2 runs" in drawbar("calibrate", "-p", folder).out
    shutil.copyfile(ROOT / "data/demo/lines/ridge/gradients.csv", folder / "lines/ridge/gradients.csv")
    update(folder)
    refit(folder)
    assert in_use(folder) == (TRAIN, None)
