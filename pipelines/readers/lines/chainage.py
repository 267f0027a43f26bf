"""From posts to true metres, across chainage breaks."""

import logging
from dataclasses import dataclass

import numpy as np

from ....models.line import ChainageBreak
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


def check_posts(columns: Columns, posts: Floats) -> None:
    columns.refuse(np.isnan(posts), "a position is missing. Fill it in, or delete the row.")
    columns.refuse(np.abs(posts) > MAX_POSITION_M, f"a position is past {km(MAX_POSITION_M)}. Check the unit.")


def read_breaks(columns: Columns) -> tuple[ChainageBreak, ...]:
    back = columns.require(BACK, measures.POSITION, "back_km")
    ahead = columns.require(AHEAD, measures.POSITION, "ahead_km")
    for posts in (back, ahead):
        check_posts(columns, posts)
    columns.refuse(np.arange(len(back)) >= MAX_BREAKS, f"a line has at most {MAX_BREAKS:,} breaks. Split it.")
    columns.refuse(
        np.append(False, back[1:] <= ahead[:-1]),
        "this break lies before the one above it. List breaks in their order along the line.",
    )
    return tuple(ChainageBreak(float(one), float(other)) for one, other in zip(back, ahead, strict=True))


@dataclass(frozen=True)
class Posts:
    """True metres are the posts up to the first break; after it they run on while the posts jump."""

    breaks: tuple[ChainageBreak, ...] = ()

    def true(self, posts: Floats, table: Table, falling: bool = False) -> Floats:
        """`posts` holds one or two for each row. Where a post occurs twice on the line, the rows' order tells which."""
        if not self.breaks:
            return posts
        back, ahead = np.array([(one.back_m, one.ahead_m) for one in self.breaks]).T
        low, high = np.append(-np.inf, ahead), np.append(back, np.inf)
        shift = np.append(0, np.cumsum(back - ahead))
        found, reached = np.empty(posts.size), -np.inf
        for place in range(posts.size)[:: -1 if falling else 1]:
            post = posts.flat[place]
            missed = np.maximum(low - post, post - high).clip(0)
            if missed.min() > SAME_M:
                where = table.where(place * len(table) // posts.size)
                log.warning("%s: a chainage break skips %s, so it is put at the break.", where, km(post))
            options = (np.clip(post, low, high) + shift)[missed <= missed.min() + SAME_M]
            # The second of a row's two posts lies beyond the first; a row may start where the last one ended.
            second = posts.ndim == 2 and place % 2 != falling
            onward = options[options >= reached + (SAME_M if second else -SAME_M)]
            reached = found[place] = onward.min() if len(onward) else options[np.abs(options - reached).argmin()]
        return found.reshape(posts.shape)
