"""An XML file as ElementTree's elements, a block at a time. GPX and other XML logs share it."""

import codecs
import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .elements import DAMAGE, END, FIELDS, MAX_DEPTH, OPEN, Event, Path, too_deep

# An encoding is found from one piece. With blocks that large, the garbage collector would spend long on the elements.
_PIECE_BYTES = 2**20
_BLOCK_BYTES = 2**16
# An unfinished tag, text or comment is held in memory.
_MOST_HELD_BYTES = 8 * 2**20
_DECLARATION = re.compile(rb"<\?xml\s[^>]*>")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w-]+)""")


def parts(member: Member, decoder: Decoder, whole: Collection[str] = ()) -> Iterator[Event]:
    """FIELDS with some finished children of the element at a path. DAMAGE at the end, if the file was cut short.

    An element that is larger than a block comes in parts, between its OPEN and its END, unless its name is in `whole`.
    """
    builder, opened, held = TreeBuilder(), set(), 0
    top, parser = builder.start("", {}), _parser(member.place, builder)

    def take(element: Element, path: Path, is_finished: bool, may_open: bool) -> Iterator[Event]:
        """Removes the finished children. Until an element is finished, its last child may still grow."""
        if len(path) > MAX_DEPTH:
            raise too_deep(member.place)
        children = element[:] if is_finished else element[:-1]
        del element[: len(children)]
        if children and children[0] in opened:
            opened.remove(first := children.pop(0))
            yield from take(first, inner := (*path, local(first.tag)), True, False)
            yield END, inner, None
        yield from [(FIELDS, path, children)] if children else ()
        for last in element[:]:
            inner = (*path, local(last.tag))
            if may_open and last not in opened and inner[-1] not in whole and (len(last) > 1 or any(map(len, last))):
                opened.add(last)
                yield OPEN, inner, last
            yield from take(last, inner, False, may_open) if last in opened else ()

    with member.open() as stream:
        decoder.encoding = decoder.encoding or _declared_encoding(stream.read(200))
        stream.seek(0)
        pieces = decoder.pieces(stream, _PIECE_BYTES)
        blocks = (piece[at : at + _BLOCK_BYTES] for piece in pieces for at in range(0, len(piece), _BLOCK_BYTES))
        for number, block in enumerate(blocks):
            try:
                parser.Parse(block if number else block.lstrip())
            except expat.ExpatError as error:
                raise DrawbarError(
                    f"{member.place}: is not valid XML ({error}). Correct it there, or export it again. "
                    "In XML, & is written as &amp;."
                ) from None
            yield from (events := list(take(top, (), False, held > 0)))
            held = 0 if events else held + len(block)
            if held > _MOST_HELD_BYTES:
                raise DrawbarError(
                    f"{member.place}: has a tag or text of over {_MOST_HELD_BYTES >> 20} MiB, the limit. Is it a log?"
                )
    try:
        parser.Parse(b"", True)
    except expat.ExpatError:
        builder.start("", {})  # with this as its last child, the innermost open element's other children are finished
        yield from [*take(top, (), False, True), (DAMAGE, (), None)]
    else:
        yield from take(top, (), True, False)


@lru_cache(maxsize=4096)
def local(name: str) -> str:
    """The name without its prefix."""
    return name.rpartition(":")[2]


def _parser(place: str, builder: TreeBuilder) -> expat.XMLParserType:
    """Unlike `iterparse`, this refuses entities, and accepts the prefixes that apps forget to declare."""

    def refuse_entity(*_: object) -> None:
        raise DrawbarError(f"{place}: declares XML entities, which no log needs. Export it again.")

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    return parser


def _declared_encoding(start: bytes) -> str | None:
    """The code page in the XML declaration. A claim of Unicode is ignored: editors change the bytes and leave it."""
    declaration = _DECLARATION.match(start.lstrip())
    found = declaration and _ENCODING.search(declaration[0])
    try:
        name = codecs.lookup(found[1].decode()).name if found else None
        return name if name and "<a>".encode(name) == b"<a>" and not name.startswith(("utf", "ascii")) else None
    except (LookupError, ValueError):
        return None
