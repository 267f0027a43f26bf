"""Where the tests find their data."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "data" / "cases"
PLANS = ROOT / "data" / "plans"
SHARED = ROOT.parent / "shared"


def shared(name):
    """A path among other people's data, which is kept outside the repository. Skips the test without it."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def copy_project(name, folder):
    """A writable copy of a shared project, without its answers."""
    return _copy(shared(f"projects/{name}"), Path(folder) / name)


def copy_shared(path, folder):
    """A writable copy of any shared folder."""
    return _copy(shared(path), Path(folder) / Path(path).name)


def _copy(source, target):
    shutil.copytree(source, target, copy_function=shutil.copyfile, ignore=shutil.ignore_patterns("truth"))
    for path in [target, *target.rglob("*")]:
        path.chmod(0o755 if path.is_dir() else 0o644)
    return target
