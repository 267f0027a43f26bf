"""How the loops over rows are compiled. Each costs a user about a second once, so NumPy does what it can."""

from typing import Any

from numba import njit

from ...models.kernels import OPTIONS, kernel

__all__ = ["inner", "kernel"]

_NO_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}

# An inner function is called only from kernels of its own file, and needs no wrappers.
inner = njit(**OPTIONS, **_NO_WRAPPER)
