"""A diesel's fuel when its notches may be mixed freely: the floor under any real handling."""

from functools import lru_cache

import numpy as np

from ..train import Diesel, Train
from ..units import Floats


@lru_cache(maxsize=64)
def fuel_lines(diesel: Diesel) -> Floats:
    """The lower convex hull of the fuel table, as rows of l/s at no power and l for each J of the engine."""
    power, fuel = np.array(diesel.notch_power_w), np.array(diesel.notch_fuel_l_per_s)
    lines, notch = [], 0
    while (above := np.flatnonzero(power > power[notch])).size:
        slopes = (fuel[above] - fuel[notch]) / (power[above] - power[notch])
        lines.append((fuel[notch] - slopes.min() * power[notch], slopes.min()))
        notch = above[np.flatnonzero(slopes <= slopes.min() + 1e-9 * abs(slopes.min()))[-1]]
    return np.array(lines)


def mixed_fuel_l(train: Train, work_j: Floats, duration_s: Floats, derating: Floats) -> Floats:
    """The least fuel that gives each work at the wheel in its time. Past the top notch, the last rate goes on."""
    assert train.diesel
    engine_j = work_j / (train.traction.efficiency * np.maximum(derating, 1e-9))
    fuel = train.diesel.notch_fuel_l_per_s[0] * duration_s
    for flow, rate in fuel_lines(train.diesel):
        fuel = np.maximum(fuel, flow * duration_s + rate * engine_j)
    return fuel
