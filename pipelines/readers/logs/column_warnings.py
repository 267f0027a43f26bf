"""Warnings about columns that do not stop a log from being read."""

import json
from collections.abc import Collection, Iterator

from ....transforms.channels import CHANNELS, COLUMNS, NUMBERS
from ...project.settings.source import Source
from ..tables.headers import Header, split_unit
from .columns import OPTIONAL, FoundColumns
from .header_names import is_odometer, name_and_unit, ranked

UNUSED_COLUMNS = "Some log columns are not used"
# A column is not missed if one of these is read, which gives the same information.
_COVERED_BY = {
    "step": ("position",),
    "mass": ("trailing_mass",),
    "trailing_mass": ("mass",),
    "fuel_rate": ("fuel",),
    **dict.fromkeys(("power", "voltage"), ("power", "energy", "consumed")),
    **dict.fromkeys(("notch", "engine"), ("state",)),
}


def mapping_warnings(header: Header, source: Source, found: dict[str, FoundColumns]) -> Iterator[str]:
    """Where the file differs from what its source says."""
    for name, mapped in source.columns.items():
        if mapped and COLUMNS[name][0] in OPTIONAL and COLUMNS[name][0] not in found:
            yield f'has no column "{mapped}", so its runs have no {name}.'
    for quantity, match in found.items():
        written = header.in_full(match.columns[0])
        stated = split_unit(written, NUMBERS.get(quantity, {}))[1]
        if match.choice.mapped and stated and stated != match.unit:
            yield f'column "{written}" is mapped as {match.choice.name}, but its header says {stated}. Check the unit.'


def unused_columns_warning(
    header: Header, source: Source, quantities: Collection[str], used: Collection[int]
) -> str | None:
    """Names the columns that look like a quantity that is not read. It names no file, so that it is shown once."""
    settled = {*quantities, *(COLUMNS[name][0] for name in (*source.columns, *source.events))}
    free = [header.in_full(column) for column, name in enumerate(header.names) if name and column not in used]
    unused: dict[str, str] = {}
    for _, quantity, name in ranked(free):
        if quantity == "position" and "latitude" in settled and is_odometer(name):
            continue
        if name not in unused and not settled & {quantity, *_COVERED_BY.get(quantity, ())}:
            settled.add(quantity)
            unused[name] = _key_for(quantity, name_and_unit(name, quantity)[1])
    if not unused:
        return None
    mappings = "; ".join(f"{key} = {json.dumps(name[:60], ensure_ascii=False)}" for name, key in unused.items())
    first_key = next(iter(unused.values())).split()[0]
    return (
        f"{UNUSED_COLUMNS}, and the results may need them. To use them, add under [source.columns]: "
        f'{mappings}. To ignore one, write {first_key} = "". `drawbar inspect FILE` proposes the whole block.'
    )


def _key_for(quantity: str, unit: str | None) -> str:
    names = {its_unit: name for name, its_unit in CHANNELS[quantity].canonical_names.items()}
    first, *others = [names[unit]] if unit in names else names.values()
    return f"{first} (or {', '.join(others)})" if others else first
