"""What can be changed on a railway, and the train that results."""

from dataclasses import dataclass, replace
from math import inf

from ..calibration.parameters import TrainParameters
from ..units import KMH
from ..vehicle.train import Davis, Train

# The speed at which the resistances of two trains are compared.
REFERENCE_MS = 80 * KMH
_LOADS = ("auxiliary_w", "heating_w_per_k", "cooling_w_per_k", "mean_climate_w")


@dataclass(frozen=True)
class RailwayChange:
    """What differs for one train type. The default changes nothing."""

    added_kg: float = 0.0
    top_ms: float = inf
    train: Train | None = None  # it carries the logged load: the logged mass less that of the logged type's file
    skipped: frozenset[str] = frozenset()  # stations
    keep_time: bool = False

    def applied_to(self, train: Train) -> Train:
        new = self.train or train
        return new if self.top_ms == inf else replace(new, max_speed_ms=self.top_ms)


def corrected_like(train: Train, catalogue: Train, calibrated: Train) -> Train:
    """A train file's values, with the corrections that the calibration made to another train's file.

    Catalogues flatter. Without this, any file would look better than the calibrated train, even that train's own.
    The powertrain is corrected only if both trains are electric or both diesel.
    """
    own, stated, found = map(TrainParameters.of, (train, catalogue, calibrated))
    size = _ratio(own.resistance(REFERENCE_MS), stated.resistance(REFERENCE_MS))
    terms = zip(own.resistance.terms, stated.resistance.terms, found.resistance.terms, strict=True)
    resistance = Davis(*(max(size * fitted + (term - size * old), 0.0) for term, old, fitted in terms))
    if bool(train.diesel) != bool(catalogue.diesel):
        return replace(train, resistance=resistance)
    fuels = [sum(each.diesel.notch_fuel_l_per_s) if each.diesel else 0.0 for each in (calibrated, catalogue)]
    shares = {
        name: min(getattr(found, name) * _ratio(getattr(own, name), old) if old else getattr(own, name), 1.0)
        for name in ("efficiency", "regen_efficiency")
        for old in [getattr(stated, name)]
    }
    loads = {name: max(getattr(found, name) + (getattr(own, name) - getattr(stated, name)), 0.0) for name in _LOADS}
    return replace(own, resistance=resistance, fuel_factor=_ratio(*fuels), **shares, **loads).applied_to(train)


def _ratio(one: float, other: float) -> float:
    return one / other if other else 1.0
