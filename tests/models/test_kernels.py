import json
import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from drawbar.models.kernels import TESTED_NUMBA
from drawbar.models.savings.speed_cells import _fill_cells
from support.places import ROOT

SCRIPT = """
import json, sys, numpy as np
from drawbar.models.kernels import kernel

@kernel
def doubled(values):
    return 2 * values

result = doubled(np.arange(3, dtype=sys.argv[1])).tolist()
print(json.dumps([result, sum(doubled.stats.cache_hits.values()), "scipy.linalg" in sys.modules]))
"""


def test_the_tests_run_with_bounds_checks():
    with pytest.raises(IndexError):
        _fill_cells(1, np.zeros((2, 1)), 0, np.zeros((2, 1)))


def test_a_compiled_kernel_loads_without_the_compiler_which_still_serves_other_types(tmp_path):
    def call(dtype):
        command = [sys.executable, tmp_path / "script.py", dtype]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return json.loads(subprocess.run(command, capture_output=True, check=True, env=environment).stdout)

    assert numba.version_info.short == TESTED_NUMBA, "try `_load_without_compiler` with this release, and name it"
    (tmp_path / "script.py").write_text(SCRIPT)
    assert call("float") == [[0, 2, 4], 0, True]
    assert call("float") == [[0, 2, 4], 1, False]
    assert call("int") == [[0, 2, 4], 0, True]


# A kernel that reaches its physics through two imports, as those of the optimizer do.
PACKAGE = {
    "__init__.py": "",
    "constants.py": "DRAG = 2\n",
    "forces.py": "import numba\nfrom .constants import DRAG\n@numba.njit\ndef drag(v):\n    return DRAG * v\n",
    "trip.py": "from . import forces\nfrom .kernels import kernel\n@kernel\ndef work():\n    return forces.drag(10)\n",
}
RELEASED_KERNELS = "import numba\nkernel = numba.njit(cache=True)\n"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "physics"
    folder.mkdir()
    for name, text in PACKAGE.items():
        (folder / name).write_text(text)
    for name in ("kernels.py", "kernel_cache.py"):
        shutil.copy(ROOT / "models" / name, folder)
    return folder


def work_and_cache_hits(package, **variables):
    script = "from physics.trip import work; print([work(), sum(work.stats.cache_hits.values())])"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=package.parent, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_new_physics_runs_after_an_upgrade_over_the_released_cache_and_after_a_change_in_another_file(package):
    (package / "kernels.py").write_text(RELEASED_KERNELS)
    assert work_and_cache_hits(package) == [20, 0]
    assert list(package.glob("__pycache__/*.nbi"))

    shutil.copy(ROOT / "models/kernels.py", package)
    for drag in (3, 4):
        (package / "constants.py").write_text(f"DRAG = {drag}\n")
        assert work_and_cache_hits(package) == [10 * drag, 0]
    assert work_and_cache_hits(package) == [40, 1]


def test_a_kernel_runs_without_a_cache_when_no_folder_can_be_written(package):
    """A file in the place of each folder stops even root."""
    blocked = package / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "LOCALAPPDATA", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert work_and_cache_hits(package, **folders) == [20, 0]
