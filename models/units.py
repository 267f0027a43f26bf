"""Units, each as its size in SI: multiply to read a value, divide to show one."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

G = 9.80665  # m/s², standard gravity

KM = 1000.0
FOOT = 0.3048
MILE = 1609.344
KMH = 1 / 3.6
MPH = MILE / 3600
KNOT = 1852 / 3600
TONNE = 1000.0
KN = 1000.0
KW = 1000.0
KWH = 3.6e6
MINUTE = 60.0
HOUR = 3600.0
PERMILLE = 1e-3
PERCENT = 1e-2

LENGTHS = {"m": 1.0, "km": KM, "ft": FOOT, "mi": MILE}
SPEEDS = {"kmh": KMH, "mph": MPH, "ms": 1.0}
GRADIENTS = {"permille": PERMILLE, "percent": PERCENT}
