import gc
import logging
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# The tests already use every core, so idle threads of the numerical libraries would only spin.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Compiled code checks no array index. In the tests it does, so that a wrong one is an error and not a stray write.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
# `--hypothesis-profile search` tries new examples, and many more.
settings.register_profile("search", settings.get_profile("seeded"), derandomize=False, max_examples=2000)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules a worker has imported so far, and has no setting against
# that. Without them, a seeded test has the same examples on every machine and in every order.
providers._get_local_constants = providers.Constants


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name != "flows")
    gc.freeze()  # the collector need not visit the imported libraries again and again


@pytest.fixture(autouse=True)
def _log_as_a_library():
    """The command line takes over the `drawbar` logger; give it back so that `caplog` sees warnings."""
    log = logging.getLogger("drawbar")
    log.handlers, log.propagate = [], True
