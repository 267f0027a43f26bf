"""Many runs in one array: `bounds[k]` to `bounds[k + 1]` are the rows of span k, and no span is empty."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...models.units import Floats

Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.int8]


def bounds_of(starts: Mask) -> Indices:
    """The bounds of spans that begin where `starts` is set."""
    return np.append(np.flatnonzero(starts), len(starts))


def starts_of(bounds: Indices) -> Mask:
    """Set at the first row of each span."""
    starts = np.zeros(bounds[-1] + 1, dtype=np.bool_)
    starts[bounds] = True
    return starts[:-1]


def changes(values: NDArray[Any]) -> Mask:
    """Set at the first value, and at each that differs from the one before."""
    changed = np.ones(len(values), dtype=np.bool_)
    changed[1:] = values[1:] != values[:-1]
    return changed


def blocks_of(rows: Indices) -> Indices:
    """The bounds, among rising row numbers, of each unbroken series of them."""
    return bounds_of(changes(rows - np.arange(len(rows))))


def each_row(values: NDArray[Any], bounds: Indices) -> NDArray[Any]:
    """One value per span, repeated for each of its rows."""
    return np.repeat(values, np.diff(bounds))


def span_of(rows: Indices, bounds: Indices) -> Indices:
    """The span that holds each row."""
    return np.searchsorted(bounds, rows, side="right") - 1


def count_in(mask: Mask, bounds: Indices) -> Indices:
    """How many rows of each span are set."""
    return np.add.reduceat(mask, bounds[:-1], dtype=np.int32).astype(np.int64)


def any_in(mask: Mask, bounds: Indices) -> Mask:
    """Whether any row of each span is set."""
    return np.logical_or.reduceat(mask, bounds[:-1])


def reduce_between(operation: np.ufunc, values: NDArray[Any], first: Indices, stop: Indices) -> NDArray[Any]:
    """`operation` over `values[first[k]:stop[k]]` for each k.

    An empty range gives no meaningful result. The ranges must rise: the gaps between them are worked through too.
    """
    edges = np.column_stack((first, stop)).ravel()
    return operation.reduceat(np.append(values, values[:1]), edges)[::2]


def covered(first: Indices, stop: Indices, size: int) -> Mask:
    """Set from each `first` up to its `stop`."""
    mask = np.zeros(size, dtype=np.bool_)
    mask[np.repeat(first, stop - first) + ranks(stop - first)] = True
    return mask


def ranks(counts: Indices) -> Indices:
    """0, 1, … up to each count, end to end."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def rows_of(spans: Indices, bounds: Indices) -> tuple[Indices, Indices]:
    """The rows of some spans, and the spans' bounds among those rows."""
    sizes = np.diff(bounds)[spans]
    return np.repeat(bounds[spans], sizes) + ranks(sizes), np.append(0, np.cumsum(sizes))


def number_within(starts: Mask, bounds: Indices) -> Indices:
    """How many `starts` the span has had up to and including each row."""
    total = np.cumsum(starts)
    return total - each_row(total[bounds[:-1]] - starts[bounds[:-1]], bounds)


def known_around(known: Mask, bounds: Indices) -> tuple[Indices, Indices, Indices]:
    """The rows that are not known, with the known row before and after each in its span.

    At a span's end both are the nearest known row. Spans with no known row are left out.
    """
    if known.all():
        return bounds[:0], bounds[:0], bounds[:0]
    missing = np.flatnonzero(~known & each_row(any_in(known, bounds), bounds))
    if not len(missing):
        return missing, missing, missing
    span = span_of(missing, bounds)
    holes = bounds_of(changes(missing - np.arange(len(missing))) | changes(span))
    before, after = each_row(missing[holes[:-1]] - 1, holes), each_row(missing[holes[1:] - 1] + 1, holes)
    return missing, np.where(before < bounds[span], after, before), np.where(after < bounds[span + 1], after, before)


def held(values: Floats, bounds: Indices) -> Floats:
    """In place: each value holds until the next in its span, and the first holds back to the span's start."""
    missing, before, _ = known_around(~np.isnan(values), bounds)
    values[missing] = values[before]
    return values


def between(values: Floats, axis: NDArray[Any], rows: Indices, before: Indices, after: Indices) -> Floats:
    """The values at `rows`, linear along `axis` from the rows `before` to the rows `after`."""
    width = axis[after] - axis[before]
    share = (axis[rows] - axis[before]) / np.where(width > 0, width, np.inf)
    return values[before] + share * (values[after] - values[before])
