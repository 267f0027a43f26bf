"""Places as people name them: a station, or a chainage such as `12.5km`."""

import re
from difflib import get_close_matches
from math import inf, isfinite

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DrawbarError
from ..track.line import Line
from ..units import KM, LENGTHS, Floats

# A place may lie this far in m beyond the ends of the tables: a chainage rounded to the metre is still on the line.
END_TOLERANCE_M = 1.0
_CHAINAGE = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({'|'.join(LENGTHS)})", re.IGNORECASE)


def _chainages(line: Line) -> list[tuple[float, float, float]]:
    """Each part of the line between two chainage breaks: its end positions, and its position minus its chainage."""
    stretches, start, shift = [], -inf, 0.0
    for jump in line.breaks:
        stretches.append((start, jump.back_m + shift, shift))
        start, shift = jump.back_m + shift, shift + jump.back_m - jump.ahead_m
    return [*stretches, (start, inf, shift)]


def posts_at(line: Line, position_m: ArrayLike) -> Floats:
    """The chainage in m at each position."""
    position = np.asarray(position_m, dtype=np.float64)
    if not line.breaks:
        return position + 0.0
    starts, _, shifts = np.array(_chainages(line)).T
    return position - shifts[np.searchsorted(starts, position, side="right") - 1]


def describe(line: Line, position_m: float) -> str:
    """A position for a message: its station if there is one, and its chainage."""
    names = [station.name for station in line.stations if abs(station.position_m - position_m) < END_TOLERANCE_M]
    post = f"km {float(posts_at(line, position_m)) / KM:.3f}"
    return f"{names[0]} ({post})" if names else post


def _true_position(line: Line, post_m: float) -> float:
    found = {post_m + shift for start, end, shift in _chainages(line) if start <= post_m + shift <= end}
    if len(found) != 1:
        fault = "occurs twice" if found else "is skipped"
        raise DrawbarError(f"On {line.name}, km {post_m / KM:g} {fault} at a chainage break. Name a station instead.")
    position = found.pop()
    if not line.start_m - END_TOLERANCE_M <= position <= line.end_m + END_TOLERANCE_M:
        raise DrawbarError(
            f"km {post_m / KM:g} is not on {line.name}, which runs from "
            f"{describe(line, line.start_m)} to {describe(line, line.end_m)}."
        )
    return position


def locate(line: Line, place: str | float) -> float:
    """The position of a station, of a chainage with its unit, or of a chainage given as a number of metres."""
    if not isinstance(place, str):
        if not isfinite(place):
            raise DrawbarError(f"{place} is not a position on {line.name}.")
        return _true_position(line, float(place))
    named = [s for s in line.stations if s.name == place] or [
        s for s in line.stations if s.name.casefold() == place.strip().casefold()
    ]
    if len(named) > 1:
        raise DrawbarError(f'{line.name} has {len(named)} stations called "{place}". Give a position such as 12.5km.')
    if named:
        return named[0].position_m
    if post := _CHAINAGE.fullmatch(place.strip()):
        return locate(line, float(post[1]) * LENGTHS[post[2].lower()])
    names = [station.name for station in line.stations]
    hint = f"Its stations are {', '.join(names[:20])}{', …' * (len(names) > 20)}." if names else "It has no stations."
    if near := get_close_matches(place, names, n=1):
        hint = f'Did you mean "{near[0]}"?'
    raise DrawbarError(f'"{place}" is not a station of {line.name}. {hint} A position needs its unit, as in 12.5km.')
