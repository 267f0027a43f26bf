"""Known recorders."""

from pathlib import Path

from ..settings.source import Source


def with_preset(source: Source, project_root: Path) -> Source:
    """The source with its preset merged in."""
    return source
