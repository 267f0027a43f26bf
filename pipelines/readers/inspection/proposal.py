"""A source for a sheet: a preset if one fits, else its columns by name, with units from how the train moves."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import NUMBERS
from ...settings.source import Source
from ..logs import normalize_rows
from ..logs.columns import locate
from ..logs.reading import row_reader
from ..logs.times import DateOrderError
from ..presets import preset_paths, with_preset
from ..tables.numbers import DecimalMarkError
from ..tables.sheet import Sheet
from .guesses import Guess, SheetSample, guess_columns
from .motion import agrees, fitting_units, pace_ratio

# A preset fits if this many of its own headers are there.
_PRESET_HEADERS = 4
# Without a known header, this many columns of numbers are tried in pairs as position and speed.
_MOST_TRIED = 12
_SI = {"position": "m", "speed": "ms"}


@dataclass
class Proposal:
    guesses: dict[str, Guess] = field(default_factory=dict)
    preset: str | None = None
    # Keys that only the user can settle, each with its possible values. The first stands in while the file is tried.
    open_keys: dict[str, list[str]] = field(default_factory=dict)

    def source(self, root: Path) -> Source:
        columns = {
            column_name(quantity, guess.unit): list(guess.headers) if len(guess.headers) > 1 else "".join(guess.headers)
            for quantity, guess in self.guesses.items()
            if guess.unit or not NUMBERS.get(quantity)
        }
        columns |= {quantity + "_" + next(iter(NUMBERS[quantity])): "" for quantity in self.unitless}
        settings = {name: values[0] for name, values in self.open_keys.items()}
        return with_preset(Source.model_validate({"columns": columns, "preset": self.preset, **settings}), root)

    @property
    def unitless(self) -> list[str]:
        return [quantity for quantity, guess in self.guesses.items() if NUMBERS.get(quantity) and not guess.unit]


def column_name(quantity: str, unit: str | None) -> str:
    return f"{quantity}_{unit}" if unit else quantity


@contextmanager
def overheard() -> Iterator[list[str]]:
    """Gather the readers' warnings in place of showing them."""
    heard: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            heard.append(record.getMessage())

    log, listener = logging.getLogger(__name__.rpartition(".inspection")[0]), Listener()
    log.addHandler(listener)
    log.propagate = False
    try:
        yield heard
    finally:
        log.removeHandler(listener)
        log.propagate = True


def first_rows(sheet: Sheet, source: Source, timezone: str = "UTC") -> tuple[pl.DataFrame, pl.DataFrame, bool]:
    """The first chunk as read and as interpreted, and whether it is the whole sheet."""
    chunks = row_reader(sheet, source).read()
    raw = next(chunks).with_columns(file=pl.lit(0, pl.UInt32), stem=pl.lit(sheet.name))
    return raw, normalize_rows(raw, source, timezone), next(chunks, None) is None


def propose(sample: SheetSample, root: Path) -> Proposal:
    if sample.sheet.kind == "GPX":
        return Proposal()
    proposal = _by_preset(sample, root) or Proposal(guess_columns(sample))
    if "time" in proposal.guesses:
        with overheard():
            if not {"position", "speed"} <= set(proposal.guesses) and "latitude" not in proposal.guesses:
                _find_pair(sample, proposal, root)
            _settle_units(sample, proposal, root)
    return proposal


def _by_preset(sample: SheetSample, root: Path) -> Proposal | None:
    for name in preset_paths(root):
        source = with_preset(Source(preset=name), root)
        try:
            found = locate(sample.sheet.place, sample.sheet.header, source)
        except DrawbarError:
            continue
        if sum(match.choice.headers != (quantity,) for quantity, match in found.items()) >= _PRESET_HEADERS:
            guesses = {
                quantity: Guess(tuple(sample.sheet.header.names[column] for column in match.columns), match.unit)
                for quantity, match in found.items()
                if quantity in ("position", "speed")
            }
            return Proposal({"time": Guess((sample.sheet.header.names[found["time"].columns[0]],)), **guesses}, name)
    return None


def _trial(sheet: Sheet, proposal: Proposal, guesses: dict[str, Guess], root: Path) -> pl.DataFrame | None:
    """The rows with these columns, their numbers taken as SI. Notes what the file leaves open."""
    bare = {quantity: Guess(guess.headers, _SI.get(quantity)) for quantity, guess in guesses.items()}
    for _ in range(3):
        try:
            return first_rows(sheet, Proposal(bare, proposal.preset, proposal.open_keys).source(root))[1]
        except DateOrderError as error:
            proposal.open_keys["date_order"] = error.orders
        except DecimalMarkError:
            proposal.open_keys["decimal"] = [".", ","]
        except DrawbarError:
            break
    return None


def _motion(proposal: Proposal) -> dict[str, Guess]:
    names = ("time", "position", "speed", "latitude", "longitude", "run_id")
    return {name: guess for name, guess in proposal.guesses.items() if name in names}


def _find_pair(sample: SheetSample, proposal: Proposal, root: Path) -> None:
    """Look among the other columns of numbers for one that grows as fast as another says."""
    taken = {header for guess in proposal.guesses.values() for header in guess.headers}
    free = [header for header, cells in sample.cells.items() if header not in taken and cells.n_unique() > 3]
    free = [header for header in free if sample.is_numeric(header)][:_MOST_TRIED]
    missing = [quantity for quantity in _SI if quantity not in proposal.guesses]
    for headers in permutations(free, len(missing)):
        pair = {quantity: Guess((header,)) for quantity, header in zip(missing, headers, strict=True)}
        rows = _trial(sample.brief, Proposal(preset=proposal.preset), _motion(proposal) | pair, root)
        ratio = None if rows is None else pace_ratio(rows)
        if ratio and fitting_units(ratio, None, None):
            proposal.guesses = {"time": proposal.guesses["time"], **pair, **proposal.guesses}
            return


def _settle_units(sample: SheetSample, proposal: Proposal, root: Path) -> None:
    guesses = proposal.guesses
    rows = _trial(sample.sheet, proposal, _motion(proposal), root)
    if rows is None or "speed" not in guesses:
        return
    if "latitude" in guesses and (ratio := pace_ratio(rows, "latitude")):
        _adopt(guesses, ["speed"], [pair[1:] for pair in fitting_units(ratio, "m", None)], "the fixes")
    if "position" not in guesses or not (ratio := pace_ratio(rows)):
        return
    # Cells that give their own unit were converted already.
    own = [sample.share(guesses[name].headers[0], r"\d\+\d|\d\s*[a-df-zA-Z][a-zA-Z/]*\s*$") > 0.5 for name in _SI]
    stated = [_SI[name] if converted else guesses[name].unit for name, converted in zip(_SI, own, strict=True)]
    if any(own) and agrees(ratio):
        return
    trials = [stated, [stated[0], None], [None, stated[1]]]
    pairs = next(filter(None, (fitting_units(ratio, *units) for units in trials)), [])
    names = [name for name, converted in zip(_SI, own, strict=True) if not converted]
    fits = [tuple(unit for unit, converted in zip(pair, own, strict=True) if not converted) for pair in pairs]
    _adopt(guesses, names, fits, "position and speed together")


def _adopt(guesses: dict[str, Guess], names: list[str], fits: list[tuple[str, ...]], evidence: str) -> None:
    for place, name in enumerate(names if fits else ()):
        unit, before = fits[0][place], guesses[name].unit
        if before not in [fit[place] for fit in fits]:
            reason = f"the unit is told by {evidence}" + (f", against the {before} that was expected" if before else "")
            rivals = "".join(f"; {' with '.join(fit)} would fit too, so check it" for fit in fits[1:])
            guesses[name] = Guess(guesses[name].headers, unit, reason + rivals)
