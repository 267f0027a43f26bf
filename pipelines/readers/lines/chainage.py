"""From chainage to continuous metres along the track, across chainage breaks."""

import logging
from dataclasses import dataclass

import numpy as np

from ....models.track.line import ChainageBreak
from ....models.units import KM, Floats
from ..tables import Table, measures
from .columns import Columns

# Twice round the Earth: anything further is a wrong unit or a wrong column.
MAX_POSITION_M = 8e7
MAX_BREAKS = 1000
# Positions that differ by less are the same: sums in a spreadsheet are not exact.
SAME_M = 0.005
BACK = ("back", "backchainage", "before", "断链前", "断前里程", "断链前里程", "来向里程")
AHEAD = ("ahead", "aheadchainage", "after", "断链后", "断后里程", "断链后里程", "去向里程")

log = logging.getLogger(__name__)


def km(position_m: float) -> str:
    return f"km {position_m / KM:.4f}".rstrip("0").rstrip(".")


def check_positions(columns: Columns, chainage: Floats) -> None:
    columns.refuse(np.isnan(chainage), "a position is missing. Fill it in, or delete the row.")
    columns.refuse(np.abs(chainage) > MAX_POSITION_M, f"a position is past {km(MAX_POSITION_M)}. Check the unit.")


def read_breaks(columns: Columns) -> tuple[ChainageBreak, ...]:
    back = columns.require(BACK, measures.POSITION, "back_km")
    ahead = columns.require(AHEAD, measures.POSITION, "ahead_km")
    for chainage in (back, ahead):
        check_positions(columns, chainage)
    columns.refuse(np.arange(len(back)) >= MAX_BREAKS, f"a line has at most {MAX_BREAKS:,} breaks. Split it.")
    columns.refuse(
        np.append(False, back[1:] <= ahead[:-1]),
        "this break lies before the one above it. List breaks in their order along the line.",
    )
    return tuple(ChainageBreak(float(one), float(other)) for one, other in zip(back, ahead, strict=True))


@dataclass(frozen=True)
class Chainage:
    """Continuous metres equal the chainage up to the first break. After it they run on, while the chainage jumps."""

    breaks: tuple[ChainageBreak, ...] = ()

    def continuous(self, chainage: Floats, table: Table, falling: bool = False) -> Floats:
        """`chainage` has one or two values per row. Where a value occurs twice on the line, the row order decides."""
        if not self.breaks:
            return chainage
        back, ahead = np.array([(one.back_m, one.ahead_m) for one in self.breaks]).T
        low, high = np.append(-np.inf, ahead), np.append(back, np.inf)
        shift = np.append(0, np.cumsum(back - ahead))
        found, reached = np.empty(chainage.size), -np.inf
        for place in range(chainage.size)[:: -1 if falling else 1]:
            post = chainage.flat[place]
            missed = np.maximum(low - post, post - high).clip(0)
            if missed.min() > SAME_M:
                where = table.where(place * len(table) // chainage.size)
                log.warning("%s: a chainage break skips %s, so it is put at the break.", where, km(post))
            options = (np.clip(post, low, high) + shift)[missed <= missed.min() + SAME_M]
            # The second of a row's two values lies beyond the first; a row may start where the last one ended.
            second = chainage.ndim == 2 and place % 2 != falling
            onward = options[options >= reached + (SAME_M if second else -SAME_M)]
            reached = found[place] = onward.min() if len(onward) else options[np.abs(options - reached).argmin()]
        return found.reshape(chainage.shape)
