"""Says which unit may be wrong when a log's positions and speeds disagree."""

from collections.abc import Collection
from math import log

from ....transforms.channels import NUMBERS
from ...project.settings.source import Source
from .columns import choices
from .motion import UNIT_MATCH
from .normalize import stored_numbers


def unit_advice(ratio: float, source: Source, raw_columns: Collection[str]) -> str:
    """One sentence that names only the columns that these raw rows use.

    `ratio` is the distance by the positions (or fixes) over the distance by the speeds.
    """
    options = choices(source)
    used = {name: stored_numbers(source, options, name, raw_columns).values() for name in ("speed", "position", "step")}
    if used["position"]:
        del used["step"]
    declared = [(quantity, unit) for quantity, units in used.items() for unit in dict.fromkeys(units) if unit]
    causes = [
        f"{quantity}_{unit} may really be {quantity}_{real}"
        for quantity, unit in declared
        for real, size in NUMBERS[quantity].items()
        if real != unit and _matches(ratio, (size / NUMBERS[quantity][unit]) ** (1 if quantity == "speed" else -1))
    ]
    keys = " and ".join(f"{quantity}_{unit}" for quantity, unit in declared) or "the speeds"
    advice = ", or ".join(causes) or f"check the unit of {keys}, and the clock"
    shown = f"{ratio:.2g}" if ratio < 1 else f"{ratio:,.2f}".rstrip("0").rstrip(".")
    distances = "positions" if any(quantity != "speed" for quantity, _ in declared) else "fixes"
    return f"The {distances} advance {shown} times as far as the speeds say: {advice}."


def _matches(ratio: float, expected: float) -> bool:
    return ratio > 0 and abs(log(expected / ratio)) < UNIT_MATCH
