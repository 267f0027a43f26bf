"""Proposes a source for a sheet: a preset if one fits, else its columns by name, checked against the train's motion."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import permutations, product
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....models.units import LENGTHS, SPEEDS
from ....transforms.channels import CHANNELS, NUMBERS
from ...project.settings.source import Source
from ..logs.columns import FoundColumns, find_quantities, locate
from ..logs.header_names import is_odometer
from ..logs.motion import agrees, distance_ratio, fitting_units
from ..logs.step_distance import is_step_distance
from ..logs.times import DateOrderError
from ..presets import preset_paths, with_preset
from ..tables.numbers import DecimalMarkError
from ..tables.sheet import Sheet
from .clocks import other_clocks
from .guesses import Guess, Objections, guess_columns, in_order
from .objections import TRACTION, has_good_fixes, is_finer_clock, response_to_traction
from .sample import SheetSample
from .trials import captured_warnings, first_rows

# A preset fits if the file has this many of its own headers.
_PRESET_HEADERS = 4
# Without a known header, this many columns of numbers are tried in pairs as position and speed.
_MOST_TRIED = 12
_SI = {"position": "m", "speed": "ms"}
# With fewer rows in motion, positions that do not follow the speeds prove nothing.
_FEWEST_MOVING_ROWS = 60


@dataclass
class Proposal:
    guesses: dict[str, Guess] = field(default_factory=dict)
    preset: str | None = None
    # Keys that only the user can choose, each with its possible values. The first is used while the file is tried.
    open_keys: dict[str, list[str]] = field(default_factory=dict)
    objections: Objections = field(default_factory=dict)

    def source(self, root: Path) -> Source:
        columns: dict[str, str | list[str]] = {
            column_name(quantity, guess.unit): list(guess.headers) if len(guess.headers) > 1 else "".join(guess.headers)
            for quantity, guess in self.guesses.items()
            if quantity not in self.unitless
        }
        columns |= {column_name(quantity, None): "" for quantity in (*self.unitless, *self.switched_off)}
        settings = {name: values[0] for name, values in self.open_keys.items()}
        keys = {"columns": columns, "preset": self.preset, "scale": self.scales, **settings}
        return with_preset(Source.model_validate(keys), root)

    @property
    def unitless(self) -> list[str]:
        return [quantity for quantity, guess in self.guesses.items() if NUMBERS.get(quantity) and not guess.unit]

    @property
    def switched_off(self) -> list[str]:
        """The quantities that a header suggests and no column has."""
        return list(dict.fromkeys(quantity for quantity, _ in self.objections if quantity not in self.guesses))

    @property
    def scales(self) -> dict[str, float]:
        return {column_name(name, guess.unit): guess.scale for name, guess in self.guesses.items() if guess.scale != 1}


def column_name(quantity: str, unit: str | None) -> str:
    """The canonical column in this unit, or else in the quantity's first unit."""
    names = CHANNELS[quantity].canonical_names
    return next((name for name, its_unit in names.items() if its_unit == unit), next(iter(names)))


def propose(sample: SheetSample, root: Path, configured: Source | None = None) -> Proposal:
    if sample.sheet.is_track:
        return Proposal()
    objections: Objections = {}
    # Each objection frees a header, or asks for another, so the columns are guessed again until there is no new one.
    while True:
        proposal = _by_preset(sample, root) or Proposal(guess_columns(sample, objections), objections=objections)
        _add_what_run_finds(sample, proposal, configured or Source())
        if "time" not in proposal.guesses:
            return proposal
        count = len(objections)
        with captured_warnings():
            _prefer_finer_clock(sample, proposal, root)
            _check_motion(sample, proposal, root)
            _check_traction(sample, proposal, root)
        if len(objections) == count:
            proposal.guesses = in_order(proposal.guesses | _heights_in_metres(proposal))
            return proposal


def _heights_in_metres(proposal: Proposal) -> dict[str, Guess]:
    """Phones and receivers that give a metric speed give their height and accuracy in metres."""
    guesses = proposal.guesses
    is_metric = "latitude" in guesses and "speed" in guesses and guesses["speed"].unit in ("ms", "kmh")
    return {
        quantity: replace(guesses[quantity], unit="m", reason="the speed is metric, so this is too: check it")
        for quantity in ("elevation", "accuracy")
        if is_metric and quantity in proposal.unitless
    }


def _guess_of(sample: SheetSample, match: FoundColumns) -> Guess:
    unit = match.unit if match.choice.quantity in NUMBERS else None
    return Guess(tuple(sample.sheet.header.in_full(column) for column in match.columns), unit)


def _by_preset(sample: SheetSample, root: Path) -> Proposal | None:
    for name in preset_paths(root):
        source = with_preset(Source(preset=name), root)
        try:
            found = locate(sample.sheet.place, sample.sheet.header, source)
        except DrawbarError:
            continue
        plain = {quantity: (CHANNELS[quantity].stem, *CHANNELS[quantity].aliases) for quantity in found}
        if sum(match.choice.headers[0] not in plain[quantity] for quantity, match in found.items()) >= _PRESET_HEADERS:
            checked = filter(found.__contains__, ("time", *_SI, "latitude", "longitude"))
            return Proposal({each: _guess_of(sample, found[each]) for each in checked}, name)
    return None


def _add_what_run_finds(sample: SheetSample, proposal: Proposal, source: Source) -> None:
    """A column that `run` would read is never missing from the proposal only because its name or form is unusual."""
    found: dict[str, FoundColumns] = {}
    with suppress(DrawbarError):
        found = {} if proposal.preset else find_quantities(sample.sheet.place, sample.sheet.header, source)
    taken = {header for guess in proposal.guesses.values() for header in guess.headers}
    for quantity in filter(found.__contains__, ("time", *NUMBERS)):
        guess = _guess_of(sample, found[quantity])
        is_free = not taken & set(guess.headers) and (quantity, guess.headers[0]) not in proposal.objections
        if quantity not in proposal.guesses and is_free:
            proposal.guesses[quantity] = guess


def _trial(sheet: Sheet, proposal: Proposal, guesses: dict[str, Guess], root: Path) -> pl.DataFrame | None:
    """The rows with only these columns, their numbers taken as SI. Notes the keys that the file leaves open."""
    bare = {quantity: replace(guess, unit=_SI.get(quantity, guess.unit)) for quantity, guess in guesses.items()}
    others = {(quantity, ""): "" for quantity in NUMBERS if quantity not in bare}
    for _ in range(3):
        try:
            source = Proposal(bare, proposal.preset, proposal.open_keys, others).source(root)
            return first_rows(sheet, source, needs_motion=False)[1]
        except DateOrderError as error:
            proposal.open_keys["date_order"] = error.orders
        except DecimalMarkError:
            proposal.open_keys["decimal"] = [".", ","]
        except DrawbarError:
            break
    return None


def _only(proposal: Proposal, *names: str) -> dict[str, Guess]:
    return {name: guess for name, guess in proposal.guesses.items() if name in ("time", "run_id", *names)}


def _prefer_finer_clock(sample: SheetSample, proposal: Proposal, root: Path) -> None:
    """Some recorders write their clock twice: in whole seconds, and with fractions."""
    guess = proposal.guesses["time"]
    others = [] if proposal.preset else other_clocks(sample, guess.headers)[:_MOST_TRIED]
    if not others or (coarse := _trial(sample.brief, proposal, {"time": guess}, root)) is None:
        return
    for headers in others:
        trial = Proposal(open_keys=dict(proposal.open_keys))
        rows = _trial(sample.brief, trial, {"time": Guess(headers)}, root)
        if rows is not None and is_finer_clock(rows["time"], coarse["time"]):
            proposal.guesses["time"] = Guess(headers, reason="the same clock as the log's other one, but finer")
            proposal.open_keys = trial.open_keys
            return


def _check_motion(sample: SheetSample, proposal: Proposal, root: Path) -> None:
    """Position, speed and fixes must agree. That finds their columns, and their units."""
    guesses = proposal.guesses
    if not set(_SI) <= set(guesses) and not {"latitude", "step"} & set(guesses):
        _find_pair(sample, proposal, root)
    rows = _trial(sample.sheet, proposal, _only(proposal, *_SI, "latitude", "longitude"), root)
    if rows is None:
        return
    if "speed" in guesses and "latitude" in guesses and (ratio := distance_ratio(rows, "latitude")):
        _adopt(guesses, ["speed"], [pair[1:] for pair in fitting_units(ratio, "m", None)], "the fixes")
    if "position" not in guesses or ("speed" in guesses and _adopt_step(guesses, rows)):
        return
    if is_odometer(header := guesses["position"].headers[0]) and has_good_fixes(rows) and not proposal.preset:
        proposal.objections["position", header] = "an odometer does not say where the train is, and the fixes do"
        return
    if "speed" not in guesses:
        return
    if ratio := distance_ratio(rows):
        _settle_units(sample, guesses, ratio)
    elif (rows["speed_ms"].abs() > 0).sum() >= _FEWEST_MOVING_ROWS:
        doubted = guesses.pop("position")
        if proposal.preset or has_good_fixes(rows) or not _find_pair(sample, proposal, root, doubted.headers):
            guesses["position"] = replace(doubted, reason="it does not advance with the speed: check both columns")
        else:
            proposal.objections["position", doubted.headers[0]] = "it does not advance with the speed"


def _find_pair(sample: SheetSample, proposal: Proposal, root: Path, excluded: tuple[str, ...] = ()) -> bool:
    """Look among the other columns of numbers for one that grows at the rate that another gives."""
    taken = {*excluded, *(header for guess in proposal.guesses.values() for header in guess.headers)}
    free = [header for header, cells in sample.cells.items() if header not in taken and cells.n_unique() > 3]
    free = [header for header in free if sample.is_numeric(header)][:_MOST_TRIED]
    missing = [quantity for quantity in _SI if quantity not in proposal.guesses]
    for headers in permutations(free, len(missing)):
        pair = {quantity: Guess((header,)) for quantity, header in zip(missing, headers, strict=True)}
        rows = _trial(sample.brief, Proposal(preset=proposal.preset), _only(proposal, *_SI) | pair, root)
        ratio = None if rows is None else distance_ratio(rows)
        if ratio and fitting_units(ratio, None, None):
            proposal.guesses |= pair
            return True
    return False


def _adopt_step(guesses: dict[str, Guess], rows: pl.DataFrame) -> bool:
    """Whether the position is really the distance per row. If so, it becomes the step, in the unit that fits."""
    if "position" not in guesses or "position_m" not in rows.columns:
        return False
    seconds = rows["time"].dt.epoch("ms").to_numpy() / 1000
    distance, speed = rows["position_m"].to_numpy(), rows["speed_ms"].to_numpy()
    if not any(
        is_step_distance(seconds, distance * a, speed * b) for a, b in product(LENGTHS.values(), SPEEDS.values())
    ):
        return False
    step = guesses["step"] = replace(guesses.pop("position"), reason="it rises and falls with the speed")
    if ratio := distance_ratio(rows.with_columns(pl.col("position_m").abs().cum_sum())):
        fits = fitting_units(ratio, step.unit, guesses["speed"].unit)
        _adopt(guesses, ["step", "speed"], fits, "the distance per row and the speed together")
    return True


def _settle_units(sample: SheetSample, guesses: dict[str, Guess], ratio: float) -> None:
    # Cells that state their own unit were converted already.
    own = [sample.share(guesses[name].headers[0], r"\d\+\d|\d\s*[a-df-zA-Z][a-zA-Z/]*\s*$") > 0.5 for name in _SI]
    stated = [_SI[name] if converted else guesses[name].unit for name, converted in zip(_SI, own, strict=True)]
    if any(own) and agrees(ratio):
        return
    trials = [stated, [stated[0], None], [None, stated[1]]]
    pairs = next(filter(None, (fitting_units(ratio, *units) for units in trials)), [])
    names = [name for name, converted in zip(_SI, own, strict=True) if not converted]
    fits = [tuple(unit for unit, converted in zip(pair, own, strict=True) if not converted) for pair in pairs]
    _adopt(guesses, names, fits, "position and speed together")


def _adopt(guesses: dict[str, Guess], names: list[str], fits: Sequence[tuple[str, ...]], evidence: str) -> None:
    for place, name in enumerate(names if fits else ()):
        unit, before = fits[0][place], guesses[name].unit
        if before not in [fit[place] for fit in fits]:
            reason = f"the unit follows from {evidence}" + (
                f", although the header suggests {before}" if before else ""
            )
            rivals = "".join(f"; {' with '.join(fit)} would fit too, so check it" for fit in fits[1:])
            guesses[name] = replace(guesses[name], unit=unit, reason=reason + rivals)


def _check_traction(sample: SheetSample, proposal: Proposal, root: Path) -> None:
    """The train's power, current, effort and notch must rise when it accelerates. A heater's power does not."""
    guesses = proposal.guesses
    suspects = [name for name in TRACTION if name in guesses and sample.is_numeric(guesses[name].headers[0])]
    if not suspects or "speed" not in guesses or not guesses["speed"].unit:
        return
    rows = _trial(sample.brief, proposal, _only(proposal, "speed"), root)
    if rows is None:
        return
    rows = rows.with_columns(pl.col("speed_ms") * NUMBERS["speed"][guesses["speed"].unit])
    for quantity in suspects:
        guess = guesses[quantity]
        response = response_to_traction(rows, sample.numbers(guess.headers[0]))
        if response == 0:
            proposal.objections[quantity, guess.headers[0]] = "it does not rise when the train accelerates"
        elif response == -1:
            guesses[quantity] = replace(guess, scale=-1, reason="it is negative when the train accelerates")
