from math import nan

import polars as pl
import pytest

from drawbar.models.replay.punctuality import punctuality_change


def last_delay_s(delays, later_s, passes=(False, False)):
    """The changed delay at the second of two calls, whose logged (arrival, departure) delays are given."""
    calls = pl.DataFrame(delays, {"arrival_delay_s": float, "departure_delay_s": float}, orient="row")
    keys = {"run_id": pl.lit("R"), "leg": pl.Series([1, 2])}
    legs = pl.DataFrame({"later_s": later_s, "passes": passes}).with_columns(**keys)
    found = punctuality_change(calls.with_columns(**keys, precise=pl.Series([False, True])), legs)
    return found and found.after.median_delay_s


@pytest.mark.parametrize(
    ("first_call", "later_s", "expected_s"),
    [
        ((10, 20), [30.0, 5.0], 135),  # a late train carries its loss on
        ((-25, 0), [30.0, 5.0], 110),  # one that waited for 25 s need not wait now
        ((10, 20), [-30.0, -5.0], 75),  # a faster one does not leave before its time
        ((50, 60), [-30.0, -5.0], 65),
        ((10, 20), [nan, 5.0], None),
    ],
)
def test_a_change_of_time_is_carried_through_a_stop(first_call, later_s, expected_s):
    assert last_delay_s([first_call, (100, None)], later_s) == expected_s


def test_a_train_does_not_wait_at_a_skipped_stop():
    assert last_delay_s([(0, 0), (100, None)], [-60.0, -20.0], (True, False)) == 20
