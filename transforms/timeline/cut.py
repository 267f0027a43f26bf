"""Cuts timelines into trips. Two trips share the row at a cut, so no second, metre or kWh lies between them."""

from collections.abc import Callable, Mapping

import numpy as np

from ...models.track.line import Line
from ...models.track.network import Network
from ...models.vehicle.train import Train
from ..arrays.spans import Indices, Mask, changes, each_row, known_around, span_of, starts_of
from ..clean.line_and_train import LineAndTrain, pair_codes
from ..clean.rows import NO_NAME, Names, Rows
from ..options import Options
from .gaps import split_at_gaps, without_unset_clock
from .path import Path, follow_path


def cut_trips(
    rows: Rows, lines: Mapping[str, Line], trains: Mapping[str, Train], options: Options
) -> tuple[Rows, list[LineAndTrain], Indices]:
    """From merged timelines: the rows with a span for each trip, the pairings of line and train, and each span's."""
    if not len(rows):
        return rows, [], rows.bounds[:0]
    rows = without_unset_clock(rows)
    pair, pairing_of = pair_codes(rows, lines, trains)
    rows, kept = split_at_gaps(
        rows.split(_changes_of_pairing(pair, pairing_of, Network.of(lines))), options.split_gap_s
    )
    if not len(rows):
        return rows, [], rows.bounds[:0]
    path, ids = follow_path(rows, options.reversal_m), _logged_ids(rows)
    cuts = path.middle_rows(path.turns | _long_standstills(path, ids, options.parked_after_s))
    cuts = np.union1d(cuts, _changes_of_id(rows, path, ids, cuts, options.reversal_m))
    cuts = np.setdiff1d(cuts, np.append(rows.bounds[:-1], rows.bounds[1:] - 1))
    pairs, numbers = np.unique(pair[kept][np.union1d(rows.bounds[:-1], cuts)], return_inverse=True)
    return rows.cut(cuts), [pairing_of(code) for code in pairs.tolist()], numbers


def _changes_of_pairing(pair: Indices, pairing_of: Callable[[int], LineAndTrain], network: Network) -> np.ndarray:
    """Another train begins another trip, and so does another line, unless the two have a junction."""
    starts = changes(pair)
    at = np.flatnonzero(starts[1:]) + 1
    for codes in np.unique([pair[at - 1], pair[at]], axis=1).T.tolist():
        one, other = map(pairing_of, codes)
        if one.train_name == other.train_name and network.meet(one.line_name, other.line_name):
            starts[at[(pair[at - 1] == codes[0]) & (pair[at] == codes[1])]] = False
    return starts


def _logged_ids(rows: Rows) -> Indices:
    """Each row's id as a code. Rows that have none between two of one id are of that id."""
    names = Names.of(rows.log, "run_id")
    ids = each_row(names.codes.astype(np.int32), names.bounds)[rows.source]
    if names.texts and np.any(names.codes == NO_NAME):
        missing, before, after = known_around(ids != NO_NAME, rows.bounds)
        inside = (before != after) & (ids[before] == ids[after])
        ids[missing[inside]] = ids[before[inside]]
    return ids


def _long_standstills(path: Path, ids: Indices, parked_after_s: float) -> Mask:
    """With a logged id, such a standstill is parking within the run. One at an end of the log needs no cut."""
    long = path.places["dwell_s"] > parked_after_s
    long[long] = ids[path.middle_rows(long)] == NO_NAME
    long[path.bounds[:-1]] = long[path.bounds[1:] - 1] = False
    return long


def _changes_of_id(rows: Rows, path: Path, ids: Indices, cuts: Indices, shortest_m: float) -> Indices:
    """The last row of each logged id. Ids are often keyed in late, so a change near another cut belongs to that."""
    last = np.flatnonzero((changes(ids) & ~starts_of(rows.bounds))[1:])
    if not len(last):
        return last
    places = path.at(last)
    counts = ((ids[last] != NO_NAME) & (ids[last + 1] != NO_NAME)) | (places["standstill_s"] > 0)
    last, distance_m = last[counts], places["distance_m"][counts]
    others = np.union1d(cuts, np.append(rows.bounds[:-1], rows.bounds[1:] - 1))
    after = np.searchsorted(others, last, side="right")
    before_m, after_m = path.at(others[[after - 1, after]])["distance_m"]
    free = np.minimum(distance_m - before_m, after_m - distance_m) >= shortest_m
    last, distance_m = last[free], distance_m[free]
    return last[changes(span_of(last, rows.bounds)) | (np.diff(distance_m, prepend=0.0) >= shortest_m)]
