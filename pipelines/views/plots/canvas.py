"""What all charts share: colours, and a figure that is saved when it has been drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ....models.errors import DrawbarError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which people with the common kinds of colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, GREY = "#CC79A7", "#777777"
PHASE_COLOURS = {"traction": VERMILION, "coast": GREEN, "brake": BLUE, "standstill": GREY}
FORMATS = (".png", ".svg", ".pdf")

_STYLE = {
    "text.parse_math": False,  # a $ in a station's name stays a $
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise DrawbarError(f"{path}: a plot's name must end in {', '.join(FORMATS)}.")


@contextmanager
def canvas(path: Path, width_in: float = 10, height_in: float = 6) -> Iterator["Figure"]:
    """Yield an empty figure, then save it in the format that the name of `path` asks for."""
    check_plot_name(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):  # pyright: ignore[reportArgumentType]
        figure = Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")
        yield figure
        try:
            figure.savefig(path)
        except OSError as error:
            raise DrawbarError(f"{path}: cannot be written ({error.strerror}). Name another file.") from None
