"""What a check reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    import polars as pl


class Finding(NamedTuple):
    """One row of the table `checks`.

    After an error, the input is refused or the runs are doubtful. After a warning or a note, they stay sound.
    """

    check_name: str
    subject: str
    finding: str  # whole sentences: what was found, the likely cause, and the edit
    severity: Literal["error", "warning", "note"]

    def __str__(self) -> str:
        return f"{self.subject}: {self.finding}"


def some_names(names: "Sequence[str] | pl.Series") -> str:
    """The first three names, for a message."""
    return ", ".join(names[:3]) + (", …" if len(names) > 3 else "")
