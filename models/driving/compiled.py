"""How the numerical code is compiled."""

from typing import Any, TypeAlias, cast

from numba.extending import register_jitable

from ..kernels import OPTIONS, Function, kernel

__all__ = ["Record", "Records", "kernel", "step"]

# A NumPy structured array, or one element of it; the dtype near each use lists the fields.
Records: TypeAlias = Any
Record: TypeAlias = Any


def step(function: Function) -> Function:
    """A part of a kernel. Called from Python it stays plain Python."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))
