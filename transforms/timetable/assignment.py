"""Which of its candidates each run is. One train runs each trip, so a late train cannot take that of the next."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from .candidates import UNMATCHED_COST

# Two runs with delays this near to each other are one train: coupled units, or two recorders.
SAME_TRAIN_S = 45.0
# The logged ids of a day are of another edition if most runs with an id of this edition, and at least this many, fit
# another trip at no more than this cost, which is that of 3 minutes' delay.
FEWEST_CONTRADICTIONS, GOOD_FIT_COST = 2, 2.8
COLUMNS = (
    *("run_id", "candidate", "edition", "trip_id", "day", "shift_s", "pattern", "start_s", "cost", "named", "has_id"),
    *("first_call", "last_call", "first_delay_s", "median_delay_s", "last_delay_s"),
)
_TRIP = ("edition", "trip_id", "day", "shift_s")
_WEIGHT_PER_COST = 1000  # the solver is exact with whole numbers


def assign(candidates: pl.DataFrame) -> pl.DataFrame:
    """The `run_id` and the `candidate` of each run that has a trip, from candidates with `COLUMNS`."""
    rows = _with_trusted_ids(candidates.sort("run_id", "cost", "candidate"))
    rows = rows.filter(pl.col("named") | (pl.col("cost") < UNMATCHED_COST))
    rows = rows.join(rows.select(_TRIP).unique().sort(_TRIP).with_row_index("trip"), on=_TRIP, maintain_order="left")
    best = rows.sort("named", descending=True, maintain_order=True).unique("run_id", keep="first", maintain_order=True)
    named, companions = best.filter("named"), _companions(best)
    free = rows.join(named, on="run_id", how="anti").join(named, on="trip", how="anti")
    free = free.join(companions, on="run_id", how="anti").sort("run_id", "cost", "candidate")
    free = free.unique(["run_id", "trip"], keep="first", maintain_order=True)
    chosen = pl.concat([named, _without_overtaking(_least_cost(free), free)])
    trips = companions.join(chosen.select("trip", leader="run_id"), on="leader")
    joined = (
        rows.join(trips, on=["run_id", "trip"], how="semi").sort("cost", "candidate").unique("run_id", keep="first")
    )
    return pl.concat([chosen, joined]).select("run_id", "candidate").sort("run_id")


def _with_trusted_ids(rows: pl.DataFrame) -> pl.DataFrame:
    by_time = rows.filter("has_id").unique("run_id", keep="first")
    against = (~pl.col("named") & (pl.col("cost") <= GOOD_FIT_COST)).sum()
    days = by_time.group_by("edition", "day").agg(stale=(against >= FEWEST_CONTRADICTIONS) & (2 * against > pl.len()))
    rows = rows.join(days, on=["edition", "day"], how="left", maintain_order="left")
    return rows.with_columns(pl.col("named") & ~pl.col("stale").fill_null(False)).drop("stale")


def _companions(best: pl.DataFrame) -> pl.DataFrame:
    """Each run that is the same train as a `leader`: a second record of it, or another part of its way."""
    shared = best.filter(pl.len().over("trip") > 1).sort("trip", ~pl.col("named"), "cost", "run_id")
    trains: dict[int, list[list[dict]]] = {}
    found = []
    for run in shared.iter_rows(named=True):
        rivals = trains.setdefault(run["trip"], [])
        train = next((each for each in rivals if all(_may_be_one_train(run, other) for other in each)), None)
        if train is None or run["named"]:
            rivals.append([run])
        else:
            train.append(run)
            found.append((run["run_id"], train[0]["run_id"]))
    return pl.DataFrame(found, {"run_id": pl.String, "leader": pl.String}, orient="row")


def _may_be_one_train(one: dict, other: dict) -> bool:
    def agree(name: str) -> bool:
        return abs(one[f"{name}_delay_s"] - other[f"{name}_delay_s"]) <= SAME_TRAIN_S

    apart = one["last_call"] <= other["first_call"] or other["last_call"] <= one["first_call"]
    ends = (end for end in ("first", "last") if one[f"{end}_call"] == other[f"{end}_call"])
    return apart or agree("median") or any(map(agree, ends))


def _least_cost(rows: pl.DataFrame) -> pl.DataFrame:
    """At most one row for each run and for each trip, with the least sum of costs."""
    best = rows.unique("run_id", keep="first", maintain_order=True)
    if not best["trip"].is_duplicated().any():
        return best
    run, trip = rows["run_id"].rle_id().to_numpy().astype(np.int64), rows["trip"].to_numpy().astype(np.int64)
    # Each run has a further column of its own, which stands for no trip.
    runs, trips = np.arange(len(best)), trip.max() + 1
    costs = np.append(rows["cost"].to_numpy(), np.full(len(runs), UNMATCHED_COST))
    matrix = csr_array((1 + np.rint(_WEIGHT_PER_COST * costs), (np.append(run, runs), np.append(trip, trips + runs))))
    return rows.filter(min_weight_full_bipartite_matching(matrix)[1][run] == trip)


def _without_overtaking(chosen: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Trains with the same stops keep their order, although one long delay costs less than two shorter ones."""
    group, left_s = ("edition", "pattern", "day"), pl.col("start_s") + pl.col("first_delay_s")
    chosen = chosen.sort(*group, "start_s", "trip").with_columns(crosses=(left_s.diff() < 0).any().over(group))
    mixed = chosen.filter("crosses")
    options = rows.with_row_index().join(mixed, on="run_id", how="semi").select("run_id", "trip", "index")
    row_of, kept = {(run_id, trip): index for run_id, trip, index in options.iter_rows()}, []
    for own in mixed.partition_by(group):
        trips, runs = own["trip"].to_list(), own.select(left_s, "run_id").rows()
        for last in range(1, len(runs)):
            for k in range(last, 0, -1):
                can_swap = (runs[k][1], trips[k - 1]) in row_of and (runs[k - 1][1], trips[k]) in row_of
                if runs[k] >= runs[k - 1] or not can_swap:
                    break
                runs[k - 1], runs[k] = runs[k], runs[k - 1]
        kept += [row_of[run_id, trip] for (_, run_id), trip in zip(runs, trips, strict=True)]
    return pl.concat([chosen.filter(~pl.col("crosses")).drop("crosses"), rows[pl.Series(kept, dtype=pl.UInt32)]])
