"""Which file or sheet holds which of a line's tables."""

import logging
from pathlib import Path

from ....models.errors import DrawbarError
from ....models.units import LENGTHS
from ..tables import Table, measures
from ..tables.archives import holds_data
from ..tables.files import Tab, open_tabs
from ..tables.headers import key
from ..tables.sheet import Expectation, NoTableError
from ..tables.table import load_table
from . import gtfs, header_words
from .chainage import BACK
from .columns import FROM, GRADIENT_UNITS, ONE_IN, is_known
from .geojson_features import Features, is_geojson, read_features

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet")
_EXPECTATION = Expectation(is_known, percentages=True)
_SERVICES = ("routes", "trips", "stop_times")  # the files of a feed that say at which stops trains call
# How a table was recognised; the lowest rank wins.
_BY_NAME, _BY_WORD, _BY_HEADERS, _IN_GEOJSON = range(4)

log = logging.getLogger(__name__)


def find_geojson(path: Path) -> list[Features]:
    return [
        read_features(file)
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if file.exists() and is_geojson(file)
    ]


def find_stations(path: Path) -> Table:
    """The table of stations in a file of its own, or in a GTFS feed. A feed's stops.txt stands for its folder."""
    if is_geojson(path):
        return read_features(path).points
    tabs = [tab for tab, _ in _tabs(path)]
    named = [tab for tab in tabs if tab.name == "stops"] or [
        tab for tab in tabs if _kind_by_word(tab.name) == "stations"
    ]
    if len(named or tabs) != 1:
        raise DrawbarError(f'{path}: needs one table of stations. Name it "stations", or give that file alone.')
    beside = [path.with_name(f"{name}.txt") for name in _SERVICES] if path.name == "stops.txt" else []
    tabs += [tab for file in beside if file.is_file() for tab in open_tabs(file, _EXPECTATION)]
    stops = gtfs.Feed({tab.name: tab for tab in tabs if tab.name in _SERVICES} | {"stops": (named or tabs)[0]}).stops
    assert stops is not None
    return stops


def _feed(tabs: list[Tab]) -> gtfs.Feed:
    """One with no files if these tables are no GTFS feed."""
    feed = {tab.name: tab for tab in tabs if tab.name in gtfs.FILES}
    is_feed = any(gtfs.is_feed_table(load_table(feed[name].load())) for name in ("stops", "shapes") if name in feed)
    return gtfs.Feed(feed if is_feed else {})


def find_tables(path: Path, geojson: list[Features]) -> tuple[dict[str, Table], gtfs.Feed]:
    """The tables in a folder, a workbook, an archive or the properties of GeoJSON features by kind, and its feed."""
    tabs = _tabs(path) if path.exists() and not is_geojson(path) else []
    feed, claims = _feed([tab for tab, _ in tabs]), dict[str, list[tuple[int, Table]]]()
    for features in geojson:
        for kind, table in _feature_tables(features).items():
            claims.setdefault(kind, []).append((_IN_GEOJSON, table))
    for tab, loose in ((tab, loose) for tab, loose in tabs if tab.name not in feed.tabs):
        exact = key(tab.name) in header_words.LINE_TABLES
        try:
            table = load_table(tab.load())
        except DrawbarError as error:
            if exact or (_kind_by_word(tab.name) and (loose or not isinstance(error, NoTableError))):
                raise
            if loose or not isinstance(error, NoTableError):
                log.warning("%s It is not used.", error)
            continue
        kinds = _kinds(tab.name, table)
        for kind, rank in kinds.items():
            claims.setdefault(kind, []).append((rank, table))
        if not kinds and (loose or any(map(is_known, table.headers))):
            log.warning(
                "%s: is none of a line's tables (%s), and is not used.",
                table.place,
                ", ".join(header_words.LINE_TABLES),
            )
    chosen = {kind: _best_match(kind, rivals) for kind, rivals in claims.items()}
    used = {id(table) for table in chosen.values()}
    for kind, rivals in claims.items():
        for place in (table.place for _, table in rivals if id(table) not in used):
            log.warning("%s: is not used, since the %s are in %s.", place, kind, chosen[kind].place)
    return chosen, feed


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


def _feature_tables(features: Features) -> dict[str, Table]:
    """Points are stations if the file's name says so. The properties of lines count if they have chainage."""
    tables = {}
    if len(features.points) and _kind_by_word(features.path.stem) == "stations":
        tables["stations"] = features.points
    elif features.points.find(*header_words.STATION):
        log.warning('%s: its points are not used. If they are stations, put them in "stations.geojson".', features.path)
    if features.sections.named(FROM, LENGTHS):
        tables |= dict.fromkeys(_kinds("", features.sections).keys() - {"geometry"}, features.sections)
    return tables


def _kind_by_word(name: str) -> str | None:
    kinds = [kind for kind, words in header_words.LINE_TABLES.items() if any(word in key(name) for word in words)]
    return kinds[0] if len(kinds) == 1 else None


def _kinds(name: str, table: Table) -> dict[str, int]:
    """One table may hold several kinds side by side, such as gradients and limits."""

    def has(names: tuple[str, ...], units: dict[str, float] = LENGTHS) -> bool:
        return table.named(names, units) is not None

    placed = has((*FROM, *header_words.POSITION))
    by_headers = {
        "gradients": placed and (has((*header_words.GRADIENT, ONE_IN), GRADIENT_UNITS) or has(header_words.ELEVATION)),
        "limits": placed and has(header_words.LIMIT, dict(measures.SPEED.units)),
        "curves": placed and has(header_words.RADIUS),
        "derating": placed and has(("factor",)),
        "breaks": has(BACK),
        "stations": (placed or (has(header_words.LATITUDE) and key(name) != "geometry"))
        and has(header_words.STATION)
        and not has(FROM),
        "geometry": has(header_words.LATITUDE) and has(header_words.LONGITUDE),
    }
    kind = key(name) if key(name) in header_words.LINE_TABLES else _kind_by_word(name)
    if kind == key(name):
        named = {str(kind): _BY_NAME}
    else:
        named = {kind: _BY_WORD} if kind and any(map(is_known, table.headers)) else {}
    # The height or the coordinates of each station are too few to stand for the track's.
    if "stations" in named or (by_headers["stations"] and not named):
        return named or {"stations": _BY_HEADERS}
    beside = ("gradients", "limits", "curves") if named else tuple(by_headers)
    if set(named) - {"gradients", "geometry"} and not has((*header_words.GRADIENT, ONE_IN), GRADIENT_UNITS):
        by_headers["gradients"] = False
    # A limit beside a curve or a tunnel is not the whole line's.
    if set(named) - {"gradients"}:
        by_headers["limits"] = False
    return {other: _BY_HEADERS for other in beside if by_headers[other]} | named


def _best_match(kind: str, rivals: list[tuple[int, Table]]) -> Table:
    best = [table for rank, table in rivals if rank == min(rank for rank, _ in rivals)]
    if len(best) > 1:
        raise DrawbarError(f'{best[0].place} and {best[1].place} both hold {kind}. Name the one to use "{kind}".')
    return best[0]
