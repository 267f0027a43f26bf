"""`lines/junctions.csv`: the places at which lines meet."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.junctions import Junction, is_on
from ....models.track.line import Line
from ..tables import measures
from ..tables.table import read_table
from .chainage import Chainage, check_positions, km
from .columns import Columns

MAX_JUNCTIONS = 10_000


def read_junctions(path: Path, lines: Mapping[str, Line]) -> list[Junction]:
    """Its positions are in each line's chainage."""
    columns = Columns(read_table(path))
    columns.refuse(np.arange(len(columns.table)) >= MAX_JUNCTIONS, f"the limit is {MAX_JUNCTIONS:,} junctions.")
    sides = [_places(columns, lines, side) for side in ("", "to_")]
    junctions = [Junction(*one, *other) for one, other in zip(*sides, strict=True)]
    columns.refuse(
        np.array([each == each.reversed() for each in junctions]), "leads from a place to itself. Delete it."
    )
    return junctions


def _places(columns: Columns, lines: Mapping[str, Line], side: str) -> list[tuple[str, float]]:
    table, stem = columns.table, side.rstrip("_")
    if (header := columns.find([f"{stem}line"])) is None:
        raise columns.lacks(f"{side}line")
    posts = columns.require((f"{stem}position",), measures.POSITION, f"{side}position_m")
    check_positions(columns, posts)
    spelling, found = {name.casefold(): name for name in lines} | {name: name for name in lines}, []
    for row, (text, post) in enumerate(zip(table.texts(header), posts, strict=True)):
        if (name := spelling.get(text or "") or spelling.get((text or "").casefold())) is None:
            raise DrawbarError(
                f'{table.where(row)}: there is no line "{text or ""}". The lines are: {", ".join(lines)}.'
            )
        line = lines[name]
        position_m = float(Chainage(line.breaks).continuous(np.array([post]), table)[0])
        if not is_on(line, position_m):
            raise DrawbarError(
                f"{table.where(row)}: {km(post)} is not on {name}, whose tables cover {km(line.start_m)} to "
                f"{km(line.end_m)}. Correct the position or its unit, or extend the tables."
            )
        found.append((name, position_m))
    return found
