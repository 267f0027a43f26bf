"""Finds the column of each quantity in a file."""

import difflib
from dataclasses import dataclass
from functools import partial

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS, COLUMNS, NUMBERS
from ...project.settings.source import Source
from ..tables.headers import Header, key, words
from ..tables.sheet import Expectation, NoTableError
from ..vocabulary import LOG_HEADERS
from .header_names import QUALIFIERS

# In the lake, a column is named by one of these signs and its header's key.
TEXT, NUMBER = "=", "#"
OPTIONAL = tuple(name for name, channel in CHANNELS.items() if channel.optional)
# A log needs one of these.
MOTION = ("position", "speed", "latitude", "step")
_INSPECT = "`drawbar inspect FILE` proposes a [[source]] block for it."
_MOST_COLUMNS_SHOWN = 30


class RepeatedColumnError(DrawbarError):
    """Two columns have the header that is looked for."""


@dataclass(frozen=True)
class HeaderChoice:
    """One set of headers under which a file may have a quantity."""

    name: str
    headers: tuple[str, ...]
    # Named under `[source.columns]`, and so required.
    mapped: bool = False

    @property
    def quantity(self) -> str:
        return COLUMNS[self.name][0] if self.name in COLUMNS else self.name

    def spellings(self, header: str) -> dict[str, str | None]:
        """The keys that match `header`, best first, each with its unit. A header may add a unit of its own."""
        unit = COLUMNS[self.name][1] if self.name in COLUMNS else None
        longer: dict[str, str | None] = {
            key(header) + ending: its_unit for ending, its_unit in CHANNELS[self.quantity].unit_keys.items()
        }
        if unit is None and NUMBERS.get(self.quantity):
            # These three are matched without a unit too: their cells may state one, and otherwise they are refused.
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
    mapped = {COLUMNS[name][0]: HeaderChoice(name, _as_tuple(each), True) for name, each in source.columns.items()}
    taken = {key(header) for choice in mapped.values() for header in choice.headers}
    options: dict[str, list[HeaderChoice]] = {quantity: [] for quantity in CHANNELS}
    for name, aliases in source.aliases.items():
        options[COLUMNS[name][0]] += [HeaderChoice(name, _as_tuple(headers)) for headers in aliases]
    for quantity, listed in options.items():
        channel = CHANNELS[quantity]
        listed += [HeaderChoice(quantity, (header,)) for header in (channel.stem, *channel.aliases)]
        if quantity in mapped:
            listed[:] = [mapped[quantity]] if any(mapped[quantity].headers) else []
        elif quantity in ("event", "event_value") and not source.events:
            listed.clear()
        elif taken:
            listed[:] = [choice for choice in listed if not _is_taken(choice, taken)]
    return options


def _as_tuple(headers: str | list[str]) -> tuple[str, ...]:
    return (headers,) if isinstance(headers, str) else tuple(headers)


def _is_taken(choice: HeaderChoice, taken: set[str]) -> bool:
    """Whether the source gives this header another meaning. Some columns may serve twice."""
    reusable = choice.quantity in ("notch", "train_type", "driver", "vehicle")
    return not reusable and any(taken & set(choice.spellings(header)) for header in choice.headers)


def expectation(source: Source, needs_motion: bool = True) -> Expectation:
    listed = [(choice, header) for group in choices(source).values() for choice in group for header in choice.headers]
    keys = {spelling for choice, header in listed for spelling in choice.spellings(header)}
    return Expectation(
        lambda header: key(header) in keys,
        source.encoding,
        may_be_cut=True,
        records=source.records,
        accepts=partial(_is_log, source, needs_motion),
    )


def _is_log(source: Source, needs_motion: bool, header: Header) -> bool:
    try:
        locate("", header, source, needs_motion)
    except DrawbarError:
        return False
    return True


def find_quantities(place: str, header: Header, source: Source) -> dict[str, FoundColumns]:
    """The columns of the quantities that the file has."""
    found = {}
    for quantity, listed in choices(source).items():
        try:
            headers = [header, header.with_snapshots()] if quantity == "time" and header.of_snapshots else [header]
            matches = (_match(place, each, choice) for each in headers for choice in listed)
            if match := next(filter(None, matches), None):
                found[quantity] = match
        except RepeatedColumnError:
            # The log can do without this one. The columns are then named as unused.
            if listed[0].mapped or quantity not in OPTIONAL:
                raise
    return found


def locate(place: str, header: Header, source: Source, needs_motion: bool = True) -> dict[str, FoundColumns]:
    """Find each quantity's columns, and refuse a file that lacks what a log needs."""
    found, has = find_quantities(place, header, source), f"{_listed(header)} {_INSPECT}"
    if not found:
        raise NoTableError(f"{place}: has none of the columns of a log. {has}")
    for quantity, listed in choices(source).items():
        if quantity not in found and listed and listed[0].mapped and quantity not in OPTIONAL:
            choice = listed[0]
            absent = next(name for name in choice.headers if not _columns_named(header, choice.spellings(name)))
            raise missing_column(place, header, absent, f"[source.columns] names as {choice.name}")
    if "time" not in found and "date" in found and found["date"].columns[0] not in header.inherited:
        found["time"] = found.pop("date")
    if "time" not in found:
        raise DrawbarError(f"{place}: has no column of times. {has}")
    if ("latitude" in found) != ("longitude" in found):
        raise DrawbarError(f"{place}: has only one of latitude and longitude. {has}")
    if needs_motion and not set(MOTION) & set(found):
        for name in header.names:
            if quantity := next((one for one in ("speed", "position") if key(name) in LOG_HEADERS[one]), None):
                raise no_unit(place, name, quantity)
        raise DrawbarError(f"{place}: has no position, speed, or latitude and longitude. {has}")
    return found


def find_column(place: str, header: Header, name: str) -> int | None:
    """The column that a source names under `keep` or `where`."""
    found = _columns_named(header, {key(name): None})
    return _only(place, header, found[1], name) if found else None


def no_unit(place: str, header: str, quantity: str) -> DrawbarError:
    units = [unit for unit in NUMBERS[quantity] if unit != "knots"]
    shown = " or ".join({"kmh": "km/h", "ms": "m/s"}.get(unit, unit) for unit in units)
    return DrawbarError(
        f'{place}: column "{header}" has no unit, so it could be {shown}.\n'
        f'Name it in drawbar.toml:  [source.columns]  {quantity}_{units[0]} = "{header}"'
    )


def missing_column(place: str, header: Header, wanted: str, named_by: str) -> DrawbarError:
    keys = {key(name): name for name in header.names}
    nearest = difflib.get_close_matches(key(wanted), keys, n=1)
    hint = f'Did you mean "{keys[nearest[0]]}"?' if nearest else _listed(header)
    return DrawbarError(f'{place}: has no column "{wanted}", which {named_by}. {hint}')


def _match(place: str, header: Header, choice: HeaderChoice) -> FoundColumns | None:
    picks = []
    for wanted in choice.headers:
        spellings = choice.spellings(wanted)
        if not (found := _columns_named(header, spellings)):
            return None
        spelling, columns = found
        # An alias that gives the whole path of a time may name one around the rows, such as that of a snapshot.
        is_named = choice.quantity == "time" and "." in wanted and key(header.names[columns[0]]) == key(wanted)
        if not choice.mapped and not is_named:
            columns = [column for column in columns if _is_sample_of(header, column, choice.quantity)]
        if not columns:
            return None
        picks.append((_only(place, header, columns, wanted), spelling, spellings[spelling]))
    columns, keys, units = zip(*picks, strict=True)
    return FoundColumns(choice, columns, keys, units[0])


def _columns_named(header: Header, spellings: dict[str, str | None]) -> tuple[str, list[int]] | None:
    """The best of the spellings that the header has, and its columns."""
    for columns in header.columns_by_key:
        for spelling in filter(columns.__contains__, spellings):
            # The unit in the row below a name counts, if the name with that unit is a spelling too.
            with_unit = {column: key(header.in_full(column)) for column in columns[spelling]}
            if own := [column for column, full in with_unit.items() if full == spelling or full not in spellings]:
                return spelling, own
    return None


def _is_sample_of(header: Header, column: int, quantity: str) -> bool:
    """False for a field of JSON or XML such as `wind.speed_kmh`, or the `time` of a whole trip."""
    if column in header.inherited and (quantity == "time" or quantity in MOTION or quantity == "longitude"):
        return False
    outer = header.names[column].rpartition(".")[0] if header.nested else ""
    return not QUALIFIERS & set(words(outer))


def _only(place: str, header: Header, columns: list[int], wanted: str) -> int:
    columns = [column for column in columns if header.names[column] == wanted] or columns
    first, *others = (header.names[column] for column in columns)
    if others and header.nested:
        raise RepeatedColumnError(f'{place}: has both "{first}" and "{others[0]}". Name one under [source.columns].')
    if others:
        raise RepeatedColumnError(f'{place}: has the column "{first}" twice. Rename one of them.')
    return columns[0]


def _listed(header: Header) -> str:
    names = [name[:60] for name in header.names if name]
    return f"Its columns are: {', '.join(names[:_MOST_COLUMNS_SHOWN])}{', …' * (len(names) > _MOST_COLUMNS_SHOWN)}."
