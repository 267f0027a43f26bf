"""Where trips are cut from a timeline, and that nothing is lost or doubled at a cut."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.transforms import analyze
from drawbar.transforms.canonical_frame import log_rows
from support.shuttles import TRIP_M, shuttle
from support.trips import EARTH_M, LEG, LEG_M, LINE, TRAIN, Trip, as_fixes, held, run, stand


def seconds(times, since):
    return [(time.replace(tzinfo=None) - since.replace(tzinfo=None)).total_seconds() for time in times]


def processed(rows, line=LINE):
    return run(log_rows(rows.drop("train_type", strict=False)), line)


@settings(max_examples=15)
@given(
    st.integers(0, 99), st.sampled_from([1.0, 5.0, 8.0]), st.sampled_from([40, 300, 4000]), st.booleans(), st.booleans()
)
def test_runs_and_parking_share_out_every_second_metre_and_kwh(seed, pace_s, layover_s, by_fixes, with_ids):
    day = shuttle(trips=4, seed=seed, pace_s=pace_s, layover_s=layover_s)
    rows = day.rows.with_columns(run_id=pl.col("trip").cast(pl.String)) if with_ids else day.rows
    if by_fixes:
        rows = as_fixes(rows.with_columns(t=pl.int_range(pl.len()) * pace_s, state=None), white_m=1.5, seed=seed)
    result, start = processed(rows), rows["time"][0]
    runs, parked = result.runs.sort("departure_time"), result.parked
    assert seconds(runs["departure_time"], start) == pytest.approx(seconds(day.departures, start), abs=pace_s)
    assert seconds(runs["arrival_time"], start) == pytest.approx(seconds(day.arrivals, start), abs=pace_s)
    assert runs["distance_km"].to_list() == pytest.approx([TRIP_M / 1000] * 4, rel=0.005)
    parked_s = (parked["end_time"] - parked["start_time"]).sum().total_seconds()
    assert result.phases["duration_s"].sum() + parked_s == pytest.approx((rows["time"][-1] - start).total_seconds())
    gained = rows["energy_kwh"][-1] - rows["energy_kwh"][0]
    assert runs["metered_kwh"].sum() + parked["metered_kwh"].sum() == pytest.approx(gained)
    assert result.phases["duration_s"].sum() == pytest.approx(runs["running_time_s"].sum())


@pytest.mark.parametrize("step_m", [None, 100])
def test_a_position_that_is_written_again_until_the_next_hides_no_turn(step_m):
    rows = shuttle(trips=3, pace_s=1.0, layover_s=300).rows.with_columns(t=pl.int_range(pl.len()) * 1.0)
    if step_m:
        rows = rows.with_columns((pl.col("position_m") + 50) // step_m * step_m)
    else:
        rows = held(as_fixes(rows.with_columns(state=None), white_m=1.5), 10, "latitude", "longitude")
    assert processed(rows).runs["distance_km"].to_list() == pytest.approx([TRIP_M / 1000] * 3, abs=0.15)


def test_a_receiver_that_never_writes_a_speed_of_zero_makes_no_trip_while_parked():
    day = shuttle(trips=2, pace_s=5.0, layover_s=8000)
    rows = as_fixes(day.rows.with_columns(t=pl.int_range(pl.len()) * 5.0, state=None), wander_m=10)
    noise_kmh = np.abs(np.random.default_rng(0).normal(0, 1, len(rows)))
    runs = processed(rows.with_columns(pl.col("speed_ms") + noise_kmh / 3.6)).runs.sort("departure_time")
    start = rows["time"][0]
    assert seconds(runs["arrival_time"], start) == pytest.approx(seconds(day.arrivals, start), abs=8)
    assert seconds(runs["departure_time"], start) == pytest.approx(seconds(day.departures, start), abs=8)


def test_trips_are_named_by_vehicle_and_departure_and_two_vehicles_are_two_timelines():
    both = pl.concat([shuttle("U1", 2).rows, shuttle("U2", 1, seed=1).rows]).sort("time")
    runs = analyze(both.drop("train_type"), LINE, TRAIN).runs
    assert runs["run_id"].to_list() == ["U1_2026-03-02_0602Z", "U1_2026-03-02_0612Z", "U2_2026-03-02_0602Z"]


@pytest.mark.parametrize(("run_id", "runs"), [(None, 2), ("2A17", 1)])
def test_a_long_standstill_ends_a_trip_only_without_a_logged_id(run_id, runs):
    rows = Trip(stand(20) + LEG + stand(2400) + LEG + stand(20)).log(5).with_columns(run_id=pl.lit(run_id, pl.String))
    result = processed(rows)
    assert (len(result.runs), result.runs["distance_km"].sum()) == (runs, pytest.approx(2 * LEG_M / 1000, rel=1e-3))
    assert result.phases["duration_s"].sum() == pytest.approx(2 * 690 + 40 * (runs == 1), abs=5)


def test_an_id_that_changes_under_power_loses_no_metre_and_no_kwh():
    rows = (
        Trip(stand(10) + LEG + stand(20) + LEG + stand(10))
        .log(10)
        .with_columns(energy_kwh="work", vehicle=pl.lit("U1"))
    )
    [whole] = processed(rows).runs.to_dicts()
    runs = processed(rows.with_columns(run_id=pl.when(pl.col("t") < 780).then(101).otherwise(102))).runs
    assert (runs["run_id"].to_list(), runs["flags"].to_list()) == (["101", "102"], ["", ""])
    assert runs["metered_kwh"].sum() == pytest.approx(whole["metered_kwh"])
    assert runs["distance_km"].sum() == pytest.approx(whole["distance_km"], rel=1e-4)


def test_an_id_that_is_keyed_in_just_after_the_departure_makes_no_trip_of_its_own():
    day = shuttle(trips=2)
    late = pl.col("time") > day.departures[1] + pl.duration(seconds=25)
    runs = processed(day.rows.with_columns(run_id=pl.when(late).then(pl.lit("back")).otherwise(pl.lit("out")))).runs
    assert dict(runs.select("run_id", pl.col("distance_km").round(2)).rows()) == {"out": 4.0, "back": 4.0}


def test_a_mass_that_is_logged_once_holds_for_the_later_trips():
    rows = shuttle(trips=3).rows.with_columns(mass_t=pl.when(pl.int_range(pl.len()) == 0).then(800.0))
    assert processed(rows).runs["mass_t"].to_list() == [800.0] * 3


def test_a_vehicle_that_never_moves_makes_no_run_and_keeps_its_rows_and_its_energy():
    rows = shuttle(layover_s=4000).rows.head(300)
    result = processed(rows)
    assert (len(result.runs), len(result.samples)) == (0, 300)
    assert result.parked["metered_kwh"].item() == pytest.approx(rows["energy_kwh"][-1] - rows["energy_kwh"][0])


@pytest.mark.parametrize(("speed_ms", "heading", "runs"), [(20, 1, 1), (20, -1, 2), (2, 1, 2)])
def test_a_long_gap_ends_a_trip_unless_the_train_ran_on_at_a_likely_speed(speed_ms, heading, runs):
    rows = Trip((("traction", 100, 0.2), ("traction", 2400, 0.0), ("brake", 100, -0.2)), 60_000).log(5)
    after = pl.col("t") > 2300
    moved = after * (heading * speed_ms - 20) * 2005
    result = run(rows.filter((pl.col("t") <= 300) | after).with_columns(pl.col("position_m") + moved), None)
    assert len(result.runs) == runs
    assert result.runs["distance_km"].sum() == pytest.approx(50.0 if runs == 1 else 9.9, rel=0.01)


@pytest.mark.parametrize("by_fixes", [False, True])
@pytest.mark.parametrize(
    ("first", "last", "trips"),
    [
        ((0, 1.3), (2, -0.3), 3),
        ((0, 0.6), (2, -0.3), 3),
        ((0, 1.3), (2, 0.5), 3),
        ((0, 0.7), (2, 0.3), 3),
        ((0, 0.15), (0, 1.2), 4),
    ],
    ids=["at rest", "ends at rest", "starts at rest", "under way", "most of one trip"],
)
def test_a_gap_of_some_minutes_joins_no_trips_and_invents_no_distance(by_fixes, first, last, trips):
    """Each end of the gap is a trip and a share of its time."""
    day = shuttle(trips=4)
    start, end = (day.departures[k] + share * (day.arrivals[k] - day.departures[k]) for k, share in (first, last))
    rows = day.rows
    if by_fixes:
        rows = as_fixes(rows.with_columns(t=pl.int_range(pl.len()) * 5.0, state=None), white_m=1.5, seed=0)
    runs = processed(rows.filter(~day.rows["time"].is_between(start, end))).runs
    assert len(runs) == trips and runs["distance_km"].max() == pytest.approx(TRIP_M / 1000, rel=0.01)


def round_a_loop(stand_at_m, radius_m, apart_m=5.0):
    """Fixes of a tram that goes 2 km east, round a half circle and back on a track `apart_m` away, and waits once."""
    loop_m = np.pi * radius_m

    def leg(metres):
        return ("traction", 20, 0.5), ("traction", metres / 10 - 20, 0.0), ("brake", 20, -0.5)

    rows = Trip(stand(20) + leg(stand_at_m) + stand(600) + leg(4000 + loop_m - stand_at_m) + stand(20)).log(3)
    way = rows["way"].to_numpy()
    angle = np.clip(way - 2000, 0, loop_m) / radius_m
    east = np.minimum(way, 2000) + radius_m * np.sin(angle) - np.maximum(way - 2000 - loop_m, 0)
    widening = np.clip(1 - (2000 - east) / (4 * radius_m), 0, 1)
    north = -np.cos(angle) * (apart_m / 2 + (radius_m - apart_m / 2) * widening)
    return rows.select(
        "time", "speed_ms", latitude=np.degrees(north / EARTH_M), longitude=10 + np.degrees(east / EARTH_M)
    )


@pytest.mark.parametrize(("stand_at_m", "radius_m"), [(1950, 25), (2040, 25), (2200, 25), (1800, 150), (2300, 150)])
def test_a_trip_ends_at_the_layover_in_or_near_a_turning_loop(stand_at_m, radius_m):
    rows = round_a_loop(stand_at_m, radius_m)
    runs = processed(rows, None).runs.sort("departure_time")
    arrival_s = 40 + stand_at_m / 10
    assert seconds([runs["arrival_time"][0], runs["departure_time"][1]], rows["time"][0]) == pytest.approx(
        [arrival_s, arrival_s + 600], abs=3
    )
    assert len(runs) == 2


def test_a_stop_on_a_horseshoe_curve_ends_no_trip():
    assert len(processed(round_a_loop(2200, 150, apart_m=300), None).runs) == 1
