"""Where each number of a problem came from, and how far a plan's energy may be from its figure."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ....models.planning.checker import TimetableCheck
from ....models.planning.problem import Form, PlannedTrain, Problem


@dataclass(frozen=True)
class Stretch:
    """One train type between two neighbouring stations of a line: measured over `runs`, or else optimized."""

    energy_kwh: float
    time_s: float
    fuel_l: float | None
    sigma_kwh: float | None = None
    runs: int = 0


@dataclass(frozen=True)
class Provenance:
    """`kind` is file, cube, optimizer, cube+optimizer or prices."""

    section: str | None
    quantity: str
    value: float
    kind: str
    detail: str = ""
    sigma_kwh: float | None = None


@dataclass(frozen=True)
class StatedProblem:
    """A whole problem. `stretches` are those behind each section's energy, by the station it leaves and the form.

    `correlation` is that between the energies of two stretches of one run.
    """

    problem: Problem
    sources: tuple[Provenance, ...]
    currency: str = ""
    stretches: dict[tuple[str, Form], list[Stretch]] = field(default_factory=dict)
    correlation: dict[Form, float] = field(default_factory=dict)

    def energy_spread(self, trains: Sequence[PlannedTrain], verdict: TimetableCheck) -> tuple[float | None, float]:
        """The σ of the timetable's energy, and the share of that energy which is measured and so has a σ.

        Trains vary independently of each other, but the error of a measured mean is the same for all that use it.
        """
        variance, measured, whole = 0.0, 0.0, verdict.pricing.combinations * self.problem.costs.combination_kwh
        passages: Counter[tuple[str, Form]] = Counter()
        for train, way in zip(trains, verdict.ways, strict=True):
            keys: list[tuple[str, Form]] = [(section.origin, train.form) for section, _ in way]
            passages.update(keys)
            sigmas = [stretch.sigma_kwh or 0.0 for key in keys for stretch in self.stretches.get(key, ())]
            variance += joint_variance(sigmas, self.correlation.get(train.form, 1.0))
            whole += sum(abs(section.energy_kwh[train.form]) for section, _ in way)
        for form, correlation in self.correlation.items():
            used = [
                (n, s) for key, n in passages.items() if key[1] == form for s in self.stretches.get(key, ()) if s.runs
            ]
            variance += joint_variance([n * (s.sigma_kwh or 0.0) / math.sqrt(s.runs) for n, s in used], correlation)
            measured += sum(n * abs(s.energy_kwh) for n, s in used)
        return (math.sqrt(variance), min(1.0, measured / whole)) if measured and whole else (None, 0.0)


def joint_variance(sigmas: Sequence[float], correlation: float) -> float:
    """The variance of a sum whose terms all have the same correlation with each other."""
    return (1 - correlation) * sum(sigma**2 for sigma in sigmas) + correlation * sum(sigmas) ** 2
