"""The table `checks` as `run` and `status` show it."""

from typing import TYPE_CHECKING

from ...transforms.quality.checks.findings import Finding

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def published_findings(db: "DuckDBPyConnection") -> list[Finding]:
    """The warehouse's findings, the most serious first. A database of an earlier release may lack the table."""
    if not db.sql("FROM duckdb_tables() WHERE table_name = 'checks'").fetchall():
        return []
    return [Finding(*row) for row in db.sql(f"SELECT {', '.join(Finding._fields)} FROM checks").fetchall()]
