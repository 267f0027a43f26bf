"""Feeds an XML file to a parser block by block, within limits. GPX and other XML logs share it."""

import codecs
import re
from collections.abc import Iterator
from typing import Protocol
from xml.parsers import expat

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .elements import MAX_DEPTH, too_deep

# A value or a name is far shorter. The rest of a longer text is dropped.
MAX_TEXT = 1000
_BLOCK_BYTES = 2**20
# The parser holds an unfinished tag or comment in memory.
_LONGEST_TAG_BYTES = 8 * 2**20
_DECLARATION = re.compile(rb"<\?xml\s[^>]*>")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w-]+)""")


class ElementHandler(Protocol):
    """Gets names without their prefixes. These are dropped and not resolved, because apps forget to declare them."""

    def start(self, name: str, attributes: dict[str, str]) -> None: ...

    def end(self, name: str, text: str) -> None: ...


class XmlStream:
    def __init__(self, member: Member, decoder: Decoder, handler: ElementHandler) -> None:
        self._member, self._decoder, self._handler = member, decoder, handler
        self._depth, self._text = 0, ""
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.EntityDeclHandler = self._refuse_entity

    def blocks(self) -> Iterator[None]:
        """Parse the file, pausing after each block."""
        with self._member.open() as stream:
            self._decoder.encoding = self._decoder.encoding or _declared_encoding(stream.read(200))
            stream.seek(0)
            fed = 0
            for number, block in enumerate(self._decoder.pieces(stream, _BLOCK_BYTES)):
                try:
                    self._parser.Parse(block if number else block.lstrip())
                except expat.ExpatError as error:
                    raise DrawbarError(
                        f"{self._member.place}: is not valid XML ({error}). Correct it there, or export it again. "
                        "In XML, & is written as &amp;."
                    ) from None
                fed += len(block)
                if fed - self._parser.CurrentByteIndex > _LONGEST_TAG_BYTES:
                    raise DrawbarError(
                        f"{self._member.place}: has a tag of over {_LONGEST_TAG_BYTES >> 20} MiB, the limit. "
                        "Is it a log?"
                    )
                yield

    def finish(self) -> bool:
        """Call after the last block. False if the file was cut short."""
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError:
            return False
        return True

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._text = self._depth + 1, ""
        if self._depth > MAX_DEPTH:
            raise too_deep(self._member.place)
        self._handler.start(tag.rpartition(":")[2], attributes)

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:MAX_TEXT]

    def _end(self, tag: str) -> None:
        text, self._text, self._depth = self._text.strip(), "", self._depth - 1
        self._handler.end(tag.rpartition(":")[2], text)

    def _refuse_entity(self, *_: object) -> None:
        raise DrawbarError(f"{self._member.place}: declares XML entities, which no log needs. Export it again.")


def _declared_encoding(start: bytes) -> str | None:
    """The code page in the XML declaration. A claim of Unicode is ignored: editors change the bytes and leave it."""
    declaration = _DECLARATION.match(start.lstrip())
    found = declaration and _ENCODING.search(declaration[0])
    try:
        name = codecs.lookup(found[1].decode()).name if found else None
        return name if name and "<a>".encode(name) == b"<a>" and not name.startswith(("utf", "ascii")) else None
    except (LookupError, ValueError):
        return None
