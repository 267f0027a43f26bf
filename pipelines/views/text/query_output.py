"""The result of a query as a table, CSV, JSON or a data frame."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeVar

import polars as pl

from ....models.errors import DrawbarError
from ....models.plurals import counted
from ...csv_output import write_csv
from ...readers.project import Project
from ...warehouse.access import connect, outdated_savings, rebuild
from ...warehouse.catalog import Query, queries
from ...warehouse.database import DamagedError
from ...warehouse.querying import find_query, select
from .output import print_json, print_table

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

log = logging.getLogger(__name__)

Result = TypeVar("Result")

# A table is for people to read, and its columns are measured before the first row is printed.
MAX_TABLE_ROWS = 10_000
# JSON is one document, built in memory at about 100 bytes a value.
MAX_JSON_VALUES = 10_000_000
CSV_BATCH_ROWS = 100_000
SIGNIFICANT_DIGITS = 6
_NUMBERS = ("float", "double", "decimal", "boolean", "tinyint", "smallint", "integer", "bigint", "hugeint")


def list_queries(form: str) -> None:
    rows = [(query.name, query.summary) for query in queries().values()]
    if form == "csv":
        write_csv(pl.DataFrame(rows, ["name", "answers"], orient="row"))
    elif form == "json":
        print_json([{"name": name, "answers": summary} for name, summary in rows])
    else:
        print_table(["name", "answers"], rows)


def answer(project: Project, text: str | None, name: str | None, form: str) -> None:
    """Print the result of the query `text`, or of the one called `name`."""
    query = Query("", "", "", text or "") if name is None else find_query(name)
    if name is None and query.sql.strip() in queries():
        raise DrawbarError(f"That is a named query. Run it with: drawbar sql --query {query.sql.strip()}")
    _run(project, query, {"table": _print_table, "csv": _print_csv, "json": _print_json}[form], form=form)


def query_frame(project: Project, text: str, parameters: Sequence[Any] | dict[str, Any] | None = None) -> pl.DataFrame:
    """The result of a read-only query, or of the named query called `text`."""
    query = queries().get(text.strip()) or Query("", "", "", text)
    return _run(project, query, lambda result: result.pl(), parameters)


def _run(
    project: Project,
    query: Query,
    fetch: Callable[["DuckDBPyRelation"], Result],
    parameters: object = None,
    form: str = "frame",
) -> Result:
    """Run a query and log the notes on its result. A database that turns out to be damaged is rebuilt once."""

    def attempt() -> Result:
        with connect(project) as db:
            with select(db, query.sql, parameters) as result:
                fetched = fetch(result)
            if "saving" in query.sql.lower() and (legs := outdated_savings(db)):
                log.warning(
                    "The savings of %s are outdated: another calibration is active. `drawbar run` updates them.",
                    counted(legs, "leg"),
                )
            if query.name:
                _add_notes(db, query, form)
            return fetched

    try:
        return attempt()
    except DamagedError:
        rebuild(project)
        return attempt()


def _add_notes(db: "DuckDBPyConnection", query: Query, form: str) -> None:
    if form == "table" and query.notes:
        log.info("%s", query.notes)
    [(doubtful, total)] = db.sql("SELECT count(*) FILTER (doubtful), count(*) FROM runs").fetchall()
    if doubtful and query.name != "data_quality":
        log.info(
            "%d of %d runs are doubtful, and left out completely or in part: see --query data_quality.", doubtful, total
        )


def _distinct(names: Sequence[str]) -> list[str]:
    """Column names with repeats numbered, since the keys of a JSON object must be unique."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        label = name
        while label in distinct or (label != name and label in names):
            seen[name] += 1
            label = f"{name}_{seen[name]}"
        distinct.append(label)
    return distinct


def _print_json(result: "DuckDBPyRelation") -> None:
    names, most = _distinct(result.columns), MAX_JSON_VALUES // len(result.columns)
    rows = result.limit(most + 1).fetchall()
    if len(rows) > most:
        raise DrawbarError(f"The result has over {most:,} rows, too many for JSON. Use --format csv, or add a LIMIT.")
    print_json([dict(zip(names, map(_text_keys, row), strict=True)) for row in rows])


def _text_keys(value: Any) -> Any:
    """A map's keys may be dates, as those of `histogram` are. JSON has only text."""
    if isinstance(value, dict):
        return {str(key): _text_keys(item) for key, item in value.items()}
    return [_text_keys(item) for item in value] if isinstance(value, list) else value


def _print_table(result: "DuckDBPyRelation") -> None:
    rows = result.limit(MAX_TABLE_ROWS + 1).fetchall()
    if result.columns == ["explain_key", "explain_value"]:
        print("\n".join(plan for _, plan in rows))
        return
    columns = [_shown(column) for column in zip(*rows[:MAX_TABLE_ROWS], strict=True)]
    print_table(result.columns, zip(*columns, strict=True))
    if len(rows) > MAX_TABLE_ROWS:
        log.warning("Only the first %s rows are shown. --format csv gives them all.", f"{MAX_TABLE_ROWS:,}")
    elif not rows:
        log.info("No rows.")


def _shown(column: Sequence[Any]) -> list[Any]:
    """A column for people: times to the second, and figures with their points aligned."""
    figures = [value for value in column if isinstance(value, float) and math.isfinite(value)]
    places = _places(figures)
    return [_cell(value, places) for value in column]


def _cell(value: Any, places: int) -> Any:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if not isinstance(value, float):
        return value
    off_scale = value and not (round(value, places) and abs(value) < 1e15)
    return f"{value:.2g}" if off_scale else f"{value:z.{places}f}"


def _places(figures: list[float]) -> int:
    """The fewest decimal places that show a column's largest figure to six digits, and its median to three."""
    sizes = sorted(abs(figure) for figure in figures if figure)
    if not sizes:
        return 0
    largest, middle = (math.floor(math.log10(size)) for size in (sizes[-1], sizes[len(sizes) // 2]))
    most = min(max(SIGNIFICANT_DIGITS - 1 - largest, 2 - middle, 0), 15)
    return next(places for places in range(most + 1) if all(round(f, places) == round(f, most) for f in figures))


def _print_csv(result: "DuckDBPyRelation") -> None:
    """Batch by batch, so that all of `samples` can be exported. Lists, intervals and the like go as DuckDB's text."""
    names = _distinct(result.columns)
    casts = [f"{_for_csv(f'#{number}', kind.id)} AS c{number}" for number, kind in enumerate(result.types, 1)]
    write_csv(pl.DataFrame(schema=dict.fromkeys(names, pl.String)))
    for batch in result.project(", ".join(casts)).to_arrow_reader(CSV_BATCH_ROWS):
        write_csv(pl.DataFrame(batch), header=False)


def _for_csv(column: str, kind: str) -> str:
    if kind.removeprefix("u") in _NUMBERS:
        return column
    return f"replace({column}::VARCHAR, ' ', 'T')" if kind.startswith("timestamp") else f"{column}::VARCHAR"
