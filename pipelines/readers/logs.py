"""Logs as they were read, and as the transforms take them."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ...models.units import LENGTHS, SPEEDS, TONNE
from ...transforms.frames import LOG, PHASE
from ..settings.source import Source

_TEXTS = ("run_id", "train_type", "line", "state")
_NUMBERS = {
    **{f"position_{unit}": ("position_m", size) for unit, size in LENGTHS.items()},
    **{f"speed_{unit}": ("speed_ms", size) for unit, size in SPEEDS.items()},
    "mass_t": ("mass_kg", TONNE),
    **{name: (name, 1.0) for name in LOG.names()[9:] if name not in ("state", "mass_kg")},
}


def _mapping(source: Source) -> dict[str, list[str]]:
    columns = source.columns or {name: name for name in ("time", *_TEXTS, *_NUMBERS)}
    return {name: [header] if isinstance(header, str) else header for name, header in columns.items()}


def stem(path: Path) -> str:
    return path.stem


def is_log(path: Path) -> bool:
    return not path.name.startswith((".", "~$"))


def reading_key(source: Source) -> str:
    return repr((source.sheet, sorted(map(str, source.columns.values()))))


def read_log(path: Path, source: Source) -> Iterator[pl.DataFrame]:
    if path.suffix == ".xlsx":
        frame = pl.read_excel(path, sheet_name=source.sheet, infer_schema_length=0)
    else:
        frame = pl.read_csv(path.read_bytes(), infer_schema=False)
    mapping = _mapping(source)
    clock = pl.col(mapping.pop("time")[0])
    yield frame.select(
        pl.int_range(2, pl.len() + 2, dtype=pl.UInt32).alias("row"),
        pl.lit(None, pl.String).alias("reason"),
        clock.str.strip_suffix("Z").str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us").alias("@time"),
        pl.when(clock.str.ends_with("Z")).then(pl.lit(0, pl.Int32)).alias("@offset_s"),
        *(
            pl.col(header).cast(pl.String if name in _TEXTS else pl.Float64, strict=False).alias(f"={header}")
            for name, headers in mapping.items()
            for header in headers
            if header in frame.columns
        ),
    )


def run_ids(source: Source, columns: list[str]) -> pl.Expr:
    parts = [f"={header}" for header in _mapping(source).get("run_id", []) if f"={header}" in columns]
    return pl.coalesce(*([pl.concat_str(parts, separator="-")] if parts else []), pl.col("stem").cast(pl.String))


def interpret(raw: pl.DataFrame, source: Source, timezone: str) -> pl.DataFrame:
    found = {name: pl.col(f"={heads[0]}") for name, heads in _mapping(source).items() if f"={heads[0]}" in raw.columns}
    local = pl.col("@time").dt.replace_time_zone(timezone, ambiguous="earliest").dt.convert_time_zone("UTC")
    columns = {
        "run_id": run_ids(source, raw.columns),
        "train_type": found.get("train_type", pl.lit(source.train_type, pl.String)),
        "line": found.get("line", pl.lit(source.line, pl.String)),
        "time": pl.when(pl.col("@offset_s").is_null()).then(local).otherwise(pl.col("@time").dt.replace_time_zone("UTC")),
    }
    columns |= {target: found[name] * size for name, (target, size) in _NUMBERS.items() if name in found}
    if "state" in found:
        columns["state"] = found["state"].cast(PHASE, strict=False)
    return raw.select("file", "row", "reason", **columns)
