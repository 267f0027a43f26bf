"""A line's table of speed limits, which may differ by direction."""

import numpy as np

from ....models.errors import DrawbarError
from ....models.units import KMH
from ..tables import measures
from . import header_words
from .chainage import Chainage
from .columns import Columns
from .intervals import Intervals
from .row_groups import refuse_row_groups

MAX_LIMIT_MS = 700 * KMH


def read_limits(columns: Columns, chainage: Chainage) -> list[Intervals]:
    """The limits of both directions; or those toward increasing chainage, and then those toward decreasing."""
    limits = columns.require(header_words.LIMIT, measures.SPEED, "limit_kmh")
    fault = f"a limit must be above 0 and at most {MAX_LIMIT_MS / KMH:.0f} km/h. Check it and its unit."
    columns.refuse((limits <= 0) | (limits > MAX_LIMIT_MS), fault)
    directions = _directions(columns)
    groups: dict[int, Intervals] = {}
    for direction in np.unique(directions).tolist() or [0]:
        rows = directions == direction
        group = columns if rows.all() else columns.only(rows)
        values = group.filled(limits[rows], "limit")
        groups[direction] = Intervals.read(group, chainage, values, binding=True, expect_falling=direction < 0)
        refuse_row_groups(group, groups[direction])
    if not directions.any():
        return [groups[0]]
    for direction, name in ((1, "increasing"), (-1, "decreasing")):
        if not groups.keys() & {0, direction}:
            raise DrawbarError(
                f"{columns.table.place}: has no limit toward {name} chainage. Add rows for that direction, or write "
                '"both" in the rows that apply to both.'
            )
    return [Intervals.joined([groups[each] for each in (0, direction) if each in groups]) for direction in (1, -1)]


def _directions(columns: Columns) -> np.ndarray:
    """For each row: 1 toward increasing chainage, -1 toward decreasing, 0 for both."""
    header = columns.find(header_words.DIRECTION)
    if header is None:
        return np.zeros(len(columns.table), dtype=np.int64)
    words = columns.words(header)
    increasing, decreasing = np.isin(words, header_words.INCREASING), np.isin(words, header_words.DECREASING)
    unknown = ~increasing & ~decreasing & ~np.isin(words, ("", *header_words.BOTH_DIRECTIONS))
    if unknown.any():
        columns.refuse(
            unknown,
            f'"{words[unknown][0][:20]}" in the column "{header}" does not say which way the chainage runs, and '
            'railways differ on that. Write "increasing" or "decreasing" (chainage), or "both".',
        )
    return increasing.astype(np.int64) - decreasing
