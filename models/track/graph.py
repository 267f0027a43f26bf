"""The track between junctions as a graph. A node is a piece in one direction, so that no path turns at a switch."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..units import KM, Floats
from .junctions import Junction
from .line import Line
from .polyline import Polyline

# A train cannot pass a junction if its way out points back along its way in. The two are compared over this distance,
# in which a tram turns a full right angle. So the limit is a cosine of about 100°.
HEADING_M = 100.0
TURNS_BACK = -0.2
CHANGE_M = 50.0  # a change of line counts as this much longer, so that of two equal paths the plainer one wins
LONGEST_UNSEEN_M = 60 * KM  # between two fixes; the longest tunnel has 57 km
_SOURCES_AT_ONCE = 256


class TrackGraph:
    """Node 2k is piece k toward rising positions, and node 2k + 1 is the same piece the other way."""

    def __init__(self, lines: Mapping[str, Line], junctions: Sequence[Junction]) -> None:
        self.lines = lines
        # A ring has three pieces or more, so that a lap leads through other nodes.
        cuts = {name: np.linspace(line.start_m, line.end_m, 4 if line.lap_m else 2) for name, line in lines.items()}
        for each in (*junctions, *(each.reversed() for each in junctions)):
            cuts[each.line] = np.union1d(cuts[each.line], each.position_m)
        self._cuts, counts = cuts, [len(each) - 1 for each in cuts.values()]
        self._first = dict(zip(lines, np.cumsum([0, *counts]).tolist(), strict=False))
        self.line_names = [name for name, count in zip(lines, counts, strict=True) for _ in range(2 * count)]
        self.line_numbers = np.repeat(np.arange(len(counts)), 2 * np.array(counts))
        ends = np.concatenate([np.column_stack((each[:-1], each[1:])) for each in cuts.values()])
        self.from_m, self.to_m = ends.ravel(), ends[:, ::-1].ravel()
        # With all lines end to end on one axis, one search finds the piece at any place.
        low, high = np.array([each[[0, -1]] for each in cuts.values()]).T
        self._line_ends = low, high, np.cumsum(high - low + 1) - high
        self._piece_starts = self.from_m[::2] + self._line_ends[2][self.line_numbers[::2]]
        edges = dict(self._edges(junctions))
        before, after = np.array(list(edges), dtype=np.int32).reshape(-1, 2).T
        length_m = np.abs(self.to_m - self.from_m)[before] + list(edges.values())
        self._matrix = csr_array((length_m, (before, after)), shape=(len(self.from_m),) * 2)
        self._ways: dict[tuple[int, int], list[int]] = {}

    def _edges(self, junctions: Sequence[Junction]) -> Iterator[tuple[tuple[int, int], float]]:
        for name, line in self.lines.items():
            rising = [2 * (self._first[name] + k) for k in range(len(self._cuts[name]) - 1)]
            for one, other in zip(rising, rising[1:] + rising[:1] * bool(line.lap_m), strict=False):
                yield from (((one, other), 0.0), ((other + 1, one + 1), 0.0))
        for each in junctions:
            sides = self._leaving(each.line, each.position_m), self._leaving(each.to_line, each.to_position_m)
            for one, other in product(*sides):
                if -self._heading(one) @ self._heading(other) > TURNS_BACK:
                    yield from (((one ^ 1, other), CHANGE_M), ((other ^ 1, one), CHANGE_M))

    def _leaving(self, name: str, position_m: float) -> list[int]:
        """The nodes that begin at a cut."""
        first, pieces = self._first[name], len(self._cuts[name]) - 1
        k = int(np.searchsorted(self._cuts[name], position_m))
        sides = [(k, 0), (k - 1, 1)]
        return [2 * (first + j % pieces) + way for j, way in sides if self.lines[name].lap_m or 0 <= j < pieces]

    def _heading(self, node: int) -> Floats:
        """The unit vector in which a node begins; zero without a geometry, which forbids no turn."""
        if not (geometry := self.lines[self.line_names[node]].geometry):
            return np.zeros(3)
        start, end = Polyline.of(geometry).at(self.from_m[node] + np.array([0, -HEADING_M if node % 2 else HEADING_M]))
        return (end - start) / max(float(np.linalg.norm(end - start)), 1e-9)

    def nodes_of(self, line: NDArray[np.int64], position_m: Floats) -> tuple[NDArray[np.int64], Floats]:
        """The node toward rising positions at places on the lines of these numbers, and the positions within it."""
        low, high, shift = (each[line] for each in self._line_ends)
        position_m = np.clip(position_m, low, high)
        return 2 * (np.searchsorted(self._piece_starts, position_m + shift, side="right") - 1), position_m

    @cached_property
    def distances(self) -> tuple[NDArray[np.int64], Floats]:
        """From the start of a node to the start of another that a train can reach unseen.

        The first array has the pairs, in rising order, as the first node × the number of nodes + the second.
        """
        size, pairs, metres = len(self.from_m), [], []
        length_m = np.abs(self.to_m - self.from_m)
        for first in range(0, size, _SOURCES_AT_ONCE):
            sources = np.arange(first, min(first + _SOURCES_AT_ONCE, size))
            found = dijkstra(self._matrix, indices=sources, limit=LONGEST_UNSEEN_M + length_m[sources].max())
            near = np.flatnonzero(found <= LONGEST_UNSEEN_M + length_m[sources, None])
            pairs.append(first * size + near)
            metres.append(found.ravel()[near])
        return np.concatenate(pairs), np.concatenate(metres)

    def way(self, start: int, end: int) -> list[int]:
        """The nodes of the shortest way, with both its ends. It is empty if there is none."""
        if (start, end) not in self._ways:
            before, nodes = dijkstra(self._matrix, indices=start, return_predecessors=True)[1], [end]
            while nodes[-1] != start and nodes[-1] >= 0:
                nodes.append(int(before[nodes[-1]]))
            self._ways[start, end] = nodes[::-1] if nodes[-1] == start else []
        return self._ways[start, end]

    def pieces(
        self, nodes: Sequence[int], from_m: float, to_m: float
    ) -> tuple[list[tuple[str, float, float]], list[int], list[int]]:
        """A way from a position on its first node to one on its last, as `Network.path` takes it.

        The last result is the number of each node's piece.
        """
        found: list[tuple[str, float, float]] = []
        senses, numbers = [], []
        for k, node in enumerate(nodes):
            name, start, end = self.line_names[node], float(self.from_m[node]), float(self.to_m[node])
            if k and found[-1][::2] == (name, start) and node % 2 == nodes[k - 1] % 2:
                start = found.pop()[1]
            else:
                senses.append(-1 if node % 2 else 1)
            found.append((name, start, end))
            numbers.append(len(found) - 1)
        found[0] = (found[0][0], from_m, found[0][2])
        found[-1] = (*found[-1][:2], to_m)
        return found, senses, numbers

    def shortest(self, origin: tuple[str, float], destination: tuple[str, float]) -> tuple[float, list[int]]:
        """The length and the nodes of the shortest way between two places. Without one, the length is infinite."""
        best: tuple[float, list[int]] = (np.inf, [])
        numbers = np.array([list(self.lines).index(name) for name, _ in (origin, destination)])
        start, end = self.nodes_of(numbers, np.array([origin[1], destination[1]]))[0].tolist()
        for first, last in product((start, start + 1), (end, end + 1)):
            nodes = self.way(first, last)
            before_m = sum(self._matrix[pair] for pair in pairwise(nodes))
            length_m = before_m - abs(origin[1] - self.from_m[first]) + abs(destination[1] - self.from_m[last])
            if nodes and 0 <= length_m < best[0]:
                best = float(length_m), nodes
        return best
