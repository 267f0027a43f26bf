"""Which rows of a file its new version corrects. In doubt a row stays, since it can still be forgotten."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from .recorders import ROUNDED, in_motion

PLACES = ("position_m", "latitude", "longitude")
MOTION = (*PLACES, "speed_ms", "step_m")
METERS = ("energy_kwh", "consumed_kwh", "fuel_l")
COMPARED = (*MOTION, *METERS)

# Two versions show the same motion if this share of their places is equal, or this share of their speeds, or if their
# speeds are in proportion. Trains that keep one speed limit have many equal speeds.
EQUAL_PLACES = 0.5
EQUAL_SPEEDS = 0.9
PROPORTIONAL = 0.9999
FEWEST_IN_MOTION = 3
# Rows under another name or clock are known by their readings alone, so more of them must be equal, and in order.
FEWEST_ALIKE = 20
ALIKE_SHARE = 0.5
STEADY_SHARE = 0.9

_SECOND_US = 10**6


def corrected_rows(old: pl.DataFrame, new: pl.DataFrame, directly: bool) -> pl.Series:
    """For each row of `old`, whether `new` takes its place.

    Both have `row`, `time`, `vehicle`, `logged_id`, `table` and some of `COMPARED`, and are in the order of their rows.
    Only a file that was overwritten `directly` can have got another name of its recorder, or another clock.
    """
    columns = [name for name in COMPARED if name in old.columns and name in new.columns]
    earlier, later = _prepared(old), _prepared(new)
    covers = later.group_by("recorder").agg(low=pl.col("second").min(), high=pl.col("second").max())
    same, repeated = _same_recorders(earlier, later, columns)
    inside = pl.col("second").is_between("low", "high")
    rows = earlier.join(covers.filter(pl.col("recorder").is_in(same)), on="recorder").filter(inside)["row"]
    if len(later) < len(earlier):
        # A download that broke off may cover all of the time, if it is not sorted by time.
        rows = rows.filter(rows.is_between(repeated.min(), repeated.max())) if len(repeated) else rows
    found = [rows, repeated]
    if directly:
        others = ~pl.col("recorder").is_in(same)
        found += _under_another_name_or_clock(earlier.filter(others), later.filter(others), covers, columns)
    gone = earlier.with_columns(gone=pl.col("row").is_in(pl.concat(found).implode()))
    gone = gone.with_columns(gone=pl.col("gone") | _cut_from_the_middle(later))
    # A row that cannot be used goes with the row before it.
    marks = old.select("row").join(gone.select("row", "gone"), on="row", how="left", maintain_order="left")["gone"]
    return marks.forward_fill().backward_fill().fill_null(True)


def _prepared(rows: pl.DataFrame) -> pl.DataFrame:
    recorder = pl.coalesce("v" + pl.col("vehicle"), "i" + pl.col("logged_id"), "t" + pl.col("table").fill_null(""))
    second = (pl.col("time").dt.epoch("us") + _SECOND_US // 2) // _SECOND_US
    readings = [name for name in COMPARED if name in rows.columns]
    rows = rows.drop_nulls("time").select("row", "time", *readings, recorder=recorder, second=second)
    rows = rows.sort("recorder", "time", "row")
    # Close rows without a speed show their motion only over a minute.
    minutes = rows.unique(["recorder", pl.col("second") // 60], keep="first", maintain_order=True)
    follows = pl.col("recorder") == pl.col("recorder").shift()
    moved = minutes.filter(in_motion(readings, follows).shift(-1) | in_motion(readings, follows))
    moved = moved.select("recorder", minute=pl.col("second") // 60, moving=True)
    rows = rows.with_columns(minute=pl.col("second") // 60)
    rows = rows.join(moved, on=["recorder", "minute"], how="left", maintain_order="left")
    return rows.with_columns(pl.col("moving").fill_null(False) | in_motion(readings, follows)).drop("time", "minute")


def _same_recorders(earlier: pl.DataFrame, later: pl.DataFrame, columns: list[str]) -> tuple[list[str], pl.Series]:
    """The recorders that show the same motion in both, and all rows that `later` repeats, also while they stand."""
    rank = pl.int_range(pl.len()).over("recorder", "second")
    one, other = (each.with_columns(rank=rank) for each in (earlier, later))
    same, repeated = [], [earlier["row"].clear()]
    for (recorder,), both in one.join(other, on=["recorder", "second", "rank"]).group_by("recorder"):
        moving = both.filter(pl.col("moving") | pl.col("moving_right"))
        has_motion = len(moving) >= FEWEST_IN_MOTION
        evidence = moving if has_motion else both
        # With no name, only the meter tells two locomotives of one train apart.
        is_named = not recorder.startswith("t")
        if _same_motion(evidence, columns, has_motion) and (is_named or _same_meters(evidence, columns)):
            same += [recorder] * has_motion
            repeated.append(both["row"])
    return same, pl.concat(repeated)


def _equal_share(both: pl.DataFrame, name: str) -> float:
    """Of the rows that have the reading in both versions; NaN if none has."""
    share = ((both[name] - both[f"{name}_right"]).abs() <= ROUNDED[name][0]).mean()
    return share if isinstance(share, float) else np.nan


def _same_motion(both: pl.DataFrame, columns: list[str], has_motion: bool) -> bool:
    shares = {name: _equal_share(both, name) for name in columns if name in MOTION}
    shares = {name: share for name, share in shares.items() if not np.isnan(share)}
    fixes = min(shares.get("latitude", 0.0), shares.get("longitude", 0.0))
    if max(shares.get("position_m", 0.0), fixes) > EQUAL_PLACES:
        return True
    if not has_motion:
        return shares.keys().isdisjoint(PLACES)
    return any(
        shares[name] >= EQUAL_SPEEDS or both.select(pl.corr(name, f"{name}_right").fill_nan(0)).item() > PROPORTIONAL
        for name in shares.keys() - set(PLACES)
    )


def _same_meters(both: pl.DataFrame, columns: list[str]) -> bool:
    return not any(_equal_share(both, name) < EQUAL_PLACES for name in columns if name in METERS)


def _under_another_name_or_clock(
    earlier: pl.DataFrame, later: pl.DataFrame, covers: pl.DataFrame, columns: list[str]
) -> Iterator[pl.Series]:
    """The rows of recorders whose readings `later` has exactly. With both changed, it is another recording."""
    motion = [name for name in columns if name in MOTION]
    if not motion:
        return
    moving = [
        each.filter("moving")
        .sort("row")
        .with_columns(rank=pl.int_range(pl.len()).over(motion), of=pl.len().over("recorder"))
        for each in (earlier, later)
    ]
    pairs = moving[0].join(moving[1], on=[*motion, "rank"], nulls_equal=True)
    pairs = pairs.with_columns(shift=pl.col("second_right") - pl.col("second")).sort("second")
    own_rows = earlier.partition_by("recorder", as_dict=True)
    cover = {recorder: ends for recorder, *ends in covers.iter_rows()}
    for (old, new), both in pairs.group_by("recorder", "recorder_right", maintain_order=True):
        steady = both.filter(pl.col("shift") == pl.col("shift").shift())
        enough = max(ALIKE_SHARE * min(both["of"][0], both["of_right"][0]), STEADY_SHARE * len(both))
        if len(steady) < enough or steady.select(motion).n_unique() < FEWEST_ALIKE or not _same_meters(both, columns):
            continue
        if old == new or not steady["shift"].abs().max():
            shifts = steady.select("second", "shift")
            rows = own_rows[old,].join_asof(shifts, on="second", strategy="nearest", check_sortedness=False)
            covered = (pl.col("second") + pl.col("shift")).is_between(*cover[new])
            # What is left under the wrong name or clock is worth keeping only if the train moves in it.
            yield rows.filter(covered | ~(pl.col("moving") & ~covered).any())["row"]


def _cut_from_the_middle(later: pl.DataFrame) -> pl.Expr:
    """The rows of each logged id that `later` lacks, if corrected rows lie around it in time and in the file."""
    absent = pl.col("recorder").str.starts_with("i") & ~pl.col("recorder").is_in(later["recorder"].unique().implode())
    for name in ("row", "second"):
        corrected, own = pl.col(name).filter("gone"), pl.col(name)
        absent &= (own.min().over("recorder") > corrected.min()) & (own.max().over("recorder") < corrected.max())
    return absent.fill_null(False)
