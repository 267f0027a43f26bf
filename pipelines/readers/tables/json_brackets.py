"""Finds where the values of a piece of JSON start and end, without parsing them."""

from typing import NamedTuple

import numpy as np

# Arrays of this size stay in the processor's cache.
_STEP_BYTES = 2**18


class Brackets(NamedTuple):
    """Where the objects and lists directly within a container start and end, and where that container ends."""

    starts: np.ndarray
    ends: np.ndarray
    close: int | None


def find_brackets(text: bytes) -> Brackets:
    """`text` starts between two values of the container."""
    unescaped = text.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in text else text
    codes = np.frombuffer(unescaped, np.uint8)
    found, quotes = [np.empty(0, np.intp)], [np.empty(0, np.uint8)]
    for first in range(0, len(codes), _STEP_BYTES):
        part = codes[first : first + _STEP_BYTES]
        curly = _as_curly(part)
        found.append(np.flatnonzero((curly == ord("{")) | (curly == ord("}"))) + first)
        quotes.append(np.packbits(part == ord('"'), bitorder="little"))
    places = np.concatenate(found)
    places = places[_count_before(np.concatenate(quotes), places) & 1 == 0]
    opens = _as_curly(codes[places]) == ord("{")
    depth = np.cumsum(np.where(opens, 1, -1))
    count = int(np.argmax(depth < 0)) if (depth < 0).any() else len(places)
    close = int(places[count]) if count < len(places) else None
    places, opens, depth = places[:count], opens[:count], depth[:count]
    return Brackets(places[opens & (depth == 1)], places[depth == 0] + 1, close)


def one_per_line(run: bytes, brackets: Brackets) -> bytes:
    """The items of a list as JSON Lines. Anything unusual between them stays, and polars then declines them."""
    codes = np.frombuffer(run.replace(b"\n", b" ") if b"\n" in run else run, np.uint8).copy()
    gaps = brackets.ends[:-1]
    codes[gaps[codes[gaps] == ord(",")]] = ord("\n")
    before = run[: brackets.starts[0]] if len(brackets.starts) else b""
    return codes[len(before) - len(before.lstrip(b" \t\n,")) :].tobytes()


def _as_curly(codes: np.ndarray) -> np.ndarray:
    """[ becomes {, and ] becomes }."""
    return codes | 0x20


def _count_before(bits: np.ndarray, places: np.ndarray) -> np.ndarray:
    """How many of the packed `bits` are set before each place."""
    words = np.pad(bits, (0, -len(bits) % 8)).view("<u8")
    word, bit = places >> 6, (places & 63).astype(np.uint64)
    return np.cumsum(np.bitwise_count(words), dtype=np.int64)[word] - np.bitwise_count(words[word] >> bit)
