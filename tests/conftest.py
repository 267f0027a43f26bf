import logging

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _log_as_a_library():
    """The command line takes over the `drawbar` logger; give it back so that `caplog` sees warnings."""
    log = logging.getLogger("drawbar")
    log.handlers, log.propagate = [], True
