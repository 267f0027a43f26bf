"""Which of the stored runs the lines are learned from."""

import re
import unicodedata
import zlib
from dataclasses import dataclass, field

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.line_learning.located_runs import has_chainage
from ....transforms.line_learning.working_days import ends_of_days
from ...lake import Lake
from ...readers.project import Project
from ..process.stored_logs import stored_logs

# More runs than this add time and memory, and almost no accuracy. They are sampled at random, but always alike.
MAX_RUNS = 400
MAX_ROWS = 1_200_000
# Each named line, and each square of the map of about 5 km, also keeps this many runs: a quiet branch needs them.
RUNS_OF_A_PLACE = 10
SQUARE_DEGREES = 0.05
FEWEST_FIXES = 3  # in a square; fewer may be false
_FOLDER_NAME = re.compile(r'(?![.~_\s])[^\\/:*?"<>|\x00-\x1f]{1,100}(?<![.\s])')


@dataclass
class SelectedRuns:
    log: pl.DataFrame = field(default_factory=pl.DataFrame)  # each line has one spelling in it
    total: int = 0  # of the runs; `log` may have fewer
    named: dict[str, str] = field(default_factory=dict)  # the lines that any log names, by their folded names
    unnamed: int = 0  # the runs that name no line
    from_depot: set[str] = field(default_factory=set)
    to_depot: set[str] = field(default_factory=set)


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def checked(name: str) -> str:
    if not _FOLDER_NAME.fullmatch(name):
        raise DrawbarError(f'"{name}" cannot name a folder in lines/. Give the line a plain name, such as "main".')
    return unicodedata.normalize("NFC", name)


def select_runs(project: Project, lake: Lake, spelling: dict[str, str], only: str | None) -> SelectedRuns:
    """The runs that name no line, and those of one line or of all. `spelling` has known names by their folded ones."""
    selected, kept = SelectedRuns(), {}
    for log in stored_logs(project, lake):
        log = _with_line_names(log)
        names: list[str] = sorted(log["line"].drop_nulls().unique())
        for name in names:
            selected.named.setdefault(folded(name), spelling.get(folded(name), name))
        log = log.with_columns(pl.col("line").replace({name: selected.named[folded(name)] for name in names}))
        selected.unnamed += log.filter(pl.col("line").is_null())["run_id"].n_unique()
        for found, ends in zip((selected.from_depot, selected.to_depot), ends_of_days(log), strict=True):
            found.update(ends)
        log = log.filter((pl.col("line") == only).fill_null(True)) if only else log
        runs, places = log.partition_by("run_id", as_dict=True), _places(log)
        selected.total += len(runs)
        kept = _within_limits(kept | {str(run_id): (rows, places[run_id]) for (run_id,), rows in runs.items()})
    if kept:
        selected.log = pl.concat((kept[run_id][0] for run_id in sorted(kept)), how="diagonal_relaxed", rechunk=True)
    return selected


def _with_line_names(log: pl.DataFrame) -> pl.DataFrame:
    """The usable rows. A line's name holds over the rows of its run that have none."""
    log = log.filter(pl.col("reason").is_null()).drop_nulls(["run_id", "time"])
    if "line" not in log.columns:
        return log.with_columns(line=pl.lit(None, pl.String))
    line = pl.col("line").cast(pl.String)
    partly = 0 < log["line"].null_count() < len(log)
    return log.with_columns(line.forward_fill().backward_fill().over("run_id", order_by="time") if partly else line)


def _places(log: pl.DataFrame) -> dict[object, set[object]]:
    """For each run, the line that it names with whether it has chainage, and the squares of the map that it passes."""
    kinds = log.select("run_id", "line", by_posts=has_chainage(log)).unique().rows()
    places: dict[object, set[object]] = {run_id: {tuple(kind)} for run_id, *kind in kinds}
    if {"latitude", "longitude"} <= set(log.columns):
        squares = log.group_by("run_id", pl.col("latitude", "longitude") // SQUARE_DEGREES).len().drop_nulls()
        for run_id, north, east, _ in squares.filter(pl.col("len") >= FEWEST_FIXES).rows():
            places[run_id].add((north, east))
    return places


def _within_limits(runs: dict[str, tuple[pl.DataFrame, set[object]]]) -> dict[str, tuple[pl.DataFrame, set[object]]]:
    kept, rows, seen = {}, 0, dict[object, int]()
    for rank, run_id in enumerate(sorted(runs, key=lambda each: (zlib.crc32(each.encode()), each))):
        own, places = runs[run_id]
        rows += len(own)
        if (rank < MAX_RUNS and rows <= MAX_ROWS) or min(seen.get(place, 0) for place in places) < RUNS_OF_A_PLACE:
            kept[run_id] = runs[run_id]
            seen |= {place: seen.get(place, 0) + 1 for place in places}
    return kept
