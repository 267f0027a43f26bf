import json

import pytest

from drawbar.pipelines import open_project
from support.cli import drawbar
from support.places import copy_shared, shared
from support.service import write_service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Eight trips over two days."""
    return write_service(tmp_path_factory.mktemp("service"), 8, 0)


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """The simulated network from its logs alone, and its truth."""
    folder = copy_shared("projects/network-simulated/railway", tmp_path_factory.mktemp("network"))
    assert drawbar("learn-line", "-p", folder, "--stations", shared("projects/network-simulated/gtfs")).status == 0
    project = open_project(folder)
    project.run(savings=False)
    return project, json.loads(shared("projects/network-simulated/truth/network.json").read_text())
