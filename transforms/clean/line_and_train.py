"""Which train ran on which line."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...models.track.line import UNKNOWN_GRADIENT_SIGMA, Line
from ...models.units import KMH, KW
from ...models.vehicle.train import Train
from ..arrays.spans import Indices, changes, each_row, held
from .rows import NO_NAME, Names, Rows

Named = TypeVar("Named")

# A train gains speed no faster than it can pull at this speed, plus what a steep descent and a lighter load add.
STARTING_MS = 5.0
DOWNHILL_MS2 = 0.3
USUAL_PULL_MS2 = 1.0  # where its file does not say
LEAST_HARDEST_MS2 = 1.5  # any train may do this in an emergency, whatever its file says
ADHESION_MS2 = 10.0  # no wheel does more
# A train exceeds its file's top speed and traction by no more than these factors. An error of the gradient adds the
# third figure.
TOP_SPEED_MARGIN = 1.04
TRACTION_MARGIN = 1.1
UNKNOWN_GRADIENT_MS2 = 0.05
FASTEST_TRAIN_MS = 450 * KMH
NEGLIGIBLE_N_PER_KN = 0.1  # a mean curve resistance below this is a few percent of any running resistance


@dataclass(frozen=True, eq=False)
class LineAndTrain:
    """A train type on a line. A name stays when the project has nothing of that name."""

    line_name: str | None
    train_name: str | None
    line: Line | None
    train: Train | None
    path: str | None = None  # the key of `line` in the network, once the run has been matched to that

    def pull_ms2(self, speed_ms: float) -> float | None:
        """The acceleration by full traction at a speed above zero; None where no file bounds it."""
        if not (train := self.train):
            return None
        power_w = max(train.diesel.notch_power_w) if train.diesel else train.traction.max_power_w
        force_n = min(train.traction.max_force_n, power_w / speed_ms)
        pull = min(force_n / train.inertia_kg, train.traction.max_acceleration_ms2)
        return pull if pull < np.inf else None

    @property
    def most_kw(self) -> float:
        """The power that the train draws at full traction; 0 where no file bounds it."""
        if not (train := self.train):
            return 0.0
        traction = train.traction
        power_w = max(train.diesel.notch_power_w) if train.diesel else traction.max_power_w / traction.efficiency
        return (power_w + traction.auxiliary_w) / KW if power_w < np.inf else 0.0

    @property
    def fastest_gain_ms2(self) -> float:
        """The fastest that this train can gain speed, on a steep descent and lightly loaded."""
        return (self.pull_ms2(STARTING_MS) or USUAL_PULL_MS2) + DOWNHILL_MS2

    @property
    def hardest_ms2(self) -> float:
        """The fastest that this train can gain or lose speed."""
        braking = 0.0
        if train := self.train:
            braking = min(train.braking.max_force_n / train.inertia_kg, train.braking.max_deceleration_ms2)
        limits = (LEAST_HARDEST_MS2, self.fastest_gain_ms2, braking + DOWNHILL_MS2 if braking < np.inf else 0.0)
        return min(max(limits), ADHESION_MS2)

    @property
    def limits(self) -> tuple[float, ...]:
        """The fields of `Limits`."""
        top_ms = min(TOP_SPEED_MARGIN * self.train.max_speed_ms if self.train else np.inf, FASTEST_TRAIN_MS)
        force, at_top = self.pull_ms2(STARTING_MS), self.pull_ms2(top_ms)
        if force is None or at_top is None:
            force = at_top = self.hardest_ms2
        return (
            top_ms,
            TRACTION_MARGIN * force,
            TRACTION_MARGIN * at_top * top_ms,
            UNKNOWN_GRADIENT_MS2,
            self.hardest_ms2,
        )

    @property
    def level(self) -> bool:
        """Whether the line does the same to the train everywhere, so that a run needs no position on it."""
        if not ((line := self.line) and line.gradients) or line.tunnels or np.any(line.derating.values != 1):
            return False
        if line.gradient_sigma and UNKNOWN_GRADIENT_SIGMA in line.gradient_sigma.values:
            return False
        turned = np.diff(line.curvature.integral([line.start_m, line.end_m]))[0]
        curves = (self.train or Train).curve_coefficient * turned / max(line.end_m - line.start_m, 1.0)
        return bool(curves < NEGLIGIBLE_N_PER_KN) and not (line.gradients.values.any() or line.gradients.slopes.any())


def by_line_and_train(pairings: list[LineAndTrain], numbers: Indices) -> Iterator[tuple[LineAndTrain, Indices]]:
    """Each pairing that occurs in `numbers`, with its places there."""
    for number in np.flatnonzero(np.bincount(numbers)):
        yield pairings[number], np.flatnonzero(numbers == number)


def _look_up(names: Names, code: int, known: Mapping[str, Named]) -> tuple[str | None, Named | None]:
    """The project's only line or train type is the default."""
    name = names.texts[code] if code != NO_NAME else next(iter(known)) if len(known) == 1 else None
    return name, None if name is None else known.get(name)


def _names(rows: Rows, column: str, known: Mapping[str, object]) -> Names:
    """A column's names, in the project's own spelling where they differ from it only in case or width."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().strip()

    names, spelling = Names.of(rows.log, column), {folded(name): name for name in known}
    spelt = [text if text in known else spelling.get(folded(text), text) for text in names.texts]
    number = {text: code for code, text in enumerate(sorted(set(spelt)))}
    return Names(list(number), names.bounds, np.array([*(number[text] for text in spelt), NO_NAME])[names.codes])


def _codes(names: Names, rows: Rows) -> Indices:
    """Each row's name, held over the rows that have none and are of the same timeline and logged id."""
    codes = each_row(names.codes.astype(np.int32), names.bounds)[rows.source]
    if names.texts and np.any(names.codes == NO_NAME):
        runs = rows.split(changes(Names.of(rows.log, "run_id").at(rows.source)))
        filled = held(np.where(codes == NO_NAME, np.nan, codes), runs.bounds)
        return np.nan_to_num(filled, nan=NO_NAME).astype(np.int64)
    return codes


def named_lines(rows: Rows, lines: Mapping[str, Line]) -> tuple[list[str], Indices]:
    """The names of lines in the log, and each row's number among them, or NO_NAME."""
    names = _names(rows, "line", lines)
    return names.texts, _codes(names, rows)


def pair_codes(
    rows: Rows, lines: Mapping[str, Line], trains: Mapping[str, Train]
) -> tuple[Indices, Callable[[int], LineAndTrain]]:
    """A code for the line and the train of each row, and a function that gives the pairing of a code."""
    line_names, train_names = _names(rows, "line", lines), _names(rows, "train_type", trains)
    width = len(train_names.texts) + 1

    def pairing(code: int) -> LineAndTrain:
        line_name, line = _look_up(line_names, code // width - 1, lines)
        train_name, train = _look_up(train_names, code % width - 1, trains)
        return LineAndTrain(line_name, train_name, line, train)

    return (_codes(line_names, rows) + 1) * width + _codes(train_names, rows) + 1, pairing
