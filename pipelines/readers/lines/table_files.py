"""Which file or sheet holds which of a line's tables."""

import logging
from pathlib import Path

from ....models.errors import DrawbarError
from ....models.units import LENGTHS
from .. import vocabulary
from ..tables import Table, measures
from ..tables.archives import holds_data
from ..tables.files import Tab, open_tabs
from ..tables.headers import key
from ..tables.sheet import Expectation, NoTableError
from ..tables.table import load_table
from .chainage import BACK
from .columns import FROM, GRADIENT_UNITS, ONE_IN, is_known

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet")
_EXPECTATION = Expectation(
    is_known,
    words=(*vocabulary.FIXED_UNITS, *vocabulary.CHINESE_POSTS, *vocabulary.STATION, *vocabulary.FROM, "inclinação"),
    percentages=True,
)
# How a table was recognised; the surer way wins.
_BY_NAME, _BY_WORD, _BY_HEADERS = range(3)

log = logging.getLogger(__name__)


def find_tables(path: Path) -> dict[str, Table]:
    """The tables in a folder, a workbook or an archive, by kind."""
    claims: dict[str, list[tuple[int, Table]]] = {}
    for tab, loose in _tabs(path):
        exact = key(tab.name) in vocabulary.LINE_TABLES
        try:
            table = load_table(tab.load())
        except DrawbarError as error:
            if exact or (_kind_by_word(tab.name) and (loose or not isinstance(error, NoTableError))):
                raise
            if loose or not isinstance(error, NoTableError):
                log.warning("%s It is not used.", error)
            continue
        kinds = _kinds(tab.name, table)
        for kind, sureness in kinds.items():
            claims.setdefault(kind, []).append((sureness, table))
        if not kinds and (loose or any(map(is_known, table.headers))):
            log.warning(
                "%s: is none of a line's tables (%s), and is not used.", table.place, ", ".join(vocabulary.LINE_TABLES)
            )
    chosen = {kind: _surest(kind, rivals) for kind, rivals in claims.items()}
    used = {id(table) for table in chosen.values()}
    for kind, rivals in claims.items():
        for place in (table.place for _, table in rivals if id(table) not in used):
            log.warning("%s: is not used, since the %s are in %s.", place, kind, chosen[kind].place)
    return chosen


def _tabs(path: Path) -> list[tuple[Tab, bool]]:
    """Each table, and whether it is a file of its own."""
    if not path.is_dir():
        return [(tab, not tab.in_workbook) for tab in open_tabs(path, _EXPECTATION)]
    found = []
    for file in sorted(path.iterdir()):
        if file.is_file() and holds_data(file.name) and file.suffix.lower() in _TABLE_ENDINGS:
            tabs = open_tabs(file, _EXPECTATION)
            named = len(tabs) == 1 and tabs[0].in_workbook and _kind_by_word(file.stem)
            found += [(Tab(file.stem, tab.load), True) if named else (tab, not tab.in_workbook) for tab in tabs]
    return found


def _kind_by_word(name: str) -> str | None:
    kinds = [kind for kind, words in vocabulary.LINE_TABLES.items() if any(word in key(name) for word in words)]
    return kinds[0] if len(kinds) == 1 else None


def _kinds(name: str, table: Table) -> dict[str, int]:
    """One table may hold several kinds side by side, such as gradients and limits."""

    def has(names: tuple[str, ...], units: dict[str, float] = LENGTHS) -> bool:
        return table.named(names, units) is not None

    placed = has((*FROM, *vocabulary.POSITION))
    by_headers = {
        "gradients": placed and (has((*vocabulary.GRADIENT, ONE_IN), GRADIENT_UNITS) or has(vocabulary.ELEVATION)),
        "limits": placed and has(vocabulary.LIMIT, dict(measures.SPEED.units)),
        "curves": placed and has(vocabulary.RADIUS),
        "derating": placed and has(("factor",)),
        "breaks": has(BACK),
        "stations": placed and has(vocabulary.STATION) and not has(FROM),
        "geometry": has(vocabulary.LATITUDE) and has(vocabulary.LONGITUDE),
    }
    kind = key(name) if key(name) in vocabulary.LINE_TABLES else _kind_by_word(name)
    if kind == key(name):
        named = {str(kind): _BY_NAME}
    else:
        named = {kind: _BY_WORD} if kind and any(map(is_known, table.headers)) else {}
    # The height or the coordinates of each station are too few to stand for the track's.
    if "stations" in named or (by_headers["stations"] and not named):
        return named or {"stations": _BY_HEADERS}
    beside = ("gradients", "limits", "curves") if named else tuple(by_headers)
    if set(named) - {"gradients", "geometry"} and not has((*vocabulary.GRADIENT, ONE_IN), GRADIENT_UNITS):
        by_headers["gradients"] = False
    # A limit beside a curve or a tunnel is not the whole line's.
    if set(named) - {"gradients"}:
        by_headers["limits"] = False
    return {other: _BY_HEADERS for other in beside if by_headers[other]} | named


def _surest(kind: str, rivals: list[tuple[int, Table]]) -> Table:
    best = [table for sureness, table in rivals if sureness == min(sureness for sureness, _ in rivals)]
    if len(best) > 1:
        raise DrawbarError(f'{best[0].place} and {best[1].place} both hold {kind}. Name the one to use "{kind}".')
    return best[0]
