"""Writing CSV in which a spreadsheet runs no cell."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from ..models.errors import DrawbarError
from .terminal import write_data

if TYPE_CHECKING:
    import polars as pl

# A spreadsheet runs a cell that starts like this as a formula; a leading apostrophe keeps it text.
FORMULA_START = r"^([=+\-@\t\r])"


def write_csv(frame: "pl.DataFrame", path: Path | None = None, header: bool = True) -> None:
    """Write CSV to `path`, or to standard output, such that a spreadsheet runs no cell of it."""
    import polars as pl
    import polars.selectors as cs

    text = cs.string() | cs.categorical() | cs.enum()
    safe = frame.with_columns(text.cast(pl.String).str.replace(FORMULA_START, "'$1"))
    safe = safe.rename(lambda name: re.sub(FORMULA_START, r"'\1", name))
    if path is None:
        write_data(safe.write_csv(include_header=header))
        return
    try:
        with path.open("wb") as file:
            safe.write_csv(file, include_header=header)
    except OSError as error:
        raise DrawbarError(f"{path}: cannot be written ({error.strerror or error}). Name another file.") from None
