"""The runs that stand for a train type in a fit, and in a comparison of two fits.

Each run has a rank that only it decides, and a sample is the runs of the lowest ranks. So the sample does not depend on
the order of arrival, and one more run among very many seldom changes it.
"""

import numpy as np
import polars as pl

# With this many runs, chance adds under 1% to a figure even in windy weather. They bound a fit's time and memory.
MAX_COASTING_RUNS = 250
MAX_METERED_RUNS = 120
MAX_GROUPED_RUNS = 2000  # where one reading covers many runs, all of them are needed
MAX_COMPARED_RUNS = 120

# The multipliers of the SplitMix64 generator. Polars' own hash may change between its releases.
_MIXERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], dtype=np.uint64)


def fitted_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """The eligible runs of one type that a fit takes, by time."""
    metered, group = runs.filter("metered", pl.col("obstacle").is_null()), pl.coalesce("reading_group", "run_id")
    groups = metered.with_columns(group=group).unique("group", keep="first", maintain_order=True)
    most = np.clip(MAX_GROUPED_RUNS * len(groups) // max(len(metered), 1), 2, MAX_METERED_RUNS)
    metered = metered.filter(group.is_in(_drawn(groups, int(most))["group"].implode()))
    standing = _drawn(runs.filter("metered", pl.col("obstacle").is_not_null()), MAX_METERED_RUNS)
    coasting = _drawn(runs.filter("coasts"), MAX_COASTING_RUNS)
    return pl.concat([metered, standing, coasting]).unique("run_id").sort("time", "run_id")


def compared_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """The runs on which two fits are compared. Fits differ most in the coldest and the warmest."""
    celsius = pl.col("temperature_c")
    extremes = (runs.filter(celsius == extreme).head(1) for extreme in (celsius.min(), celsius.max()))
    return pl.concat([_drawn(runs, MAX_COMPARED_RUNS), *extremes]).unique("run_id").sort("time", "run_id")


def _drawn(runs: pl.DataFrame, most: int) -> pl.DataFrame:
    """The rank comes from the departure, which outlasts a new name or an edited line. The motion breaks ties."""
    if len(runs) <= most:
        return runs
    ranks = _scrambled(runs["motion_fingerprint"]), _scrambled(runs["time"].dt.epoch("s"))
    return runs[np.lexsort(ranks)[:most]]


def _scrambled(numbers: pl.Series) -> np.ndarray:
    bits = numbers.fill_null(0).to_numpy().astype(np.uint64)
    for mixer in _MIXERS:
        bits = (bits ^ (bits >> np.uint64(30))) * mixer
    return bits
