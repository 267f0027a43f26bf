"""The chart of `what-if`: what changes in each section."""

from pathlib import Path

from .canvas import BLUE, ORANGE, canvas

# Beyond this many bars the names cannot be read, so only the largest changes are drawn.
MOST_SECTIONS = 60


def plot_what_if(sections: list[tuple[str, float, float]], unit: str, path: Path) -> None:
    """Each section has its name, its change of consumption in `unit`, and its change of running time in minutes."""
    largest = sorted(range(len(sections)), key=lambda k: -abs(sections[k][1]))[:MOST_SECTIONS]
    names, used, minutes = zip(*(sections[k] for k in sorted(largest)), strict=True)
    with canvas(path, 10, 1.5 + 0.25 * len(names)) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        for axes, values, colour, label in ((left, used, BLUE, unit), (right, minutes, ORANGE, "minutes")):
            axes.barh(range(len(names)), values, color=colour)
            axes.axvline(0, color="black", linewidth=0.8)
            axes.set(xlabel=f"Change over all runs ({label})")
        left.set_yticks(range(len(names)), names)
        left.invert_yaxis()
