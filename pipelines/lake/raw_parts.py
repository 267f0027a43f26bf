"""Raw parts: the mapped columns as they were read. Many files of one mapping share a part."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import polars as pl

from ...transforms.timeline.recorders import MOVED, MOVING_MS
from ..project.settings.source import Source
from ..readers.logs import logged_offset, normalize_rows, readings, recorder_labels, stem
from .index import PIECE_KEY, PIECES, KnownFile, among
from .parts import read_part, write_part

# A part is read whole into memory, and so is a batch of about as many rows.
PART_ROWS = 500_000
HOUR_US = 3_600_000_000


def stem_of(path: str) -> str:
    return stem(Path(PurePosixPath(path).name))


def _with_stems(raw: pl.DataFrame, names: dict[int, str]) -> pl.DataFrame:
    """The rows of the files in `names`, with their `stem`. It is not stored, so a renamed file needs no new part."""
    lengths, numbers = raw["file"].rle().struct.unnest()
    stems = pl.Series([names.get(number) for number in numbers], dtype=pl.String)
    if len(stems) == 1:
        raw = raw.with_columns(stem=pl.lit(stems[0], pl.String))
    else:
        raw = raw.with_columns(stem=stems.gather(np.repeat(np.arange(len(stems), dtype=np.uint32), lengths)))
    return raw.drop_nulls("stem") if stems.has_nulls() else raw


def _piece_key(source: Source, columns: list[str]) -> dict[str, pl.Expr]:
    clock = {"hour": pl.col("@time").dt.epoch("us") // HOUR_US, "offset_s": logged_offset(source, columns)}
    return {"file": pl.col("file"), **recorder_labels(source, columns), **clock}


def _keys(raw: pl.DataFrame, source: Source) -> tuple[pl.DataFrame, pl.Series]:
    """The `PIECE_KEY` of each block of rows that have the same one, and each row's block."""
    keys = raw.select(**_piece_key(source, raw.columns))
    varying = [column.name for column in keys if column.null_count() < len(keys)]
    opens = keys.select(pl.any_horizontal(pl.col(varying).ne_missing(pl.col(varying).shift()))).to_series()
    return keys.filter(opens).select(PIECE_KEY.names()), opens.cum_sum() - 1


def find_pieces(part: str, raw: pl.DataFrame, names: dict[int, str], source: Source) -> pl.DataFrame:
    """The pieces that the files in `names` have in a whole raw part."""
    raw = _with_stems(raw.with_row_index("place"), names)
    keys, block = _keys(raw, source)
    first_block = keys.with_row_index().select(pl.col("index").min().over(keys.columns)).to_series()
    motion = {
        name: each for name, each in readings(source, raw.columns).items() if name in (*MOVED, "speed_ms", "step_m")
    }
    moved = [pl.col(name).max() - pl.col(name).min() > MOVED[name] for name in motion if name in MOVED]
    fast = [pl.col(name).abs().max() > MOVING_MS for name in motion if name not in MOVED]
    pieces = (
        raw.select("place", "@time", **motion, block=first_block.gather(block))
        .group_by("block")
        .agg(
            rows=pl.len(),
            start=pl.col("place").min(),
            stop=pl.col("place").max() + 1,
            first=pl.col("@time").min(),
            last=pl.col("@time").max(),
            moves=pl.any_horizontal(False, *moved, *fast).fill_null(False),
        )
        .sort("start")
    )
    return pieces.hstack(keys[pieces["block"]]).with_columns(part=pl.lit(part)).select(PIECES.names()).cast(PIECES)


class RawWriter:
    """Collects chunks of files into parts of about `PART_ROWS` rows. Each is written while the next one is read."""

    def __init__(self, root: Path, names: dict[int, str], source: Source, background: Executor) -> None:
        self.parts: dict[str, int] = {}
        self.pieces = [PIECES.to_frame()]
        self._background = background
        self._writing: Future[None] | None = None
        self._root, self._names, self._source = root, names, source
        self._chunks: list[tuple[int, pl.DataFrame]] = []
        self._rows = 0

    def add(self, file: int, chunk: pl.DataFrame) -> None:
        if self._rows + len(chunk) > 1.25 * PART_ROWS:
            self._start_part()
        if len(chunk):
            self._chunks.append((file, chunk))
            self._rows += len(chunk)

    def drop(self, file: int) -> None:
        """Discard a file. Its rows that are already written stay, but no piece refers to them."""
        self._wait()
        self._chunks = [(number, chunk) for number, chunk in self._chunks if number != file]
        self._rows = sum(len(chunk) for _, chunk in self._chunks)
        self.pieces = [pieces.filter(pl.col("file") != file) for pieces in self.pieces]

    def finish(self) -> None:
        self._start_part()
        self._wait()

    def _wait(self) -> None:
        if self._writing:
            self._writing.result()

    def _start_part(self) -> None:
        self._wait()
        if self._chunks:
            self._writing = self._background.submit(self._write, self._chunks)
            self._chunks, self._rows = [], 0

    def _write(self, numbered: list[tuple[int, pl.DataFrame]]) -> None:
        numbers, chunks = zip(*numbered, strict=True)
        files = np.repeat(np.array(numbers, np.uint32), [len(chunk) for chunk in chunks])
        raw = pl.concat(chunks, how="diagonal_relaxed", rechunk=True).with_columns(file=files)
        part = write_part(self._root, "raw", raw)
        self.parts[part] = len(raw)
        self.pieces.append(find_pieces(part, raw, self._names, self._source))


@dataclass(frozen=True)
class Origins:
    """The names and mappings of some files, which are needed to interpret their raw rows."""

    files: dict[int, KnownFile]
    sources: dict[str, Source]  # by mapping key
    timezone: str

    def only(self, numbers: Iterable[int]) -> "Origins":
        files = {number: self.files[number] for number in numbers}
        used = {file.mapping for file in files.values()}
        return Origins(files, {key: source for key, source in self.sources.items() if key in used}, self.timezone)

    def source_of(self, file: KnownFile) -> Source:
        return self.sources[str(file.mapping)]

    def zone_of(self, file: KnownFile) -> str:
        return self.source_of(file).timezone or self.timezone

    def by_mapping(self, raw: pl.DataFrame) -> dict[str, dict[int, str]]:
        """For each mapping's key, the stems of those of its files that have rows in `raw`."""
        groups: dict[str, dict[int, str]] = defaultdict(dict)
        for number in sorted(self.files.keys() & set(raw["file"].unique())):
            groups[str(self.files[number].mapping)][number] = stem_of(self.files[number].path)
        return groups

    def pieces(self, part: str, raw: pl.DataFrame) -> pl.DataFrame:
        found = (find_pieces(part, raw, names, self.sources[key]) for key, names in self.by_mapping(raw).items())
        return pl.concat([PIECES.to_frame(), *found])

    def rows_of(self, raw: pl.DataFrame, pieces: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
        """By mapping, the raw rows that are in `pieces`, with their `stem` and the index of their `piece`."""
        wanted = pieces.select(PIECE_KEY.names()).with_row_index("piece").unique(PIECE_KEY.names(), keep="first")
        for key, names in self.by_mapping(raw).items():
            rows = _with_stems(raw, names)
            keys, block = _keys(rows, self.sources[key])
            found = keys.join(wanted, on=keys.columns, how="left", nulls_equal=True, maintain_order="left")["piece"]
            rows = rows.with_columns(found.gather(block))
            yield key, rows.drop_nulls("piece") if found.has_nulls() else rows

    def logs(self, raws: Iterable[pl.DataFrame], pieces: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """The raw rows that are in `pieces` as `schemas.LOG` rows, with the index of their `piece`."""
        by_key: dict[str, list[pl.DataFrame]] = defaultdict(list)
        for key, rows in (each for raw in raws for each in self.rows_of(raw, pieces)):
            by_key[key].append(rows)
        for key, frames in by_key.items():
            rows = pl.concat(frames, how="diagonal_relaxed")
            yield normalize_rows(rows, self.sources[key], self.timezone).with_columns(rows["piece"])


def stored_sources(mappings: dict[str, dict[str, Any]]) -> dict[str, Source]:
    return {key: Source.model_validate(stored) for key, stored in mappings.items()}


def spans(pieces: pl.DataFrame) -> list[tuple[str, int, int]]:
    """For each part, the first row and the number of rows that cover all these pieces."""
    start, stop = pl.col("start").min(), pl.col("stop").max()
    return pieces.group_by("part", maintain_order=True).agg(first=start, length=stop - start).rows()


def repack(root: Path, part: str, origins: Origins, dropped: pl.DataFrame) -> tuple[dict[str, int], pl.DataFrame]:
    """Copy a part without the files that are no longer kept, and without the `file` and `row` in `dropped`.

    Returns the new part's size and pieces.
    """
    raw = read_part(root, part).filter(among("file", origins.files))
    raw = raw.join(dropped, on=["file", "row"], how="anti", maintain_order="left")
    if raw.is_empty():
        return {}, PIECES.to_frame()
    name = write_part(root, "raw", raw)
    return {name: len(raw)}, origins.pieces(name, raw)
