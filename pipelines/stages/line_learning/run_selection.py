"""Which line is meant, and which of the stored runs it is learned from."""

import re
import unicodedata
import zlib
from dataclasses import dataclass, field

import polars as pl

from ....models.errors import DrawbarError
from ....models.plurals import counted
from ...lake import Lake
from ...readers.project import Project
from ..process.stored_logs import stored_logs

DEFAULT_NAME = "main"
# More runs than this add time and memory, and almost no accuracy. They are sampled at random, but always alike.
MAX_RUNS = 400
MAX_ROWS = 1_200_000
FEWEST_SAMPLED_RUNS = 10
_FOLDER_NAME = re.compile(r'(?![.~_\s])[^\\/:*?"<>|\x00-\x1f]{1,100}(?<![.\s])')
NAME_THE_LINES = 'Name the line of each log in drawbar.toml, with `line = "NAME"` in its [[source]].'


@dataclass
class SelectedRuns:
    name: str
    log: pl.DataFrame = field(default_factory=pl.DataFrame)
    total: int = 0  # of the line's logged run ids; `log` may have fewer
    named: set[str] = field(default_factory=set)  # the lines that any log names
    unnamed: int = 0  # the logged run ids that name no line


def select_runs(project: Project, lake: Lake, name: str | None) -> SelectedRuns:
    """Without a name: the project's only line, else the only one that its logs name, else `main`."""
    existing = list(project.line_paths)
    if name is None and not existing:
        selected = _sample(project, lake, None, with_unnamed=True)
        if len({_folded(each) for each in selected.named}) <= 1:
            selected.name = _checked(min(selected.named, default=DEFAULT_NAME))
            return _with_runs(selected, existing)
    name = name if name is not None else existing[0] if len(existing) == 1 else DEFAULT_NAME
    name = next((each for each in existing if each == name or _folded(each) == _folded(name)), None) or _checked(name)
    return _with_runs(_sample(project, lake, name, with_unnamed=set(existing) <= {name}), existing)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _checked(name: str) -> str:
    if not _FOLDER_NAME.fullmatch(name):
        raise DrawbarError(f'"{name}" cannot name a folder in lines/. Give the line a plain name, such as "main".')
    return unicodedata.normalize("NFC", name)


def _with_runs(selected: SelectedRuns, existing: list[str]) -> SelectedRuns:
    if selected.total:
        return selected
    if not (selected.named or selected.unnamed):
        raise DrawbarError("There are no runs to learn from. Put the recorders' files in logs/.")
    causes = [f'No run is on the line "{selected.name}".']
    if selected.named:
        causes.append(f"The logs name: {', '.join(sorted(selected.named)[:20])}. Give one as NAME.")
    if selected.unnamed:
        causes.append(
            f"The project has {', '.join(existing)}, and a log that names no line ({counted(selected.unnamed, 'run')}) "
            f"belongs to a line only while that is the only one. {NAME_THE_LINES}"
        )
    raise DrawbarError(" ".join(causes))


def _sample(project: Project, lake: Lake, name: str | None, with_unnamed: bool) -> SelectedRuns:
    """The runs of one line, or with no name those of any."""
    selected, kept = SelectedRuns(name or ""), {}
    for log in stored_logs(project, lake):
        log = _with_line_names(log)
        names = log["line"].drop_nulls().unique().to_list()
        selected.named.update(names)
        selected.unnamed += log.filter(pl.col("line").is_null())["run_id"].n_unique()
        own = [each for each in names if name is None or _folded(each) == _folded(name)]
        runs = log.filter(pl.col("line").is_in(own).fill_null(with_unnamed)).partition_by("run_id", as_dict=True)
        selected.total += len(runs)
        kept = _within_limits(kept | {str(run_id): rows for (run_id,), rows in runs.items()})
    if kept:
        selected.log = pl.concat((kept[run_id] for run_id in sorted(kept)), how="diagonal_relaxed", rechunk=True)
    return selected


def _with_line_names(log: pl.DataFrame) -> pl.DataFrame:
    """The usable rows. A line's name holds over the rows of its run that have none."""
    log = log.filter(pl.col("reason").is_null()).drop_nulls(["run_id", "time"])
    if "line" not in log.columns:
        return log.with_columns(line=pl.lit(None, pl.String))
    line = pl.col("line").cast(pl.String)
    partly = 0 < log["line"].null_count() < len(log)
    return log.with_columns(line.forward_fill().backward_fill().over("run_id", order_by="time") if partly else line)


def _within_limits(runs: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    kept, rows = {}, 0
    for run_id in sorted(runs, key=lambda each: (zlib.crc32(each.encode()), each))[:MAX_RUNS]:
        rows += len(runs[run_id])
        if rows > MAX_ROWS and len(kept) >= FEWEST_SAMPLED_RUNS:
            break
        kept[run_id] = runs[run_id]
    return kept
