"""Which of a file's columns holds each quantity."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS, COLUMNS, NUMBERS
from ...settings.source import Source
from ..tables.headers import Header, key, split_unit
from ..tables.sheet import Expectation, NoTableError
from ..vocabulary import LOG_HEADERS

# In the lake, a column of text is named by this sign and its header's key, and a column of numbers by the other.
TEXT, NUMBER = "=", "#"
OPTIONAL = tuple(name for name, channel in CHANNELS.items() if channel.optional)


@dataclass(frozen=True)
class HeaderChoice:
    """One way in which a file may hold a quantity."""

    name: str
    headers: tuple[str, ...]
    # Named under `[source.columns]`, and so required.
    mapped: bool = False

    @property
    def quantity(self) -> str:
        return COLUMNS[self.name][0] if self.name in COLUMNS else self.name

    def spellings(self, header: str) -> dict[str, str | None]:
        """The keys that stand for `header`, best first, each with its unit. A header may add a unit of its own."""
        unit = COLUMNS[self.name][1] if self.name in COLUMNS else None
        endings = NUMBERS.get(self.quantity) or CHANNELS[self.quantity].suffixes
        longer: dict[str, str | None] = {key(header) + ending.replace("_", ""): ending for ending in endings}
        if unit is None and NUMBERS.get(self.quantity):
            # Without its unit, a column that matters is refused by name, and any other passed over.
            return longer | ({key(header): None} if self.quantity in ("position", "speed", "mass") else {})
        return {key(header): unit} | longer


@dataclass(frozen=True)
class FoundColumns:
    """A quantity's columns in one file."""

    choice: HeaderChoice
    columns: tuple[int, ...]
    keys: tuple[str, ...]
    unit: str | None


def choices(source: Source) -> dict[str, list[HeaderChoice]]:
    """For each quantity, the headers to look for: the mapped one, or else the aliases and then the canonical name."""
    mapped = {COLUMNS[name][0]: HeaderChoice(name, _several(headers), True) for name, headers in source.columns.items()}
    taken = {key(header) for choice in mapped.values() for header in choice.headers}
    options: dict[str, list[HeaderChoice]] = {quantity: [] for quantity, _ in COLUMNS.values()}
    for name, aliases in source.aliases.items():
        options[COLUMNS[name][0]] += [HeaderChoice(name, _several(headers)) for headers in aliases]
    for quantity, listed in options.items():
        listed += [
            HeaderChoice(quantity, (header,)) for header in (CHANNELS[quantity].stem, *CHANNELS[quantity].aliases)
        ]
        if quantity in mapped:
            listed[:] = [mapped[quantity]] if any(mapped[quantity].headers) else []
        elif quantity in ("event", "event_value") and not source.events:
            listed.clear()
        else:
            listed[:] = [choice for choice in listed if not _is_taken(choice, taken)]
    return options


def _several(headers: str | list[str]) -> tuple[str, ...]:
    return (headers,) if isinstance(headers, str) else tuple(headers)


def _is_taken(choice: HeaderChoice, taken: set[str]) -> bool:
    """Whether the source gives this header another meaning. Some columns may serve twice."""
    reusable = choice.quantity in ("notch", "train_type", "driver", "vehicle")
    return not reusable and any(taken & set(choice.spellings(header)) for header in choice.headers)


def expectation(source: Source) -> Expectation:
    listed = [(choice, header) for group in choices(source).values() for choice in group for header in choice.headers]
    keys = {spelling for choice, header in listed for spelling in choice.spellings(header)}
    states = [word for words in source.states.values() for word in words]
    words = (*(header for _, header in listed), *states, source.line or "", source.train_type or "")
    return Expectation(lambda header: key(header) in keys, words, source.encoding, may_be_cut=True)


def locate(place: str, header: Header, source: Source) -> dict[str, FoundColumns]:
    """Find each quantity's columns, and refuse a file that lacks what a log needs."""
    found, options = {}, choices(source)
    for quantity, listed in options.items():
        if match := next(filter(None, (_match(place, header, choice) for choice in listed)), None):
            found[quantity] = match
    if not found:
        raise NoTableError(f"{place}: has none of the columns of a log. {_has(header)} {_INSPECT}")
    for quantity, listed in options.items():
        if quantity not in found and listed and listed[0].mapped and quantity not in OPTIONAL:
            raise _absent(place, header, listed[0])
    if "time" not in found and "date" in found:
        found["time"] = found.pop("date")
    if "time" not in found:
        raise DrawbarError(f"{place}: has no column of times. {_has(header)} {_INSPECT}")
    if ("latitude" in found) != ("longitude" in found):
        raise DrawbarError(f"{place}: has only one of latitude and longitude. {_has(header)} {_INSPECT}")
    if not {"position", "speed", "latitude"} & set(found):
        for name in header.names:
            quantity = next((one for one in ("speed", "position") if key(name) in LOG_HEADERS[one]), None)
            if quantity:
                raise no_unit(place, name, quantity)
        raise DrawbarError(f"{place}: has no position, speed, or latitude and longitude. {_has(header)} {_INSPECT}")
    return found


_INSPECT = "`drawbar inspect FILE` proposes a [[source]] block for it."


def no_unit(place: str, header: str, quantity: str) -> DrawbarError:
    units = [unit for unit in NUMBERS[quantity] if unit != "knots"]
    shown = " or ".join({"kmh": "km/h", "ms": "m/s"}.get(unit, unit) for unit in units)
    return DrawbarError(
        f'{place}: column "{header}" has no unit, so it could be {shown}.\n'
        f'Name it in drawbar.toml:  [source.columns]  {quantity}_{units[0]} = "{header}"'
    )


def column_warnings(header: Header, source: Source, found: dict[str, FoundColumns]) -> Iterator[str]:
    """What a user should hear about columns that do not stop the file from being read."""
    for name, mapped in source.columns.items():
        if mapped and COLUMNS[name][0] in OPTIONAL and COLUMNS[name][0] not in found:
            yield f'has no column "{mapped}", so its runs have no {name}.'
    for quantity, match in found.items():
        written = header.in_full(match.columns[0])
        stated = split_unit(written, NUMBERS.get(quantity, {}))[1]
        if match.choice.mapped and stated and stated != match.unit:
            yield f'column "{written}" is mapped as {match.choice.name}, but its header says {stated}. Check the unit.'
    used = {column for match in found.values() for column in match.columns}
    for column, name in enumerate(header.names if not (source.columns or source.aliases) else ()):
        for quantity in ("position", "speed", "mass"):
            if quantity not in found and column not in used and key(name).startswith(quantity):
                yield f'column "{name}" is not used. If it is the {quantity}, name it under [source.columns].'


def _match(place: str, header: Header, choice: HeaderChoice) -> FoundColumns | None:
    picks = []
    for wanted in choice.headers:
        spellings = choice.spellings(wanted)
        keys = [key(header.in_full(column)) for column in range(len(header.names))]
        keys = [full if full in spellings else key(name) for full, name in zip(keys, header.names, strict=True)]
        best = next((spelling for spelling in spellings if spelling in keys), None)
        if best is None:
            return None
        columns = [column for column, other in enumerate(keys) if other == best]
        columns = [column for column in columns if header.names[column] == wanted] or columns
        if len(columns) > 1:
            raise DrawbarError(f'{place}: has the column "{header.names[columns[0]]}" twice. Rename one of them.')
        picks.append((columns[0], best, spellings[best]))
    columns, keys, units = zip(*picks, strict=True)
    return FoundColumns(choice, columns, keys, units[0])


def _has(header: Header) -> str:
    names = [name[:40] for name in header.names if name]
    return f"Its columns are: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."


def _absent(place: str, header: Header, choice: HeaderChoice) -> DrawbarError:
    keys = {key(name): name for name in header.names}
    wanted = next(name for name in choice.headers if not set(choice.spellings(name)) & set(keys))
    nearest = difflib.get_close_matches(key(wanted), keys, n=1)
    hint = f'Did you mean "{keys[nearest[0]]}"?' if nearest else _has(header)
    return DrawbarError(f'{place}: has no column "{wanted}", which [source.columns] names as {choice.name}. {hint}')
