"""How the loops over rows are compiled. Each costs a user about a second once, so NumPy does what it can."""

from typing import Any

from numba import njit

_SHARED: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_NO_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}

# A kernel is called from Python and frees the interpreter for other threads.
kernel = njit(cache=True, nogil=True, **_SHARED)
# An inner function is called only from kernels of its own file, and needs no wrappers.
inner = njit(**_SHARED, **_NO_WRAPPER)
