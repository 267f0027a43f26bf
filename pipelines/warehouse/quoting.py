"""Quoting for the places where SQL takes no parameters: comments, paths and the names of relations."""

import re
from pathlib import Path


def quote(text: str, mark: str = "'") -> str:
    """`text` as an SQL string, or as an identifier if `mark` is a double quote."""
    return mark + text.replace(mark, mark * 2) + mark


def exact_pattern(path: Path) -> str:
    """A pattern that matches only this file. DuckDB treats every path that it reads as a glob."""
    return re.sub(r"[\[*?]", r"[\g<0>]", str(path))
