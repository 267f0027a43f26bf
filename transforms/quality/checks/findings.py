"""What a check reports."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One row of the table `checks`.

    After an error, the input is refused or the runs are doubtful. After a warning or a note, they stay sound.
    """

    check_name: str
    subject: str
    finding: str  # whole sentences: what was found, the likely cause, and the edit
    severity: Literal["error", "warning", "note"]
