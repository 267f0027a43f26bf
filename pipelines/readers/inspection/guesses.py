"""Guesses which header is which quantity, from its name and its cells. A person confirms the guesses."""

import re
from dataclasses import dataclass, replace

from ....transforms.channels import CHANNELS, NUMBERS, TEXTS
from ..logs.columns import MOTION
from ..logs.header_names import name_and_unit, ranked
from ..tables.headers import Header, key
from .clocks import guess_time
from .objections import degree_scale, objection
from .sample import SheetSample

_UNIT_IN_NAME = {
    "position": {"milepost": "mi", "mp": "mi", "mileage": "mi", "pk": "km", "kmpost": "km", "kilometrage": "km"},
    "speed": {"速度": "kmh"},
}


@dataclass(frozen=True)
class Guess:
    headers: tuple[str, ...]
    unit: str | None = None
    # The evidence, where the header is not enough.
    reason: str = ""
    scale: float = 1.0


# The reason why a header is not a quantity, by that quantity and that header.
Objections = dict[tuple[str, str], str]


def guess_columns(sample: SheetSample, objections: Objections) -> dict[str, Guess]:
    """Give each header to the quantity that it suits best. Adds to `objections`, and heeds those that it has."""
    time = guess_time(sample)
    guesses, taken = {"time": Guess(time)} if time else {}, set(time)
    for _, quantity, header in ranked(list(sample.cells)):
        if quantity in guesses or header in taken or (quantity, header) in objections:
            continue
        if not _could_hold(sample, quantity, header):
            continue
        guess = _with_unit(sample, quantity, header)
        if reason := objection(sample, quantity, header, guess.unit):
            objections[quantity, header] = reason
        else:
            guesses[quantity] = guess
            taken.add(header)
    if "run_id" in guesses and "vehicle" in guesses:
        guesses["run_id"] = _run_id(sample, guesses["run_id"].headers[0], guesses["vehicle"].headers[0])
    if ("latitude" in guesses) != ("longitude" in guesses):
        guesses = {quantity: guess for quantity, guess in guesses.items() if quantity not in ("latitude", "longitude")}
    return in_order(guesses)


def in_order(guesses: dict[str, Guess]) -> dict[str, Guess]:
    return {quantity: guesses[quantity] for quantity in ("time", *NUMBERS, *TEXTS) if quantity in guesses}


def _run_id(sample: SheetSample, run: str, vehicle: str) -> Guess:
    """Two locomotives of one train are two runs. Their names tell them apart, unless the log has run ids of its own."""
    pairs = sample.cells[run].to_frame("run").with_columns(vehicle=sample.cells[vehicle]).drop_nulls()
    is_shared = pairs.n_unique() > pairs["run"].n_unique()
    return Guess((run, vehicle) if is_shared and key(run) != key("run_id") else (run,))


def _could_hold(sample: SheetSample, quantity: str, header: str) -> bool:
    if quantity in (*MOTION, "longitude") and header in _inherited(sample.sheet.header):
        return False
    is_text = quantity not in NUMBERS or quantity == "notch"
    return len(sample.filled(header)) > 0 and (is_text or sample.is_numeric(header))


def _inherited(header: Header) -> set[str]:
    return {header.names[column] for column in header.inherited}


def _with_unit(sample: SheetSample, quantity: str, header: str) -> Guess:
    guess, units = Guess((header,)), NUMBERS.get(quantity)
    if not units:
        return replace(guess, scale=degree_scale(header)) if quantity in ("latitude", "longitude") else guess
    if unit := name_and_unit(header, quantity)[1] or _UNIT_IN_NAME.get(quantity, {}).get(key(header)):
        return replace(guess, unit=unit)
    if quantity == "position" and sample.share(header, r"\d\+\d{3}") > 0.5:
        return replace(guess, unit="m")
    ending = re.search(r"\d\s*(\D+)$", sample.filled(header)[0])
    if ending and key(ending[1]) in units:
        return replace(guess, unit=key(ending[1]))
    if quantity == "engine":
        return replace(guess, unit="rpm")
    sizes = CHANNELS[quantity].unit_ranges
    fitting = [unit for unit, (low, high) in sizes.items() if low <= sample.largest(header) < high]
    return (
        Guess((header,), fitting[0], "the unit is judged from the size of the values: check it") if fitting else guess
    )
