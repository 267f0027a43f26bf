"""The phase of each step, where the recorder leaves a choice: from the force that the motion needs.

The residual force is inertia plus resistance plus gradient and curves. A coasting train has none.
"""

import numpy as np

from ..models.units import Floats
from .compiled import inner, kernel
from .controls import ANY, BRAKE, BRAKES, COAST, COASTS, PULLS, STANDSTILL, TRACTION
from .spans import Codes, Indices, Mask

# A catalogue's resistance is often off by a fifth, so a residual counts only beyond this share of it, plus a
# margin in m/s² for the gradient table's errors. A train that holds its speed on the level needs all of it.
RESISTANCE_SHARE = 0.35
TRACTION_MARGIN_MS2 = 0.002
BRAKE_MARGIN_MS2 = 0.01
# Against a recorder that shows the power off or the engine working, braking must be plain.
PLAIN_BRAKE_MS2 = 0.04
# Smoothing spreads a change of force over up to this long. The change lies where the force is half way.
EDGE_S = 20.0


@kernel
def choose_phases(
    bounds: Indices, step_s: Floats, residual: Floats, resistance: Floats, allowed: Codes, still: Mask, least_ms: Floats
) -> Codes:
    """Forces are for each unit of inertia. A spell of force that changes the speed by under `least_ms` is noise."""
    phase = np.empty(len(step_s), dtype=np.int8)
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1] - 1
        for i in range(first, last):
            phase[i] = STANDSTILL if still[i] else _by_force(residual[i], resistance[i], allowed[i])
        start = first
        for i in range(first + 1, last + 1):
            if i == last or phase[i] != phase[start]:
                if phase[start] == TRACTION or phase[start] == BRAKE:
                    opens = start > first and phase[start - 1] == COAST
                    closes = i < last and phase[i] == COAST
                    _trim(start, i, opens, closes, step_s, residual, allowed, least_ms[run], phase)
                start = i
        phase[last] = phase[last - 1]
    return phase


@inner
def _by_force(residual: float, resistance: float, allowed: int) -> int:
    doubt = RESISTANCE_SHARE * resistance
    if allowed & BRAKES and residual < -doubt - (BRAKE_MARGIN_MS2 if allowed == ANY else PLAIN_BRAKE_MS2):
        return BRAKE
    if allowed & PULLS and (residual > doubt + TRACTION_MARGIN_MS2 or not allowed & COASTS):
        return TRACTION
    return COAST if allowed & COASTS else BRAKE


@inner
def _trim(
    start: int,
    stop: int,
    opens: bool,
    closes: bool,
    step_s: Floats,
    residual: Floats,
    allowed: Codes,
    least_ms: float,
    phase: Codes,
) -> None:
    """Gives back to coasting a spell that is only noise, or else its blurred edges."""
    gained = 0.0
    for i in range(start, stop):
        gained += abs(residual[i]) * step_s[i]
    if gained < least_ms and opens and closes:
        for i in range(start, stop):
            if allowed[i] & COASTS:
                phase[i] = COAST
        return
    for edge, sense, blurred in ((start, 1, opens), (stop - 1, -1, closes)):
        peak, elapsed, i = 0.0, 0.0, edge
        while blurred and start <= i < stop and elapsed < EDGE_S:
            peak, elapsed, i = max(peak, abs(residual[i])), elapsed + step_s[i], i + sense
        i = edge
        while abs(residual[i]) < peak / 2 and allowed[i] & COASTS:
            phase[i] = COAST
            i += sense
