"""Publishing: bringing the database up to date with the lake and the settings, in the cheapest way that works."""

import logging
import os
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...models.errors import DrawbarError
from ..lake import Lake
from ..readers.project import Project
from .build_plan import Inputs, plan_update, plan_whole, stamp_of
from .catalog import modules
from .database import check_format, database_path, published_path
from .replacement import draft_for, newest_file, spare_file, swap_in, take_spare
from .stamp import Stamp, read_stamp
from .statements import run_plan

log = logging.getLogger(__name__)


def publish(project: Project, lake: Lake, always: bool = False) -> bool:
    """Bring the database up to date with the lake and the settings. The caller has the lake's lock.

    Returns False if it was up to date already. With `always`, a new file is written even then.
    """
    path = published_path(project)
    check_format(project)
    inputs = _inputs(project, lake)
    old, new = read_stamp(newest_file(path)), stamp_of(inputs, lake)
    outdated = old is None or (old.inputs, old.lake_path) != (new.inputs, new.lake_path)
    builds = always or outdated or _is_locked(newest_file(path))
    if builds and not (old and _update(path, inputs, new)):
        with draft_for(path, new) as draft:
            _build_whole(draft, inputs, new, path)
    if not swap_in(path):
        log.warning(
            "%s is open in another program, so it keeps its old figures for now. Drawbar's commands show the new "
            "ones. The first command after the file is closed replaces it.",
            path,
        )
    return builds


def is_current(project: Project, lake: Lake) -> bool:
    """Whether the database has the figures of this lake and these settings."""
    stamp = read_stamp(database_path(project))
    return stamp is not None and stamp.inputs == stamp_of(_inputs(project, lake), lake).inputs


def build_elsewhere(project: Project, lake: Lake, path: Path) -> None:
    """Build a database at `path`, outside the warehouse. This needs no lock."""
    inputs = _inputs(project, lake)
    _build_whole(path, inputs, stamp_of(inputs, lake), published_path(project))


def _is_locked(path: Path) -> bool:
    """Whether a Windows client has the file open for writing. The later stages then need another file to read."""
    try:
        if os.name == "nt":
            path.open("rb").close()
    except PermissionError:
        return True
    return False


def _inputs(project: Project, lake: Lake) -> Inputs:
    providers = (module for module in modules() if hasattr(module, "inputs"))
    return {name: given for module in providers for name, given in module.inputs(project, lake).items()}


def _update(path: Path, inputs: Inputs, new: Stamp) -> bool:
    """Update the spare, or else a copy of the newest file. Returns False if neither can be updated."""
    import duckdb

    newest = newest_file(path)
    starts: dict[Path, Callable[[Path], object]] = {
        spare_file(path): partial(take_spare, path),
        newest: partial(shutil.copyfile, newest),
    }
    for source, start in starts.items():
        old = read_stamp(source)
        if plan := old and plan_update(inputs, old, new):
            try:
                with draft_for(path, plan.stamp) as draft:
                    start(draft)
                    run_plan(draft, plan)
                return True
            except (duckdb.Error, OSError) as error:
                log.debug("%s could not be updated: %s", source, error)
    return False


def _build_whole(draft: Path, inputs: Inputs, stamp: Stamp, published: Path) -> None:
    import duckdb

    try:
        run_plan(draft, plan_whole(inputs, stamp))
    except duckdb.Error as error:
        raise DrawbarError(
            f"{published} could not be built, so the last one stays: {str(error).splitlines()[0]}\n"
            "If the disk is full, free some space. If a file of the lake is damaged, run `drawbar run --recompute`."
        ) from None
