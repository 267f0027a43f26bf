"""A station as a user names it."""

from collections.abc import Mapping
from difflib import get_close_matches

from ..errors import DrawbarError
from ..track.line import Line


def station_named(lines: Mapping[str, Line], name: str) -> str:
    """A station's name as the lines write it."""
    names = sorted({station.name for line in lines.values() for station in line.stations})
    found = [name] if name in names else [each for each in names if each.casefold() == name.strip().casefold()]
    if found:
        return found[0]
    near = get_close_matches(name, names, n=1)
    hint = f'Did you mean "{near[0]}"?' if near else f"They have: {', '.join(names[:20]) or 'none'}."
    raise DrawbarError(f'"{name}" is not a station of the lines. {hint}')
