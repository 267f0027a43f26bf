"""The elements of a nested file, JSON or XML, and the events by which a parser reports them."""

from dataclasses import dataclass, field
from typing import Any

from ....models.errors import DrawbarError

# No recorder's format is a third as deep.
MAX_DEPTH = 32
# A whole element starts, with its fields; a large one opens, and gets more fields in parts; either ends. DAMAGE stands
# for a row that cannot be read, and BATCH for many whole elements.
START, OPEN, FIELDS, END, DAMAGE, BATCH = range(6)
CUT = "the file ends in the middle of a record"
# The names of the elements from the top down. The top level of a JSON file has none.
Path = tuple[str, ...]
# What happened, to which element, and its fields by name, the reason or the batch. The field "" is its own text.
Event = tuple[int, Path, Any]
# The fields of one element at each path.
Fields = dict[Path, dict[str, Any]]


@dataclass
class Element:
    """All the elements at one path."""

    count: int = 0
    # More than one of them lies in the same parent.
    repeats: bool = False
    # The last value of each field.
    fields: dict[str, Any] = field(default_factory=dict)
    # The number of the parent that the last of them lay in.
    parent: int = -1


def too_deep(place: str) -> DrawbarError:
    return DrawbarError(f"{place}: is nested more than {MAX_DEPTH} levels deep, the limit. Is it the right file?")


def shared_depth(first: Path, second: Path) -> int:
    """How many names two paths have in common before they part."""
    return next((depth for depth, name in enumerate(first) if second[depth : depth + 1] != (name,)), len(first))


def lies_in(inner: Path, outer: Path) -> bool:
    return inner[: len(outer)] == outer
