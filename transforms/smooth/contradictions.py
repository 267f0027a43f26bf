"""Logged controls that the motion contradicts, such as a controller that is stuck at one position."""

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Codes, Indices, Mask, bounds_of, changes, each_row, span_of, starts_of
from ..clean.controller_state import PULLS
from ..clean.line_and_train import DOWNHILL_MS2, LineAndTrain
from ..clean.masses import resistance
from ..flags import BITS
from ..locate.tracks import Runs
from .nodes import Nodes
from .track_forces import Terrain

# A reading is false if the train gains or loses this much speed by a force that the reading rules out.
LEAST_GAIN_MS = 3.0
FEWEST_STEPS = 4  # of that force: one false speed makes fewer
# That force must be more than a wrong gradient table can explain, or the checks could not find the table's fault.
# But no driver keeps one position from rest to this speed without traction, through a stop with traction, or for this
# long in motion. Then the force need only exceed this share of the resistance, plus the margin.
UNDER_WAY_MS = 5.0
LONGEST_HOLD_S = 600.0
RESISTANCE_SHARE = 0.5
MARGIN_MS2 = 0.01
EDGE_ROWS = 2  # at each end of a reading prove nothing: a recorder shows a change late, and smoothing spreads it


def contradicted_controls(
    nodes: Nodes,
    runs: Runs,
    terrain: Terrain,
    logged: Codes,
    still: Mask,
    state: Floats,
    mass: Floats,
    pairings: list[LineAndTrain],
) -> Mask:
    """The nodes of each unchanged reading that rules out traction, or all else, while the motion shows the opposite.

    `logged` is the set of phases that each node allows, and `state` the smoothed motion.
    """
    holds = bounds_of(changes(logged) | starts_of(nodes.bounds))
    first, stop, speed = holds[:-1], holds[1:], state[1]
    # 1 where the reading rules out traction, and -1 where it rules out all else.
    sense = 1.0 * (logged[first] & PULLS == 0) - (logged[first] == PULLS)
    if not sense.any():
        return np.zeros(len(logged), dtype=np.bool_)
    row = nodes.row
    inner = (row >= each_row(row[first] + EDGE_ROWS, holds)) & (row <= each_row(row[stop - 1] - EDGE_ROWS, holds))
    # Where the rows have no good reading, the motion is a guess and proves nothing.
    inner &= nodes.marks & (BITS["coarse"] | BITS["inconsistent"]) == 0
    step_s = nodes.step_s * (inner & ~still & ~nodes.outage)
    stuck = np.add.reduceat(step_s, first) > LONGEST_HOLD_S
    stuck |= _spans_a_rest(holds, sense, still & inner, speed * inner)

    gain_ms2 = np.diff(speed, append=0.0) / np.maximum(nodes.step_s, 1e-6)
    senses = each_row(sense, holds)
    clear = senses * gain_ms2 > DOWNHILL_MS2
    steps = np.flatnonzero((step_s > 0) & (clear | each_row(stuck & (sense != 0), holds)))
    hold = span_of(steps, holds)
    drag = resistance(np.abs(speed[steps]), mass[steps], runs.pairing[span_of(steps, nodes.bounds)], pairings)
    force = senses[steps] * (gain_ms2[steps] + terrain.slope_ms2[steps] + drag)
    beyond_any_gradient = np.minimum(force, senses[steps] * gain_ms2[steps]) - DOWNHILL_MS2
    excess = np.where(stuck[hold], force - RESISTANCE_SHARE * drag - MARGIN_MS2, beyond_any_gradient)
    gained_ms, count = (
        np.bincount(hold, each, len(first)) for each in (np.maximum(excess, 0) * step_s[steps], excess > 0)
    )
    return each_row((gained_ms > LEAST_GAIN_MS) & (count >= FEWEST_STEPS), holds)


def _spans_a_rest(holds: Indices, sense: Floats, still: Mask, speed: Floats) -> Mask:
    """The readings under which the train got under way without traction, or came to rest with it."""
    (rest, last_rest), (fast, last_fast) = _first_and_last(still, holds), _first_and_last(speed > UNDER_WAY_MS, holds)
    return np.where(sense > 0, rest < last_fast, fast < last_rest)


def _first_and_last(chosen: Mask, holds: Indices) -> Floats:
    """Two rows: the first and the last chosen node within each reading, or NaN."""
    nodes = np.flatnonzero(chosen)
    own = np.searchsorted(nodes, holds)
    return np.where(np.diff(own) > 0, np.append(nodes, 0)[[own[:-1], own[1:] - 1]], np.nan)
