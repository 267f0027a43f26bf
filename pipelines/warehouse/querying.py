"""Running an analyst's query or a named one: it must be read-only, and DuckDB's errors become one message."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import polars as pl

from ...models.errors import DrawbarError
from .catalog import Query, queries
from .database import is_damage

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

_COMMENTS = r"(?:\s|--[^\n]*\n|/\*.*?\*/)*+"
_EXPLAIN = re.compile(
    rf"{_COMMENTS}explain\b{_COMMENTS}(?:analy[sz]e\b|\(\s*(?:format|analy[sz]e)[^)]*\))?", re.I | re.S
)


def find_query(name: str) -> Query:
    known = queries()
    if (found := known.get(name.lower().replace("-", "_"))) is None:
        nearest = difflib.get_close_matches(name, known, n=1)
        hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        raise DrawbarError(f'There is no query named "{name}". {hint}`drawbar sql --list` shows them all.')
    return found


def named_query(db: "DuckDBPyConnection", name: str) -> pl.DataFrame:
    """The result of a query in `sql/queries/`."""
    return db.sql(find_query(name).sql).pl()


@contextmanager
def select(db: "DuckDBPyConnection", text: str, parameters: object = None) -> Iterator["DuckDBPyRelation"]:
    """The result of one read-only statement. Errors while it is fetched also become a DrawbarError."""
    import duckdb

    try:
        _check_reads_only(db, text)
        yield db.sql(text, params=parameters)
    except (duckdb.Error, RuntimeError) as error:
        if "nterrupt" in str(error).split("\n")[0].lower()[:40]:
            raise KeyboardInterrupt from None
        if is_damage(error) or not isinstance(error, duckdb.Error):
            raise
        raise DrawbarError(f"The query failed. {str(error).strip()}{_hint(db, str(error))}") from None


def _check_reads_only(db: "DuckDBPyConnection", text: str) -> None:
    """A read-only database would still let COPY, EXPORT and ATTACH write other files."""
    from duckdb import StatementType

    statements = db.extract_statements(text)
    if len(statements) != 1:
        raise DrawbarError(f"Give one query; this text has {len(statements) or 'no'} statements.")
    kind = statements[0].type
    if kind == StatementType.EXPLAIN and (prefix := _EXPLAIN.match(text)):
        return _check_reads_only(db, text[prefix.end() :])
    # A PIVOT is several statements to DuckDB, and so is a COPY of one.
    pivots = kind == StatementType.MULTI and re.match(rf"{_COMMENTS}(\(|(pivot|select|from|with)\b)", text, re.I | re.S)
    if kind != StatementType.SELECT and not pivots:
        raise DrawbarError(
            "`drawbar sql` is read-only: it runs SELECT, FROM, WITH, PIVOT, DESCRIBE, SHOW, SUMMARIZE and EXPLAIN. "
            "To save a result, add --format csv and send it to a file."
        )
    return None


def _hint(db: "DuckDBPyConnection", message: str) -> str:
    if "Table with name" in message:
        return f"\nThe tables are: {', '.join(name for (name,) in db.sql('SHOW TABLES').fetchall())}."
    if "No files found" in message and "lake" in message:
        return "\nThe lake has changed or is not in the database's folder. `drawbar run` updates the database."
    return ""
