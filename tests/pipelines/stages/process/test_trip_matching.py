"""Which stored trip a newly cut one is."""

from datetime import UTC, datetime

import polars as pl

from drawbar.pipelines.stages.process.trip_matching import same_trips


def trip(rows, minutes, distance_km, **identity):
    start, end = (datetime(2026, 3, 2, 8, minute, tzinfo=UTC) for minute in minutes)
    return identity | {
        **{"start_file": 1, "end_file": 1, "start_row": rows[0], "end_row": rows[1], "samples": rows[1] - rows[0]},
        **{"start_time": start, "departure_time": start, "arrival_time": end, "distance_km": distance_km},
        **{"timeline": "vehicle u1", "partition": "p"},
    }


def keys_of(known, computed):
    known = pl.DataFrame(known)
    computed = pl.DataFrame(computed, schema_overrides={"span": pl.UInt32})
    return same_trips(known, computed, known.select("run_key", "timeline"))["run_key"].to_list()


def test_a_trip_keeps_its_key_when_a_standstill_with_its_own_key_becomes_its_end():
    known = [trip((100, 500), (0, 9), 9.0, run_key="trip"), trip((501, 520), (20, 20), 0.0, run_key="standstill")]
    assert keys_of(known, [trip((80, 520), (1, 9), 9.0, span=0)]) == ["trip"]


def test_a_standstill_that_grows_into_a_trip_keeps_its_key():
    assert keys_of([trip((1, 20), (0, 0), 0.0, run_key="a")], [trip((1, 500), (2, 9), 9.0, span=0)]) == ["a"]
