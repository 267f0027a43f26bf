"""The dynamic programme of `matching`: the chain of candidates with the greatest gain."""

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import kernel
from ..arrays.spans import Indices

KEPT_CHAINS = 24  # one for each node that a run was near most lately
SWITCH_M = 30.0  # the cost of a change of line, so that noise near a junction makes none
# A way may be this multiple of the straight distance, as a half circle is, plus the slack. The rest costs this share.
DETOUR, SLACK_M, DETOUR_COST = 1.6, 200.0, 0.25


@kernel
def best_chains(
    bounds: Indices,
    probe: Indices,
    node: Indices,
    entered_m: Floats,
    gain: Floats,
    points: Floats,
    line_of: Indices,
    pairs: Indices,
    pair_m: Floats,
) -> Indices:
    """The states of each span's best chain, in rising order. State 2k + w is candidate k on `node[k] + w`.

    `bounds` are those of each span's candidates. `entered_m[w, k]` is how far the state lies from the start of its
    node. `line_of` has each node's line, and the last two are `TrackGraph.distances`.
    """
    score, before = np.zeros(2 * len(probe)), np.full(2 * len(probe), -1)
    chosen, kept = np.zeros(2 * len(probe), dtype=np.bool_), np.empty(KEPT_CHAINS, dtype=np.int64)
    for span in range(len(bounds) - 1):
        count, best, waiting = 0, -1, 2 * bounds[span]
        for state in range(2 * bounds[span], 2 * bounds[span + 1]):
            k, here = state // 2, node[state // 2] + state % 2
            # The states of earlier probes can now be continued. Each node keeps its best one.
            while probe[waiting // 2] != probe[k]:
                slot, oldest = count, -1
                for j in range(count):
                    if node[kept[j] // 2] + kept[j] % 2 == node[waiting // 2] + waiting % 2:
                        slot = j
                    if kept[j] != best and (oldest < 0 or kept[j] < kept[oldest]):
                        oldest = j
                if slot == KEPT_CHAINS:
                    kept[oldest] = waiting
                elif slot == count or score[waiting] >= score[kept[slot]]:
                    kept[slot], count = waiting, max(count, slot + 1)
                waiting += 1
            for j in range(count):
                earlier = kept[j]
                if score[earlier] <= score[state]:
                    continue
                there = node[earlier // 2] + earlier % 2
                way_m = entered_m[state % 2, k] - entered_m[earlier % 2, earlier // 2]
                if there != here:
                    pair = there * len(line_of) + here
                    at = min(np.searchsorted(pairs, pair), len(pairs) - 1)
                    if pairs[at] != pair:
                        continue
                    way_m += pair_m[at]
                square = 0.0
                for axis in range(3):
                    square += (points[probe[k], axis] - points[probe[earlier // 2], axis]) ** 2
                cost = max(-way_m, 0.0) + DETOUR_COST * max(way_m - DETOUR * np.sqrt(square) - SLACK_M, 0.0)
                total = score[earlier] - cost - SWITCH_M * (line_of[there] != line_of[here])
                if total > score[state]:
                    score[state], before[state] = total, earlier
            score[state] += gain[k]
            if best < 0 or score[state] > score[best]:
                best = state
        while best >= 0:
            chosen[best], best = True, before[best]
    return np.flatnonzero(chosen)
