"""Follows a log with chainage from line to line, by the jumps of its chainage or by the names of lines in it."""

from dataclasses import dataclass

import numpy as np

from ...models.driving.locations import posts_at
from ...models.track.junctions import Junction
from ...models.track.network import Network, Piece
from ...models.units import Floats
from ..arrays.spans import Indices, changes
from .chainage import continuous_chainage

# A junction lies between two rows if the way through it is no longer than this multiple of the distance that their
# speed gives, plus the slack. A recorder changes its chainage at a signal or a balise near the switch.
PACE_MARGIN, SLACK_M = 1.5, 150.0
OFF_LINE_M = 300.0  # a train that is further beyond the end of its line is on another one
PACE_ROWS = 5


@dataclass(frozen=True)
class PostedWay:
    pieces: list[Piece]
    senses: list[int]
    first: list[int]  # the first row of each piece
    position_m: Floats  # of each row, on the line of its piece
    unexplained: int  # the jumps at no junction, and the rows beyond the ends of their lines


def follow_posts(network: Network, posts: Floats, time: Floats, names: list[str | None]) -> PostedWay | None:
    """The way of one run that explains its chainage best. `names` has the line that each row names.

    Where all rows name one line, the way must use it. None if several ways are equally good.
    """
    step_m, step_s = np.abs(np.diff(posts)), np.diff(time)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(step_m / step_s, PACE_ROWS // 2, "reflect"), PACE_ROWS)
    reach_m = PACE_MARGIN * np.median(windows, axis=1) * step_s + SLACK_M
    named, renamed = names[0], changes(np.array(names))[1:]
    starts = [name for name, line in network.items() if _is_on(network, name, posts[:1])[0] or name == named]
    ways = [
        _follow(network, start, posts, time, reach_m, names if renamed.any() else None)
        for start in ([named] if named and renamed.any() else starts)
    ]
    ways = [way for way in ways if named is None or any(piece[0] == named for piece in way.pieces)]
    ranks = [(way.unexplained, len(way.pieces), way.pieces[0][0] != named) for way in ways]
    return ways[ranks.index(min(ranks))] if ranks and ranks.count(min(ranks)) == 1 else None


def _is_on(network: Network, name: str, posts: Floats) -> np.ndarray:
    line = network[name]
    ends = [*posts_at(line, [line.start_m, line.end_m]), *(end for each in line.breaks for end in vars(each).values())]
    return (posts >= min(ends) - OFF_LINE_M) & (posts <= max(ends) + OFF_LINE_M)


def _follow(
    network: Network, name: str, posts: Floats, time: Floats, reach_m: Floats, names: list[str | None] | None
) -> PostedWay:
    lines, first, passed = [name], [0], []
    while found := _next_junction(network, lines[-1], first[-1], posts, reach_m, names):
        first.append(found[0] + 1)
        lines.append(found[1].to_line)
        passed.append(found[1])
    position, pieces, senses, unexplained = posts.copy(), [], [], 0
    for k, (each, start, stop) in enumerate(zip(lines, first, [*first[1:], len(posts)], strict=True)):
        if network[each].breaks:
            own = np.array([0, stop - start])
            position[start:stop] = continuous_chainage(posts[start:stop], time[start:stop], own, network[each])
        from_m = passed[k - 1].to_position_m if k else float(position[0])
        to_m = passed[k].position_m if k < len(passed) else float(position[-1])
        pieces.append((each, from_m, to_m))
        senses.append(1 if to_m >= from_m else -1)
        unexplained += np.count_nonzero(np.abs(np.diff(position[start:stop])) > reach_m[start : stop - 1])
        unexplained += np.count_nonzero(~_is_on(network, each, posts[start:stop]))
    return PostedWay(pieces, senses, first, position, int(unexplained))


def _next_junction(
    network: Network, name: str, start: int, posts: Floats, reach_m: Floats, names: list[str | None] | None
) -> tuple[int, Junction] | None:
    """The first junction that the rows from `start` on take from a line, and the last row before it."""
    found = []
    before, after, reach_m = posts[start:-1], posts[start + 1 :], reach_m[start:]
    jumps = np.abs(after - before) > reach_m
    on_line = _is_on(network, name, posts[start:])
    for each in (each for one in network.junctions for each in (one, one.reversed()) if each.line == name):
        here, there = posts_at(network[name], each.position_m), posts_at(network[each.to_line], each.to_position_m)
        way_m = np.abs(before - here) + np.abs(after - there)
        if names:
            # The name may change a little before or after the chainage does.
            renamed = start + np.flatnonzero([other != name for other in names[start:]])[:1]
            takes = np.zeros(len(way_m), dtype=np.bool_)
            if len(renamed) and names[renamed[0]] == each.to_line:
                takes = np.abs(np.arange(start + 1, len(posts)) - renamed[0]) <= PACE_ROWS
            takes &= way_m <= reach_m + OFF_LINE_M
        elif abs(here - there) > SLACK_M:
            takes = jumps & (way_m <= reach_m)
        else:
            # The chainage runs on, so only a run beyond the end of the line shows that the junction was taken.
            beyond = np.flatnonzero(~on_line)[:1]
            at_end = min(each.position_m - network[name].start_m, network[name].end_m - each.position_m) <= SLACK_M
            goes_on = at_end and len(beyond) and _is_on(network, each.to_line, posts[start:][beyond])[0]
            takes = (way_m <= reach_m) & bool(goes_on)
        if takes.any():
            rows: Indices = np.flatnonzero(takes)
            rows = rows[rows <= rows[0] + 2 * PACE_ROWS] if names or jumps[rows[0]] else rows
            row = int(rows[way_m[rows].argmin()])
            found.append((start + row, float(way_m[row]), each))
    return min(found, key=lambda each: each[:2])[::2] if found else None
