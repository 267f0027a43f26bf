"""The text that `drawbar inspect` prints. All of it is TOML, so it can be added to drawbar.toml as it is."""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....models.phases import MOVING_PHASE_NAMES
from ....transforms.channels import NUMBERS
from ...settings.source import Source
from ..lines.columns import is_known
from ..logs.reading import EVERY_SHEET, row_reader
from ..logs.states import state_of
from ..logs.times import OFFSET
from ..tables.files import named_tabs, open_tabs
from ..tables.headers import key
from ..tables.sheet import Expectation, NoTableError, Sheet
from ..vocabulary import LOG_HEADERS
from .guesses import SheetSample, could_be_known, sample_of
from .log_summary import oddities, summary
from .proposal import Proposal, column_name, first_rows, overheard, propose

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MOST_SHEETS, _MOST_STATES = 30, 40

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setting:
    """What the project, if there is one, adds."""

    root: Path
    timezone: str = "UTC"
    lines: tuple[str, ...] = ()
    trains: tuple[str, ...] = ()
    # The source that already names the file.
    source: Source | None = None


def inspect(path: Path, setting: Setting, sheet: str | None = None) -> str:
    configured = setting.source
    sheet = sheet or (configured.sheet if configured and configured.sheet != EVERY_SHEET else None)
    sample, proposal, sheets = _likeliest_log(path, setting, sheet)
    facts = [*_form(sample.sheet, sheets), *_columns(sample)]
    source = proposal.source(setting.root)
    found, block = _as_read(sample, source, setting), _block(path, sample, proposal, setting, sheets)
    if configured:
        own = _as_read(sample, configured, setting)
        found = [("Source", "drawbar.toml already has one for this file, and reads it so:"), *own]
    for name, values in proposal.open_keys.items():
        if not getattr(configured, name, None):
            log.warning(
                "The file does not tell its %s: in the block, choose %s.", name, " or ".join(map(_quoted, values))
            )
    for quantity in proposal.unitless:
        log.warning('Nothing tells the unit of "%s": choose it in the block.', proposal.guesses[quantity].headers[0])
    width = max(len(label) for label, _ in [*facts, *found])
    lines = [f"{label:<{width}}  {text}" for label, text in [*facts, *found]]
    return "\n".join([*map(_comment, (str(path), *lines)), "", *block])


def _likeliest_log(path: Path, setting: Setting, sheet: str | None) -> tuple[SheetSample, Proposal, list[str]]:
    """The table with a time and most other columns of a log, and the names of the sheets if there are several."""
    words = tuple(word for words in LOG_HEADERS.values() for word in words)
    tabs = open_tabs(path, Expectation(could_be_known, words, setting.source and setting.source.encoding, True))
    sheets = [tab.name for tab in tabs if tab.in_workbook and len(tabs) > 1]
    tried, fault = [], NoTableError(f"{path}: has no sheets. Save it again.")
    for tab in named_tabs(path, tabs, sheet) if sheet else tabs[:_MOST_SHEETS]:
        try:
            sample = sample_of(tab.load())
        except NoTableError as error:
            fault = error
            continue
        proposal = propose(sample, setting.root)
        is_log = "time" in proposal.guesses or sample.sheet.kind == "GPX"
        tried.append(((is_log, len(proposal.guesses)), sample, proposal))
        if is_log and not tab.in_workbook:
            break
    if not tried:
        raise fault
    (is_log, _), sample, proposal = max(tried, key=lambda entry: entry[0])
    if not is_log:
        line = " It looks like a line's table: put it under lines/." * (sum(map(is_known, sample.cells)) > 1)
        raise DrawbarError(
            f"{sample.sheet.place}: has no column of times, so it is no log. "
            f"Its columns are: {', '.join(list(sample.cells)[:30])}.{line}"
        )
    return sample, proposal, sheets


def _form(sheet: Sheet, sheets: list[str]) -> Iterator[tuple[str, str]]:
    if sheet.separator:
        guess = sheet.decoder.guess
        doubt = f', judged from "{guess.example}"' if guess and not guess.confirmed else ""
        yield "Format", f"text, separated by {_SEPARATORS[sheet.separator]}"
        yield "Encoding", sheet.decoder.encoding + doubt
    else:
        yield "Format", sheet.kind
    if sheets:
        yield "Sheet", f"{sheet.name} (of {', '.join(sheets)})"
    if sheet.header.row:
        yield "Header", f"row {sheet.header.row}" + ", with units under it" * (sheet.header.depth > sheet.header.row)


def _columns(sample: SheetSample) -> Iterator[tuple[str, str]]:
    for place, (header, cells) in enumerate(sample.cells.items()):
        examples = [cell[:24] for cell in cells.drop_nulls().unique(maintain_order=True)[:3]]
        yield "" if place else "Columns", f"{header}: {' | '.join(examples) or '(empty)'}"


def _as_read(sample: SheetSample, source: Source, setting: Setting) -> list[tuple[str, str]]:
    with overheard() as heard:
        try:
            raw, rows, whole = first_rows(sample.sheet, source, setting.timezone)
        except DrawbarError as error:
            return [("Fault", str(error).removeprefix(sample.sheet.place).lstrip(":, "))]
    good = rows.filter(pl.col("reason").is_null())
    used = [
        f"{' + '.join(sample.sheet.header.names[column] for column in match.columns)}"
        + f" as {column_name(quantity, match.unit if quantity in NUMBERS else None)}"
        for quantity, match in row_reader(sample.sheet, source).found.items()
    ]
    facts = [("Units", ", ".join(used)), ("Rows", f"{len(rows):,}" + " looked at; the file has more" * (not whole))]
    facts += summary(good) if len(good) else []
    if OFFSET not in raw.columns:
        facts.append(("Time zone", f"none in the file, so {source.timezone or setting.timezone} is taken: check it"))
    notes = [*(note.removeprefix(sample.sheet.place).lstrip(":, ") for note in heard), *oddities(rows)]
    return facts + [("" if place else "Oddities", note) for place, note in enumerate(notes or ["none"])]


def _block(path: Path, sample: SheetSample, proposal: Proposal, setting: Setting, sheets: list[str]) -> Iterator[str]:
    inside = path.resolve().is_relative_to(setting.root.resolve() / "logs")
    folder = path.resolve().parent.relative_to(setting.root.resolve()).as_posix() if inside else "logs"
    yield "[[source]]"
    yield f"files = {_quoted(f'{folder}/*{path.suffix}')}"
    if sheets:
        yield f"sheet = {_quoted(sample.sheet.name)}"
    if proposal.preset:
        yield f"preset = {_quoted(proposal.preset)}"
    if sample.sheet.separator and not sample.sheet.decoder.encoding.startswith("utf"):
        yield f"encoding = {_quoted(sample.sheet.decoder.encoding)}"
    for name, values in proposal.open_keys.items():
        settled = getattr(setting.source, name, None)
        yield from (
            [f"{name} = {_quoted(settled)}"] if settled else _choices([f"{name} = {_quoted(one)}" for one in values])
        )
    logged = {key(header) for header in sample.cells}
    for name, known in (("line", setting.lines), ("train_type", setting.trains)):
        if len(known) > 1 and key(name) not in logged:
            yield from _choices([f"{name} = {_quoted(one)}" for one in known])
    yield from _column_lines(sample, proposal)
    yield from _state_lines(sample, proposal)


def _column_lines(sample: SheetSample, proposal: Proposal) -> Iterator[str]:
    # A preset needs only what differs from it.
    guesses = {name: guess for name, guess in proposal.guesses.items() if guess.reason or not proposal.preset}
    yield from ("", "[source.columns]") if guesses else ()
    for quantity, guess in guesses.items():
        headers = _quoted(guess.headers[0] if len(guess.headers) == 1 else list(guess.headers))
        if quantity in proposal.unitless:
            yield from _choices([f"{column_name(quantity, unit)} = {headers}" for unit in NUMBERS[quantity]])
        else:
            yield f"{column_name(quantity, guess.unit)} = {headers}" + f"  # {guess.reason}" * bool(guess.reason)


def _state_lines(sample: SheetSample, proposal: Proposal) -> Iterator[str]:
    if "state" not in proposal.guesses:
        return
    words = sample.cells[proposal.guesses["state"].headers[0]].drop_nulls().str.strip_chars().unique().sort()
    if unknown := [word[:30] for word in words[:_MOST_STATES] if word and state_of(word, {}) is None]:
        yield from ("", "[source.states]", _comment(f"Share these words among the phases: {_quoted(unknown)[1:-1]}"))
        yield from (f"{phase} = []" for phase in MOVING_PHASE_NAMES)


def _choices(lines: list[str]) -> list[str]:
    return ["# Choose one, and take away its #:", *(f"# {line}" for line in lines)]


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
    return "# " + text.replace("under [[source]]", "in the block").replace("Under [[source]]", "In the block").rstrip()
