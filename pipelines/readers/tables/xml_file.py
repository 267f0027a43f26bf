"""XML logs. An element's fields are its attributes and those of its children that hold only a value."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..encoding import Decoder
from .archives import Member
from .elements import CUT, DAMAGE, END, FIELDS, START, Event, Path
from .records import open_records
from .sheet import Expectation, Sheet, check_width
from .xml_stream import XmlStream

# Children with the same name are fields `x`, `x.2` and so on, up to this many.
_MOST_WITH_ONE_NAME = 8
# The attributes of a child that is still one value: <speed unit="km/h">80</speed>, <field name="speed" value="80"/>.
_VALUE_ATTRIBUTES = {"name", "value", "unit", "units", "type", "nil"}


def open_xml(member: Member, expectation: Expectation) -> Sheet:
    return open_records(member, expectation, "XML", _events)


def _events(member: Member, decoder: Decoder) -> Iterator[Event]:
    elements = _Elements(member.place)
    stream = XmlStream(member, decoder, elements)
    for _ in stream.blocks():
        yield from elements.take()
    is_whole = stream.finish()
    yield from elements.take()
    if not is_whole:
        yield DAMAGE, (), CUT


@dataclass
class _OpenElement:
    path: Path
    # Those that are not reported yet.
    fields: dict[str, str | None]
    has_children: bool = False
    started: bool = False
    names: set[str] = field(default_factory=set)


class _Elements:
    def __init__(self, place: str) -> None:
        self._place = place
        self._events: list[Event] = []
        self._open: list[_OpenElement] = []

    def take(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def start(self, name: str, attributes: dict[str, str]) -> None:
        fields: dict[str, str | None] = {
            key.rpartition(":")[2]: value for key, value in attributes.items() if not key.startswith("xmlns")
        }
        if self._open:
            self._open[-1].has_children = True
        self._open.append(_OpenElement((*self._open[-1].path, name) if self._open else (name,), fields))

    def end(self, name: str, text: str) -> None:
        element = self._open[-1]
        if len(self._open) > 1 and not element.has_children and _VALUE_ATTRIBUTES.issuperset(element.fields):
            self._open.pop()
            self._add_field(self._open[-1], name, text, element.fields)
            return
        if text and not element.has_children:
            element.fields[""] = text
        self._report()
        self._events.append((END, self._open.pop().path, None))

    def _add_field(self, parent: _OpenElement, tag: str, text: str, attributes: dict[str, str | None]) -> None:
        value, unit = text or attributes.get("value"), attributes.get("unit") or attributes.get("units")
        name = attributes.get("name") or tag
        if name in parent.names:
            free = (f"{name}.{number}" for number in range(2, _MOST_WITH_ONE_NAME + 1))
            name = next((other for other in free if other not in parent.names), "")
        if name:
            parent.names.add(name)
            parent.fields[name] = f"{value} {unit}" if value and unit else value or None
            check_width(self._place, len(parent.names))

    def _report(self) -> None:
        """Give the open elements' new fields, from the top down."""
        for element in self._open:
            if element.fields or not element.started:
                self._events.append((FIELDS if element.started else START, element.path, element.fields))
                element.fields, element.started = {}, True
