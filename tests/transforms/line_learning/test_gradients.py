"""Gradients from each kind of evidence. The simulated train is not the one in its file."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.data.line_learning_fleet import HEIGHT_LAG_S, MASS_KG, RESISTANCE_KN, simulate_runs
from drawbar.models.track.piecewise import Piecewise
from drawbar.transforms.line_learning.equations import HeightEquations
from support.line_learning import LINE, RECEIVER, RECORDER, gradient_errors, learn, rms, runs

POSTS = ("position_m", "speed_kmh")


def gradients_from(rows, columns):
    learned = learn(rows, columns, wanted=["geometry", "curves", "gradients"])
    table = learned.tables["gradients"]
    return learned, table, gradient_errors(table.rows, LINE.stations_m[0] if learned.geometry else 0.0)


@pytest.mark.parametrize("reach_m", [0.0, 80.0, -80.0, 730.0])
def test_a_step_rises_as_the_centre_of_the_train_does(reach_m):
    random = np.random.default_rng(0)
    edges, gradients = np.arange(0.0, 5001, 100), random.normal(0, 0.01, 50)
    start, end = random.uniform(1000, 4000, (2, 40))
    steps = HeightEquations("", *np.zeros((2, 40), dtype=int), start, end, np.full(40, reach_m), *np.zeros((2, 40)))
    heights = Piecewise.steps(edges, gradients).integral_under([start, end], reach_m)
    assert steps.rise_matrix(edges) @ gradients == pytest.approx(heights[1] - heights[0], abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "sources", "worst_permille"),
    [
        (RECEIVER, ["heights"], 1.5),
        (RECORDER, ["coasting"], 1.3),
        ((*POSTS, "energy_kwh"), ["metered traction"], 1.5),
        ((*POSTS, "effort_kn"), ["coasting", "effort"], 1.3),
        ((*RECORDER, "energy_kwh", "elevation_m"), ["heights", "coasting", "metered traction"], 1.3),
    ],
)
def test_each_kind_of_evidence_gives_the_gradients_with_an_honest_sigma(columns, sources, worst_permille):
    _, table, errors = gradients_from(runs(), columns)
    assert table.facts["sources"] == sources
    assert rms(errors) < worst_permille
    sigmas = table.rows["sigma_permille"]
    assert (sigmas < 3).mean() > 0.75
    assert 0.4 < rms(errors) / rms(sigmas.filter(sigmas < 3)) < 1.5


def test_a_slope_on_which_no_train_coasts_gets_a_large_sigma_and_a_note():
    learned, table, _ = gradients_from(runs(), RECORDER)
    unseen = table.rows.filter(from_m=500.0)
    error = unseen["gradient_permille"].item() - 1000 * LINE.gradient(550.0, 100)
    assert abs(error) < 3 * unseen["sigma_permille"].item()
    assert any("little of the gradients at km 0.2–" in note for note in learned.notes)


def test_a_receiver_with_wild_heights_is_outvoted():
    wild = (pl.col("run_id") == "R0003") * 40 * (pl.col("true_position_m") / 900).sin()
    spikes = (pl.int_range(pl.len()) % 211 == 0) * 150
    assert rms(gradients_from(runs().with_columns(pl.col("elevation_m") + wild + spikes), RECEIVER)[2]) < 1.6


def test_a_slope_that_all_receivers_show_and_no_railway_has_is_doubted():
    lagged = pl.col("true_position_m").shift(HEIGHT_LAG_S).over("run_id")
    ground = 12 * (lagged - 10_500).clip(0, 300) / 300
    learned, table, _ = gradients_from(runs().with_columns(pl.col("elevation_m") + ground), RECEIVER)
    assert table.rows["sigma_permille"].max() > 8
    assert any("near km 10." in note for note in learned.notes)


def test_a_step_that_most_phones_show_only_with_rough_fixes_is_no_slope():
    place = pl.col("true_position_m")
    rough = place.is_between(9000, 12_000) & ~pl.col("run_id").is_in(["R0001", "R0002"])
    stepped = pl.col("elevation_m") + (rough & (place > 10_500)) * 12
    rows = runs().with_columns(stepped, accuracy_m=pl.when(rough).then(65.0).otherwise(8.0))
    errors = gradients_from(rows, (*RECEIVER, "accuracy_m"))[2]
    assert np.abs(errors).max() < 7


@pytest.mark.parametrize("columns", [RECEIVER, (*RECORDER, "energy_kwh")])
def test_the_steep_ramps_of_a_metro_are_not_taken_for_outliers(columns):
    ramps = np.array([0, 28, 0, -30, 5, 30, 0, -25])[(LINE.position_m // 700 % 8).astype(int)] / 1000
    metro = replace(LINE, height_m=np.cumsum(ramps) * 10)
    learned = learn(simulate_runs(metro, 8, seed=1), columns, wanted=["geometry", "gradients"])
    heads, offset_m = np.arange(1000.0, 15_000, 100), LINE.stations_m[0] if learned.geometry else 0.0
    found = learned.survey.gradients.profile.mean_under(heads, 200)
    assert 1000 * rms(found - metro.gradient(heads + offset_m - 100, 200)) < 2.5


def test_runs_in_both_directions_separate_the_resistance_from_the_tilt():
    learned, _, errors = gradients_from(runs(), RECORDER)
    assert abs(errors.mean()) < 0.25
    assert learned.resistances["unit"]["separated"]


def test_runs_in_one_direction_do_not_and_the_sigma_covers_the_tilt():
    learned, table, errors = gradients_from(runs(one_way=True), (*RECORDER, "energy_kwh"))
    assert not learned.resistances["unit"]["separated"]
    assert any("cannot separate the resistance of unit" in note for note in learned.notes)
    # The true resistance is 0.6 N/kN above the file's, and that much passes for gradient.
    assert 0.3 < errors.mean() < table.rows["sigma_permille"].min()


def test_heights_separate_them_even_in_one_direction():
    learned, _, errors = gradients_from(runs(one_way=True), (*RECORDER, "elevation_m"))
    assert learned.resistances["unit"]["separated"]
    assert abs(errors.mean()) < 0.25


@pytest.mark.parametrize("factor", [1000.0, 0.3])
def test_a_meter_in_a_wrong_unit_is_left_out(factor):
    learned, table, errors = gradients_from(
        runs().with_columns(pl.col("energy_kwh") * factor), (*RECORDER, "energy_kwh")
    )
    assert table.facts["sources"] == ["coasting"]
    assert rms(errors) < 1.3
    assert any("metered traction does not agree" in note for note in learned.notes)


@pytest.mark.parametrize("height", [None, 0.0, 120.0])
def test_no_gradients_are_invented_from_motion_alone_or_from_a_dead_height(height):
    learned = learn(runs().with_columns(elevation_m=pl.lit(height, pl.Float64)), (*POSTS, "elevation_m"))
    assert "gradients" not in learned.tables
    assert "heights" in learned.missing["gradients"]


def test_an_odometer_that_starts_at_zero_in_both_directions_gives_no_tables():
    position = pl.col("position_m")
    learned = learn(runs().with_columns((position - position.first().over("run_id")).abs()), (*RECORDER, "energy_kwh"))
    assert learned.tables == {}
    assert any("odometer" in note for note in learned.notes)


def test_many_runs_show_the_lag_of_the_heights_and_the_resistance_from_motion_alone():
    learned, table, _ = gradients_from(runs(60), RECEIVER)
    assert table.facts["height_lag_s"] == pytest.approx(HEIGHT_LAG_S, abs=2)
    entry = learned.resistances["unit"]
    found, true = (np.polyval(terms[::-1], 95.0) for terms in (entry["terms_kn"], RESISTANCE_KN))
    assert found == pytest.approx(true, rel=0.08)


def test_it_is_not_claimed_if_the_heights_are_tilted():
    tilted = pl.col("elevation_m") + 1500 / MASS_KG / 9.81 * pl.col("true_position_m")
    learned = gradients_from(runs(60).with_columns(tilted), RECEIVER)[0]
    assert learned.resistances == {}
    assert any("stays as in its train file" in note for note in learned.notes)
