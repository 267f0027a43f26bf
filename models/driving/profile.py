"""The result that users get: a trajectory with its regimes, its advice and its table."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..units import KMH, KN, KWH
from .advice import Advice, advice_warnings, advise
from .lazy_property import lazy_property
from .least_speed import lowest_speed_row
from .locations import posts_at
from .regimes import regimes_of
from .trajectory import Trajectory

if TYPE_CHECKING:
    import polars as pl

_FIELDS = tuple(field.name for field in fields(Trajectory))


class Profile(Trajectory):
    """A speed profile, as `simulate` and `optimize` return it. It is not made directly.

    Attributes
    ----------
    running_time_s, min_time_s : float
        The time in s from the start to the arrival, waits included, and the least possible time.
    energy_kwh : float
        `traction_kwh` − `regenerated_kwh` + `auxiliary_kwh`, at the supply. For a diesel, the engine's output.
    fuel_l : float or None
        A diesel's fuel in litres.
    price_per_s : float or None
        The kWh, or a diesel's litres, that one more second would save. None for a flat-out run.
    lowest_speed_kmh, lowest_speed_position_m : float
        The lowest speed between the end of the first acceleration and the final braking, and its chainage in m.
        For a journey, the lowest between any two stops.
    advice : tuple of Advice
        A few instructions for the driver. `docs/driving.md` lists their fields.
    warnings : tuple of str
        Where a small error in following the advice would stall the train, the brakes cannot hold it, following the
        advice misses a time or costs much more energy, or a diesel's fuel is far above its lower bound.
    passages : tuple of Passage
        For a journey, the times, speed and energy at each timing point.
    table : polars.DataFrame
        The rows, in the units of the `--out` file.
    distance_m, time_s, speed_ms, force_n, drawn_j, regime, notch : numpy.ndarray
        One entry per row, in SI units. The force is at the wheel, and `drawn_j` is the energy since the start.
        The acceleration is constant from a row to the next.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from drawbar.models import optimize
    >>> from drawbar.pipelines import read_line, read_train
    >>> cases = files("drawbar.data") / "cases"
    >>> line, train = read_line(cases / "lines/level-20km"), read_train(cases / "trains/regional-emu.toml")
    >>> run = optimize(line, train, time_s=800)
    >>> [(line.regime, round(line.to_kmh)) for line in run.advice]
    [('power', 97), ('hold', 97), ('coast', 56), ('brake', 0)]
    >>> run.table.columns
    ['distance_m', 'position_m', 'time_s', 'speed_kmh', 'force_kn', 'regime', 'notch']
    """

    @classmethod
    def of(cls, run: Trajectory, **changes: float | None) -> Self:
        """A trajectory as a profile, with changes to its totals."""
        if isinstance(run, cls) and not changes:
            return run
        given: dict[str, Any] = {name: vars(run)[name] for name in _FIELDS} | changes
        return cls(**given)

    @property
    def traction_kwh(self) -> float:
        """The energy drawn for traction."""
        work_j = float(np.maximum(self.force_n[:-1], 0) @ np.diff(self.distance_m))
        return self.leg.powertrain.traction_input_j(work_j) / KWH

    @property
    def auxiliary_kwh(self) -> float:
        """The energy of the auxiliary load, waits included."""
        return self.leg.powertrain.auxiliary_j(self.running_time_s) / KWH

    @property
    def regenerated_kwh(self) -> float:
        """The energy that braking recovers, for the auxiliaries and the supply, as a positive number."""
        if not self.leg.powertrain.regen_efficiency:
            return 0.0
        return max(self.traction_kwh + self.auxiliary_kwh - self.energy_kwh, 0.0)

    @lazy_property
    def _lowest_row(self) -> int:
        return lowest_speed_row(self)

    @property
    def lowest_speed_kmh(self) -> float:
        return float(self.speed_ms[self._lowest_row]) / KMH

    @property
    def lowest_speed_position_m(self) -> float:
        return float(posts_at(self.leg.line, self.leg.position_at(self.distance_m[self._lowest_row])))

    @lazy_property
    def regime(self) -> NDArray[np.str_]:
        """`power`, `hold`, `coast`, `brake` or `stop`, at each row."""
        return regimes_of(self)

    @lazy_property
    def advice(self) -> tuple[Advice, ...]:
        """A few instructions that a driver can follow."""
        return advise(self)

    @lazy_property
    def warnings(self) -> tuple[str, ...]:
        """What a driver who gets the advice should also be told."""
        return advice_warnings(self, self.advice)

    @lazy_property
    def table(self) -> "pl.DataFrame":
        """The rows, in the units of the `--out` file."""
        import polars as pl

        no_notch = pl.repeat(None, len(self.time_s), dtype=pl.Int64, eager=True)
        return pl.DataFrame(
            {
                "distance_m": self.distance_m,
                "position_m": posts_at(self.leg.line, self.leg.position_at(self.distance_m)),
                "time_s": self.time_s,
                "speed_kmh": self.speed_ms / KMH,
                "force_kn": self.force_n / KN,
                "regime": self.regime,
                "notch": no_notch if self.notch is None else self.notch,
            }
        )
