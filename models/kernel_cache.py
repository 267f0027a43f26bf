"""Where numba keeps compiled kernels: in a folder named after all the source that went into them.

numba itself notices a change only in a kernel's own file, and pip leaves its cache behind on an upgrade. A kernel
that calls a changed function in another file would then keep running the old code.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from typing import Any, Self

from numba.core import config

# Imports inside a function cannot reach compiled code, so only those at the start of a line count.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(path: str) -> str:
    with open(path, encoding="utf-8") as file:
        return file.read()


@cache
def _imported_files(path: str) -> list[str]:
    candidates = []
    for dots, module, names in _RELATIVE_IMPORT.findall(_source(path)):
        base = os.path.normpath(os.path.join(path, *[os.pardir] * len(dots), *module.split(".")))
        inside = [os.path.join(base, name) for name in ("__init__", *re.findall(r"\w+", names))]
        candidates += inside if os.path.isdir(base) else [base]
    return [f"{name}.py" for name in candidates if os.path.isfile(f"{name}.py")]


@cache
def source_digest(path: str) -> str:
    """A hash of a source file and of every file that it imports from this package, directly or not."""
    files = [path]
    for file in files:
        files += [each for each in dict.fromkeys(_imported_files(file)) if each not in files]
    return hashlib.sha256("".join(map(_source, files)).encode()).hexdigest()[:16]


def _cache_roots(path: str) -> list[str]:
    """In numba's own order: the folder that the user names, then beside the source, then the user's cache."""
    home = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside = os.path.join(os.path.dirname(path), "__pycache__")
    named = getattr(config, "CACHE_DIR", "")
    return [*filter(None, [named]), beside, os.path.join(home, "drawbar")]


class SourceKeyedLocator:
    """A cache locator, with the methods that numba's setting NUMBA_CACHE_LOCATOR_CLASSES asks of one."""

    def __init__(self, function: Callable[..., Any], path: str, root: str) -> None:
        self._py_file = path  # numba names it in its warnings
        self._line = function.__code__.co_firstlineno
        # numba would load a kernel without bounds checks where NUMBA_BOUNDSCHECK asks for them, and the reverse.
        checked = "-checked" if getattr(config, "BOUNDSCHECK", None) else ""
        self._folder = os.path.join(root, f"kernels-{source_digest(path)}{checked}")

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> Self | None:
        """None if there is no source file, or no folder that can be written."""
        for root in _cache_roots(path) if os.path.isfile(path) else ():
            locator = cls(function, path, root)
            try:
                locator.ensure_cache_path()
            except OSError:
                continue
            return locator
        return None

    def ensure_cache_path(self) -> None:
        os.makedirs(self._folder, exist_ok=True)
        if not os.access(self._folder, os.W_OK):
            raise PermissionError(self._folder)

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return source_digest(self._py_file)

    def get_disambiguator(self) -> str:
        return str(self._line)
