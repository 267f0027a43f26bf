"""Which recordings make up one recorder's timeline.

A *recording* is the rows of one file, vehicle and logged id, between gaps of some hours. The recorder is the vehicle;
else the logged id; else the file. Recordings with the same readings in motion at the same times are one recorder.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...models.units import KMH, Floats
from ..arrays.spans import Indices

UNSET_US = 11 * 365 * 86_400 * 10**6  # the end of 1980: Unix time starts in 1970, and GPS time in 1980
# A recording is compared by its *marks*: its first row in each minute of the clock. A file with no vehicle and no id
# adds the other rows of its last minute, with one of which the next file may begin.
MARK_US = 60 * 10**6
COUNTERS = ("energy_kwh", "consumed_kwh", "fuel_l")
# The most by which saving with fewer digits changes a reading, and the sizes of the units that it may be saved in.
_MILE_M = 1609.344
ROUNDED = {
    "position_m": (51.0, (1.0, _MILE_M)),
    "latitude": (5.1e-5, (1.0,)),
    "longitude": (5.1e-5, (1.0,)),
    "speed_ms": (0.26, (1.0, KMH, _MILE_M / 3600)),
    "step_m": (0.51, (1.0,)),
    **dict.fromkeys((*COUNTERS, "power_kw"), (0.51, (1.0,))),
}
_PLACES = ("position_m", "latitude", "speed_ms", "step_m")
# Any two trains that stand agree, so a mark counts if the train is this fast, or has come this far since the last one.
MOVING_MS = 1.5
MOVED = {"position_m": 90.0, "latitude": 8e-4, "longitude": 1.2e-3}
# One equal mark may be chance, unless it has a place and another reading. Of those at the same times, this share
# must be equal.
FEWEST_EQUAL = 2
EQUAL_SHARE = 0.9
# Recordings that have rows in this many successive minutes were made at the same time. Fewer may be a hand-over.
SIMULTANEOUS_MINUTES = 3

# `same` is true for two copies of one recording, and false for two of one `group` that were made at the same time.
PAIRS = pl.Schema({"one": pl.UInt32, "other": pl.UInt32, "same": pl.Boolean})
NAMELESS = pl.col("recorder").is_null() & pl.col("logged_id").is_null()


def with_recordings(pieces: pl.DataFrame, gap_us: float) -> pl.DataFrame:
    """Add the number of each piece's `recording`, its `recorder` and its `group`, which is the timeline if all agree.

    Each piece has its `origin` (a file, or a table in one), `vehicle`, `logged_id`, the `stem` that its origin is
    called, the start of its hour as `begins` in µs, and whether it is `dated`. `recorder` is the vehicle, in lower
    case. A piece that names none takes that of the others of its logged id, or of its origin, if they name only one.
    """
    labels, vehicle = ("origin", "vehicle", "logged_id"), pl.col("vehicle").str.to_lowercase()
    other_labels = pl.any_horizontal(pl.col(labels).ne_missing(pl.col(labels).shift()))
    recording = (other_labels | (pl.col("begins").diff() > gap_us)).fill_null(True).cum_sum() - 1
    pieces = pieces.sort(*labels, "begins").with_columns(recording=recording, recorder=vehicle)
    if 0 < pieces["vehicle"].null_count() < len(pieces):
        pieces = pieces.with_columns(_adopted_recorders(pieces))
    group = pl.coalesce("vehicle " + pl.col("recorder"), "id " + pl.col("logged_id"), "name " + pl.col("stem"))
    return pieces.with_columns(group=group + pl.when("dated").then(pl.lit("")).otherwise(" in " + pl.col("origin")))


def _adopted_recorders(pieces: pl.DataFrame) -> pl.Series:
    """Only pieces that share an origin or a logged id with a named one are looked at."""
    named, recorder = pieces.drop_nulls("vehicle"), pl.col("recorder")
    linked = pl.col("logged_id").is_in(named["logged_id"].unique().implode()).fill_null(False)
    near = pieces.with_row_index("place").filter(linked | pl.col("origin").is_in(named["origin"].unique().implode()))
    only = pl.when(recorder.min() == recorder.max()).then(recorder.min())
    of_the_id = pl.when(pl.col("logged_id").is_not_null()).then(only.over("logged_id", "begins"))
    near = near.with_columns(recorder.fill_null(of_the_id), own=recorder)
    adopted = near.select(pl.coalesce("own", only.over("recording"), only.over("origin", "logged_id"))).to_series()
    return pieces["recorder"].clone().scatter(near["place"], adopted)


def may_be_paired() -> pl.Expr:
    """Of pieces with their `hour`, those that may be copies of others, or rivals. Two vehicles are never either."""
    unnamed = pl.col("recorder").has_nulls().over("hour") & (pl.col("recording").n_unique().over("hour") > 1)
    return unnamed | (pl.col("logged_id").min() != pl.col("logged_id").max()).over("hour", "group").fill_null(False)


def compare_recordings(marks: pl.DataFrame, recordings: pl.DataFrame) -> pl.DataFrame:
    """`PAIRS`, from marks with their `recording`, `time` and readings. `recordings` has one row for each, in order."""
    rival = pl.when(NAMELESS).then("origin").otherwise("logged_id")
    codes = recordings.select(pl.col("recorder", "group").rank("dense"), rival=rival.rank("dense"), nameless=NAMELESS)
    marks = marks.drop_nulls("time").sort("recording", "time").with_columns(second=pl.col("time").dt.round("1s"))
    minute = pl.col("time").dt.truncate("1m")
    first = pl.any_horizontal(each.ne_missing(each.shift()) for each in (pl.col("recording"), minute))
    marks = marks.hstack(codes[marks["recording"]]).with_columns(first=first)
    last = pl.col("nameless") & (minute == minute.max().over("recording")) & pl.col("second").diff().ne(pl.duration())
    marks = marks.filter(pl.col("first") | last)
    copies = pl.DataFrame(list(_copies(marks)), PAIRS, orient="row")
    return (
        pl.concat([copies, _simultaneous(marks.filter("first"))])
        .unique(["one", "other"], keep="first")
        .sort("one", "other")
    )


def in_motion(columns: list[str], follows: pl.Expr) -> pl.Expr:
    """The rows with a speed, or a step from the row before where that `follows` in one recording."""
    moved = (follows & (pl.col(name).diff().abs() > MOVED[name]) for name in MOVED if name in columns)
    fast = (pl.col(name).abs() > MOVING_MS for name in ("speed_ms", "step_m") if name in columns)
    return pl.any_horizontal(pl.col("time").is_null(), *moved, *fast).fill_null(False)


def _copies(marks: pl.DataFrame) -> Iterator[tuple[int, int, bool]]:
    """Marks of one second are sorted by place, so only neighbours are compared, however large the fleet."""
    columns = [name for name in ROUNDED if name in marks.columns]
    same_one = pl.col("recording") == pl.col("recording").shift()
    places = [name for name in _PLACES if name in columns]
    if not places:
        return
    # A counter that rises tells one standing train from another.
    counts = (same_one & (pl.col(name).diff() > 0) for name in COUNTERS if name in columns)
    moving = marks.filter(pl.any_horizontal(in_motion(columns, same_one), *counts))
    near = pl.all_horizontal((pl.col(name).diff().abs() <= ROUNDED[name][0]).fill_null(True) for name in columns)
    two_vehicles = (pl.col("recorder") != pl.col("recorder").shift()).fill_null(False)
    in_both = {name: (pl.col(name) + pl.col(name).shift()).is_not_null() for name in columns}
    has_place = pl.any_horizontal(False, *(in_both[name] for name in columns if name in MOVED))
    is_certain = has_place & pl.any_horizontal(False, *(in_both[name] for name in columns if name not in MOVED))
    ends = pl.col("recording"), pl.col("recording").shift()
    suspects = (
        moving.sort("second", pl.coalesce(places), "recorder", "recording")
        .select(
            one=pl.min_horizontal(ends),
            other=pl.max_horizontal(ends),
            agree=near & (pl.col("second") == pl.col("second").shift()) & ~same_one & ~two_vehicles,
            weight=1 + is_certain,
        )
        .filter("agree")
        .group_by("one", "other")
        .agg(hits=pl.col("weight").sum())
        .filter(pl.col("hits") >= FEWEST_EQUAL)
    )
    own = moving.select("recording", "second", *columns)
    both = suspects.join(own, left_on="one", right_on="recording")
    both = both.join(own, left_on=["other", "second"], right_on=["recording", "second"])
    close = (((pl.col(name) - pl.col(f"{name}_right")).abs() <= ROUNDED[name][0]).fill_null(True) for name in columns)
    likely = both.filter(pl.all_horizontal(close).mean().over("one", "other") >= EQUAL_SHARE)
    for (one, other), marked in likely.group_by("one", "other"):
        if _equal_readings(marked, columns).sum() >= EQUAL_SHARE * len(marked):
            yield one, other, True


def _equal_readings(both: pl.DataFrame, columns: list[str]) -> np.ndarray:
    """The rows of a join in which each reading equals that in `NAME_right`, apart from rounding."""
    equal, compared = np.ones(len(both), dtype=np.bool_), np.zeros(len(both), dtype=np.bool_)
    for name in columns:
        one, other = both[name].to_numpy(), both[f"{name}_right"].to_numpy()
        most, units = ROUNDED[name]
        rounding = min(0.501 * (_resolution(one, units) + _resolution(other, units)), most)
        equal &= ~(np.abs(one - other) > rounding + 1e-6 * most)
        compared |= ~np.isnan(one + other)
    return equal & compared


def _resolution(values: Floats, units: tuple[float, ...]) -> float:
    """The largest decimal step, in one of the units, of which all values are multiples."""
    values = values[~np.isnan(values)][:200]
    steps = np.outer(units, 10.0 ** np.arange(-7, 3)).ravel()
    multiples = values[:, None] / steps
    return float(steps[(np.abs(multiples - np.rint(multiples)) < 1e-4).all(axis=0)].max(initial=0.0))


def _simultaneous(marks: pl.DataFrame) -> pl.DataFrame:
    """Two logged ids of one vehicle, or two files of one name, at the same time. Each is paired with one other."""
    minutes = (
        marks.select("recording", "group", "rival", minute=pl.col("time").dt.truncate("1m"))
        .filter((pl.col("rival").min() != pl.col("rival").max()).over("group"), pl.col("rival").is_not_null())
        .sort("group", "minute", "rival", "recording")
    )
    meets = pl.all_horizontal(pl.col("group", "minute") == pl.col("group", "minute").shift())
    ends = pl.col("recording"), pl.col("recording").shift()
    met = minutes.select("minute", one=pl.min_horizontal(ends), other=pl.max_horizontal(ends)).filter(
        minutes.select(meets & (pl.col("rival") != pl.col("rival").shift())).to_series()
    )
    lasting = pl.col("minute").sort().diff(SIMULTANEOUS_MINUTES - 1) == pl.duration(minutes=SIMULTANEOUS_MINUTES - 1)
    return met.group_by("one", "other").agg(lasts=lasting.any()).filter("lasts").select("one", "other", same=False)


def assign_timelines(recordings: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """Add each recording's `timeline`, and the `file_name` that names its trips. `recordings` has `folder` too."""
    recordings = recordings.with_columns(timeline="group", file_name="stem")
    if pairs.is_empty():
        return recordings
    # A copy joins the timeline of its original. A file with no vehicle and no id does so as a whole.
    whole = pl.col("recording").min().over("origin", NAMELESS)
    unit = recordings.select(pl.when(NAMELESS).then(whole).otherwise("recording")).to_series().to_numpy()
    one, other, same = unit[pairs["one"].to_numpy()], unit[pairs["other"].to_numpy()], pairs["same"].to_numpy()
    leader = _leaders(recordings, one[same], other[same])[unit]

    rivals = leader[np.array([one[~same], other[~same]])]
    recordings = recordings.with_columns(clashes=np.isin(leader, rivals[:, rivals[0] != rivals[1]]))
    apart = NAMELESS & pl.col("clashes").any().over("group")
    in_folders = apart & (pl.col("folder").n_unique().over("group") > 1)
    timeline = (
        pl.when(apart)
        .then("file " + pl.col("origin"))
        .when("clashes", pl.col("logged_id").is_not_null())
        .then(pl.format("{} as {}", "group", "logged_id"))
        .otherwise("group")
    )
    file_name = pl.when(in_folders).then(pl.col("folder") + pl.col("stem")).otherwise("stem")
    return recordings.with_columns(timeline=timeline.gather(leader), file_name=file_name).drop("clashes")


def _leaders(recordings: pl.DataFrame, one: Indices, other: Indices) -> Indices:
    """For each recording, the one whose timeline it joins: a vehicle's before a logged id's or a file's."""
    rank = pl.col("recorder").is_null(), pl.col("logged_id").is_null(), pl.col("group").str.len_chars(), "group"
    order = recordings.sort(*rank, "recording")["recording"].to_numpy()
    place, vehicles, leader = np.argsort(order), recordings["recorder"].gather(order), np.arange(len(order))

    def find(k: int) -> int:
        while leader[k] != k:
            leader[k] = leader[leader[k]]
            k = int(leader[k])
        return k

    pairs = sorted(np.sort([place[one], place[other]], axis=0).T.tolist())
    for pair in pairs:
        first, second = sorted(map(find, pair))
        if vehicles[second] in (None, vehicles[first]):
            leader[second] = first
    for k in {k for pair in pairs for k in pair}:
        leader[k] = find(k)
    return order[leader[place]]
