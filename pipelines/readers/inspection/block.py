"""Writes a proposal as a `[[source]]` block."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ....models.phases import MOVING_PHASE_NAMES
from ....transforms.channels import CHANNELS
from ...project.settings.source import Source
from ..logs.states import state_of
from ..tables.archives import stem
from ..tables.headers import key
from .proposal import Proposal, column_name
from .sample import SheetSample

CHOOSE = "# Choose one, and take away its #:"
_MOST_STATES = 40


@dataclass(frozen=True)
class Setting:
    """What `inspect` knows of the project, if there is one."""

    root: Path
    timezone: str = "UTC"
    lines: tuple[str, ...] = ()
    trains: tuple[str, ...] = ()
    # The source that already matches the file.
    source: Source | None = None


def block_lines(
    path: Path, sample: SheetSample, proposal: Proposal, setting: Setting, is_one_of_several: bool
) -> Iterator[str]:
    """`is_one_of_several` says that the file has other sheets or lists, so the block must name this one."""
    sheet, place, root = sample.sheet, path.absolute(), setting.root.absolute()
    folder = place.parent.relative_to(root).as_posix() if place.is_relative_to(root / "logs") else "logs"
    yield "[[source]]"
    yield f"files = {quoted(f'{folder}/*{path.name.removeprefix(stem(path))}')}"
    if is_one_of_several:
        yield f"records = {quoted(sheet.records)}" if sheet.records else f"sheet = {quoted(sheet.name)}"
    if proposal.preset:
        yield f"preset = {quoted(proposal.preset)}"
    if sheet.decoder.encoding and not sheet.decoder.encoding.startswith("utf"):
        yield f"encoding = {quoted(sheet.decoder.encoding)}"
    if proposal.scales:
        yield f"scale = {{ {', '.join(f'{name} = {factor:g}' for name, factor in proposal.scales.items())} }}"
    for name, values in proposal.open_keys.items():
        chosen = getattr(setting.source, name, None)
        yield from [f"{name} = {quoted(chosen)}"] if chosen else _choices([f"{name} = {quoted(one)}" for one in values])
    logged = {key(header) for header in sample.cells}
    for name, known in (("line", setting.lines), ("train_type", setting.trains)):
        if len(known) > 1 and key(name) not in logged:
            yield from _choices([f"{name} = {quoted(one)}" for one in known])
    if columns := list(_column_lines(proposal)):
        yield from ("", "[source.columns]", *columns)
    yield from _state_lines(sample, proposal)


def _column_lines(proposal: Proposal) -> Iterator[str]:
    for quantity, guess in proposal.guesses.items():
        headers = quoted(guess.headers[0] if len(guess.headers) == 1 else list(guess.headers))
        if quantity in proposal.unitless:
            yield from _choices([f"{name} = {headers}" for name in CHANNELS[quantity].canonical_names])
        # A preset needs only what differs from it.
        elif guess.reason or not proposal.preset:
            yield f"{column_name(quantity, guess.unit)} = {headers}" + f"  # {guess.reason}" * bool(guess.reason)
    for quantity in proposal.switched_off:
        header, reason = next((header, why) for (name, header), why in proposal.objections.items() if name == quantity)
        yield f'{column_name(quantity, None)} = ""  ' + comment(f"not {quoted(header)}: {reason}")


def _state_lines(sample: SheetSample, proposal: Proposal) -> Iterator[str]:
    if "state" not in proposal.guesses:
        return
    words = sample.cells[proposal.guesses["state"].headers[0]].drop_nulls().str.strip_chars().unique().sort()
    if unknown := [word[:30] for word in words[:_MOST_STATES] if word and state_of(word, {}) is None]:
        yield from ("", "[source.states]", comment(f"Put each of these words under its phase: {quoted(unknown)[1:-1]}"))
        yield from (f"{phase} = []" for phase in MOVING_PHASE_NAMES)


def _choices(lines: list[str]) -> list[str]:
    return [CHOOSE, *map(comment, lines)]


def quoted(value: str | list[str]) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)


def comment(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
    return "# " + text.replace("under [[source]]", "in the block").replace("Under [[source]]", "In the block").rstrip()
