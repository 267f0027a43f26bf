"""Meters give the amounts of the load profile, and the model gives their course in time."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.transforms.energy.load_profile import load_profile
from drawbar.transforms.schemas import TIME

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
SPAN = {"start_time": TIME, "end_time": TIME}
ONE_VEHICLE = {"vehicle_key": pl.lit("v"), "timeline": pl.lit("t")}


def timed(rows, schema):
    rows = [(NOON + timedelta(minutes=start), NOON + timedelta(minutes=end), *rest) for start, end, *rest in rows]
    return pl.DataFrame(rows, SPAN | schema, orient="row").with_columns(**ONE_VEHICLE)


def profile(segments, logged=(), filed=(), bridge=False):
    """Segments are (from minute, to minute, activity, kWh), and intervals (from minute, to minute, kWh)."""
    pulls = (pl.col("activity") == "run") * (pl.col("end_time") - pl.col("start_time")).dt.total_seconds() / 2
    segments = timed(segments, {"activity": pl.String, "energy_kwh": pl.Float64}).with_columns(
        run_id=pl.lit("A"), expected=False, fuel_l=pl.lit(None, pl.Float64), traction_s=pulls
    )
    logged, filed = (
        timed(each, {"amount": pl.Float64}).with_columns(quantity=pl.lit("energy_kwh")) for each in (logged, filed)
    )
    return load_profile(segments, logged.with_columns(bridge=bridge), filed.drop("timeline"))


def quarters(rows):
    return rows.group_by(pl.col("start_time").dt.truncate("15m")).agg(pl.sum("energy_kwh")).sort("start_time")[:, 1]


def spans(values):
    """Spans that do not overlap, with gaps between some of them."""
    steps = st.lists(st.tuples(st.integers(0, 30), st.integers(1, 50), values), max_size=8)

    def laid_out(steps):
        end = 0
        return [(start := end + gap, end := start + length, *value) for gap, length, value in steps]

    return steps.map(laid_out)


AMOUNTS = spans(st.tuples(st.floats(0.1, 500) | st.floats(-50, -0.1)))
SEGMENTS = spans(st.tuples(st.sampled_from(["run", "parked"]), st.none() | st.floats(-50, 500)))


@settings(max_examples=60)
@given(SEGMENTS, AMOUNTS, AMOUNTS)
def test_each_reading_is_counted_once_and_the_model_only_where_there_is_none(segments, logged, filed):
    def within(rows, start, end):
        return rows.filter(
            pl.col("start_time").is_between(*(NOON + timedelta(minutes=x) for x in (start, end)), "left")
        )

    both, log_alone = profile(segments, logged, filed), profile(segments, logged)
    for rows, intervals in ((both, filed), (log_alone, logged)):
        for start, end, amount in intervals:
            assert within(rows, start, end).select(pl.sum("energy_kwh", "duration_s")).row(0) == pytest.approx(
                (amount, 60 * (end - start))
            )
    metered = {minute for start, end, _ in logged + filed for minute in range(start, end)}
    rest = sum((kwh or 0) * len(set(range(start, end)) - metered) / (end - start) for start, end, _, kwh in segments)
    assert both.filter(~pl.col("energy_kwh_metered"))["energy_kwh"].sum() == pytest.approx(rest, abs=1e-9)


def test_a_long_reading_follows_the_models_course():
    rows = profile([(0, 15, "run", 300), (15, 30, "run", 100), (30, 60, "parked", 40)], filed=[(0, 60, 484)])
    assert quarters(rows).to_list() == pytest.approx([330, 110, 22, 22])


def test_a_shortfall_is_not_put_on_unlogged_time():
    rows = profile([(0, 15, "run", 300)], filed=[(0, 30, 270)])
    assert quarters(rows).to_list() == pytest.approx([270, 0], abs=1e-3)


@pytest.mark.parametrize(("last_kwh", "total"), [(330, 330), (110, 300)])
def test_a_file_that_stalls_in_a_run_counts_only_if_it_catches_up(last_kwh, total):
    rows = profile([(0, 45, "run", 300)], filed=[(0, 15, 0), (15, 30, 0), (30, 45, last_kwh)])
    assert quarters(rows).to_list() == pytest.approx([total / 3] * 3)
    assert rows["energy_kwh_metered"].all() == (total == last_kwh)


def test_a_parked_train_may_use_nothing():
    assert quarters(profile([(0, 30, "parked", 40)], filed=[(0, 15, 0), (15, 30, 5)])).to_list() == pytest.approx(
        [0, 5]
    )


def test_a_counter_that_stood_still_over_a_run_does_not_erase_it():
    assert profile([(10, 20, "run", 80)], logged=[(0, 30, 0)], bridge=True)["energy_kwh"].sum() == pytest.approx(80)
