"""Effort, auxiliary power, temperature, and the meters that are made from several columns."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KN
from support.trips import DRAG_MS2, LINE, MASS_KG, TRIP, changed, during, only_run, run

# The force changes exactly at a row, so each change adds or loses half a second of work.
LOG = TRIP.log(1)
AUXILIARY_KW = 120.0
RATES = np.array([step[2] for step in TRIP.steps])[
    np.minimum(np.searchsorted(np.cumsum([step[1] for step in TRIP.steps]), LOG["t"], "right"), len(TRIP.steps) - 1)
]
EFFORT_KN = MASS_KG * (RATES + DRAG_MS2) / KN * (LOG["true_phase"] != "standstill").to_numpy()
# Each leg brakes from 18 m/s over 540 m.
BRAKING_KWH = 2 * MASS_KG * (0.3 - DRAG_MS2) * 540 / 3.6e6
POWER_KW = EFFORT_KN * LOG["true_ms"].to_numpy() + AUXILIARY_KW
NET_KWH = TRIP.work_kwh - BRAKING_KWH + AUXILIARY_KW * TRIP.duration_s / 3600
WRONG_LINE = replace(LINE, gradients=Piecewise.constant(0.003))


def right_share(result):
    return (result.samples["phase"].cast(pl.String) == LOG["true_phase"]).mean()


def counter(power_kw):
    return np.append(0, np.cumsum(power_kw[1:] + power_kw[:-1]) / 7200)


def test_effort_gives_the_work_and_the_phase_even_where_the_gradients_are_wrong():
    result = run(LOG.drop("state").with_columns(effort_kn=EFFORT_KN), WRONG_LINE)
    assert result.phases["logged_traction_kwh"].sum() == pytest.approx(TRIP.work_kwh, rel=0.01)
    assert result.phases["logged_braking_kwh"].sum() == pytest.approx(BRAKING_KWH, rel=0.02)
    assert right_share(result) > 0.99
    assert result.samples["effort_kn"].to_list() == pytest.approx(EFFORT_KN)


def test_an_effort_without_a_sign_takes_it_from_the_state():
    phases = run(LOG.with_columns(effort_kn=np.abs(EFFORT_KN))).phases
    assert phases["logged_traction_kwh"].sum() == pytest.approx(TRIP.work_kwh, rel=0.01)
    assert phases["logged_braking_kwh"].sum() == pytest.approx(BRAKING_KWH, rel=0.02)


def test_an_effort_without_a_sign_or_a_state_takes_it_from_the_motion():
    phases = run(LOG.drop("state").with_columns(effort_kn=np.abs(EFFORT_KN))).phases
    assert phases["logged_traction_kwh"].sum() == pytest.approx(TRIP.work_kwh, rel=0.02)


def test_work_that_is_not_logged_is_null():
    pulling = LOG.with_columns(effort_kn=np.maximum(EFFORT_KN, 0).round(6))
    assert run(pulling).phases["logged_braking_kwh"].is_null().all()
    assert run(LOG.with_columns(effort_kn=0.0)).phases["logged_traction_kwh"].is_null().all()
    holed = run(changed(pulling, during(150, 250), effort_kn=None)).phases
    assert 100 <= holed.filter(pl.col("logged_traction_kwh").is_null())["duration_s"].sum() <= 220


def test_temperature_is_a_mean_over_time_and_auxiliary_power_an_integral():
    sparse = pl.when(pl.col("t") % 20 == 0).then(pl.col("t") / 100)
    log = changed(LOG.with_columns(temperature_c=sparse, auxiliary_kw=36.0), during(400, 400), temperature_c=850.0)
    phases = run(log).phases
    middle_s = phases["duration_s"].cum_sum() - phases["duration_s"] / 2
    assert phases["temperature_c"].to_list() == pytest.approx((middle_s / 100).to_list())
    assert phases["logged_auxiliary_kwh"].to_list() == pytest.approx((phases["duration_s"] / 100).to_list())


@pytest.mark.parametrize(
    "columns",
    [
        {"voltage_v": 1500.0, "current_a": POWER_KW / 1.5},
        {"voltage_v": 25e3, "current_a": POWER_KW / 25 / 0.9, "power_factor": 0.9},
        {"voltage_v": 1.0, "current_a": 1.0, "power_kw": POWER_KW},
        {"consumed_kwh": 9900 + counter(POWER_KW.clip(0)), "regenerated_kwh": 50 + counter(-POWER_KW.clip(None, 0))},
        {"consumed_kwh": (9900 + counter(POWER_KW.clip(0))) % 1e4, "regenerated_kwh": counter(POWER_KW.clip(None, 0))},
    ],
)
def test_every_kind_of_meter_gives_the_net_energy(columns):
    result = run(LOG.with_columns(**columns))
    assert only_run(result)["metered_kwh"] == pytest.approx(NET_KWH, rel=0.02)
    assert result.phases["metered_kwh"].sum() == pytest.approx(NET_KWH, rel=0.02)
    assert only_run(result)["flags"] == ""


def test_a_fuel_rate_is_integrated():
    assert only_run(run(LOG.with_columns(fuel_l_per_h=36.0)))["metered_fuel_l"] == pytest.approx(TRIP.duration_s / 100)


def test_a_total_current_shows_coasting_at_the_auxiliary_load():
    # The auxiliary load is three times the margin above zero at which a motor current would show traction.
    result = run(LOG.drop("state").with_columns(current_a=POWER_KW + 700))
    assert right_share(result) > 0.98


def test_a_battery_current_that_is_negative_under_traction_does_not_give_the_phase():
    assert right_share(run(LOG.drop("state").with_columns(current_a=-POWER_KW))) > 0.97


def test_a_seldom_read_counter_gives_its_intervals():
    phases = run(LOG.with_columns(energy_kwh=pl.when(pl.col("t") % 300 == 0).then("work"))).phases
    intervals = phases.drop_nulls("interval_kwh")
    assert intervals["interval_kwh"].to_list() == pytest.approx(np.diff(TRIP.at(np.arange(0.0, 1501, 300))[3]))
    assert ((intervals["interval_end_time"] - intervals["interval_start_time"]).dt.total_seconds() == 300).all()
    assert intervals["interval_end_time"].is_between(intervals["start_time"], intervals["end_time"]).all()
    assert phases["metered_kwh"].is_null().all()
