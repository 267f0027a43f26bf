"""The fit on stretches made from its own equations, where every error is put in on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.models.calibration.fit import fit_train
from drawbar.models.calibration.line_errors import LineErrors
from drawbar.models.calibration.model_selection import is_worse
from drawbar.models.calibration.observations import Observations
from drawbar.models.calibration.parameters import TrainParameters
from drawbar.models.calibration.regression import Equations
from drawbar.models.calibration.robust_statistics import find_step, inlier_runs, jackknife_covariance, medians_by_run
from drawbar.models.phases import BRAKE, COAST
from drawbar.models.vehicle.train import Braking, Davis, Traction, Train, Vehicle

MASS_KG = 2e6
TRAIN = Train("test", (Vehicle("wagon", 1, MASS_KG),), Davis(25e3, 300.0, 40.0), Traction(efficiency=0.9))
TRUTH = Davis(31e3, 330.0, 42.0)
NOT_LOGGED = (
    *("metered_j", "metered_fuel_l", "temperature_c", "gradient_sigma"),
    *("logged_traction_j", "logged_braking_j", "logged_auxiliary_j"),
)


def coasting(runs=8, each=40, speeds=(8.0, 22.0), noise_ms=0.04, scatter=0.0, truth=TRUTH, seed=0):
    """Unbroken coasting in stretches of a minute, with an error in the speed between each two."""
    random, count = np.random.default_rng(seed), runs * each
    speed = random.uniform(*speeds, count)
    integrals = 60 * speed[:, None] ** np.arange(1, 4)
    work = integrals @ truth.terms * np.repeat(random.normal(1, scatter, runs), each)
    slip = np.diff(random.normal(0, noise_ms, (runs, each + 1))).ravel() * MASS_KG * np.mean(speeds)
    return Observations(
        run=np.repeat(np.arange(runs), each),
        number=np.tile(np.arange(each), runs),
        phase=np.full(count, COAST),
        neighbours=np.full((count, 2), COAST),
        inferred=np.zeros(count, dtype=bool),
        duration_s=np.full(count, 60.0),
        distance_m=integrals[:, 0],
        start_speed_ms=np.full(count, np.mean(speeds)),
        end_speed_ms=np.full(count, np.mean(speeds)),
        mass_kg=np.full(count, MASS_KG),
        integrals=integrals,
        known_work_j=slip - work,
        derating=np.ones(count),
        start_position_m=np.tile(np.arange(each) * 1000.0, runs),
        end_position_m=np.tile(np.arange(each) * 1000.0, runs) + integrals[:, 0],
        **dict.fromkeys(NOT_LOGGED, np.full(count, np.nan)),
    )


def fitted(stretches):
    return fit_train(TRAIN, stretches, stretches.run.max() + 1)


def error(fit, speed, truth=TRUTH):
    return abs(fit.values.resistance(speed) / truth(speed) - 1)


def half_width(fit, speed):
    return fit.curve.half_width_n(np.array([speed]))[0] / TRUTH(speed)


def test_exact_stretches_give_the_exact_terms():
    assert fitted(coasting(noise_ms=0)).values.resistance.terms == pytest.approx(TRUTH.terms, rel=0.01)


def test_no_term_is_negative_even_where_the_data_asks_for_it():
    hollow = Davis(60e3, -2500.0, 150.0)
    fit = fitted(coasting(truth=hollow, speeds=(10.0, 20.0), runs=40))
    assert fit.values.resistance.b == 0
    assert error(fit, 15.0, hollow) < 0.03


def test_one_speed_gives_the_level_there_and_a_wide_band_elsewhere():
    fit = fitted(coasting(speeds=(20.0, 20.0)))
    assert error(fit, 20.0) < half_width(fit, 20.0) < 0.01
    assert error(fit, 5.0) < half_width(fit, 5.0)
    assert half_width(fit, 5.0) > 0.1
    assert fit.curve.speeds_ms == pytest.approx((20, 20, 20))


@pytest.mark.parametrize("data", [{"each": 1, "runs": 3, "noise_ms": 0.4}, {"runs": 4, "scatter": 0.3}, {"runs": 2}])
def test_sparse_or_wild_data_keeps_the_catalogue(data):
    fit = fitted(coasting(**data))
    assert (fit.curve, fit.values) == (None, TrainParameters.of(TRAIN))


def test_a_resistance_that_no_train_has_is_refused():
    fit = fitted(coasting(truth=Davis(2e3, 0.0, 0.0), noise_ms=0.001))
    assert fit.curve is None
    assert "which no train has" in fit.resistance_reason


def test_light_unlogged_braking_in_a_sixth_of_the_stretches_does_not_raise_the_curve():
    clean, random = coasting(), np.random.default_rng(1)
    braking = (random.random(len(clean)) < 1 / 6) * random.uniform(0.3, 2.0, len(clean))
    fit = fitted(replace(clean, known_work_j=clean.known_work_j - braking * (clean.integrals @ TRUTH.terms)))
    assert error(fit, 15.0) < 0.015
    assert fit.curve.stretches_set_aside >= 0.9 * np.count_nonzero(braking)


def test_a_rise_in_the_last_third_of_the_runs_is_left_out_though_no_gap_parts_it_from_the_rest():
    clean = coasting(runs=9, noise_ms=0)
    factors = np.array([0.97, 1.03, 1.0, 0.98, 1.02, 1.0, 1.09, 1.15, 1.15])
    fit = fitted(replace(clean, known_work_j=clean.known_work_j * factors[clean.run]))
    assert (sorted(fit.set_aside), error(fit, 15.0) < 0.01) == ([6, 7, 8], True)


def test_a_held_out_run_has_no_part_in_the_fit_that_it_tests():
    clean = coasting(runs=3, noise_ms=0)
    fit = fitted(replace(clean, known_work_j=clean.known_work_j * np.where(clean.run == 2, 1.06, 1.0)))
    assert fit.held_out_errors()[2, 0] == pytest.approx(1 / 1.06 - 1, abs=0.003)
    assert fit.errors(fit.values)[2, 0] == pytest.approx(1.02 / 1.06 - 1, abs=0.003)


def test_intervals_from_four_scattered_runs_cover_the_truth_about_95_times_in_100():
    fits = [fitted(coasting(runs=4, each=12, scatter=0.02, seed=seed)) for seed in range(150)]
    assert 0.9 <= np.mean([error(fit, 15.0) <= half_width(fit, 15.0) for fit in fits]) <= 0.99


def test_errors_of_the_gradients_widen_the_interval_unless_runs_in_both_directions_cancel_them():
    """40 places of 1 km, each wrong by 1‰, give a mean error of 1‰ over √40."""
    exact = coasting(speeds=(1000 / 60, 1000 / 60), noise_ms=0)
    one_way = replace(exact, gradient_sigma=np.full(len(exact), 0.001))
    back = exact.run % 2 == 1
    both_ways = replace(
        one_way,
        start_position_m=np.where(back, exact.end_position_m, exact.start_position_m),
        end_position_m=np.where(back, exact.start_position_m, exact.end_position_m),
    )
    expected = 1.96 * 0.001 / np.sqrt(40) * MASS_KG * 9.81 / TRUTH(1000 / 60)
    assert half_width(fitted(one_way), 1000 / 60) == pytest.approx(expected, rel=0.02)
    assert half_width(fitted(both_ways), 1000 / 60) < 0.01


def test_gradients_learned_from_the_same_runs_add_the_error_of_that_fit():
    line = LineErrors(np.full(8, 1e-4), np.zeros(8, dtype=bool))
    fit = fit_train(TRAIN, coasting(noise_ms=0), 8, line=line)
    assert half_width(fit, 15.0) == pytest.approx(1.96e-4 * MASS_KG * 9.81 / TRUTH(15.0), rel=0.02)


def test_no_resistance_is_claimed_from_runs_that_cannot_separate_it_from_the_gradients():
    fit = fit_train(TRAIN, coasting(), 8, line=LineErrors(np.zeros(8), np.ones(8, dtype=bool)))
    assert fit.curve is None
    assert "both directions" in fit.resistance_reason


def test_decorrelated_equations_give_generalised_least_squares():
    stretches = coasting(runs=2, each=6)
    variance, shared = stretches.work_covariance()
    assert shared[5] == 0
    weights = np.linalg.inv(np.diag(variance) + np.diag(shared, 1) + np.diag(shared, -1))
    equations = Equations.decorrelated(stretches, stretches.integrals, stretches.known_work_j)
    assert equations.terms.T @ equations.target == pytest.approx(
        stretches.integrals.T @ weights @ stretches.known_work_j
    )


def test_the_electric_brake_takes_no_more_than_its_power():
    """From 20 m/s to rest in a minute at 100 kN: 1 MW for 30 s, then a triangle down to nothing."""
    stop = replace(
        coasting(runs=1, each=1),
        phase=np.array([BRAKE]),
        start_speed_ms=np.array([20.0]),
        end_speed_ms=np.zeros(1),
        distance_m=np.array([600.0]),
        integrals=np.zeros((1, 3)),
        known_work_j=np.array([-60e6]),
    )
    train = replace(TRAIN, braking=Braking(regen_max_power_w=1e6))
    assert stop.electric_braking_j(train, TrainParameters.of(train)) == pytest.approx([45e6])


SIGNALS = (("temperature_c", 30.0), ("logged_traction_j", 4e7), ("logged_auxiliary_j", 1e6))


@settings(max_examples=40)
@given(st.integers(1, 5), st.integers(1, 4), st.sampled_from([0.0, -1.0, 1.0, 50.0]), st.integers(0, 99))
def test_any_jumble_of_stretches_gives_finite_values_and_no_warning(runs, each, scale, seed):
    stretches, random = coasting(runs=runs, each=each, seed=seed), np.random.default_rng(seed)
    jumble = replace(
        stretches,
        phase=random.integers(0, 4, len(stretches)),
        known_work_j=stretches.known_work_j * scale,
        metered_j=random.choice([np.nan, 0.0, -1e7, 5e7], len(stretches)),
        **{name: random.choice([np.nan, 0.0, size], len(stretches)) for name, size in SIGNALS if random.random() < 0.4},
    )
    with np.errstate(divide="raise", over="raise"):
        fit = fitted(jumble)
        fit.held_out_errors()
    assert min(fit.values.resistance.terms) >= 0
    assert 0.5 <= fit.values.efficiency <= 1
    assert 0 <= fit.values.auxiliary_w < np.inf


def test_the_jackknife_of_a_mean_is_its_usual_variance():
    figures = np.array([1.0, 4.0, 2.0, 8.0])
    assert jackknife_covariance((figures.sum() - figures) / 3) == pytest.approx(figures.var(ddof=1) / 4)


def test_medians_by_run_leave_a_run_without_figures_unknown():
    medians = medians_by_run(np.array([2, 0, 2, 0, 0]), np.array([4.0, 9.0, 2.0, 1.0, 5.0]), 4)
    np.testing.assert_equal(medians, [5.0, np.nan, 3.0, np.nan])


def test_a_large_minority_beyond_a_gap_is_left_out_and_a_wide_scatter_is_not():
    parted = np.array([1.0, 1.01, 0.99, 1.0, 1.02, 1.15, 1.16, 1.14, 1.15, np.nan])
    assert inlier_runs(parted, np.zeros(10), 0.05).tolist() == [True] * 5 + [False] * 5
    assert inlier_runs(np.linspace(0.8, 1.2, 21), np.zeros(21), 0.05).all()


def test_a_step_is_found_and_one_odd_run_is_none():
    assert find_step(np.array([1.0, np.nan, 1.01, 0.99, 1.0, 1.15, 1.14, 1.16])) == (5, pytest.approx(0.15))
    assert find_step(np.array([1.0, 1.01, 0.99, 1.0, 1.0, 1.01, 1.3])) is None


def test_a_fit_is_worse_than_the_active_one_only_beyond_chance():
    old = np.array([[0.01, np.nan], [-0.02, 0.01], [0.03, 0.02]])
    barely = old + np.array([[0.004, 0], [0.002, 0], [-0.001, 0]])
    assert (is_worse(barely, old, allow_chance=False), is_worse(barely, old, allow_chance=True)) == (True, False)
    assert is_worse(2 * old, old, allow_chance=True)
    assert not is_worse(1.01 * old, old, allow_chance=True)
