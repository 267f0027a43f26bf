"""Departures and arrivals are timed between the rows."""

import numpy as np
import pytest

from support.trips import LEG_S, TRIP, run


@pytest.mark.parametrize("period_s", [2, 5, 10])
def test_the_running_time_does_not_grow_with_the_time_between_rows(period_s):
    log = TRIP.log(times=np.arange(0.4 * period_s, TRIP.duration_s, period_s))
    for rows in (log, log.drop("state")):
        assert run(rows).legs["running_time_s"].to_list() == pytest.approx([LEG_S, LEG_S], abs=0.5)
