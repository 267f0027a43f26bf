import numpy as np
import polars as pl
import pytest

from drawbar.models.retiming.curves import EnergyCurve
from drawbar.transforms.timetable.retiming import Link, retime_trips, rounding_steps


def retimed(rows, fixed=(), dwell_s=0, shown_s=100, unknown=""):
    """`rows` have a station, an arrival and a departure. Small letters are no stops. All legs are alike."""
    frame = pl.DataFrame(rows, ["station", "arrival_s", "departure_s"], orient="row").with_columns(
        trip_id=pl.lit("T"),
        route_id=pl.lit("R"),
        stop_sequence=pl.int_range(pl.len()),
        is_stop=pl.col("station").str.contains("[A-Z]"),
    )
    link = Link(EnergyCurve(100, np.array([1e4 / np.arange(100, 401), np.zeros(301)])), shown_s, dwell_s, np.zeros(2))
    [pattern] = retime_trips(frame, fixed, lambda names, _: [None if each in unknown else link for each in names[1:]])
    shifts = dict(pattern.shifts["stop_sequence", "shift_s"].rows())
    return [None if arrival is None else arrival + shifts.get(k, 0) for k, (_, arrival, _) in enumerate(rows)]


def without_dwells(**times):
    return [(name, time, time) for name, time in times.items()]


TRIP = without_dwells(A=0, B=120, C=240, D=360, E=720)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        pytest.param({}, [0, 180, 360, 540, 720], id="equal legs get equal times"),
        pytest.param({"fixed": ["C"]}, [0, 120, 240, 480, 720], id="a fixed station"),
        pytest.param({"fixed": ["A", "E"]}, [0, 180, 360, 540, 720], id="the ends are fixed anyway"),
        pytest.param({"unknown": "BC"}, [0, 120, 240, 480, 720], id="legs that the logs do not show"),
        pytest.param({"shown_s": np.inf}, [0, 120, 240, 360, 720], id="too few runs to shorten a leg"),
    ],
)
def test_the_margin_moves_where_it_may(options, expected):
    assert retimed(TRIP, **options) == expected


def test_a_dwell_that_the_timetable_leaves_out_is_no_margin():
    assert retimed(without_dwells(A=0, B=301, C=451), dwell_s=51) == [0, 251, 451]
    assert retimed(without_dwells(A=0, B=301, C=451), dwell_s=51, shown_s=220) == [0, 271, 451]


def test_a_control_point_moves_with_its_leg_unless_it_is_fixed_or_the_train_stands_there():
    rows = without_dwells(A=0, x=60, B=120, C=240, D=720)
    assert retimed(rows) == [0, 120, 240, 480, 720]
    assert retimed(rows, fixed=["x"]) == [0, 60, 120, 420, 720]
    assert retimed([rows[0], ("x", 0, 60), *rows[2:]]) == [0, 0, 120, 420, 720]


def test_a_stop_without_a_time_gets_none_and_its_two_legs_count():
    assert retimed(without_dwells(A=0, B=None, C=240, D=540)) == [0, None, 360, 540]


def test_each_route_has_its_own_rounding_and_one_odd_time_does_not_lift_it():
    minutes = list(range(0, 3000, 60))
    routes = {
        "minutes": ([7, *minutes[1:]], minutes),
        "arrives 30 s before the minute": ([each + 30 for each in minutes], [each + 60 for each in minutes]),
        "tenths": (list(range(0, 300, 6)),) * 2,
    }
    rows = [(name, *times) for name, both in routes.items() for times in zip(*both, strict=True)]
    steps = rounding_steps(pl.DataFrame(rows, ["route_id", "arrival_s", "departure_s"], orient="row"))
    assert dict(steps.rows()) == dict(zip(routes, (60, 60, 6), strict=True))
