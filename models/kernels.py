"""Compiling a function with numba, and loading it quickly from the disk in later processes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any, TypeVar, cast

import numba
from numba.core import config as numba_config

from .kernel_cache import SourceKeyedLocator

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as it does in NumPy.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# What leans on numba's inner parts is used only with the release that it is tested with.
TESTED_NUMBA = (0, 68)
# Code that makes no array needs no reference counts. Without them it compiles faster, and runs up to a fifth faster.
IN_PLACE_OPTIONS = OPTIONS | ({"_nrt": False} if numba.version_info.short == TESTED_NUMBA else {})
_LOCATOR = f"{SourceKeyedLocator.__module__}.{SourceKeyedLocator.__name__}"
_SETTING_LOCK = Lock()


def kernel(function: Function, options: dict[str, Any] = OPTIONS) -> Function:
    """Compile an entry point, keep it on disk, and let other threads run beside it."""
    try:
        with _own_cache_locator():
            compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no cache folder can be written, so each process compiles for itself
        return cast(Function, numba.njit(nogil=True, **options)(function))
    if numba.version_info.short == TESTED_NUMBA and compiled is not function:
        _load_without_compiler(compiled)
    return cast(Function, compiled)


@contextmanager
def _own_cache_locator() -> Iterator[None]:
    """The setting is global, so it is put back for the user's own numba code."""
    config: Any = numba_config
    with _SETTING_LOCK:
        before, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, _LOCATOR
        try:
            yield
        finally:
            config.CACHE_LOCATOR_CLASSES = before


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it loads machine code, numba imports all that it could compile, SciPy included: half a second.

    Loading needs only its memory runtime. Where the cache has no entry, the compiler still sets itself up.
    """
    from numba.core.runtime.nrt import rtsys

    cache = dispatcher._cache

    def load(signature: object, context: object) -> object:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load
