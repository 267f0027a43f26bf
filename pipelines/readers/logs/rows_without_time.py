"""Why a row has no time: it is a repeated header or a total, or its time is empty or unreadable."""

import polars as pl

from ....models.errors import DrawbarError
from ..tables.numbers import MISSING
from ..tables.sheet import Sheet, repeated
from ..tables.table import TOTALS

REPEATED_HEADER, TOTALS_ROW = "a repeated header", "a totals row"
NO_TIME, UNREADABLE_TIME = "no time", "unreadable time"


def reasons_for_no_time(
    sheet: Sheet, chunk: pl.DataFrame, missing: pl.Series, columns: list[int], time_column: int
) -> pl.Series:
    """The reason for each of the `missing` rows, and null for the others. A second, different header is refused."""
    cells = {column: pl.col(str(column)).cast(pl.String).str.strip_chars() for column in columns}
    names = {column: sheet.header.names[column].lower() for column in columns}
    lower = {column: cell.str.to_lowercase().str.strip_prefix("\ufeff") for column, cell in cells.items()}
    in_place = pl.sum_horizontal((lower[column] == name).fill_null(False) for column, name in names.items())
    anywhere = pl.sum_horizontal(cell.is_in(list(names.values())).fill_null(False) for cell in lower.values())
    all_words = pl.all_horizontal(cell.str.contains(r"^\D").fill_null(False) for cell in cells.values())
    reasons = chunk.filter(missing).select(
        "row",
        moved=(anywhere > 1) & (in_place < len(names)),
        renamed=(in_place > 0) & (in_place < len(names)) & all_words,
        reason=pl.when(in_place > 1)
        .then(pl.lit(REPEATED_HEADER))
        .when(pl.any_horizontal(cell.str.contains(TOTALS).fill_null(False) for cell in cells.values()))
        .then(pl.lit(TOTALS_ROW))
        .when(lower[time_column].fill_null("").is_in(MISSING))
        .then(pl.lit(NO_TIME))
        .otherwise(pl.lit(UNREADABLE_TIME)),
    )
    if len(changed := reasons.filter(pl.col("moved") | pl.col("renamed"))):
        raise DrawbarError(
            f"{sheet.place}, row {changed['row'][0]}: a second header, with other columns or in another order. "
            "Split the file there."
        )
    return repeated(None, len(chunk)).scatter(missing.arg_true(), reasons["reason"])
