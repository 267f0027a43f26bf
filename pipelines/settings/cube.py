"""`[cube]`: how runs are grouped."""

from pydantic import PositiveFloat

from .strict import Strict


class Cube(Strict):
    speed_band_kmh: PositiveFloat = 5
