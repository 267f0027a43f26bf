import numpy as np
import pytest

from drawbar.models.track.nearest import Walker
from drawbar.models.track.polyline import tree_of


@pytest.mark.parametrize("count", [3, 2000])
@pytest.mark.parametrize("noise_m", [2.0, 30.0, 400.0])
def test_walking_finds_what_the_tree_finds_on_a_track_that_crosses_itself(count, noise_m):
    random = np.random.default_rng(count)
    bearing = np.cumsum(random.normal(0, 0.25, count))
    track = np.cumsum(20 * np.column_stack((np.cos(bearing), np.sin(bearing), 0 * bearing)), axis=0)
    at = np.cumsum(random.choice([0, 1, 2, -1, 300], 20_000, p=[0.3, 0.5, 0.1, 0.095, 0.005])) % count
    points, tree = track[at] + random.normal(0, noise_m, (len(at), 3)), tree_of(track)
    assert np.array_equal(Walker(tree).nearest(points, 95.0), tree.query(points, distance_upper_bound=95.0)[1])
