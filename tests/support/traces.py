"""Profiles from speeds that a test makes up."""

import numpy as np

from drawbar.models.driving.trajectory import trajectory_of


def price_trace(leg, distance_m, speed_ms):
    """Price any speeds by rising distance, at constant acceleration between them. No limit is checked."""
    distance, speed = np.asarray(distance_m, dtype=float), np.asarray(speed_ms, dtype=float)
    edges = np.append(0.0, leg.track["to_m"])
    nodes = np.union1d(edges, distance[np.abs(distance[:, None] - edges).min(axis=1) > 1e-6])
    return trajectory_of(leg, nodes, np.sqrt(np.interp(nodes, distance, speed**2)))
