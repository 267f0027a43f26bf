"""The recorder's words for what the driver is doing, as phases."""

import re
import unicodedata
from fnmatch import fnmatchcase

OPEN = "open"
# Understood in any log, after the source's own words.
_PLAIN_WORDS = {
    "traction": ("traction", "power", "powering", "motoring", "accelerating", "牵引"),
    "coast": ("coast", "coasting", "惰行"),
    "brake": ("brake", "braking", "制动"),
    "standstill": ("standstill", "stop", "stopped", "standing", "停车"),
}


def state_of(word: str, states: dict[str, list[str]]) -> str | None:
    """A phase or `OPEN`; None for an unknown word. `*` in a listed word is any text, and the closest fit wins."""
    text = _plain(word)
    fits = [
        ("*" not in pattern, len(pattern.replace("*", "")), state)
        for state, listed in states.items()
        for pattern in map(_plain, listed)
        if fnmatchcase(text, re.sub(r"([\[?])", r"[\1]", pattern))
    ]
    if fits:
        return max(fits)[2]
    return next((state for state, words in _PLAIN_WORDS.items() if text.rstrip(".") in words), None)


def _plain(word: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split())
