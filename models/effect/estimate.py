"""Each group's energy against the mean of the groups, or against one of them, on equal terms."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

from ..errors import DrawbarError
from ..plurals import counted
from ..units import Floats
from .conditions import condition_columns, matched_shares
from .regression import Contrasts, Design, design_of

# With fewer runs, a group's own scatter cannot be estimated.
FEWEST_RUNS = 3
# The fit's matrices have a row for each group, route and partner.
MOST_TERMS = 6000
# With this many metered runs in every group, the meter can show what the model cannot see, such as a new drive.
FEWEST_METERED = 10
# With fewer days in all, runs are taken as independent. With fewer in a group, its interval is at least that wide.
FEWEST_DAYS = 8
# Below this share of runs with a similar run in another group, a result rests mainly on the form of the fit.
LEAST_OVERLAP = 0.5
# A percentage of a net energy that is below this share of the energy drawn says nothing, as on a long descent.
LEAST_NET_SHARE = 0.05
CONFIDENCE = 0.95
# Independent runs are dealt into at most this many sets, of which the jackknife leaves out one at a time.
MOST_SETS = 200
_DEALT_RUNS = (pl.col("group").rank("ordinal") - 1) % MOST_SETS


@dataclass(frozen=True)
class GroupEffect:
    """All in percent, with a 95% interval. The figures are None for a group that cannot be compared."""

    group: str
    n: int
    effect_percent: float | None = None
    low_percent: float | None = None
    high_percent: float | None = None
    running_time_percent: float | None = None


@dataclass(frozen=True)
class Effects:
    groups: list[GroupEffect]
    source: str  # where the energy came from, as a sentence
    warnings: list[str]
    partner: str | None = None  # the further column that was adjusted for


def estimate_effects(runs: pl.DataFrame, reference: str | None = None, partner: str | None = None) -> Effects:
    """Compare groups of runs at the same route, train type, mass, weather, stops and hold-ups.

    `runs` has one row per run, with the columns `group`, `route` (a number, which also separates train types),
    `train_type`, `day`, `modelled`, `metered` and `drawn` (kWh or litres; `drawn` is before regeneration), `mass_t`,
    `distance_km`, `temperature_c`, `stops`, `hold_ups` and `running_time_s`. `metered`, `temperature_c` and `hold_ups`
    may be null. `partner` names a further column to adjust for: the driver if the groups are vehicles, and the reverse.

    Each group is compared with `reference`, or else with the mean of the groups that share routes with it. If there is
    a column `faulty`, the groups in which it is ever true are left out of that mean.
    """
    runs = runs.with_columns(
        partner=pl.col(partner).rank("dense").fill_null(0) if partner else 0,
        faulty=pl.col("faulty") if "faulty" in runs.columns else False,
    )
    usable = _comparable(runs)
    names = usable["group"].unique().sort().to_list()
    if len(names) < 2:
        raise DrawbarError(
            f"The groups cannot be compared. That needs two groups with {FEWEST_RUNS} or more sound runs each, on a "
            "route and with a train type that they share."
        )
    if len(names) + (others := usable["route"].n_unique() + usable["partner"].n_unique() - 1) > MOST_TERMS:
        raise DrawbarError(
            f"There are {len(names):,} groups, and {others:,} routes{f' and {partner}s' if partner else ''}. "
            f"A comparison takes at most {MOST_TERMS:,} of them together."
        )
    usable = usable.with_columns(
        code=pl.col("group").rank("dense").cast(pl.Int64) - 1,
        scale=pl.col("drawn").mean().over("route"),
        cluster=pl.col("day").rank("dense") if usable["day"].n_unique() >= FEWEST_DAYS else _DEALT_RUNS,
    )
    count, code = len(names), usable["code"].to_numpy()
    weights = np.eye(count) - (_peer_weights(usable) if reference is None else np.eye(count)[names.index(reference)])
    design = _design(usable, weights)
    energy, margin, response, source = _energy(usable, design, weights)
    relative_time = usable.select(pl.col("running_time_s") / pl.col("running_time_s").mean().over("route")).to_series()
    time = design.fit(relative_time.to_numpy()).value

    # A percentage is of what the compared runs would have used without their effect.
    compared = np.ones(len(code), dtype=np.bool_) if reference is None else code != names.index(reference)
    level, time_level = (
        np.mean((y - np.nan_to_num(by)[code])[compared])
        for y, by in ((response, energy), (relative_time.to_numpy(), time))
    )
    if level < LEAST_NET_SHARE:
        raise DrawbarError("These runs return about as much energy as they draw, so a percentage of it says nothing.")
    percents = 100 * np.column_stack(
        (energy / level, (energy - margin) / level, (energy + margin) / level, time / time_level)
    )
    found = {
        name: GroupEffect(name, int(n), *(row.tolist() if np.isfinite(row).all() else ()))
        for name, n, row in zip(names, np.bincount(code), percents, strict=True)
    }
    groups = [found.get(name, GroupEffect(name, n)) for name, n in runs.group_by("group").len().sort("group").rows()]
    warnings = _warnings(runs, usable, groups, matched_shares(usable, code), reference)
    return Effects(groups, source, warnings + (_tied(usable, partner) if partner else []), partner)


def _comparable(runs: pl.DataFrame) -> pl.DataFrame:
    """The runs of large enough groups on routes that two such groups share."""
    runs = runs.filter(pl.col("drawn").mean().over("route") > 0)
    while True:
        kept = runs.filter(pl.len().over("group") >= FEWEST_RUNS, pl.col("group").n_unique().over("route") > 1)
        if len(kept) == len(runs):
            return kept
        runs = kept


def _peer_weights(runs: pl.DataFrame) -> Floats:
    """For each group, a row that gives the mean of the groups that routes link it to: of the sound ones, if any."""
    code, route = runs["code"].to_numpy(), runs["route"].rank("dense").to_numpy()
    ran = sparse.csr_array((np.ones(len(runs)), (code, route)))
    _, fleet = connected_components(sparse.block_array([[None, ran], [ran.T, None]]), directed=False)
    linked = np.equal.outer(fleet[: code.max() + 1], fleet[: code.max() + 1])
    sound = linked & (np.bincount(code, runs["faulty"].to_numpy()) == 0)
    peers = np.where(sound.any(axis=1, keepdims=True), sound, linked)
    return peers / peers.sum(axis=1, keepdims=True)


def _design(runs: pl.DataFrame, weights: Floats) -> Design:
    group, route, partner = (runs[name].to_numpy() for name in ("code", "route", "partner"))
    # A fault's start is a step within its group. A term with mean 0 there keeps it from passing for a condition.
    step = runs.select(pl.col("faulty") - pl.col("faulty").mean().over("code")).to_series().to_numpy()
    rows = np.flatnonzero(step)
    stepped, column = np.unique(group[rows], return_inverse=True)
    steps = sparse.csr_array((step[rows], (rows, column)), shape=(len(runs), stepped.size))
    conditions = sparse.csr_array(sparse.hstack([sparse.csr_array(condition_columns(runs)), steps]))
    return design_of(group, route, partner, conditions, weights)


def _margin(runs: pl.DataFrame, contrasts: Contrasts, weights: Floats) -> Floats:
    """Half the width of each interval. A group seen on few days has few degrees of freedom."""
    days = runs.group_by("code").agg(pl.col("cluster").n_unique()).sort("code")["cluster"].to_numpy()
    fewest = np.where(np.abs(weights) >= 0.5, days, days.max()).min(axis=1)
    parts = weights**2 / days
    freedom = parts.sum(axis=1) ** 2 / np.maximum((parts**2 / np.maximum(days - 1, 1)).sum(axis=1), 1e-30)  # Welch
    freedom = np.clip(freedom, 1, max(runs["cluster"].n_unique() - 1, 1))
    variance = np.maximum(
        contrasts.clustered_variance(runs["cluster"].to_numpy()),
        contrasts.independent_variance * (fewest < FEWEST_DAYS),
    )
    return stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(variance)


def _energy(runs: pl.DataFrame, design: Design, weights: Floats) -> tuple[Floats, Floats, Floats, str]:
    """The contrasts in energy, their margins, each run's relative energy, and a sentence on its source."""
    metered, modelled, scale = pl.col("metered"), pl.col("modelled"), pl.col("scale")
    # The model is scaled to the meters, so that a group does not differ only by having more of them.
    paired = metered.is_not_null() & ~pl.col("faulty")
    ratio = (metered.filter(paired).sum() / modelled.filter(paired).sum()).over("train_type").fill_nan(1.0)
    runs = runs.with_columns(model=modelled * ratio / scale, meter=metered / scale)
    best, with_meter = runs["meter"].fill_null(runs["model"]), runs.drop_nulls("meter")
    counts = f"{len(with_meter):,} of the {len(runs):,} runs"
    per_group = np.bincount(with_meter["code"].to_numpy(), minlength=len(weights))
    if per_group.min() >= FEWEST_METERED and len(with_meter) < len(runs):
        # All runs show the difference in driving. The metered ones add the difference that the model cannot see.
        seen = design.fit(runs["model"].to_numpy())
        unseen = _design(with_meter, weights).fit((with_meter["meter"] - with_meter["model"]).to_numpy())
        if np.isfinite(unseen.value).all():
            margin = np.hypot(_margin(runs, seen, weights), _margin(with_meter, unseen, weights))
            source = f"Energy is the model's, corrected for each group by the meters of {counts}."
            return seen.value + unseen.value, margin, best.to_numpy(), source
    blind = "The model sees how a train is driven, but not a change of its efficiency or resistance."
    if len(with_meter) == len(runs):
        source = "Energy is from the meters."
    elif with_meter.is_empty():
        source = f"Energy is the model's, because no run has a meter. {blind}"
    else:
        source = f"Energy is from the meters for {counts}, and from the model for the others. {blind}"
    contrasts = design.fit(best.to_numpy())
    return contrasts.value, _margin(runs, contrasts, weights), best.to_numpy(), source


def _listed(names: list[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if len(names) > 10 else "")


def _tied(runs: pl.DataFrame, partner: str) -> list[str]:
    """A warning for the groups whose partners mostly ran with no other group."""
    alone = (pl.col("code").min() == pl.col("code").max()).over("partner") & (pl.col("partner") > 0)
    shares = runs.with_columns(alone=alone).group_by("group").agg(pl.col("alone").mean())
    if names := shares.filter(pl.col("alone") > LEAST_OVERLAP)["group"].sort().to_list():
        return [f"Most runs of {_listed(names)} have a {partner} that no other group had, so the figure is of both."]
    return []


def _warnings(
    runs: pl.DataFrame, usable: pl.DataFrame, groups: list[GroupEffect], matched: Floats, reference: str | None
) -> list[str]:
    names, warnings = usable["group"].unique().sort().to_list(), []
    if len(usable) < len(runs):
        warnings.append(
            f"Left out: {counted(len(runs) - len(usable), 'run')} on a route that no other group ran, or in a group "
            f"with fewer than {FEWEST_RUNS} runs."
        )
    if unknown := [each.group for each in groups if each.effect_percent is None]:
        warnings.append(f"No figure for {_listed(unknown)}: too few runs overlap with the other groups.")
    apart = [name for name, share in zip(names, matched, strict=True) if share < LEAST_OVERLAP and name != reference]
    if apart:
        warnings.append(
            f"The groups do not overlap enough: for most runs of {_listed(apart)}, no other group has a run on the "
            "same route at a similar mass and temperature. That result is an extrapolation."
        )
    if usable["temperature_c"].null_count() * 2 > len(usable):
        warnings.append("Most runs have no temperature, so the season is not adjusted for. Add weather.csv.")
    if usable["hold_ups"].null_count() * 2 > len(usable):
        warnings.append("Most runs have no savings, so hold-ups are not adjusted for. Use `drawbar run`.")
    if usable["day"].n_unique() < FEWEST_DAYS:
        warnings.append(f"The runs cover fewer than {FEWEST_DAYS} days, so the intervals do not allow for the wind.")
    return warnings
