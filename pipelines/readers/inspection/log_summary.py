"""A log's sampling and what is unusual about it, in sentences."""

from collections.abc import Iterator

import polars as pl

from ....models.units import KM, KMH
from ...project.settings.source import Source
from ..logs.motion import agrees, distance_ratio
from ..logs.unit_advice import unit_advice

# Faster than any train, with room for a rounded position.
_JUMP_MS, _JUMP_SLACK_M = 150, 100
_GAP_S = 180
_MOST_LISTED = 8


def _listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)


def summary(good: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """Labelled facts about the usable rows."""
    ids = good["run_id"].unique(maintain_order=True).to_list()
    yield "Runs", f"{len(ids):,}: {_listed(ids)}"
    times = good["time"].sort()
    yield "Times", f"{times[0]:%Y-%m-%d %H:%M:%S} to {times[-1]:%Y-%m-%d %H:%M:%S} UTC"
    steps = _steps(good.sort("time")).filter(pl.col("step") > 0)["step"]
    if len(steps):
        low, middle, high = (steps.quantile(share) for share in (0.05, 0.5, 0.95))
        yield (
            "Sampling",
            f"a row every {middle:.3g} s" + (f" (mostly {low:.3g} to {high:.3g} s)" if low != high else ""),
        )
    for label, column, size, unit in (("Position", "position_m", KM, "km"), ("Speed", "speed_ms", KMH, "km/h")):
        if column in good.columns and len(values := good[column].drop_nulls().sort()):
            yield label, f"{values[0] / size:.6g} to {values[-1] / size:.6g} {unit}"


def _steps(good: pl.DataFrame) -> pl.DataFrame:
    recorder = [name for name in ("run_id", "vehicle") if name in good.columns]
    return good.with_columns(step=pl.col("time").diff().dt.total_microseconds().over(recorder) / 1e6)


def oddities(rows: pl.DataFrame, source: Source, raw_columns: list[str]) -> Iterator[str]:
    rejected = rows.drop_nulls("reason").group_by("reason", maintain_order=True).agg(pl.len(), pl.col("row").first())
    for reason, count, row in rejected.iter_rows():
        yield f"Left out as {reason}: {_rows(count, row)}."
    good = rows.filter(pl.col("reason").is_null())
    as_written, in_order = _steps(good), _steps(good.sort("time", maintain_order=True))
    backward = as_written.filter(pl.col("step") < 0)
    if len(backward) > (as_written["step"] > 0).sum():
        yield "The newest rows come first; they will be sorted."
    elif len(backward):
        yield f"The time steps back: {_rows(len(backward), backward['row'][0])}. Rows will be sorted."
    if len(repeated := in_order.filter(pl.col("step") == 0)):
        yield f"The time repeats: {_rows(len(repeated), repeated['row'][0])}."
    if len(gaps := in_order.filter(pl.col("step") > _GAP_S)):
        longest = gaps["step"].sort()[-1] / 60
        yield f"Gaps of over {_GAP_S // 60} minutes, up to {longest:,.0f}: before {_rows(len(gaps), gaps['row'][0])}."
    if "position_m" in good.columns:
        placed = _steps(in_order.drop_nulls("position_m").unique(["run_id", "time"], keep="last", maintain_order=True))
        jumps = placed.filter(
            pl.col("position_m").diff().over("run_id").abs() > _JUMP_SLACK_M + _JUMP_MS * pl.col("step")
        )
        if len(jumps):
            yield f"The position jumps: {_rows(len(jumps), jumps['row'][0])}. A jump adds no distance."
    if (ratio := distance_ratio(good) or distance_ratio(good, "latitude")) and not agrees(ratio):
        yield unit_advice(ratio, source, raw_columns)


def _rows(count: int, first: int) -> str:
    return f"row {first}" if count == 1 else f"{count:,} rows, the first row {first}"
