"""What the logs' meters counted, in about quarters of an hour. The totals rest on it."""

import numpy as np
import polars as pl

from ..arrays.spans import Mask, changes, span_of
from ..energy.load_profile import QUARTER_MS
from ..energy.meters import SPARSE_S, MeterTotals
from ..energy.stretches import Stretches
from ..schemas import COUNTS
from ..smooth.nodes import Nodes
from .columns import frame


def meter_counts(
    meters: dict[str, MeterTotals], run_ids: pl.Series, nodes: Nodes, stretches: Stretches, parked: Mask
) -> pl.DataFrame:
    """`schemas.COUNTS`. A row ends with its span, its quarter of an hour or its readings, and where parking does."""
    if not meters:
        return COUNTS.to_frame()
    cuts = changes(nodes.time_us // (1000 * QUARTER_MS))
    cuts[:-1] |= cuts[1:] & (np.diff(nodes.time_us) > SPARSE_S * 1e6)  # a gap in the log is a row of its own
    cuts[np.concatenate([nodes.bounds[:-1], nodes.bounds[1:] - 1, stretches.node[0, changes(parked)]])] = True
    frames = []
    for name, meter in meters.items():
        known = ~np.isnan(meter.total)
        edges = changes(known)
        at = np.flatnonzero(cuts | edges | np.roll(edges, -1))
        start, end = at[:-1], at[1:]
        kept = known[start] & known[end] & np.equal(*span_of(np.array([start, end]), nodes.bounds))
        start, end = start[kept], end[kept]
        gain = meter.total[end] - meter.total[start]
        columns = {"start_time": nodes.time_us[start], "end_time": nodes.time_us[end], name: gain}
        frames.append(frame(COUNTS, run_id=run_ids.gather(span_of(start, nodes.bounds)), **columns))
    return pl.concat(frames)
