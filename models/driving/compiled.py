"""How the numerical code is compiled. It makes no arrays: it fills those that its caller gives."""

from typing import Any, TypeAlias, cast

import numpy as np
from numba.extending import register_jitable

from .. import kernels
from ..kernels import IN_PLACE_OPTIONS, Function

# A NumPy structured array, or one element of it; the dtype near each use lists the fields.
Records: TypeAlias = Any
Record: TypeAlias = Any


def record_type(floats: str = "", integers: str = "", arrays: str = "", length: int = 0) -> np.dtype:
    """A dtype with these fields, whose names are separated by spaces. Each of `arrays` has `length` floats."""
    fields: list[Any] = [(name, np.float64, (length,)) for name in arrays.split()]
    fields += [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    return np.dtype((np.record, fields), align=True)


def kernel(function: Function) -> Function:
    """An entry point from Python."""
    return kernels.kernel(function, IN_PLACE_OPTIONS)


def step(function: Function) -> Function:
    """A part of a kernel. Called from Python it stays plain Python."""
    return cast(Function, register_jitable(forceinline=True, **IN_PLACE_OPTIONS)(function))
