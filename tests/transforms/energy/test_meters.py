"""Energy and fuel meters."""

import numpy as np
import polars as pl
import pytest

from support.trips import TRIP, changed, during, only_run, run

AUXILIARY_KW = 72.0
LOG = TRIP.log(2, 2, 0.1).with_columns(used=pl.col("work") + AUXILIARY_KW * pl.col("t") / 3600)
USED, TOTAL = pl.col("used"), LOG["used"][-1]


def metered(reading, column="energy_kwh"):
    return run(LOG.with_columns(reading.alias(column)))


@pytest.mark.parametrize(("column", "result"), [("energy_kwh", "metered_kwh"), ("fuel_l", "metered_fuel_l")])
def test_each_stretch_gets_what_the_meter_counted_in_it(column, result):
    processed = metered(USED + 51_000, column)
    coasts = processed.phases.filter(phase="coast")
    assert coasts[result].to_list() == pytest.approx((coasts["duration_s"] * AUXILIARY_KW / 3600).to_list())
    assert only_run(processed)[result] == pytest.approx(TOTAL)
    assert processed.phases[result].sum() == pytest.approx(TOTAL)


def test_a_run_without_a_meter_has_null_not_zero():
    result = metered(pl.lit(None, pl.Float64))
    assert (only_run(result)["metered_kwh"], only_run(result)["flags"]) == (None, "")
    assert result.phases["metered_kwh"].is_null().all()


@pytest.mark.parametrize("modulus", [1000, 100_000, 65_536])
def test_a_roll_over_loses_nothing(modulus):
    row = only_run(metered((USED + modulus - 40) % modulus))
    assert (row["metered_kwh"], row["flags"]) == (pytest.approx(TOTAL), "")


@pytest.mark.parametrize("to", [0, 777_000])
def test_a_reset_is_bridged_and_its_stretch_gives_no_evidence(to):
    at_reset = USED.filter(pl.col("t") == 100).first()
    result = metered(pl.when(pl.col("t") < 100).then(USED + 4321).otherwise(USED - at_reset + to))
    assert only_run(result)["metered_kwh"] == pytest.approx(TOTAL, abs=0.3)
    assert only_run(result)["flags"] == "meter_reset"
    assert result.phases["metered_kwh"].null_count() == 1


@pytest.mark.parametrize("value", [0, 5e6, 51_900])
def test_spikes_are_ignored(value):
    log = LOG.with_columns(energy_kwh=(USED + 51_000).round())
    row = only_run(run(changed(log, pl.col("t").cast(int).is_in([0, 100, 102, 600, 1580]), energy_kwh=value)))
    assert row["metered_kwh"] == pytest.approx(TOTAL, abs=1)


def test_a_net_meter_runs_backward_under_regeneration():
    returned = ((pl.col("state") == "brake") * pl.col("way").diff().fill_null(0) * 0.05).cum_sum()
    result = metered(USED - returned + 51_000)
    assert only_run(result)["metered_kwh"] == pytest.approx(LOG.select((USED - returned).last()).item())
    assert only_run(result)["flags"] == ""
    assert (result.phases.filter(phase="brake", leg=1)["metered_kwh"].sum()) < -20


def test_power_is_integrated_without_its_spikes():
    log = LOG.with_columns(power_kw=(USED.shift(-1) - USED.shift(1)).fill_null(0) * 3600 / 4)
    assert only_run(run(changed(log, pl.col("t") == 400, power_kw=1e6)))["metered_kwh"] == pytest.approx(
        TOTAL, rel=0.002
    )


@pytest.mark.parametrize("held", [False, True])
def test_a_meter_read_every_five_minutes_gives_the_total_but_no_stretches(held):
    reading = pl.when((pl.col("t") % 300 == 0) | (pl.col("t") == TRIP.duration_s)).then(USED)
    result = metered(reading.forward_fill() if held else reading)
    assert only_run(result)["metered_kwh"] == pytest.approx(TOTAL)
    assert result.phases.filter(phase="traction")["metered_kwh"].is_null().all()


@pytest.mark.parametrize(
    "reading", [pl.lit(51_000.0), pl.when(pl.col("t") < 600).then(USED), USED.clip(upper_bound=120)]
)
def test_a_stuck_or_partial_meter_gives_no_total(reading):
    row = only_run(metered(reading))
    assert (row["metered_kwh"], row["flags"]) == (None, "meter_incomplete")


def test_a_counter_keeps_counting_through_an_outage():
    log = LOG.with_columns(energy_kwh=USED).filter(~during(60, 130))
    assert only_run(run(log))["metered_kwh"] == pytest.approx(TOTAL)
    assert np.isfinite(run(log).phases.filter(doubtful=False)["metered_kwh"].to_numpy()).all()
