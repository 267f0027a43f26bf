"""A line's table of gradients, or of heights."""

from dataclasses import replace

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.line import UNKNOWN_GRADIENT_SIGMA
from ....models.track.piecewise import Piecewise
from ....models.units import GRADIENTS, PERCENT, Floats
from ..tables import measures
from ..tables.headers import key
from . import header_words
from .chainage import SAME_M, Chainage, check_positions
from .columns import FROM_HEIGHT, GRADIENT_UNITS, ONE_IN, TO_HEIGHT, Columns, is_known
from .intervals import Intervals, RepairWarnings, as_gradients
from .row_groups import refuse_row_groups

# The steepest rack railway climbs 48%; main lines keep under 4% and most tramways under 8%.
MAX_GRADIENT = 0.5
STEEP_GRADIENT = 0.08


def read_gradients(columns: Columns, chainage: Chainage) -> Intervals:
    """Rise over run toward increasing chainage."""
    measure = replace(measures.GRADIENT, units=GRADIENT_UNITS)
    slopes = columns.read((*header_words.GRADIENT, ONE_IN), measure)
    if slopes is None:
        intervals = _from_heights(columns, chainage)
    else:
        intervals = Intervals.read(columns, chainage, columns.filled(_signed(columns, slopes), "gradient"))
    refuse_row_groups(columns, intervals)
    steepness = np.nan_to_num(np.abs(intervals.values))
    if steepness.max(initial=0) > STEEP_GRADIENT:
        row, steepest = intervals.rows[steepness.argmax()], f"a gradient of {steepness.max() / PERCENT:.4g}%"
        if steepness.max() > MAX_GRADIENT:
            raise DrawbarError(f"{columns.table.place}, row {row}: {steepest} is no railway's. Check it and its unit.")
        intervals.warnings.add(row, f"{steepest} is steeper than most railways have. Check it and its unit.")
    return intervals


def read_gradient_sigma(columns: Columns, gradients: Intervals) -> Piecewise | None:
    """The standard error of each gradient, if the table states it or has a long gap. An empty cell means a survey."""
    sigma = columns.read(header_words.SIGMA, replace(measures.GRADIENT, units=GRADIENTS))
    stated, of_rows = sigma is not None and not np.isnan(sigma).all(), np.zeros(len(gradients.rows))
    if sigma is not None:
        columns.refuse(sigma < 0, "a standard error cannot be negative. Correct it.")
        of_rows = np.nan_to_num(sigma)[np.searchsorted(columns.table.rows, gradients.rows)]
    # The gradients themselves report each gap and overlap.
    silent = replace(gradients, values=of_rows, warnings=RepairWarnings(columns.table.place, silent=True))
    table = as_gradients(silent, in_long_gaps=UNKNOWN_GRADIENT_SIGMA)
    return table if stated or table.values.any() else None


def _signed(columns: Columns, slopes: Floats) -> Floats:
    """Gradients that are all positive take their sign from another column, or are refused if one may hold it."""
    sloped = np.nan_to_num(slopes) > 0
    if (slopes < 0).any() or not sloped.any():
        return slopes
    unused = columns.unused()
    for header in unused:
        falls = _falling_rows(header, columns.words(header), sloped)
        if falls is not None:
            columns.used.add(header)
            return np.where(falls, -slopes, slopes)
    if columns.has(FROM_HEIGHT) and columns.has(TO_HEIGHT):
        return np.where(_rises(columns) < 0, -slopes, slopes)
    for header in unused:
        values = sorted(set(columns.words(header)[sloped]))
        if len(values) == 2 and not is_known(header):
            raise DrawbarError(
                f'{columns.table.place}: every gradient is positive, and the column "{header}" has two values '
                f'("{values[0][:20]}" and "{values[1][:20]}"), so it may give their sign. Write each falling gradient '
                "with a minus sign, or write R (rising) and F (falling) in that column. If it has another meaning, "
                "delete it."
            )
    return slopes


def _falling_rows(header: str, words: np.ndarray, sloped: np.ndarray) -> np.ndarray | None:
    """None unless the column clearly gives the sign of every row that is not level."""
    rises, falls = {*header_words.RISES}, {*header_words.FALLS}
    given = set(words[sloped])
    if key(header) in header_words.SIGN:
        rises, falls = rises | {"1", "+1", "up", "上"}, falls | {"-1", "down", "下"}
    # A dash alone often means an empty cell.
    if "+" in given:
        falls.add("-")
    elif given & falls:
        rises |= {"", "-"}
    return np.isin(words, list(falls)) if given <= rises | falls else None


def _rises(columns: Columns) -> Floats:
    """The height that each row gains toward increasing chainage."""
    first, second = (columns.require(names, measures.HEIGHT, "from_elevation_m") for names in (FROM_HEIGHT, TO_HEIGHT))
    start, end = columns.ends()
    return columns.filled(second - first, "elevation") * (1 if end is None else np.sign(end - start))


def _from_heights(columns: Columns, chainage: Chainage) -> Intervals:
    if columns.has(FROM_HEIGHT) and columns.has(TO_HEIGHT):
        intervals = Intervals.read(columns, chainage, _rises(columns), start_only=False)
        return replace(intervals, values=intervals.values / (intervals.high - intervals.low))
    heights = columns.read(header_words.ELEVATION, measures.HEIGHT)
    if heights is None:
        raise columns.lacks("gradient_permille, gradient_percent, gradient_1_in or elevation_m")
    position, end = columns.ends()
    if end is not None:
        raise columns.lacks("gradient_permille, or from_elevation_m and to_elevation_m")
    check_positions(columns, position)
    columns.refuse(np.isnan(heights), "the elevation is missing. Fill it in, or delete the row.")
    position = chainage.continuous(position, columns.table, bool(np.sign(np.diff(position)).sum() < 0))
    order, warnings = np.argsort(position, kind="stable"), RepairWarnings(columns.table.place)
    rows = np.array(columns.table.rows, dtype=np.int64)
    apart = np.diff(position[order], prepend=-np.inf) > SAME_M
    for row in rows[order[~apart]]:
        warnings.add(row, "repeats a position, and is left out.")
    kept = order[apart]
    position, heights, rows = position[kept], heights[kept], rows[kept]
    with np.errstate(over="ignore"):
        slopes = np.diff(heights) / np.diff(position)
    return Intervals(position[:-1], position[1:], slopes, rows[1:], np.zeros(len(slopes), dtype=bool), warnings)
