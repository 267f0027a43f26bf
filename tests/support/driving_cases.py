"""Small made-up lines, trains and journeys on which advice or the optimizer is easily wrong."""

from drawbar.pipelines import read_journey, read_line, read_train
from support.places import ROOT

FOLDER = ROOT / "tests" / "cases" / "driving"


def arguments(name):
    """The case as the arguments of `optimize`."""
    folder = FOLDER / name
    journey = read_journey(folder / "journey.csv") if (folder / "journey.csv").exists() else None
    return {"line": read_line(folder / "line"), "train": read_train(folder / "train.toml"), "journey": journey}


def options(name):
    """The case as the options of a command."""
    folder = FOLDER / name
    journey = ("--journey", folder / "journey.csv") if (folder / "journey.csv").exists() else ()
    return "--line", folder / "line", "--train", folder / "train.toml", *journey
