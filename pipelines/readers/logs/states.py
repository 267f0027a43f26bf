"""Maps the recorder's words for what the driver is doing to phases."""

import re
import unicodedata
from fnmatch import fnmatchcase

OPEN = "open"
# Understood in any log, unless the source gives them another meaning.
_PLAIN_WORDS = {
    "traction": ("traction", "power", "powering", "motoring", "accelerating", "牵引"),
    "coast": ("coast", "coasting", "惰行"),
    "brake": ("brake", "braking", "制动"),
    "standstill": ("standstill", "stop", "stopped", "standing", "停车"),
}


def state_of(word: str, states: dict[str, list[str]]) -> str | None:
    """A phase or `OPEN`; None for an unknown word. If several listed words match, the most exact one counts."""
    fits = [
        ("*" not in pattern, len(pattern.replace("*", "")), state)
        for state, listed in states.items()
        for pattern in map(_plain, listed)
        if matches(word, pattern)
    ]
    if fits:
        return max(fits)[2]
    return next((state for state, words in _PLAIN_WORDS.items() if _plain(word).rstrip(".") in words), None)


def matches(word: str, pattern: str) -> bool:
    """Whether a cell matches a word from the settings, in any letter case. `*` in the pattern is any text."""
    return fnmatchcase(_plain(word), re.sub(r"([\[?])", r"[\1]", _plain(pattern)))


def _plain(word: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split())
