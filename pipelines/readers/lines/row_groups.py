"""Tables that hold several sets of rows for the same track, such as one set per train category."""

import numpy as np

from ....models.errors import DrawbarError
from ..tables.headers import key
from . import header_words
from .chainage import SAME_M
from .columns import Columns, is_known
from .intervals import Intervals

# A column with more values than this holds remarks or ids, not groups.
MAX_GROUPS = 12
# Two groups that each cover this share of the track are alternatives, whatever their column is called.
ALTERNATIVE_SHARE = 0.8


def refuse_row_groups(columns: Columns, intervals: Intervals) -> None:
    """Refuse a table whose rows overlap because an unused column separates them. Merging them would be wrong."""
    starts_only = columns.ends()[1] is None
    if not len(intervals.low) or not (intervals.warnings.notes if starts_only else _overlap_m(intervals) > SAME_M):
        return
    index = np.searchsorted(columns.table.rows, intervals.rows)
    for header in columns.unused():
        words = columns.words(header)
        groups = sorted(set(words))
        if not 1 < len(groups) <= MAX_GROUPS or is_known(header):
            continue
        members = [words[index] == group for group in groups]
        named = key(header) in (*header_words.CATEGORY, *header_words.DIRECTION)
        whole_m = _covered_m(intervals)
        covered = sorted(_covered_m(intervals, rows) for rows in members)
        alternatives = covered[-2] >= ALTERNATIVE_SHARE * whole_m
        if (named and (starts_only or sum(covered) > whole_m + SAME_M)) or alternatives:
            shown = ", ".join(f'"{group[:20]}"' for group in groups)
            raise DrawbarError(
                f'{columns.table.place}: has different rows for the same track, by the column "{header}" ({shown}). '
                "A line has one set of rows. Keep the rows that apply, or make one line for each value and name it "
                "with `line` in each [[source]]."
            )


def _covered_m(intervals: Intervals, rows: np.ndarray | slice = slice(None)) -> float:
    low, high = intervals.low[rows], intervals.high[rows]
    high = np.where(np.isinf(high), low, high)
    reached = np.maximum.accumulate(np.append(-np.inf, high))[:-1]
    return float((high - np.maximum(low, reached)).clip(0).sum())


def _overlap_m(intervals: Intervals) -> float:
    finite = np.isfinite(intervals.high)
    return float((intervals.high - intervals.low)[finite].sum()) - _covered_m(intervals)
