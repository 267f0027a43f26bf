"""Effects on simulated fleets whose truth is known, and whose physics is not the form of the fit."""

import numpy as np
import polars as pl
import pytest

from drawbar.models.effect.estimate import estimate_effects
from drawbar.models.effect.regression import design_of
from drawbar.models.errors import DrawbarError


def fleet(seed, runs=240, days=120, change=0.0, seen=True, metered=0.0, gradual=True):
    """Runs from winter into summer, with a change half way. The wind of a day affects all its runs."""
    random = np.random.default_rng(seed)
    day, route = np.sort(random.integers(0, days, runs)), random.integers(0, 3, runs)
    after = day >= days / 2
    season = 28 * day / days if gradual else 28.0 * after
    celsius = season + random.normal(0, 4 if gradual else 0.5, days)[day]
    mass_t, hold_ups = random.normal(200, 12, runs) - 5 * after, random.poisson(0.8, runs)
    traction = np.array([150, 220, 400])[route] * (mass_t / 200) ** 0.8 * (288 / (273 + celsius)) ** 0.4
    traction *= 1 + random.normal(0, 0.03, days)[day] + random.normal(0, 0.04, runs)
    time_s = np.array([1200, 1500, 2600])[route] * random.normal(1, 0.02, runs) + 40 * hold_ups
    climate_kw = 40 + 4 * np.maximum(15 - celsius, 0) + 5 * np.maximum(celsius - 23, 0)
    energy = traction + 9 * hold_ups + climate_kw * time_s / 3600
    true = energy * (1 + change * after)
    columns = {
        "group": np.where(after, "after", "before"),
        "route": route,
        "train_type": "unit",
        "day": day,
        "modelled": 0.9 * (true if seen else energy) * random.normal(1, 0.01, runs),
        "metered": pl.Series(np.where(random.random(runs) < metered, true, np.nan)).fill_nan(None),
        "drawn": 1.3 * true,
        "mass_t": mass_t,
        "distance_km": np.array([20.0, 26.0, 45.0])[route],
        "temperature_c": celsius,
        "stops": 6,
        "hold_ups": hold_ups,
        "running_time_s": time_s * (1 - change * after),
    }
    return pl.DataFrame(columns)


def after(runs):
    return estimate_effects(runs, "before").groups[0]


def test_a_planted_change_is_found_across_a_change_of_season():
    runs = fleet(1, runs=900, days=300, change=-0.05)
    raw = dict(runs.group_by("group").agg((pl.col("modelled") / pl.col("distance_km")).mean()).rows())
    found = after(runs)
    assert abs(100 * (raw["after"] / raw["before"] - 1) + 5) > 2
    assert found.effect_percent == pytest.approx(-5, abs=1.5) and found.low_percent < -5 < found.high_percent < 0
    assert found.running_time_percent == pytest.approx(5, abs=0.6)


def test_with_no_change_the_interval_covers_zero_about_95_times_in_100():
    found = [after(fleet(seed, runs=120, days=40)) for seed in range(120)]
    assert 0.9 <= np.mean([each.low_percent <= 0 <= each.high_percent for each in found]) <= 0.99


@pytest.mark.parametrize("metered", [0.3, 1.0])
def test_a_change_that_only_the_meters_see_is_not_diluted_by_the_runs_without_one(metered):
    found = after(fleet(2, runs=900, days=300, change=-0.05, seen=False, metered=metered))
    assert found.effect_percent == pytest.approx(-5, abs=1.5)


def test_a_group_does_not_differ_just_because_it_has_the_meters():
    runs = fleet(3, runs=600, metered=1.0).with_columns(group=(pl.int_range(pl.len()) % 2).cast(pl.String))
    effects = estimate_effects(runs.with_columns(metered=pl.when(group="0").then("metered")))
    assert [each.effect_percent for each in effects.groups] == pytest.approx([0, 0], abs=0.6)


def test_groups_that_met_different_weather_get_a_warning():
    assert estimate_effects(fleet(4), "before").warnings == []
    assert "do not overlap" in estimate_effects(fleet(4, gradual=False), "before").warnings[0]


def test_a_group_that_shares_no_route_gets_no_figure():
    runs = fleet(5).with_columns(group=pl.when(route=2).then(pl.lit("apart")).otherwise("group"))
    effects = estimate_effects(runs)
    assert [each.group for each in effects.groups if each.effect_percent is None] == ["apart"]
    assert any("No figure for apart" in each for each in effects.warnings)
    with pytest.raises(DrawbarError, match="cannot be compared"):
        estimate_effects(runs.with_columns(group=pl.col("route").cast(pl.String)))


def crewed(seed, vehicles=4, drivers=6, runs=600, loyalty=0.7):
    """Vehicles that are all alike, and drivers from 8% under to 8% over the mean, who mostly have their own vehicle."""
    random, base = np.random.default_rng(seed), fleet(seed, runs=runs, days=60)
    driver = random.integers(0, drivers, runs)
    vehicle = np.where(random.random(runs) < loyalty, driver * vehicles // drivers, random.integers(0, vehicles, runs))
    style = 1 + np.linspace(-0.08, 0.08, drivers)[driver]
    return base.with_columns(pl.col("modelled") * style, driver=driver.astype(str), vehicle=vehicle.astype(str))


def percents(runs, of, partner=None):
    effects = estimate_effects(runs.with_columns(group=of), partner=partner)
    return [each.effect_percent for each in effects.groups]


def test_vehicles_are_adjusted_for_their_drivers():
    runs = crewed(6)
    assert np.ptp(percents(runs, "vehicle")) > 6
    assert percents(runs, "vehicle", "driver") == pytest.approx([0] * 4, abs=1)


def test_drivers_are_adjusted_for_their_vehicles():
    runs = crewed(7).with_columns(pl.col("modelled") * pl.when(vehicle="0").then(1.1).otherwise(1.0))
    assert percents(runs, "driver")[0] > -4
    assert percents(runs, "driver", "vehicle") == pytest.approx(np.linspace(-8, 8, 6), abs=1.2)


def test_a_vehicle_with_a_driver_of_its_own_keeps_its_figure_and_gets_a_warning():
    runs = crewed(8, vehicles=3, drivers=3, loyalty=1.0)
    effects = estimate_effects(runs.with_columns(group="vehicle"), partner="driver")
    assert [each.effect_percent for each in effects.groups] == pytest.approx([-8, 0, 8], abs=1)
    assert "0, 1, 2 have a driver that no other group had" in effects.warnings[-1]


def test_a_faulty_vehicle_is_not_in_the_mean():
    faulty = (pl.col("vehicle") == "3") & (pl.col("day") >= 30)
    runs = crewed(9).with_columns(pl.col("modelled") * (1 + 0.6 * faulty), faulty=faulty)
    *sound, worn = percents(runs, "vehicle", "driver")
    assert sound == pytest.approx([0, 0, 0], abs=1) and worn == pytest.approx(30, abs=6)


def test_vehicles_of_two_types_are_compared_within_their_type():
    other = pl.col("vehicle").is_in(["2", "3"])
    runs = crewed(10).with_columns(pl.col("route") + 3 * other, pl.col("modelled", "drawn") * (1 + other))
    runs = runs.with_columns(pl.col("modelled") * pl.when(vehicle="3").then(1.1).otherwise(1.0))
    assert percents(runs, "vehicle", "driver") == pytest.approx([0, 0, -5, 5], abs=1)


def test_the_variance_is_that_of_fitting_again_without_each_day():
    random = np.random.default_rng(0)
    group, route, partner, day = random.integers(0, [[3], [4], [5], [9]], (4, 90))
    conditions, response, weights = random.normal(size=(90, 2)), random.normal(size=90), np.eye(3) - 1 / 3

    def fit(kept):
        return design_of(group[kept], route[kept], partner[kept], conditions[kept], weights).fit(response[kept])

    whole = fit(day >= 0)
    changes = np.array([fit(day != each).value - whole.value for each in range(9)])
    assert whole.clustered_variance(day) == pytest.approx((changes**2).sum(axis=0) * 8 / 9, rel=0.01)
