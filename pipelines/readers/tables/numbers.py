"""Numbers as people write them: with either decimal mark, thousands separators, or a unit in the cell."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from ....models.errors import DrawbarError
from .headers import key

# Cells that only say "no value".
MISSING = ("", "-", "--", "---", "–", "—", "/", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "\\n")

AMBIGUOUS = r"^[^\d.,]*[1-9]\d{0,2}[.,]\d{3}[^\d.,]*$"
_PARTS = r"^(?<before>km|pk|mp)?\s*(?<number>[-+]?\s*[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?)\s*(?<after>\D*)$"
_PREFIX_UNITS = {"pk": "km", "mp": "mi"}
_OTHER = {".": ",", ",": "."}


def _written_with(mark: str) -> str:
    """A whole number in the convention whose decimal mark is `mark`. India groups digits in twos."""
    other = _OTHER[mark]
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+"
    return rf"^[-+]?\s*(?:{whole})(?:[{mark}]\d*)?(?:e[-+]?\d+)?$"


def proof_of(mark: str) -> str:
    """A number that can be read only with `mark` as its decimal mark."""
    fraction = rf"[\d\s'{_OTHER[mark]}]*[{mark}](?:\d{{1,2}}|\d{{4,}})"
    long_whole = rf"(?:0?|\d{{4,}}|\d+(?:[\s'{_OTHER[mark]}]\d{{3}})+)[{mark}]\d{{3}}"
    return rf"^[^\d.,]*(?:{fraction}|{long_whole}|\d{{1,3}}(?:[{_OTHER[mark]}]\d{{3}}){{2,}})[^\d.,]*$"


class DecimalMarkError(DrawbarError):
    """The table does not show whether 1,234 is over a thousand."""


@dataclass(frozen=True)
class Measure:
    """What a column of numbers holds."""

    # The size of each unit that a cell may name, in the stored unit.
    units: Mapping[str, float] = field(default_factory=dict)
    # The plausible values, in the stored unit. They only decide whether 1,234 has a decimal comma.
    least: float = 0
    most: float = float("inf")
    # Reads this quantity's own notations, such as K12+345, from lower-case text and the column's unit.
    own_forms: Callable[[pl.Series, str | None], pl.Series] | None = None
    # For a unit whose zero is not that of the stored unit: its reading at the stored unit's zero.
    zeros: Mapping[str, float] = field(default_factory=dict)

    def scaled(self, factor: float) -> "Measure":
        """The same measure, for values that are still to be multiplied by `factor`."""
        return replace(self, least=self.least / abs(factor), most=self.most / abs(factor))


@dataclass(frozen=True)
class NumberColumn:
    """A column of numbers in a chunk."""

    name: str
    header: str
    measure: Measure
    unit: str | None


@dataclass(frozen=True)
class Numbers:
    # In the column's unit.
    plain: pl.Series
    # The cells that give their own unit, in the stored unit.
    stated: pl.Series | None = None
    unreadable: pl.Series | None = None


@dataclass
class NumberReader:
    """Reads the numbers of one table. A cell such as 1,234 is read as the rest of the table shows."""

    place: str
    columns: list[NumberColumn]
    whole_table: Callable[[], Iterable[pl.DataFrame]]
    point_is_decimal: bool
    remedy: str
    declared: str | None = None
    mark: str | None = None
    _checked_chunk: pl.DataFrame | None = None
    _has_commas: bool = False

    def read(self, chunk: pl.DataFrame, column: NumberColumn) -> Numbers:
        cells = chunk[column.name]
        if cells.dtype != pl.String:
            return _finite(cells.cast(pl.Float64, strict=False))
        quick = cells.cast(pl.Float64, strict=False)
        if quick.null_count() == cells.null_count() and self._uses_points(chunk):
            return _finite(quick)
        mark = self._mark(chunk, column) if cells.str.contains(AMBIGUOUS).any() else None
        if mark != "." and cells.str.contains(",", literal=True).any():
            quick = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        irregular = ~quick.is_finite().fill_null(False)
        if mark == ",":
            irregular |= cells.str.contains(".", literal=True)
        rest = (irregular & cells.is_not_null()).arg_true()
        if rest.is_empty():
            return Numbers(quick)
        found = _read_slowly(cells.gather(rest), column, mark or ".")
        stated = quick.clear(len(quick)).scatter(rest, found["stated"]) if found["stated"].count() else None
        unreadable = pl.repeat(False, len(quick), eager=True).scatter(rest, found["unreadable"])
        return Numbers(quick.scatter(rest, found["plain"]), stated, unreadable if unreadable.any() else None)

    def _uses_points(self, chunk: pl.DataFrame) -> bool:
        if known := self.declared or self.mark:
            return known == "."
        if self.point_is_decimal and self._checked_chunk is not chunk:
            commas = pl.select(pl.lit(cells).str.contains(",", literal=True).any() for cells in self._texts(chunk))
            self._checked_chunk, self._has_commas = chunk, any(map(any, commas.rows()))
        return self.point_is_decimal and not self._has_commas

    def _texts(self, chunk: pl.DataFrame) -> list[pl.Series]:
        return [chunk[column.name] for column in self.columns if chunk.schema[column.name] == pl.String]

    def _mark(self, chunk: pl.DataFrame, column: NumberColumn) -> str:
        """The decimal mark: as declared, else as the column proves, else the table, else as the sizes allow."""
        if self.declared:
            return self.declared
        if own := _proven([chunk[column.name]]):
            self.mark = self.mark or own
            return own
        if self._uses_points(chunk):
            return "."
        self.mark = self.mark or _proven(self._texts(chunk))
        self.mark = self.mark or _by_size(chunk[column.name], column)
        if self.mark:
            return self.mark
        self.mark = next(filter(None, (_proven(self._texts(other)) for other in self.whole_table())), None)
        others = [other for other in self.columns if chunk.schema[other.name] == pl.String]
        sized = {_by_size(chunk[other.name], other) for other in others} - {None}
        self.mark = self.mark or (sized.pop() if len(sized) == 1 else _by_zeros(chunk[column.name]))
        if self.mark is None:
            row, cell = chunk.filter(pl.col(column.name).str.contains(AMBIGUOUS)).select("row", column.name).row(0)
            raise DecimalMarkError(
                f'{self.place}, row {row}: "{cell.strip()}" under "{column.header}" could have a decimal mark or '
                f"a thousands separator, and nothing else in the table decides it. {self.remedy}"
            )
        return self.mark


def tidy(cells: pl.Series) -> pl.Series:
    """Text in lower case, with plain digits, signs and spaces."""
    text = cells.str.normalize("NFKC").str.to_lowercase().str.replace_many(["−", "–", "’"], ["-", "-", "'"])
    return text.str.strip_chars().str.strip_chars_start("'=").str.strip_chars('"')


def _finite(values: pl.Series) -> Numbers:
    finite = values.is_finite()
    if finite.all():
        return Numbers(values)
    infinite = values.is_infinite().fill_null(False)
    return Numbers(values.set(~finite.fill_null(True), None), None, infinite if infinite.any() else None)


def _proven(columns: list[pl.Series]) -> str | None:
    marks = [mark for mark in _OTHER if any(cells.str.contains(proof_of(mark)).any() for cells in columns)]
    return marks[0] if len(marks) == 1 else None


def _ambiguous(cells: pl.Series) -> tuple[str, pl.Series] | None:
    """The one sign in a column's ambiguous cells, and their values if it separates thousands."""
    found = cells.filter(cells.str.contains(AMBIGUOUS))
    signs = found.str.extract(r"([.,])").unique().to_list()
    return (signs[0], found.str.replace_all(r"[^0-9]", "").cast(pl.Float64, strict=False)) if len(signs) == 1 else None


def _by_size(cells: pl.Series, column: NumberColumn) -> str | None:
    """The mark under which the values are plausible, if only one is."""
    if not (found := _ambiguous(cells)):
        return None
    sign, large = found
    size = column.measure.units.get(column.unit or "", 1.0)
    # A chainage in whole kilometres or miles would pass through the hundreds before it reached the thousands.
    has_decimals = column.unit in ("km", "mi") and not cells.str.contains(r"^\s*\d{3}\s*$").any()
    if has_decimals or (large * size > column.measure.most).any():
        return sign
    return _OTHER[sign] if (large / 1000 * size < column.measure.least).all() else None


def _by_zeros(cells: pl.Series) -> str | None:
    """Next to a bare 950, 1.200 has a thousands separator: a decimal would be 1.2, or the other 950.000."""
    found = _ambiguous(cells)
    if found and (found[1] % 10 == 0).any() and cells.str.contains(r"^\s*-?\d{1,3}\s*$").any():
        return _OTHER[found[0]]
    return None


def _read_slowly(cells: pl.Series, column: NumberColumn, mark: str) -> pl.DataFrame:
    text = tidy(cells)
    parts = text.str.extract_groups(_PARTS).struct.unnest().with_columns(text=text)
    number, unit = pl.col("number"), pl.coalesce("before", pl.col("after").replace("", None))
    readings = [
        pl.when(number.str.contains(_written_with(sign))).then(
            number.str.replace_all(f"[ '{_OTHER[sign]}]", "").str.replace(",", ".").cast(pl.Float64, strict=False)
        )
        for sign in (mark, _OTHER[mark])
    ]
    parts = parts.with_columns(value=pl.coalesce(readings), unit=unit)
    written = parts["unit"].drop_nulls().unique()
    sizes = {name: column.measure.units.get(_PREFIX_UNITS.get(name, key(name))) for name in written}
    value = pl.when(pl.col("value").is_finite()).then("value")
    if zeros := {name: column.measure.zeros[key(name)] for name in written if key(name) in column.measure.zeros}:
        value -= pl.col("unit").replace_strict(zeros, default=0.0, return_dtype=pl.Float64)
    stated = value * pl.col("unit").replace_strict(sizes, default=None, return_dtype=pl.Float64)
    if column.measure.own_forms:
        stated = pl.coalesce(pl.lit(column.measure.own_forms(text, column.unit)), stated)
    return parts.with_columns(plain=pl.when(pl.col("unit").is_null()).then(value), stated=stated).with_columns(
        unreadable=pl.col("plain").is_null() & pl.col("stated").is_null() & ~pl.col("text").is_in(MISSING)
    )
