"""Frame in, frame out: from log rows to samples, phases, legs and runs."""

from typing import TYPE_CHECKING

from ..models.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .analysis import analyze

__all__ = ["analyze"]
__getattr__ = lazy_exports(__name__, {"analyze": ".analysis"})
