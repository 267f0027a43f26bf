"""What `drawbar inspect` finds in a log. All of its text is TOML, so it can be added to drawbar.toml as it is."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import NUMBERS
from ...project.settings.source import Source
from ..lines.columns import is_known
from ..logs.column_warnings import UNUSED_COLUMNS
from ..logs.columns import MOTION, NUMBER, expectation
from ..logs.header_names import could_be_known, rank
from ..logs.reading import EVERY_SHEET, row_reader
from ..logs.times import OFFSET
from ..tables.files import Tab, named_tabs, open_tabs
from ..tables.headers import Header
from ..tables.records import SeveralListsError
from ..tables.sheet import Expectation, NoTableError, Sheet
from .block import Setting, block_lines, comment, quoted
from .log_summary import oddities, summary
from .proposal import Proposal, column_name, propose
from .sample import SheetSample, sample_of
from .trials import captured_warnings, first_rows

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MOST_TABLES = 30

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inspection:
    # Comment lines.
    findings: str
    block: str
    # The file cannot be read with the block, even after its choices are made.
    has_fault: bool

    @property
    def text(self) -> str:
        return f"{self.findings}\n\n{self.block}"


def inspect(path: Path, setting: Setting, sheet: str | None = None) -> Inspection:
    configured = setting.source
    sheet = sheet or (configured.sheet if configured and configured.sheet != EVERY_SHEET else None)
    sample, proposal, others = _likeliest_log(path, setting, sheet)
    proposed = _as_read(sample, proposal.source(setting.root), setting)
    found = proposed
    if configured:
        own = _as_read(sample, configured, setting)
        found = [("Source", "drawbar.toml already has one for this file, and reads it as follows."), *own]
    _warn_about_choices(proposal, configured)
    # A fault comes first, because it may explain the rest.
    facts = sorted([*_form(sample.sheet, others), *_columns(sample), *found], key=lambda fact: fact[0] != "Fault")
    width = max(len(label) for label, _ in facts)
    findings = map(comment, (str(path), *(f"{label:<{width}}  {text}" for label, text in facts)))
    block = block_lines(path, sample, proposal, setting, bool(others))
    return Inspection("\n".join(findings), "\n".join(block), proposed[0][0] == "Fault" and not proposal.unitless)


def _warn_about_choices(proposal: Proposal, configured: Source | None) -> None:
    for name, values in proposal.open_keys.items():
        if not getattr(configured, name, None):
            log.warning(
                "The file does not show its %s: in the block, choose %s.", name, " or ".join(map(quoted, values))
            )
    for quantity in proposal.unitless:
        log.warning('Nothing shows the unit of "%s": choose it in the block.', proposal.guesses[quantity].headers[0])


def _likeliest_log(path: Path, setting: Setting, sheet: str | None) -> tuple[SheetSample, Proposal, list[str]]:
    """The table with a time and most other columns of a log, and the names of any sheets or lists."""
    wanted = _expectation(setting.source or Source())
    tabs = open_tabs(path, wanted)
    names = [tab.name for tab in tabs if tab.in_workbook and len(tabs) > 1]
    tried, fault = [], NoTableError(f"{path}: has no sheets. Save it again.")
    waiting = named_tabs(path, tabs, sheet) if sheet else tabs[:_MOST_TABLES]
    for tab in waiting:
        try:
            sample = sample_of(tab.load())
        except SeveralListsError as error:
            if not names:
                names = error.names[:_MOST_TABLES]
                waiting += [_same_tab(path, tab, replace(wanted, records=name)) for name in names]
            fault = error
            continue
        except NoTableError as error:
            fault = error
            continue
        proposal = propose(sample, setting.root, setting.source)
        is_log = "time" in proposal.guesses or sample.sheet.is_track
        moves = bool(set(MOTION) & set(proposal.guesses))
        rows = max(map(len, sample.cells.values()), default=0)
        tried.append(((is_log, moves, rows * bool(sample.sheet.records), len(proposal.guesses)), sample, proposal))
        if is_log and not names:
            break
    if not tried:
        raise fault
    (is_log, *_), sample, proposal = max(tried, key=lambda entry: entry[0])
    if not is_log:
        line = " It looks like a line's table: put it under lines/." * (sum(map(is_known, sample.cells)) > 1)
        raise DrawbarError(
            f"{sample.sheet.place}: has no column of times, so it is not a log. "
            f"Its columns are: {', '.join(list(sample.cells)[:30])}.{line}"
        )
    return sample, proposal, names


def _same_tab(path: Path, tab: Tab, wanted: Expectation) -> Tab:
    return next(other for other in open_tabs(path, wanted) if other.name == tab.name)


def _expectation(source: Source) -> Expectation:
    """All that `run` would look for, and every other known name."""
    by_run = expectation(source)

    def accepts(header: Header) -> bool:
        own = [name for column, name in enumerate(header.names) if column not in header.with_snapshots().inherited]
        has = {quantity for quantity in ("time", *MOTION) if any(rank(name, quantity) is not None for name in own)}
        return by_run.accepts(header) or ("time" in has and len(has) > 1)

    return replace(
        by_run,
        knows=lambda header: by_run.knows(header) or could_be_known(header),
        accepts=accepts,
    )


def _form(sheet: Sheet, others: list[str]) -> Iterator[tuple[str, str]]:
    if sheet.separator:
        evidence = f', judged from "{sheet.decoder.example}"' if sheet.decoder.example else ""
        yield "Format", f"text, separated by {_SEPARATORS[sheet.separator]}"
        yield "Encoding", (sheet.decoder.encoding or "utf-8") + evidence
    else:
        yield "Format", sheet.kind
    if others:
        yield "Records" if sheet.records else "Sheet", f"{sheet.records or sheet.name} (of {', '.join(others)})"
    if sheet.header.row:
        yield "Header", f"row {sheet.header.row}" + ", with units under it" * (sheet.header.depth > sheet.header.row)


def _columns(sample: SheetSample) -> Iterator[tuple[str, str]]:
    for place, (header, cells) in enumerate(sample.cells.items()):
        examples = [cell[:24] for cell in cells.drop_nulls().unique(maintain_order=True)[:3]]
        yield "" if place else "Columns", f"{header}: {' | '.join(examples) or '(empty)'}"


def _as_read(sample: SheetSample, source: Source, setting: Setting) -> list[tuple[str, str]]:
    sheet = sample.sheet
    with captured_warnings() as warnings:
        try:
            raw, rows, whole = first_rows(sheet, source, setting.timezone)
        except DrawbarError as error:
            return [("Fault", str(error).removeprefix(sheet.place).lstrip(":, "))]
    good = rows.filter(pl.col("reason").is_null())
    used = [
        f"{' + '.join(sheet.header.names[column] for column in match.columns)}"
        + f" as {column_name(quantity, match.unit) if match.unit or not NUMBERS.get(quantity) else quantity}"
        for quantity, match in row_reader(sheet, source).found.items()
    ]
    if (
        sheet.is_track
        and (unit := next((one for one in NUMBERS["speed"] if f"{NUMBER}speed{one}" in raw), "ms")) != "ms"
    ):
        used = [each.replace("speed_ms as speed_ms", f"speed as speed_{unit}, as the fixes show") for each in used]
    facts = [("Units", ", ".join(used)), ("Rows", f"{len(rows):,}" + " looked at; the file has more" * (not whole))]
    facts += summary(good) if len(good) else []
    if OFFSET not in raw.columns:
        zone = source.timezone or ("UTC" if sheet.is_track else setting.timezone)
        facts.append(("Time zone", f"none in the file, so {zone} is used: check it"))
    # The block shows the columns that are left to choose, so only a configured source needs that warning.
    warnings = [note for note in warnings if source is setting.source or not note.startswith(UNUSED_COLUMNS)]
    notes = [note.removeprefix(sheet.place).lstrip(":, ") for note in warnings]
    notes += oddities(rows, source, [column.name for column in raw if column.count()])
    return facts + [("" if place else "Oddities", note) for place, note in enumerate(notes or ["none"])]
