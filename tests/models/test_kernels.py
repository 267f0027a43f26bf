import json
import subprocess
import sys

import numba

from drawbar.models.kernels import TESTED_NUMBA

SCRIPT = """
import json, sys, numpy as np
from drawbar.models.kernels import kernel

@kernel
def doubled(values):
    return 2 * values

result = doubled(np.arange(3, dtype=sys.argv[1])).tolist()
print(json.dumps([result, sum(doubled.stats.cache_hits.values()), "scipy.linalg" in sys.modules]))
"""


def test_a_compiled_kernel_loads_without_the_compiler_which_still_serves_other_types(tmp_path):
    def call(dtype):
        command = [sys.executable, tmp_path / "script.py", dtype]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    assert numba.version_info.short == TESTED_NUMBA, "try `_load_without_compiler` with this release, and name it"
    (tmp_path / "script.py").write_text(SCRIPT)
    assert call("float") == [[0, 2, 4], 0, True]
    assert call("float") == [[0, 2, 4], 1, False]
    assert call("int") == [[0, 2, 4], 0, True]
