"""Which header is which quantity, by its name and by its cells. These are proposals for a person to confirm."""

import re
from dataclasses import dataclass, replace

import polars as pl

from ....transforms.channels import CHANNELS, NUMBERS, TEXTS
from ..tables.headers import key, split_unit, words
from ..tables.sheet import Sheet, no_rows
from ..vocabulary import LOG_HEADERS

SAMPLE_ROWS = 20_000
# A header with one of these words holds something about the quantity, and not the quantity.
_ASIDES = {
    *("limit", "max", "min", "maximum", "target", "permitted", "set", "avg", "average", "mean", "next", "to"),
    *("accuracy", "error", "zone", "type", "status", "vertical", "wind", "soll", "limite"),
}
_UNIT_IN_NAME = {"milepost": "mi", "mp": "mi", "mileage": "mi", "pk": "km", "kmpost": "km", "kilometrage": "km"}
_CELLS_JUDGED = 50
_PADDING = re.compile(r"^1899-12-3.|[ T]00:00:00$")
_CLOCK = r"\d:\d\d"
_DATE = r"\d[-/. 年](\d\d?|[^\W\d]{3,})[-/. 月]+\d|^\d{8}(\D|$)|[^\W\d]{3} \d\d?,? \d{4}"


@dataclass(frozen=True)
class Guess:
    headers: tuple[str, ...]
    unit: str | None = None
    # Why, where the header does not say.
    reason: str = ""


@dataclass(frozen=True)
class SheetSample:
    """A sheet's first rows, as text under their headers."""

    sheet: Sheet
    cells: dict[str, pl.Series]
    # The same rows as a sheet, which is quick to read again and again.
    brief: Sheet

    def share(self, header: str, pattern: str) -> float:
        """How many of a column's first cells match, without the date or the midnight that a spreadsheet adds."""
        cells = [_PADDING.sub("", cell) for cell in self.cells[header].drop_nulls()[:_CELLS_JUDGED].to_list()]
        return sum(bool(re.search(pattern, cell[:60])) for cell in cells) / max(1, len(cells))

    def is_numeric(self, header: str) -> bool:
        return self.share(header, r"^\s*([A-Za-z]{1,3}\s?\d+\+)?[-+−]?\d[\d.,'\s+e°-]*\D{0,6}$") > 0.5

    def largest(self, header: str) -> float:
        values = self.cells[header].str.replace(",", ".").cast(pl.Float64, strict=False)
        return float(values.quantile(0.95) or 0)


def sample_of(sheet: Sheet) -> SheetSample:
    columns = list(range(len(sheet.header.names)))
    chunk = next(iter(sheet.read(columns)), no_rows(columns)).head(SAMPLE_ROWS)
    cells: dict[str, pl.Series] = {}
    for column in filter(sheet.header.names.__getitem__, columns):
        cells.setdefault(sheet.header.in_full(column), chunk[str(column)].cast(pl.String))
    return SheetSample(
        sheet,
        cells,
        replace(sheet, read_typed=None, read=lambda wanted: iter([chunk[["row", "flaw", *map(str, wanted)]]])),
    )


def could_be_known(header: str) -> bool:
    return any(_rank(header, quantity) is not None for quantity in LOG_HEADERS)


def _rank(header: str, quantity: str) -> float | None:
    """Lower is likelier: a known name, then a known word in a longer name."""
    names, units = LOG_HEADERS[quantity], (*NUMBERS.get(quantity, ()), "deg", "utc")
    bare, unit = split_unit(header, (*units, "s", "ms") if quantity == "time" else units)
    joined = [key(header).removesuffix(one) for one in units if len(one) > 1]
    for name in (key(header), bare, *joined):
        if name in names:
            return names.index(name) / len(names) - (unit is not None)
    if _ASIDES & set(words(header)):
        return None
    inside = [
        name for name in names if name in words(header) or (len(name) > 4 - 3 * (not name.isascii()) and name in bare)
    ]
    if any(len(name) > 2 or not name.isascii() for name in inside) or (unit and quantity == "speed"):
        return 3 - (unit is not None)
    return None


def guess_columns(sample: SheetSample) -> dict[str, Guess]:
    """Each header goes to the quantity that it suits best."""
    guesses = {"time": time} if (time := _time(sample)) else {}
    taken = set(time.headers if time else ())
    ranked = [
        (rank, quantity, header)
        for quantity in LOG_HEADERS.keys() - {"time", "date"}
        for header, cells in sample.cells.items()
        if cells.count() and (rank := _rank(header, quantity)) is not None
        if quantity not in NUMBERS or quantity == "notch" or sample.is_numeric(header)
        if rank < 2 or quantity in NUMBERS
    ]
    order = list(sample.cells)
    for _, quantity, header in sorted(ranked, key=lambda entry: (entry[0], order.index(entry[2]), entry[1])):
        if quantity not in guesses and header not in taken:
            guesses[quantity] = _with_unit(sample, quantity, header)
            taken.add(header)
    ids = [guesses.pop(part).headers[0] for part in ("run_id", "vehicle") if part in guesses]
    if ids:
        guesses["run_id"] = Guess(tuple(ids))
    if ("latitude" in guesses) != ("longitude" in guesses):
        guesses = {quantity: guess for quantity, guess in guesses.items() if quantity not in ("latitude", "longitude")}
    return {quantity: guesses[quantity] for quantity in ("time", *NUMBERS, *TEXTS) if quantity in guesses}


def _time(sample: SheetSample) -> Guess | None:
    def likeliest(quantity: str, headers: list[str]) -> list[str]:
        ranks = {header: _rank(header, quantity) for header in headers}
        return sorted(headers, key=lambda header: 9 if ranks[header] is None else ranks[header] or 0)

    clocks = [header for header in sample.cells if sample.share(header, _CLOCK) > 0.5]
    dates = [header for header in sample.cells if sample.share(header, _DATE) > 0.5]
    if both := [header for header in clocks if header in dates]:
        return Guess((likeliest("time", both)[0],))
    named = [header for header in sample.cells if _rank(header, "time") is not None and sample.is_numeric(header)]
    times = likeliest("time", clocks or named or [header for header in dates if _rank(header, "time") is not None])
    days = [header for header in sample.cells if _rank(header, "date") is not None and header not in times[:1]]
    days = [header for header in days if header in dates or sample.largest(header) > 20_000]
    days += [header for header in dates if not sample.is_numeric(header) and header not in times[:1]]
    return Guess((*days[:1], *times[:1])) if times or days else None


def _with_unit(sample: SheetSample, quantity: str, header: str) -> Guess:
    units = NUMBERS.get(quantity)
    if not units:
        return Guess((header,))
    joined = [
        unit for unit in units if key(header).removesuffix(unit) in LOG_HEADERS[quantity] and key(header).endswith(unit)
    ]
    unit = split_unit(header, units)[1] or next(iter(joined), None) or _UNIT_IN_NAME.get(key(header))
    if unit or (quantity == "speed" and (unit := {"速度": "kmh"}.get(key(header)))):
        return Guess((header,), unit)
    if quantity == "position" and sample.share(header, r"\d\+\d{3}") > 0.5:
        return Guess((header,), "m")
    ending = re.search(r"\d\s*(\D+)$", sample.cells[header].drop_nulls()[0])
    if ending and key(ending[1]) in units:
        return Guess((header,), key(ending[1]))
    if quantity == "engine":
        return Guess((header,), "rpm")
    sizes = CHANNELS[quantity].unit_ranges
    fitting = [unit for unit, (low, high) in sizes.items() if low <= sample.largest(header) < high]
    return (
        Guess((header,), fitting[0], "the unit is judged from the size of the values: check it")
        if fitting
        else Guess((header,))
    )
