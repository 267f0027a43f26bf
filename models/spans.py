"""Spans of consecutive rows."""

import numpy as np


def true_spans(chosen: np.ndarray) -> np.ndarray:
    """Two rows: the first index of each span of true values, and the index after its last."""
    padded = np.zeros(len(chosen) + 2, dtype=bool)
    padded[1:-1] = chosen
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).T
