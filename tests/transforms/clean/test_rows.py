"""Order, repeats, overlaps and splits: every row ends in samples or among the rejected."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar.transforms.timeline import merge as duplicate_timestamps
from drawbar.transforms.timeline.gaps import ALONE, UNPLACED, UNSET
from support.trips import LEG, LEG_M, TRIP, Trip, changed, during, only_run, reasons, run, stand, traction_kwh

LOG = TRIP.log(2, 2, 0.1)
CLEAN = run(LOG)


def renumbered(log):
    return log.with_columns(row=pl.int_range(2, pl.len() + 2, dtype=pl.UInt32))


def later(log, seconds):
    return log.with_columns(pl.col("time") + pl.duration(seconds=seconds))


def in_file(log, number):
    return log.with_columns(file=pl.lit(number, pl.UInt32))


@pytest.mark.parametrize("arranged", [LOG.sample(fraction=1, shuffle=True, seed=1), renumbered(LOG.reverse())])
def test_the_order_of_rows_changes_nothing(arranged):
    assert_frame_equal(run(arranged).phases, CLEAN.phases)


def test_repeated_rows_are_rejected_and_change_nothing():
    result = run(renumbered(pl.concat([LOG, LOG[100:130]])))
    assert reasons(result) == {duplicate_timestamps.REPEATED: 30}
    assert_frame_equal(result.phases, CLEAN.phases)


def test_a_reader_s_reason_is_passed_on_with_its_file_and_row():
    result = run(changed(LOG, pl.col("row") == 50, reason=pl.lit("unreadable"), time=None))
    assert result.rejected.drop("partition").rows() == [(0, 50, "T1", "unreadable")]


@pytest.mark.parametrize("newest_first", [False, True])
def test_of_rows_with_one_time_the_last_state_holds(newest_first):
    early = changed(LOG.filter(t=330), True, state=pl.lit("traction", LOG["state"].dtype))
    log = pl.concat([LOG.filter(pl.col("t") < 330), early, LOG.filter(pl.col("t") >= 330)])
    result = run(renumbered(log.reverse() if newest_first else log))
    assert reasons(result) == {duplicate_timestamps.SAME_TIME: 1}
    assert_frame_equal(result.phases, CLEAN.phases)


def test_a_frozen_clock_is_bridged_like_an_outage():
    result = run(changed(LOG, during(380, 460), time=pl.col("time").filter(pl.col("t") == 380).first()))
    assert reasons(result) == {duplicate_timestamps.FROZEN: 40}
    assert only_run(result)["distance_km"] == pytest.approx(TRIP.distance_m / 1000, abs=0.01)
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.02)


def test_a_clock_that_shows_only_minutes_is_not_frozen():
    result = run(LOG.with_columns(pl.col("time").dt.truncate("1m")))
    assert duplicate_timestamps.FROZEN not in reasons(result)
    assert only_run(result)["distance_km"] == pytest.approx(TRIP.distance_m / 1000, rel=0.01)


def test_a_run_split_across_files_is_joined():
    assert_frame_equal(run(pl.concat([in_file(LOG[400:], 0), in_file(LOG[:400], 1)])).phases, CLEAN.phases)


def test_overlapping_exports_are_counted_once():
    result = run(pl.concat([LOG[:500], in_file(LOG[300:], 1)]))
    assert reasons(result) == {duplicate_timestamps.OVERLAP: 200}
    assert_frame_equal(result.phases, CLEAN.phases)
    assert only_run(result)["flags"] == ""


def test_a_second_export_fills_a_hole_in_the_first():
    assert_frame_equal(run(pl.concat([LOG.filter(~during(300, 600)), in_file(LOG, 1)])).phases, CLEAN.phases)


def test_a_meter_s_own_file_completes_the_log():
    meter = in_file(LOG, 1).select("file", "row", "run_id", "time", "position_m", energy_kwh="work")
    result = run(pl.concat([LOG, meter], how="diagonal"))
    assert only_run(result)["metered_kwh"] == pytest.approx(TRIP.work_kwh)


@pytest.mark.parametrize("offset_s", [0, 1])
@pytest.mark.parametrize("file", [0, 1])
def test_two_locomotives_under_one_id_are_noticed(file, offset_s):
    rear = TRIP.log(times=np.arange(offset_s, TRIP.duration_s, 2.0)).with_columns(pl.col("position_m") - 190)
    result = run(renumbered(pl.concat([LOG, in_file(rear, file)])))
    if (file, offset_s) == (0, 0):
        assert result.runs["distance_km"].sum() == pytest.approx(TRIP.distance_m / 1000, abs=0.01)
    assert result.runs["flags"].str.contains("two_recorders").all()
    assert result.phases["doubtful"].all()


def test_different_ids_are_different_runs_even_at_the_same_time():
    both = pl.concat([LOG, LOG.with_columns(run_id=pl.lit("T0"))]).sort("time")
    assert run(renumbered(both)).runs.select("run_id", "samples").rows() == [("T0", LOG.height), ("T1", LOG.height)]


def test_a_long_silence_splits_a_run_and_numbers_its_parts():
    log = pl.concat([LOG.filter(pl.col("t") < 790), later(LOG.filter(pl.col("t") >= 790), 7200)])
    runs = run(log).runs
    assert runs.select("run_id", "log_run_id", "origin", "destination", "flags").rows() == [
        ("T1", "T1", "A", "B", ""),
        ("T1#2", "T1", "B", "C", ""),
    ]
    assert only_run(run(log, split_gap_s=8000))["stops"] == 1


def test_parts_that_a_silence_cuts_off_in_motion_are_flagged():
    log = pl.concat([LOG.filter(pl.col("t") < 300), later(LOG.filter(pl.col("t") >= 300), 7200)])
    assert run(log).runs["flags"].to_list() == ["long_gap", "long_gap"]


@pytest.mark.parametrize("dropped", [(), ("speed_ms",)])
def test_a_reversal_splits_a_run(dropped):
    out = Trip(stand(30) + LEG + stand(60))
    back = Trip(stand(60) + LEG + stand(30), start_m=1000 + LEG_M, heading=-1)
    log = renumbered(pl.concat([out.log(2, 2, 0.1), later(back.log(2, 2, 0.1), out.duration_s + 2)]))
    runs = run(log.drop(dropped)).runs
    assert runs.select("run_id", "direction", "origin", "destination").rows() == [
        ("T1", 1, "A", "B"),
        ("T1#2", -1, "B", "A"),
    ]
    assert runs["distance_km"].to_list() == pytest.approx([LEG_M / 1000] * 2, abs=0.01)


def test_setting_back_a_little_is_no_reversal():
    out = Trip(stand(30) + LEG + stand(60))
    shunt = Trip((("traction", 20, 0.1), ("brake", 20, -0.1), *stand(60)), start_m=1000 + LEG_M, heading=-1)
    onward = Trip(LEG + stand(30), start_m=920 + LEG_M)
    log = renumbered(pl.concat([out.log(), later(shunt.log(), 782), later(onward.log(), 884)]))
    result = run(log)
    assert only_run(result)["distance_km"] == pytest.approx(2 * LEG_M / 1000, abs=0.02)
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.01)


def test_a_change_of_line_or_train_type_starts_a_new_part():
    log = LOG.with_columns(train_type=pl.when(t=0).then(pl.lit("goods")).when(t=790).then(pl.lit("other")))
    assert run(log).runs.select("run_id", "train_type", "flags").rows() == [
        ("T1", "goods", ""),
        ("T1#2", "other", "no_train"),
    ]


def test_a_name_in_other_letter_case_is_the_same_name():
    log = LOG.with_columns(train_type=pl.when(during(300, 400)).then(pl.lit("GOODS")).otherwise(pl.lit("goods")))
    assert_frame_equal(run(log).runs, CLEAN.runs)


def test_rows_stamped_before_the_clock_was_set_are_rejected():
    result = run(changed(LOG, pl.col("t") < 10, time=pl.col("time").dt.offset_by("-56y")))
    assert (reasons(result), only_run(result)["run_id"]) == ({UNSET: 5}, "T1")


def test_rows_that_make_no_run_are_rejected_with_the_reason():
    stray = later(LOG[:2], 90_000).with_columns(row=pl.Series([5000, 5001], dtype=pl.UInt32))
    stray = changed(stray, pl.col("row") == 5001, position_m=None, speed_ms=None)
    result = run(pl.concat([LOG, stray]))
    assert reasons(result) == {ALONE: 1, UNPLACED: 1}
    assert only_run(result)["run_id"] == "T1"


@pytest.mark.parametrize("log", [LOG[:0], LOG[:1], LOG.with_columns(reason=pl.lit("bad"))])
def test_a_log_with_no_run_gives_empty_frames(log):
    result = run(log)
    assert result.runs.is_empty()
    assert result.phases.schema == CLEAN.phases.schema
