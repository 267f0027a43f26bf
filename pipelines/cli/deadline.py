"""The option `--time`: seconds, h:mm:ss, or a margin over the least time."""

import re
from typing import TYPE_CHECKING, Any

import typer

from ...models.errors import DrawbarError
from ...models.units import HOUR, MINUTE, PERCENT

if TYPE_CHECKING:
    from ...models.driving.leg import Leg

_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_MARGIN = re.compile(r"\+\s*(\d+\.?\d*|\.\d+)\s*%")


def time_option(meaning: str) -> Any:
    """The option, with what it means to one command."""
    return typer.Option("--time", metavar="TIME", help=f"{meaning} Seconds, h:mm:ss, or +5% over the least time.")


def margin_of(text: str) -> float | None:
    """The share of the least time that a text such as +5% adds; None for any other text."""
    found = _MARGIN.fullmatch(text.strip())
    return float(found[1]) * PERCENT if found else None


def deadline_s(text: str | None, leg: "Leg", max_jerk_ms3: float | None = None) -> float | None:
    """The running time in s that `--time` allows on a leg."""
    if text is None:
        return None
    if (margin := margin_of(text)) is not None:
        from ...models.methods import least_time_s

        return (1 + margin) * least_time_s(leg, max_jerk_ms3)
    if clock := _CLOCK.fullmatch(text.strip()):
        return int(clock[1]) * HOUR + int(clock[2]) * MINUTE + float(clock[3])
    try:
        return float(text)
    except ValueError:
        raise DrawbarError(
            f'--time "{text}" is not a running time. Write seconds (800), hours, minutes and seconds (0:13:20), '
            "or a margin over the least time (+5%)."
        ) from None
