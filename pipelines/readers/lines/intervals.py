"""Rows of from, to and value, repaired and merged into one function of position."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.piecewise import Piecewise
from ....models.units import Floats
from .chainage import SAME_M, Chainage, check_positions, km
from .columns import Columns

# Up to this, a gap between gradients is a typing error; a longer one is track whose gradient is unknown.
SMALL_GAP_M = 500
LONG_GAP_REPAIR = "it is taken as level, and runs over it are doubtful. Add the missing row, with 0 if it is level"
# Only a few speed restrictions ever lie inside one another.
MAX_LAYERS = 50
_SHOWN_IN_FULL = 20
_FALLING = "the rows run toward falling positions; signs still count toward rising ones."
_FALLING_STARTS = "positions fall from here on, so each row applies up to the next, at a lower position."

log = logging.getLogger(__name__)


@dataclass
class RepairWarnings:
    """One table's warnings. The first are shown in full, and the rest by row number."""

    place: str
    notes: list[tuple[int, str]] = field(default_factory=list)
    silent: bool = False

    def add(self, row: int, note: str) -> None:
        self.notes.append((int(row), note))

    def log_all(self) -> None:
        notes = [] if self.silent else sorted(self.notes)
        for row, note in notes[:_SHOWN_IN_FULL]:
            log.warning("%s, row %d: %s", self.place, row, note)
        if rest := [str(row) for row, _ in notes[_SHOWN_IN_FULL:]]:
            shown = ", ".join(rest[: 10 * _SHOWN_IN_FULL]) + ", …" * (len(rest) > 10 * _SHOWN_IN_FULL)
            log.warning("%s: %d more rows were repaired in such ways: %s.", self.place, len(rest), shown)


@dataclass(frozen=True)
class Intervals:
    """By rising `low`, each with a length. `high` is infinite where a row applies up to the line's end."""

    low: Floats
    high: Floats
    values: Floats
    rows: np.ndarray
    # Rows that ran backward from the end of the row above: the end is mistyped, so they only fill gaps.
    weak: np.ndarray
    warnings: RepairWarnings

    @classmethod
    def read(
        cls,
        columns: Columns,
        chainage: Chainage,
        values: Floats,
        start_only: bool = True,
        binding: bool = False,
        expect_falling: bool = False,
    ) -> Self:
        """`values` has one for each row, and NaN only where the table may leave it out.

        A `binding` row, such as a limit, applies in full even if it runs backward. With `expect_falling`, rows may run
        toward decreasing chainage without a warning.
        """
        start, end = columns.ends()
        check_positions(columns, start)
        rows, warnings = np.array(columns.table.rows, dtype=np.int64), RepairWarnings(columns.table.place)
        if end is None and not start_only:
            raise columns.lacks("to_km")
        if end is None:
            low, high, weak = *_until_next(columns, chainage, start, warnings), np.zeros(len(rows), dtype=bool)
        else:
            low, high, weak = _between(columns, chainage, (start, end), binding, expect_falling, warnings)
        if expect_falling:
            warnings.notes = [(row, note) for row, note in warnings.notes if note not in (_FALLING, _FALLING_STARTS)]
        for row in rows[(high - low <= SAME_M) & ~np.isnan(values)]:
            warnings.add(row, "has no length, and is left out.")
        order = np.flatnonzero(high - low > SAME_M)
        order = order[np.lexsort((-high[order], low[order]))]
        return cls(low[order], high[order], values[order], rows[order], weak[order], warnings)

    @classmethod
    def joined(cls, groups: list["Intervals"]) -> Self:
        """The rows of several groups of one table."""
        names = ("low", "high", "values", "rows", "weak")
        low, high, *others = (np.concatenate([getattr(group, name) for group in groups]) for name in names)
        warnings = RepairWarnings(groups[0].warnings.place, [note for group in groups for note in group.warnings.notes])
        order = np.lexsort((-high, low))
        values, rows, weak = (each[order] for each in others)
        return cls(low[order], high[order], values, rows, weak, warnings)

    def without_blanks(self, ends_m: list[float]) -> "Intervals":
        """Without rows that have no value. Adds where rows start and end to `ends_m`."""
        firm = ~self.weak if not self.weak.all() else self.weak
        edges = np.concatenate((self.low[firm], self.high[firm]))
        edges = edges[np.isfinite(edges)]
        ends_m += [edges.min(), edges.max()] if len(edges) else []
        kept = ~np.isnan(self.values)
        return Intervals(
            self.low[kept], self.high[kept], self.values[kept], self.rows[kept], self.weak[kept], self.warnings
        )

    def merged(
        self, overlap: Callable[[Floats, float], Floats | float], winner: str = ""
    ) -> tuple[Floats, Floats, np.ndarray]:
        """Edges, the value between each two (NaN in a gap), and the row that starts at or after each piece."""
        if not len(self.low):
            raise DrawbarError(
                f"{self.warnings.place}: has no row with a length and a value. Fill it in, or delete it."
            )
        firm = ~self.weak if not self.weak.all() else self.weak
        low, high = self.low, np.where(np.isinf(self.high), self.low + 1, self.high)
        edges = np.unique(np.clip(np.concatenate((low, high)), low[firm].min(), high[firm].max()))
        edges = edges[np.append(True, np.diff(edges) > SAME_M)]
        first, last = (np.searchsorted(edges, ends - SAME_M) for ends in (low, high))
        if (last - first).sum() > MAX_LAYERS * len(edges):
            raise DrawbarError(
                f"{self.warnings.place}: its rows lie more than {MAX_LAYERS} deep on the same track. "
                "Check that from and to are the right columns, and that it holds one line only."
            )
        values, owner = np.full(len(edges) - 1, np.nan), np.zeros(len(edges) - 1, dtype=np.int64)
        reach, reached_by = 0, 0
        for index in np.argsort(self.weak, kind="stable").tolist():
            span, value, row = slice(first[index], last[index]), float(self.values[index]), int(self.rows[index])
            if self.weak[index]:
                values[span] = np.where(np.isnan(values[span]), value, values[span])
                continue
            if first[index] < reach:
                width = edges[min(reach, last[index])] - edges[first[index]]
                above, below = sorted((row, reached_by))
                self.warnings.add(
                    below, f"overlaps row {above} by {width:.6g} m; {winner or f'row {row}'} applies there."
                )
                value = overlap(values[span], value)
            values[span], owner[span] = value, row
            if last[index] > reach:
                reach, reached_by = last[index], row
        after = np.where(owner > 0, np.arange(len(owner)), len(owner) - 1)
        return edges, values, owner[np.minimum.accumulate(after[::-1])[::-1]]


def _until_next(columns: Columns, chainage: Chainage, start: Floats, warnings: RepairWarnings) -> tuple[Floats, Floats]:
    rows, falling = columns.table.rows, bool(np.sign(np.diff(start)).sum() < 0)
    start = chainage.continuous(start, columns.table, falling)
    if falling:
        warnings.add(rows[0], _FALLING_STARTS)
    way = -1 if falling else 1
    for index in np.flatnonzero(np.diff(start) * way < 0):
        warnings.add(rows[index + 1], "is out of order, and is moved to its place.")
    order = np.argsort(start * way, kind="stable")
    end = np.empty_like(start)
    end[order] = np.append(start[order][1:], way * np.inf)
    if falling:
        # The lowest row continues past the table's end, as the first piece of any table does.
        end[order[-1]] = start[order[-1]] - 2 * SAME_M
    return (end, start) if falling else (start, end)


def _between(
    columns: Columns,
    chainage: Chainage,
    ends: tuple[Floats, Floats],
    binding: bool,
    expect_falling: bool,
    warnings: RepairWarnings,
) -> tuple[Floats, Floats, np.ndarray]:
    start, end = ends
    open_ended = len(end) > 0 and bool(np.isnan(end[-1]))
    end = np.append(end[:-1], start[-1]) if open_ended else end
    check_positions(columns, end)
    falling = bool(np.sign(end - start).sum() < 0) and (len(end) > 1 or expect_falling)
    start, end = chainage.continuous(np.column_stack((start, end)), columns.table, falling).T
    if falling:
        warnings.add(columns.table.rows[0], _FALLING)
        start, end = end, start
    elif open_ended:
        end = np.append(end[:-1], np.inf)
    backward = end < start - SAME_M
    chained = np.append(False, np.abs((end[1:] - start[:-1]) if falling else (start[1:] - end[:-1])) <= SAME_M)
    low, high = np.minimum(start, end), np.maximum(start, end)
    for index in np.flatnonzero(backward):
        repair = "it is used only where no other row is." if chained[index] and not binding else "its ends are swapped."
        goes_on = index + 1 < len(low) and chained[index + 1] and not falling
        if chained[index] and goes_on and low[index - 1] < low[index]:
            high[index - 1], repair = low[index], f"it is left out, and the row above ends at {km(low[index])}."
            low[index] = high[index] = np.nan
        warnings.add(columns.table.rows[index], f"runs backward, from {km(start[index])} to {km(end[index])}; {repair}")
    return low, high, backward & chained & (not binding)


def _gaps(values: Floats) -> list[tuple[int, int]]:
    """The first piece of each gap, and the piece after it."""
    changes = np.flatnonzero(np.diff(np.concatenate(([0], np.isnan(values), [0]))))
    return list(zip(changes[::2].tolist(), changes[1::2].tolist(), strict=True))


def _later(_: Floats, value: float) -> float:
    return value


def as_gradients(intervals: Intervals, in_long_gaps: float = 0.0) -> Piecewise:
    edges, values, rows = intervals.merged(_later)
    for first, after in _gaps(values):
        width = edges[after] - edges[first]
        values[first:after] = values[first - 1] if first and width <= SMALL_GAP_M else in_long_gaps
        repair = "the gradient before it continues" if width <= SMALL_GAP_M else LONG_GAP_REPAIR
        intervals.warnings.add(rows[first], f"follows a gap of {width:.6g} m from {km(edges[first])}; {repair}.")
    intervals.warnings.log_all()
    return Piecewise.steps(edges, values)


def as_limits(intervals: Intervals) -> Piecewise:
    edges, values, rows = intervals.merged(np.fmin, "the lower limit")
    for first, after in _gaps(values):
        values[first:after] = np.nanmin(values[max(0, first - 1) : after + 1])
        gap = f"a gap of {edges[after] - edges[first]:.6g} m from {km(edges[first])}"
        intervals.warnings.add(rows[first], f"follows {gap}; the lower of the limits beside it applies there.")
    intervals.warnings.log_all()
    return Piecewise.steps(edges, values)


def as_exceptions(intervals: Intervals, usual: float, line_m: tuple[float, float]) -> Piecewise:
    """For a table that lists only where the line is not as `usual`. A row that reaches a line's end goes on past it."""
    if not len(intervals.low):
        intervals.warnings.log_all()
        return Piecewise.constant(usual)
    edges, values, _ = intervals.merged(_later)
    intervals.warnings.log_all()
    values = np.nan_to_num(values, nan=usual)
    if edges[0] > line_m[0] + SAME_M:
        edges, values = np.append(line_m[0], edges), np.append(usual, values)
    if edges[-1] < line_m[1] - SAME_M and np.isfinite(intervals.high).all():
        edges, values = np.append(edges, line_m[1]), np.append(values, usual)
    return Piecewise.steps(edges, values)
