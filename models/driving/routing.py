"""The way between two stations of a network."""

from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from math import inf

from ..errors import DrawbarError
from ..track.line import Line
from ..track.network import Network, Piece

Place = tuple[str, float]  # a line's name and a position on it


@dataclass(frozen=True)
class Routing:
    line: Line
    reverses_at: str | None = None  # the station at which the train must stop and go back


def find_way(network: Network, origin: str, destination: str) -> Routing:
    """The shortest way. If a train cannot go straight through, it reverses at the station that makes it shortest."""
    starts, ends = _places(network, origin), _places(network, destination)
    length_m, pieces, senses = _shortest(network, starts, ends)
    station = None
    if not pieces:
        for name, each in ((name, each) for name, line in network.items() for each in line.stations):
            turn = [(name, each.position_m)]
            there, on = _shortest(network, starts, turn), _shortest(network, turn, ends)
            if there[0] + on[0] < length_m:
                length_m, pieces, senses, station = there[0] + on[0], there[1] + on[1], there[2] + on[2], each.name
    if not pieces:
        raise DrawbarError(
            f"No track leads from {origin} (on {starts[0][0]}) to {destination} (on {ends[0][0]}) with at most one "
            "reversal. If their lines meet, add the place to lines/junctions.csv."
        )
    return Routing(network[network.path(pieces, senses)[0]], station)


def _shortest(network: Network, starts: list[Place], ends: list[Place]) -> tuple[float, list[Piece], list[int]]:
    best: tuple[float, list[Piece], list[int]] = inf, [], []
    for start, end in product(starts, ends):
        length_m, nodes = network.graph.shortest(start, end)
        if length_m < best[0]:
            best = length_m, *network.graph.pieces(nodes, start[1], end[1])[:2]
    return best


def _places(network: Network, station: str) -> list[Place]:
    listed = [(each.name, (name, each.position_m)) for name, line in network.items() for each in line.stations]
    found = [place for name, place in listed if name == station] or [
        place for name, place in listed if name.casefold() == station.strip().casefold()
    ]
    if not found:
        near = get_close_matches(station, [name for name, _ in listed], n=1)
        hint = (
            f'Did you mean "{near[0]}"?' if near else f"For a chainage, say which line with --line: {_some(network)}."
        )
        raise DrawbarError(f'"{station}" is not a station of any line. {hint}')
    return found


def _some(network: Network) -> str:
    return ", ".join(list(network)[:20]) + ", …" * (len(network) > 20)
