"""The only ways in which text gets into a statement: comments, paths and the registry's names take no parameters."""

import re
from pathlib import Path


def quote(text: str, mark: str = "'") -> str:
    """`text` as a string of SQL, or as a name with the mark `"`."""
    return mark + text.replace(mark, mark * 2) + mark


def exact_pattern(path: Path) -> str:
    """A pattern that matches only this file. DuckDB takes every path to read as a glob."""
    return re.sub(r"[\[*?]", r"[\g<0>]", str(path))
