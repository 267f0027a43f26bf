"""A run's labels, its files, and its parking."""

import polars as pl
import pytest

from support.trips import LEG, TRIP, Trip, only_run, run, stand

LOG = TRIP.log(2)


def test_a_run_takes_the_labels_of_most_of_its_rows_in_motion():
    # Ann is logged for longer, but mostly at rest.
    trip = Trip(stand(1500) + LEG + stand(40))
    driver = pl.when(pl.col("t") < 1600).then(pl.lit("Ann")).otherwise(pl.lit("Bo"))
    depot = pl.when(pl.col("t") == 0).then(pl.lit("North"))
    result = run(trip.log(2).with_columns(depot.alias("keep:Depot"), driver=driver, vehicle=pl.lit("U7")))
    assert (only_run(result)["driver"], only_run(result)["vehicle"]) == ("Bo", "U7")
    assert result.run_attributes.rows() == [("T1", "Depot", "North")]


def test_a_run_lists_its_files_with_their_samples():
    result = run(LOG.with_columns(file=(pl.col("t") >= 600).cast(pl.UInt32)))
    assert result.run_files.select("file", "samples").rows() == [(0, 300), (1, len(LOG) - 300)]
    assert only_run(result)["run_key"] == "T1@2026-03-02T06:00:00Z"


@pytest.mark.parametrize("asleep", [False, True])
def test_a_long_standstill_leaves_the_run_with_its_metered_energy(asleep):
    trip = Trip(stand(40) + LEG + stand(7200) + LEG + stand(40))
    log = trip.log(2).with_columns(energy_kwh=pl.col("work") + pl.col("t") / 36, temperature_c=4.0)
    result = run(log.filter(~pl.col("t").is_between(800, 7800)) if asleep else log, split_gap_s=10_000)
    [parked] = result.parked.rows(named=True)
    assert (parked["end_time"] - parked["start_time"]).total_seconds() == pytest.approx(7200, abs=3)
    assert (parked["metered_kwh"], parked["temperature_c"]) == pytest.approx((200, 4), rel=0.002)
    assert result.phases["duration_s"].sum() == pytest.approx(trip.duration_s - 7200, abs=3)
    assert result.phases["stretch"].to_list() == list(range(1, len(result.phases) + 1))
    assert only_run(result)["metered_kwh"] + parked["metered_kwh"] == pytest.approx(log["energy_kwh"][-1])
    assert only_run(result)["stops"] == 1
    assert run(log, parked_after_s=8000).parked.is_empty()
