"""Which train ran on which line, and where a log is cut because that changed or the recorder fell silent."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..models.line import Line
from ..models.train import Train
from .rows import NO_NAME, Names, Rows
from .spans import Indices, Mask, changes, count_in, each_row, held, known_around, starts_of

Named = TypeVar("Named")

UNPLACED = "no position or speed, and outside the time of any run"
ALONE = "no other row of this run is near in time"


@dataclass(frozen=True, eq=False)
class Duty:
    """A train type on a line. A name stays when the project has nothing of that name."""

    line_name: str | None
    train_name: str | None
    line: Line | None
    train: Train | None


def by_duty(duties: list[Duty], numbers: Indices) -> Iterator[tuple[Duty, Indices]]:
    """Each duty that occurs in `numbers`, with its places there."""
    for number in np.unique(numbers):
        yield duties[number], np.flatnonzero(numbers == number)


def _look_up(names: Names, code: int, known: Mapping[str, Named]) -> tuple[str | None, Named | None]:
    """The project's only line or train type is the default."""
    name = names.texts[code] if code != NO_NAME else next(iter(known)) if len(known) == 1 else None
    return name, None if name is None else known.get(name)


def _codes(names: Names, rows: Rows) -> Indices:
    """Each row's name, held over the rows of its run that have none."""
    codes = each_row(names.codes, names.bounds)[rows.source]
    if names.texts and np.any(names.codes == NO_NAME):
        filled = held(np.where(codes == NO_NAME, np.nan, codes), rows.bounds)
        return np.nan_to_num(filled, nan=NO_NAME).astype(np.int64)
    return codes


def split_duties(
    rows: Rows, lines: Mapping[str, Line], trains: Mapping[str, Train], gap_s: float
) -> tuple[Rows, list[Duty], Indices]:
    """Spans of one duty with no long silence, the duties, and the number of each span's."""
    line_names, train_names = Names.of(rows.log, "line"), Names.of(rows.log, "train_type")
    width = len(train_names.texts) + 1
    pair = (_codes(line_names, rows) + 1) * width + _codes(train_names, rows) + 1
    rows = rows.split(changes(pair))
    measured = np.zeros(len(rows), dtype=np.bool_)
    for column in filter(rows.has, ("position_m", "speed_ms", "latitude")):
        measured |= ~np.isnan(rows.reading(column))
    rows = rows.split(_after_silence(rows, measured, gap_s))

    counts = count_in(measured, rows.bounds)
    dropped = each_row(counts < 2, rows.bounds)
    missing, before, after = known_around(measured, rows.bounds)
    dropped[missing[before == after]] = True
    rows = rows.without(dropped & ~measured, UNPLACED).without(dropped[~dropped | measured], ALONE)

    pairs, numbers = np.unique(pair[~dropped][rows.bounds[:-1]], return_inverse=True)
    duties = []
    for code in pairs.tolist():
        line_name, line = _look_up(line_names, code // width - 1, lines)
        train_name, train = _look_up(train_names, code % width - 1, trains)
        duties.append(Duty(line_name, train_name, line, train))
    return rows, duties, numbers


def _after_silence(rows: Rows, measured: Mask, gap_s: float) -> Mask:
    starts, known = starts_of(rows.bounds), np.flatnonzero(measured)
    starts[known[1:][np.diff(rows.time_us[known]) > gap_s * 1e6]] = True
    return starts
