"""XML logs. An element's fields are its attributes and those of its children that hold only a value."""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from ..encoding import Decoder
from .archives import Member
from .elements import CUT, DAMAGE, END, FIELDS, MAX_DEPTH, OPEN, START, Event, Path, too_deep
from .records import open_records
from .sheet import Expectation, Sheet
from .xml_stream import local, parts

# A value is far shorter. The rest of a longer text is dropped.
_LONGEST_TEXT = 1000
# Children with the same name are fields `x`, `x.2` and so on, up to this many.
_MOST_WITH_ONE_NAME = 8
# The attributes of a child that is still one value: <speed unit="km/h">80</speed>, <field name="speed" value="80"/>.
_VALUE_ATTRIBUTES = {"name", "value", "unit", "units", "type", "nil"}


def open_xml(member: Member, expectation: Expectation) -> Sheet:
    return open_records(member, expectation, "XML", _events)


def _events(member: Member, decoder: Decoder) -> Iterator[Event]:
    # The fields that each open element has from its children so far.
    names: dict[Path, set[str]] = {}
    for action, path, content in parts(member, decoder):
        if action == OPEN:
            names[path] = set()
            yield OPEN, path, _attributes(content)
        elif action == FIELDS:
            fields, inner = _split(content, names[path]) if path else ({}, content)
            yield from [(FIELDS, path, fields)] if fields else ()
            yield from _whole(member.place, path, inner)
        else:
            yield action, path, CUT if action == DAMAGE else None


def _whole(place: str, parent: Path, elements: list[Element]) -> Iterator[Event]:
    if len(parent) >= MAX_DEPTH:
        raise too_deep(place)
    for element in elements:
        path, inner = (*parent, local(element.tag)), []
        if len(element):
            fields, inner = _split(element, set())
        else:
            fields = {"": text} if (text := _text(element)) else {}
        yield START, path, _attributes(element) | fields
        yield from _whole(place, path, inner) if inner else ()
        yield END, path, None


def _split(children: Iterable[Element], names: set[str]) -> tuple[dict[str, str | None], list[Element]]:
    """The fields of the children that hold only a value, and the other children. `names` are those already taken."""
    fields, inner = {}, []
    for child in children:
        attributes = _attributes(child) if child.keys() else {}
        if len(child) or not _VALUE_ATTRIBUTES.issuperset(attributes):
            inner.append(child)
            continue
        value, unit = _text(child) or attributes.get("value"), attributes.get("unit") or attributes.get("units")
        name = attributes.get("name") or local(child.tag)
        if name in names:
            free = (f"{name}.{number}" for number in range(2, _MOST_WITH_ONE_NAME + 1))
            name = next((other for other in free if other not in names), "")
        if name:
            names.add(name)
            fields[name] = f"{value} {unit}" if value and unit else value or None
    return fields, inner


def _attributes(element: Element) -> dict[str, str]:
    if ":" not in (names := " ".join(element.attrib)) and "xmlns" not in names:
        return element.attrib
    return {local(name): value for name, value in element.items() if not name.startswith("xmlns")}


def _text(element: Element) -> str:
    return (element.text or "").strip()[:_LONGEST_TEXT]
