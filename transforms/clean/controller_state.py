"""What the recorder says of the phase: its state, else the notch, else the engine, with the brake pipe.

The rules for engine and brake pipe are those of Fu and Chen (2021), Table 3. A signal often leaves a choice, such as
notch 0 with no word of the brakes, so each row gets the set of phases that it allows.
"""

import numpy as np

from ...models.phases import BRAKE, COAST, TRACTION
from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Codes, Indices, Mask, each_row, held
from .rows import Rows

# In a set of phases, each phase's bit is 1 << its code.
PULLS, COASTS, BRAKES = 1 << TRACTION, 1 << COAST, 1 << BRAKE
ANY = PULLS | COASTS | BRAKES
_BY_STATE = np.array([PULLS, COASTS, BRAKES, ANY, ANY], dtype=np.int8)  # the last is for an open state

# The least service application lowers the pipe by 40 to 50 kPa; a released pipe wavers by 10 to 20.
APPLIED_KPA = 30.0
CHARGED_KPA = 300.0  # a pipe that is never above this is not connected, or not logged
RELEASED_SHARE = 0.7  # the brakes are off for most of the way, so this quantile of the pressure is the released one
# An engine or a motor works when it is above its least reading by this share of its range.
WORKING_SHARE = {"engine_rpm": 0.08, "current_a": 0.08, "power_kw": 0.05}
LEAST_RANGE = 0.25  # of the top reading: an engine held at one speed for train supply says nothing


def allowed_phases(rows: Rows, moving: Mask) -> Codes:
    """The set of phases that each row's signals allow."""
    allowed = _BY_STATE[rows.states()]
    sample = RowSample.where(moving, rows.bounds).thinned()
    if rows.has("notch"):
        notch = held(rows.reading("notch"), rows.bounds)
        live = each_row(np.fmax.reduceat(notch, rows.bounds[:-1]) > 0, rows.bounds)
        _narrow(allowed, live, notch > 0, notch < 0, PULLS)
    for column in filter(rows.has, WORKING_SHARE):
        live, works, returns = _working(held(rows.reading(column), rows.bounds), rows.bounds, sample, column)
        # An engine also revs, and a current also flows, for the dynamic brake.
        _narrow(allowed, live, works, returns, PULLS if column == "power_kw" else PULLS | BRAKES)
    if rows.has("brake_pipe_kpa"):
        pipe = held(rows.reading("brake_pipe_kpa"), rows.bounds)
        released = each_row(sample.quantile(pipe[sample.rows], RELEASED_SHARE), rows.bounds)
        allowed[(released > CHARGED_KPA) & (pipe < released - APPLIED_KPA) & (allowed != PULLS)] = BRAKES
    return allowed


def _narrow(allowed: Codes, live: Mask, works: Mask, brakes: Mask, when_working: int) -> None:
    """Fills the rows that no better signal has settled."""
    settled = np.where(works, when_working, np.where(brakes, BRAKES, COASTS | BRAKES))
    np.copyto(allowed, settled, casting="unsafe", where=live & (allowed == ANY))


def _working(values: Floats, bounds: Indices, moving: RowSample, column: str) -> tuple[Mask, Mask, Mask]:
    """The rows where a signal means something, where it shows work, and where it shows power going back."""
    under_way = values[moving.rows]
    top, idle = moving.quantile(under_way, 0.98), moving.quantile(np.where(under_way >= 0, under_way, np.nan), 0.03)
    margin = WORKING_SHARE[column] * (top - idle)
    live = (top > 0) & (top - idle > LEAST_RANGE * top)
    return each_row(live, bounds), values > each_row(idle + margin, bounds), values < -each_row(margin, bounds)
