"""A railway's lines with their junctions, and the paths over them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from .index import TrackIndex
from .junctions import Junction, all_junctions
from .line import Line
from .path import joined, joined_geometry, laid_out
from .polyline import Polyline

if TYPE_CHECKING:
    from .graph import TrackGraph

Piece = tuple[str, float, float]  # a line's name, and the positions on it from and to which a train runs


class Network(Mapping[str, Line]):
    """The lines by name. The key of a path, as in the column `path` of a run, gives that path as one `Line` too.

    The key of a path on one line is that line's name. Any other path has the positions of the line on which it runs
    furthest, and they count on along the others.
    """

    def __init__(self, lines: Mapping[str, Line], declared: Sequence[Junction] = ()) -> None:
        self._lines = {name: line if line.name == name else replace(line, name=name) for name, line in lines.items()}
        self.declared = tuple(declared)
        self._paths: dict[str, Line] = {}

    @staticmethod
    def of(lines: Mapping[str, Line]) -> "Network":
        return lines if isinstance(lines, Network) else Network(lines)

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, key: str) -> Line:
        if key in self._lines:
            return self._lines[key]
        if key not in self._paths:
            main, pieces = _parsed(key)
            steps = laid_out([(self._lines[name], from_m, to_m) for name, from_m, to_m in pieces], main)
            self._paths[key] = joined(steps, steps[main].line, joined_geometry(steps))
        return self._paths[key]

    @cached_property
    def junctions(self) -> list[Junction]:
        return all_junctions(self._lines, self.declared)

    @cached_property
    def graph(self) -> "TrackGraph":
        from .graph import TrackGraph

        return TrackGraph(self._lines, self.junctions)

    @cached_property
    def index(self) -> TrackIndex:
        return TrackIndex.of([Polyline.of(line.geometry) if line.geometry else None for line in self.values()])

    def meet(self, one: str | None, other: str | None) -> bool:
        """Whether two lines have a junction."""
        return any({each.line, each.to_line} == {one, other} for each in self.junctions)

    def path(self, pieces: Sequence[Piece], senses: Sequence[int]) -> tuple[str, str, bool]:
        """The key of the path of some pieces, the name of its main line, and whether its steps are in their order.

        The pieces are in the order of travel, and `senses` has 1 for each toward rising positions, else -1.
        A path goes on to the ends of its first and last line, so that the runs of one route share it.
        """
        lengths: dict[str, float] = {}
        for name, from_m, to_m in pieces:
            lengths[name] = lengths.get(name, 0.0) + abs(to_m - from_m)
        name = max(sorted(lengths), key=lambda each: lengths[each])
        if len(lengths) == 1 and (len(pieces) == 1 or self._lines[name].lap_m):
            return name, name, True
        whole = [list(each) for each in pieces]
        for k, side in ((0, 1), (-1, 2)):
            line = self._lines[pieces[k][0]]
            whole[k][side] = line.start_m if (senses[k] > 0) == (side == 1) else line.end_m
        main = max(range(len(pieces)), key=lambda k: (pieces[k][0] == name, abs(pieces[k][2] - pieces[k][1])))
        if not (in_order := senses[main] > 0):
            whole, main = [[each, to_m, from_m] for each, from_m, to_m in reversed(whole)], len(whole) - 1 - main
        return json.dumps([main, *whole], ensure_ascii=False), name, in_order


def _parsed(key: str) -> tuple[int, list[Piece]]:
    try:
        main, *pieces = json.loads(key)
        return int(main), [(name, float(from_m), float(to_m)) for name, from_m, to_m in pieces]
    except (TypeError, ValueError):
        raise KeyError(key) from None
