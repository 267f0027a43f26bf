"""Scores and named queries, on runs whose energy follows a known law."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from support.stretches import (
    MONDAY,
    Run,
    Stretch,
    analysis,
    by_run,
    frames_of,
    make_project,
    publish,
    published,
    rows,
    run_of,
    store,
    train_file,
)

TRAINS = dict.fromkeys(("emu", "single", "double", "clockwork"), train_file())


def _noisy(count):
    """Heavier trains stop more, so that an analysis which forgets mass overprices a stop."""
    random = np.random.default_rng(2)
    for number in range(count):
        stops = int(random.integers(0, 3))
        mass_t = 400 + 15 * stops + random.normal(0, 10)
        kwh = 2 * mass_t + 50 * stops + random.normal(0, 20) + 300 * (number == 7)
        yield run_of(f"n{number:02}", kwh, mass_t=mass_t, stops=stops)


def _lawful():
    """No noise: 3 kWh a tonne, 8 for each km/h, and 4% more on a headway under 10 minutes."""
    random, departure = np.random.default_rng(3), MONDAY
    for number in range(40):
        kmh, mass_t = random.uniform(50, 70), random.uniform(380, 420)
        yield run_of(
            f"s{number}", 3 * mass_t + 8 * kmh + 90 * (number % 2), kmh, mass_t=mass_t, stops=number % 2, origin="S"
        )
        departure += timedelta(minutes=9 if number % 2 else 13)
        fields = {"train_type": "clockwork", "origin": "H", "departure": departure, "mass_t": 380 + 2 * (number // 2)}
        yield run_of(f"h{number:02}", 1000 + 40 * (number % 2), **fields)


def _paired():
    """The long trains stop more often, which is not their length's fault."""
    for number, (stops, short) in enumerate([(0, 1), (0, 1), (0, 1), (1, 1), (0, 0), (1, 0), (1, 0), (1, 0)]):
        fields = {"train_type": "single" if short else "double", "mass_t": 400 if short else 780, "stops": stops}
        yield run_of(f"p{number}", (500 + 100 * stops) * (1 if short else 1.9), origin="P", **fields)


NOISY = list(_noisy(30))
STRANGERS = [
    run_of("doubtful", 90_000, flags="long_gap"),
    run_of("loaded", 5000, mass_t=2400),
    run_of("elsewhere", 5000, destination="C"),
]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return published(tmp_path_factory.mktemp("analyses"), [*NOISY, *STRANGERS, *_lawful(), *_paired()], "", TRAINS)


def design(runs):
    return np.array([[1, run.stops, run.mass_t] for run in runs]), np.array([r.stretches[0].curves_kwh for r in runs])


def test_a_score_is_that_of_a_fit_that_never_saw_the_run(project):
    scores, (x, y) = by_run(project, "run_scores"), design(NOISY)
    for number, run in enumerate(NOISY):
        others, energies = np.delete(x, number, 0), np.delete(y, number)
        slopes, [squares], *_ = np.linalg.lstsq(others, energies)
        sigma = np.sqrt(squares / (len(others) - 3) * (1 + x[number] @ np.linalg.inv(others.T @ others) @ x[number]))
        score = scores[run.run_id]
        assert (score["expected_kwh"], score["sigma_kwh"], score["peers"]) == approx((x[number] @ slopes, sigma, 29))


def test_only_the_wasteful_run_stands_out_and_strangers_get_no_score(project):
    assert [row["run_id"] for row in analysis(project, "outliers") if row["run_id"].startswith("n")] == ["n07"]
    scores = by_run(project, "run_scores")
    assert [(scores[run.run_id]["z_score"], scores[run.run_id]["basis"]) for run in STRANGERS] == [
        (None, "not scored: doubtful"),
        (None, "not scored: under 5 peers"),
        (None, "not scored: under 5 peers"),
    ]


def test_mass_is_an_excuse_and_more_stops_than_any_peer_made_are_none(tmp_path):
    alike = [run_of(f"a{k}", 1000 + k, origin="M") for k in range(8)]
    stopping = [run_of(f"b{k}", 1000 + 100 * (k % 2) + k, stops=k % 2) for k in range(8)]
    published(
        tmp_path, [*alike, run_of("heavy", 1150, mass_t=460, origin="M"), *stopping, run_of("halting", 1600, stops=6)]
    )
    assert [row["run_id"] for row in analysis(tmp_path, "outliers")] == ["halting"]


def test_the_cost_of_a_stop_allows_for_mass_and_has_students_interval(project):
    x, y = design(NOISY)
    slopes, [squares], *_ = np.linalg.lstsq(x, y)
    margin = stats.t.ppf(0.975, 27) * np.sqrt(squares / 27 * np.linalg.inv(x.T @ x)[1, 1])
    found = {row["n"]: row for row in analysis(project, "stop_cost") if row["origin"] == "A"}
    figures = [found[30][name] for name in ("low_kwh", "kwh_per_stop", "high_kwh")]
    assert figures == approx([slopes[1] - margin, slopes[1], slopes[1] + margin], abs=0.06)
    assert found[1]["kwh_per_stop"] is None


def test_the_cost_of_speed_is_found_apart_from_stops_and_mass(project):
    found = {row["origin"]: row for row in analysis(project, "speed_cost")}
    assert (found["S"]["n"], found["S"]["kwh_per_kmh"], found["H"]["kwh_per_kmh"]) == (40, 8, None)


def test_a_short_headway_is_set_against_the_longest_band(project):
    found = [row for row in analysis(project, "headway_cost") if row["origin"] == "H"]
    figures = [(row["headway_band_min"], row["n"], row["mean_headway_min"], row["extra_percent"]) for row in found]
    assert figures == [("6-10", 20, 9, 4), ("10-15", 19, 13, None)]


def test_long_and_short_trains_are_compared_where_they_stopped_alike(project):
    [found] = analysis(project, "long_vs_short")
    assert (found["short_type"], found["long_type"], found["n_short"], found["n_long"]) == ("single", "double", 4, 4)
    assert found["saving_percent"] == approx(100 * (2 - 1.9) / 1.9, abs=0.005)
    assert found["saving_per_tonne_percent"] == approx(100 * (1.95 - 1.9) / 1.9, abs=0.005)


def test_totals_leave_doubtful_runs_out_and_count_them(project):
    [found] = [row for row in analysis(project, "energy_per_tonne_km") if row["train_type"] == "emu"]
    x, y = design([*NOISY, *STRANGERS[1:], *(lawful := [run for run in _lawful() if run.train_type == "emu"])])
    km = np.array([62] * 32 + [run.stretches[0].start_kmh for run in lawful])
    assert (found["n"], found["left_out_km"]) == (72, 62)
    assert found["kwh_per_gross_tonne_km"] == approx(y.sum() / (km @ x[:, 2]), abs=1e-6)
    [sound] = rows(project, "SELECT sum(energy_kwh) AS kwh FROM runs WHERE run_id <> 'doubtful'")
    assert sum(row["energy_kwh"] for row in analysis(project, "energy_by_phase")) == approx(sound["kwh"], abs=0.3)
    quality = {(row["topic"], row["finding"]): row["n"] for row in analysis(project, "data_quality")}
    assert quality["runs", "doubtful"] == quality["runs", "doubt: long_gap"] == 1


def test_headway_counts_any_train_that_left_the_station_the_same_way(tmp_path):
    def at(name, minute, **fields):
        return run_of(name, 1, departure=MONDAY + timedelta(minutes=minute), **fields)

    runs = [at("first", 0), at("opposite", 2, direction=-1), at("other line", 3, line="branch"), at("second", 7.5)]
    frames = frames_of([*runs, at("through", -50, origin="Z"), at("third", 14), at("lost", 15, line=None)])
    frames["sections"] = frames_of([*runs, at("through", 10), at("third", 14)])["sections"]
    store(make_project(tmp_path), frames)
    publish(tmp_path)
    known = {
        name: run["headway_min"] for name, run in by_run(tmp_path, "runs").items() if run["headway_min"] is not None
    }
    assert known == {"second": 7.5, "third": 4}
    assert by_run(tmp_path, "sections")["through"]["headway_min"] == 2.5


def test_the_sound_part_of_a_doubtful_run_counts_toward_costs_until_its_flag_is_accepted(tmp_path):
    climb, gap = Stretch("traction", 60, 60, 3600, curves_kwh=900), Stretch("traction", 60, 60, 600, curves_kwh=5000)
    frames = frames_of([run_of("short", 30, kmh=30), Run("long", (climb, gap), flags="long_gap")])
    frames["phases"] = frames["phases"].with_columns(doubtful=pl.col("stretch") == 2)
    store(make_project(tmp_path, "[prices]\nper_kwh = 3"), frames)
    figures = "SELECT left_out_km, cost_per_train_km, (SELECT max(n) FROM cube) FROM cost_parameters"
    publish(tmp_path)
    assert list(rows(tmp_path, figures)[0].values()) == approx([10, 3 * 930 / 90, 1])
    publish(make_project(tmp_path, '[prices]\nper_kwh = 3\n[cube]\naccept_flags = ["long_gap"]'))
    assert list(rows(tmp_path, figures)[0].values()) == approx([0, 3 * 5930 / 100, 2])
