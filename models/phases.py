"""The four traction phases, as names and as codes. A code is the index of its name in `PHASE_NAMES`."""

PHASE_NAMES = ("traction", "coast", "brake", "standstill")
TRACTION, COAST, BRAKE, STANDSTILL = range(len(PHASE_NAMES))
MOVING_PHASE_NAMES = PHASE_NAMES[:STANDSTILL]
