"""Which stages were started and did not finish. A marker file outlasts a crash or `kill -9`."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..readers.project import Project

_SUFFIX = ".unfinished"


@contextmanager
def marked_unfinished(project: Project, stage: str) -> Iterator[None]:
    """The marker goes only when this stage ends well, in this flow or in a later one."""
    marker = project.warehouse_dir / f"{stage}{_SUFFIX}"
    marker.touch()
    yield
    marker.unlink()


def unfinished_stages(project: Project) -> list[str]:
    return sorted(path.stem for path in project.warehouse_dir.glob(f"*{_SUFFIX}"))
