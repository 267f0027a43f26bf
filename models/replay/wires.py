"""Track under wires, and the zones into which some wires divide the lines."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from ..driving.locations import locate, posts_at
from ..errors import DrawbarError
from ..track.line import Line
from ..track.network import Network, Piece
from ..track.path import AT_END_M, on_steps, step_at, steps_of, unrolled
from ..units import Floats
from .station_names import station_named

# A step that is shorter than this, near a station, is at that station: the train stands or draws up.
AT_REST_M = 30.0


@dataclass(frozen=True)
class Wire:
    """`name` is as `wire_named` reads it. Each piece's positions rise."""

    name: str
    pieces: tuple[Piece, ...]


def wire_named(network: Network, name: str) -> Wire:
    """The track between the ends of "A:B". Each is a station, or a chainage such as main@12.5km."""
    errors = []
    for colon in (k for k, letter in enumerate(name) if letter == ":"):
        try:
            ends = [_places(network, end) for end in (name[:colon], name[colon + 1 :])]
        except DrawbarError as error:
            errors.append(error)
            continue
        if pieces := _between(network, ends[0][1], ends[1][1]):
            return Wire(f"{ends[0][0]}:{ends[1][0]}", pieces)
        raise DrawbarError(
            f"No track leads from {ends[0][0]} to {ends[1][0]} without a reversal. Give it in two parts."
        )
    raise errors[0] if errors else DrawbarError(f'--wires is "{name}". Give two stations, as in Alder:Damson.')


def _places(network: Network, end: str) -> tuple[str, list[tuple[str, float]]]:
    line, _, chainage = end.rpartition("@")
    if line in list(network):
        return end, [(line, locate(network[line], chainage))]
    name = station_named(network, end)
    return name, [(key, x.position_m) for key, line in network.items() for x in line.stations if x.name == name]


def _between(network: Network, starts: list[tuple[str, float]], ends: list[tuple[str, float]]) -> tuple[Piece, ...]:
    """On every line that has both places; else the shortest way over junctions."""
    pairs, found = list(product(starts, ends)), []
    for (name, one_m), (other, other_m) in pairs:
        if name == other:
            line, (low, high) = network[name], sorted((one_m, other_m))
            shorter_round = line.lap_m and line.lap_m / 2 < high - low < line.lap_m
            found += [(name, high, line.end_m), (name, line.start_m, low)] if shorter_round else [(name, low, high)]
    if not found:
        (_, nodes), start, end = min((network.graph.shortest(*pair), *pair) for pair in pairs)
        found = network.graph.pieces(nodes, start[1], end[1])[0] if nodes else []
    return tuple((name, min(ends_m), max(ends_m)) for name, *ends_m in found)


def wires_in_tables(network: Network) -> list[Wire]:
    return [
        Wire(":".join(f"{name}@{post:.1f}m" for post in posts_at(line, span)), ((name, *span),))
        for name, line in network.items()
        for span in line.wires_m
    ]


def sections_of(network: Network, paths: Iterable[Line]) -> list[Wire]:
    """A wire for each two neighbouring stations on some paths."""
    found: dict[frozenset[str], Wire] = {}
    for path in paths:
        for one, other in pairwise(each.name for each in unrolled(path, path.start_m, path.start_m).stations):
            if frozenset((one, other)) not in found:
                with suppress(DrawbarError):  # a path may join two lines that have no junction
                    found[frozenset((one, other))] = wire_named(network, f"{one}:{other}")
    return list(found.values())


class WireZones:
    """The track cut at the ends of all the wires, and the stations. Zone 0 is on no known line.

    `under[zone, wire]` says whether a wire covers a zone, and `length_m` is the track in each zone.
    """

    def __init__(self, network: Network, wires: Sequence[Wire]) -> None:
        self._cuts: dict[str, Floats] = {}
        self._first: dict[str, int] = {}
        self._stations: dict[str, int] = {}
        lengths = [0.0]
        for name, line in network.items():
            ends = [end for wire in wires for piece in wire.pieces if piece[0] == name for end in piece[1:]]
            self._cuts[name], self._first[name] = np.unique([line.start_m, line.end_m, *ends]), len(lengths)
            lengths += [0.0, *np.diff(self._cuts[name]), 0.0]
        for name in dict.fromkeys(station.name for line in network.values() for station in line.stations):
            self._stations[name] = len(lengths)
            lengths.append(0.0)
        self.length_m, self.under = np.array(lengths), np.zeros((len(lengths), len(wires)), np.bool_)
        for number, wire in enumerate(wires):
            for name, low, high in wire.pieces:
                first, stop = self._first[name] + 1 + np.searchsorted(self._cuts[name], (low, high))
                self.under[first:stop, number] = True
                for station in network[name].stations:
                    if low - AT_END_M <= station.position_m <= high + AT_END_M:
                        self.under[self._stations[station.name], number] = True

    def split(
        self, path: Line, start_m: Floats, end_m: Floats, station_radius_m: float
    ) -> tuple[np.ndarray, Floats, Floats, np.ndarray]:
        """Cut steps on a path where they change zone.

        Returns, for each part in the order of travel: its step, its share of that, the position at its end, its zone.
        """
        low_m, high_m = np.minimum(start_m, end_m), np.maximum(start_m, end_m)
        path = unrolled(path, float(low_m.min()), float(high_m.max()))
        cuts_m, zones = self._along(path)
        first = np.searchsorted(cuts_m, low_m, side="right")
        station = self._station_zone(path, (low_m + high_m) / 2, station_radius_m) * (high_m - low_m < AT_REST_M)
        counts = np.where(station > 0, 0, np.maximum(np.searchsorted(cuts_m, high_m) - first, 0)) + 1
        step = np.repeat(np.arange(len(counts)), counts)
        rank, rises = np.arange(len(step)) - (np.cumsum(counts) - counts)[step], (end_m >= start_m)[step]
        part, edges_m = first[step] + np.where(rises, rank, counts[step] - 1 - rank), np.r_[-np.inf, cuts_m, np.inf]
        low, high = np.maximum(edges_m[part], low_m[step]), np.minimum(edges_m[part + 1], high_m[step])
        share = np.divide(high - low, (high_m - low_m)[step], out=np.ones(len(step)), where=counts[step] > 1)
        return step, share, np.where(rises, high, low), np.where(station[step] > 0, station[step], zones[part])

    def _along(self, path: Line) -> tuple[Floats, np.ndarray]:
        """The cuts as positions of a path, and the zones before, between and after them."""
        steps = steps_of(path)
        own = (np.clip(x.on_path(self._cuts.get(x.line.name, np.zeros(1))), x.start_m, x.end_m) for x in steps)
        cuts_m = np.unique(np.concatenate(list(own)))
        inside_m = np.r_[cuts_m[0] - 1, (cuts_m[1:] + cuts_m[:-1]) / 2, cuts_m[-1] + 1]
        numbers = step_at(path, inside_m)
        places = zip((steps[k].line.name for k in numbers), on_steps(path, numbers, inside_m), strict=True)
        zones = [self._first[x] + np.searchsorted(self._cuts[x], at) if x in self._cuts else 0 for x, at in places]
        return cuts_m, np.array(zones)

    def _station_zone(self, path: Line, position_m: Floats, radius_m: float) -> np.ndarray:
        """The zone of the station at each position; 0 for none."""
        if not path.stations:
            return np.zeros(len(position_m), np.int64)
        places = np.array([each.position_m for each in path.stations])
        nearest = np.searchsorted((places[1:] + places[:-1]) / 2, position_m)
        zones = np.array([self._stations[each.name] for each in path.stations])
        return zones[nearest] * (np.abs(places[nearest] - position_m) <= radius_m)
