"""Raw parts: the mapped columns as they were read. Many files of one mapping share a part."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import polars as pl

from ..project.settings.source import Source
from ..readers.logs import normalize_rows, run_ids, stem
from .index import PIECES, LogFile, among
from .partitions import GAP_HOURS, rows_in
from .parts import read_part, write_part

# A part is read whole into memory, and so is a batch of about as many rows.
PART_ROWS = 500_000
_HOUR_US = 3_600_000_000


def stem_of(path: str) -> str:
    return stem(Path(PurePosixPath(path).name))


def label(raw: pl.DataFrame, names: dict[int, str], source: Source) -> pl.DataFrame:
    """The rows of the files in `names`, with their `stem` and `log_run_id`.

    Neither is stored, so a renamed file or an edited mapping needs no new part.
    """
    numbers = raw["file"].unique().to_list()
    known = {number: names[number] for number in numbers if number in names}
    if len(known) < len(numbers):
        raw = raw.filter(pl.col("file").is_in(list(known)))
    if len(known) <= 1:
        raw = raw.with_columns(stem=pl.lit(next(iter(known.values()), None), pl.String))
    else:
        raw = raw.with_columns(stem=pl.col("file").replace_strict(known, return_dtype=pl.String))
    return raw.with_columns(log_run_id=run_ids(source, raw.columns))


def find_pieces(part: str, raw: pl.DataFrame, names: dict[int, str], source: Source) -> pl.DataFrame:
    """Where the runs of the files in `names` lie in a whole raw part."""
    clock, run = pl.col("@time"), ("file", "log_run_id")
    hours = (
        label(raw.with_row_index("place"), names, source)
        .group_by(*run, hour=clock.dt.epoch("us") // _HOUR_US)
        .agg(
            rows=pl.len(),
            start=pl.col("place").min(),
            stop=pl.col("place").max() + 1,
            first=clock.min(),
            last=clock.max(),
        )
        .sort(*run, "hour")
    )
    return (
        hours.group_by(*run, piece=(pl.col("hour").diff() > GAP_HOURS).fill_null(True).cum_sum())
        .agg(pl.col("rows").sum(), pl.col("start", "first").min(), pl.col("stop", "last").max())
        .with_columns(part=pl.lit(part))
        .select(PIECES.names())
        .cast(PIECES)
        .sort("start")
    )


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

    files: dict[int, LogFile]
    sources: dict[str, Source]  # by mapping key
    timezone: str

    def only(self, numbers: Iterable[int]) -> "Origins":
        files = {number: self.files[number] for number in numbers}
        used = {file.mapping for file in files.values()}
        return Origins(files, {key: source for key, source in self.sources.items() if key in used}, self.timezone)

    def by_mapping(self, raw: pl.DataFrame) -> dict[str, dict[int, str]]:
        """For each mapping's key, the stems of those of its files that have rows in `raw`."""
        groups: dict[str, dict[int, str]] = defaultdict(dict)
        for number in sorted(self.files.keys() & set(raw["file"].unique())):
            groups[str(self.files[number].mapping)][number] = stem_of(self.files[number].path)
        return groups

    def pieces(self, part: str, raw: pl.DataFrame) -> pl.DataFrame:
        found = (find_pieces(part, raw, names, self.sources[key]) for key, names in self.by_mapping(raw).items())
        return pl.concat([PIECES.to_frame(), *found])

    def logs(
        self, raws: Iterable[pl.DataFrame], partitions: pl.DataFrame | None = None, marks_names: bool = False
    ) -> Iterator[pl.DataFrame]:
        """Raw rows as `schemas.LOG` rows: all, or those of `partitions`, whose ids then replace the run ids.

        With `marks_names`, the column `named_by_file` says whether the run id comes from the file's name.
        """
        by_key: dict[str, list[pl.DataFrame]] = defaultdict(list)
        for raw in raws:
            for key, names in self.by_mapping(raw).items():
                rows = label(raw, names, self.sources[key])
                by_key[key].append(
                    rows.with_columns(chapter="log_run_id") if partitions is None else rows_in(rows, partitions)
                )
        for key, frames in by_key.items():
            rows, source = pl.concat(frames, how="diagonal_relaxed"), self.sources[key]
            log = normalize_rows(rows.drop("log_run_id", "chapter"), source, self.timezone)
            if marks_names:
                nameless = rows.with_columns(stem=pl.lit("")).with_columns(other=run_ids(source, rows.columns))
                log = log.with_columns(named_by_file=nameless["other"] != rows["log_run_id"])
            yield log.with_columns(run_id=rows["chapter"])


def stored_sources(mappings: dict[str, dict[str, Any]]) -> dict[str, Source]:
    return {key: Source.model_validate(stored) for key, stored in mappings.items()}


def spans(pieces: pl.DataFrame) -> list[tuple[str, int, int]]:
    """For each part, the first row and the number of rows that cover all these pieces."""
    start, stop = pl.col("start").min(), pl.col("stop").max()
    return pieces.group_by("part", maintain_order=True).agg(first=start, length=stop - start).rows()


def repack(root: Path, part: str, origins: Origins) -> tuple[dict[str, int], pl.DataFrame]:
    """Copy a part without the rows of files that are no longer kept. Returns the new part's size and pieces."""
    raw = read_part(root, part).filter(among("file", origins.files))
    name = write_part(root, "raw", raw)
    return {name: len(raw)}, origins.pieces(name, raw)
