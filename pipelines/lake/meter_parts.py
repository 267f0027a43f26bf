"""Raw parts of meter files: their readings as they were read, with those of one piece next to each other."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from ...transforms.schemas import TIME
from ..project.settings.meter import AMOUNTS
from .index import METER_PIECES, among
from .parts import read_part, write_part
from .raw_parts import PART_ROWS, spans

QUANTITIES = ("metered_kwh", "metered_fuel_l")
ENERGIES = AMOUNTS[:-1]

# A reading has energy or fuel, so a file's row with both is two readings. `row` numbers them in the file's order.
METER_ROWS = pl.Schema(
    {"file": pl.UInt32, "row": pl.UInt32, "modified": pl.Int64, "vehicle": pl.String, "time": TIME}
    | dict.fromkeys(AMOUNTS, pl.Float64)
    | {"offset_s": pl.Int32}
)
_PIECE_KEY = {
    "file": pl.col("file"),
    "month": pl.col("time").dt.truncate("1mo"),
    "quantity": pl.when(pl.col("fuel").is_null()).then(pl.lit(QUANTITIES[0])).otherwise(pl.lit(QUANTITIES[1])),
    "vehicle": pl.col("vehicle").str.to_lowercase(),
}


def as_meter_rows(read: pl.DataFrame, file: int, modified: int) -> pl.DataFrame:
    """A file's `vehicle`, `time`, `offset_s` and `AMOUNTS` as stored. `modified` is its time of change, in ns."""
    rows = read.lazy().with_columns(row=2 * pl.int_range(pl.len()), file=file, modified=pl.lit(modified, pl.Int64))
    energy = rows.filter(pl.any_horizontal(pl.col(ENERGIES).is_not_null())).with_columns(fuel=None)
    fuel = rows.drop_nulls("fuel").with_columns(pl.col("row") + 1, **dict.fromkeys(ENERGIES))
    both = pl.concat(each.select(METER_ROWS.names()).cast(METER_ROWS) for each in (energy, fuel))
    return both.sort(_PIECE_KEY["month"], pl.col("fuel").is_null(), _PIECE_KEY["vehicle"], "time").collect()


def write_meter_parts(root: Path, files: Iterable[pl.DataFrame]) -> tuple[dict[str, int], pl.DataFrame]:
    """Store frames of `METER_ROWS`. Returns the rows in each new part, and their pieces."""
    sizes, pieces, waiting = {}, [METER_PIECES.to_frame()], []

    def flush() -> None:
        rows = pl.concat(waiting, rechunk=True)
        sizes[part := write_part(root, "raw", rows)] = len(rows)
        pieces.append(_find_pieces(part, rows))
        waiting.clear()

    room = PART_ROWS
    for chunk in (chunk for rows in files for chunk in rows.iter_slices(PART_ROWS)):
        if len(chunk) > room:
            flush()
            room = PART_ROWS
        waiting.append(chunk)
        room -= len(chunk)
    if waiting:
        flush()
    return sizes, pl.concat(pieces)


def _find_pieces(part: str, rows: pl.DataFrame) -> pl.DataFrame:
    return (
        rows.with_row_index("place")
        .with_columns(digest=pl.struct("vehicle", "time", *AMOUNTS).hash())
        .with_columns(**_PIECE_KEY)
        .group_by(list(_PIECE_KEY))
        .agg(
            pl.col("digest").sum(),
            pl.col("modified").first(),
            offset_s=pl.col("offset_s").abs().max(),
            rows=pl.len(),
            start=pl.col("place").min(),
            stop=pl.col("place").max() + 1,
            first=pl.col("time").min(),
            last=pl.col("time").max(),
            regenerates=pl.col("regenerated").count() > 0,
        )
        .with_columns(part=pl.lit(part))
        .sort("start")
        .select(METER_PIECES.names())
        .cast(METER_PIECES)
    )


def read_meter_rows(root: Path, pieces: pl.DataFrame) -> pl.DataFrame:
    """The rows from `start` to `stop` of each of these pieces, with the index of their `piece`."""
    pieces = pieces.select("part", "start", "stop").with_row_index("piece")
    frames = [METER_ROWS.to_frame().with_columns(piece=pl.lit(0, pl.UInt32))]
    for part, first, length in spans(pieces):
        places = pieces.filter(part=part).select("piece", place=pl.int_ranges("start", "stop")).explode("place")
        frames.append(
            read_part(root, part, first, length, METER_ROWS)[places["place"] - first].with_columns(places["piece"])
        )
    return pl.concat(frames)


def repack_meter_part(
    root: Path, part: str, files: Iterable[int], dropped: pl.DataFrame
) -> tuple[dict[str, int], pl.DataFrame]:
    """Copy a part with only these files, and without the `file` and `row` in `dropped`."""
    rows = read_part(root, part, schema=METER_ROWS).filter(among("file", files))
    return write_meter_parts(root, [rows.join(dropped, on=["file", "row"], how="anti", maintain_order="left")])
