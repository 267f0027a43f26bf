"""The result that users get: a trajectory with its regimes, its advice and its table."""

from dataclasses import fields
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from ..units import KMH, KN
from .advice import Advice, advise
from .lazy_property import lazy_property
from .locations import posts_at
from .regimes import regimes_of
from .trajectory import Trajectory

if TYPE_CHECKING:
    import polars as pl


class Profile(Trajectory):
    """A speed profile, as `simulate` and `optimize` return it. `Trajectory` describes its arrays and totals."""

    @classmethod
    def of(cls, run: Trajectory) -> Self:
        if isinstance(run, cls):
            return run
        return cls(**{field.name: getattr(run, field.name) for field in fields(run)})

    @lazy_property
    def regime(self) -> NDArray[np.str_]:
        """`power`, `hold`, `coast`, `brake` or `stop`, at each row."""
        return regimes_of(self)

    @lazy_property
    def advice(self) -> tuple[Advice, ...]:
        """A few instructions that a driver can follow."""
        return advise(self.advised_as or self)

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
