"""Finds each run's path over the lines. From then on, that path is the run's line."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ...models.track.line import Line
from ...models.track.network import Network, Piece
from ...models.track.path import steps_of
from ...models.track.polyline import Polyline
from ...models.units import Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes, count_in, span_of
from ..clean.fixes import inaccurate_fixes
from ..clean.line_and_train import LineAndTrain, named_lines
from ..clean.rows import NO_NAME, Rows
from .junction_posts import PACE_ROWS, follow_posts
from .matching import match_fixes
from .places import read_posts, valid_fixes


@dataclass
class FoundPaths:
    """`pairing` has the number of each span's pairing, and `path_m` is as `read_places` takes it."""

    network: Network
    pairings: list[LineAndTrain]
    pairing: Indices
    path_m: Floats | None = None
    _numbers: dict[tuple[str, str | None], int] = field(default_factory=dict)

    def take(self, span: int, pieces: list[Piece], senses: list[int]) -> tuple[Line, bool]:
        """Give a span the path of these pieces. Returns its line, and whether the pieces are in its order."""
        key, name, in_order = self.network.path(pieces, senses)
        own, line = self.pairings[self.pairing[span]], self.network[key]
        if (key, own.train_name) not in self._numbers:
            self._numbers[key, own.train_name] = len(self.pairings)
            self.pairings.append(replace(own, line_name=name, line=line, path=key))
        self.pairing[span] = self._numbers[key, own.train_name]
        return line, in_order

    def positions(self, size: int) -> Floats:
        if self.path_m is None:
            self.path_m = np.full(size, np.nan)
        return self.path_m


def find_paths(rows: Rows, network: Network, pairings: list[LineAndTrain], pairing: Indices) -> FoundPaths:
    """A run with fixes keeps to the lines that its log names, if it names any. One with chainage follows junctions."""
    found = FoundPaths(network, list(pairings), pairing.copy())
    tracks = [Polyline.of(line.geometry) for line in network.values() if line.geometry]
    has_choice = (len(network) > 1 and tracks) or any(track.doubles for track in tracks)
    if not (has_choice or network.declared):
        return found
    names, codes = named_lines(rows, network)
    posts, time = read_posts(rows), rows.seconds()
    by_posts = count_in(~np.isnan(posts), rows.bounds) >= 2
    if has_choice and rows.has("latitude") and rows.has("longitude"):
        _by_fixes(rows, time, ~by_posts, _allowed_lines(network, names, codes, rows.bounds), found)
    for span in np.flatnonzero(by_posts).tolist() if by_posts.any() and network.junctions else ():
        own = rows.bounds[span] + np.flatnonzero(~np.isnan(posts[rows.bounds[span] : rows.bounds[span + 1]]))
        named = [None if code == NO_NAME else names[code] for code in codes[own].tolist()]
        if len(own) > PACE_ROWS and set(named) <= {None, *network}:
            way = follow_posts(network, posts[own], time[own], named)
            if way and (len(way.pieces) > 1 or not named[0]):
                line, in_order = found.take(span, way.pieces, way.senses)
                steps = steps_of(line)[:: 1 if in_order else -1]
                for step, (first, stop) in zip(steps, pairwise([*way.first, len(own)]), strict=False):
                    found.positions(len(rows))[own[first:stop]] = step.on_path(way.position_m[first:stop])
    return found


def _allowed_lines(network: Network, names: list[str], codes: Indices, bounds: Indices) -> Mask:
    """A row for each span and a column for each line."""
    allowed = np.repeat(codes[bounds[:-1], None] == NO_NAME, len(network), axis=1)
    number = {name: k for k, name in enumerate(network)}
    for row in np.union1d(np.flatnonzero(changes(codes)), bounds[:-1]).tolist() if names else ():
        if codes[row] != NO_NAME and names[codes[row]] in number:
            allowed[span_of(np.array(row), bounds), number[names[codes[row]]]] = True
    return allowed


def _by_fixes(rows: Rows, time: Floats, wanted: Mask, allowed: Mask, found: FoundPaths) -> None:
    latitude, longitude = valid_fixes(rows, wanted)
    if rows.has("accuracy_m"):
        latitude[inaccurate_fixes(rows.reading("accuracy_m"), rows.bounds)] = np.nan
    if not len(fixes := np.flatnonzero(~np.isnan(latitude))):
        return
    graph = found.network.graph
    match = match_fixes(found.network, fixes, (latitude, longitude), time, rows.bounds, allowed)
    spans = span_of(match.row, rows.bounds)
    enters = changes(match.node) | changes(spans)
    for first, stop in pairwise(bounds_of(changes(spans)).tolist()):
        seen, span = match.node[first:stop][enters[first:stop]].tolist(), int(spans[first])
        nodes, places = seen[:1], [0]
        for one, other in pairwise(seen):
            nodes += graph.way(one, other)[1:]
            places.append(len(nodes) - 1)
        position_m = match.position_m[first:stop]
        pieces, senses, piece_of = graph.pieces(nodes, float(position_m[0]), float(position_m[-1]))
        line, in_order = found.take(span, pieces, senses)
        if line.geometry and Polyline.of(line.geometry).doubles:
            steps = steps_of(line)[:: 1 if in_order else -1]
            piece = np.array(piece_of)[places][np.cumsum(enters[first:stop]) - 1] * (len(steps) > 1)
            near_m = np.array([steps[k].on_path(at) for k, at in zip(piece, position_m, strict=True)])
            own = np.arange(rows.bounds[span], rows.bounds[span + 1])
            probes = match.row[first:stop]
            found.positions(len(rows))[own] = near_m[np.searchsorted((probes[1:] + probes[:-1]) / 2, own)]
