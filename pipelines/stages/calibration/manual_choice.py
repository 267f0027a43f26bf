"""Manual choices: rolling back to an earlier fit or to the train file, and writing the values in use to a file."""

from dataclasses import replace
from pathlib import Path

from ....models.errors import DrawbarError
from ...lake import Lake
from ...readers.project import Project
from ...readers.trains import train_toml
from .active_calibration import CalibrationState
from .records import measured, write_choices
from .text import provenance

CATALOGUE = "catalogue"


def activate(project: Project, lake: Lake, which: str, train_type: str | None = None) -> list[str]:
    """Use a fit, or with CATALOGUE the train files, until `release`. Returns what was done, in words."""
    state = CalibrationState(project, lake)
    if which.lower() in (CATALOGUE, "catalog"):
        chosen = dict.fromkeys([train_type] if train_type else project.train_paths)
    else:
        chosen = _fit_named(state, which, train_type)
    changed = {name: replace(state.choice(name), active_id=number, by_hand=True) for name, number in chosen.items()}
    write_choices(lake, state.choices | changed)
    return [
        f"{name} now uses {f'calibration {number}' if number else 'its train file'}. "
        "No later fit replaces that until `drawbar calibrate --release`."
        for name, number in chosen.items()
    ]


def _fit_named(state: CalibrationState, which: str, train_type: str | None) -> dict[str, int]:
    fit = state.fit(int(which)) if which.isdecimal() and len(which) < 10 else None
    if fit is None:
        raise DrawbarError(
            f'There is no calibration "{which}". Give an id from `drawbar calibrate --list`, '
            f'or "{CATALOGUE}" for the train files\' own values.'
        )
    name = fit["train_type"]
    if train_type not in (None, name):
        raise DrawbarError(f"Calibration {which} is of {name}, not of {train_type}. See `drawbar calibrate --list`.")
    if not measured(fit):
        raise DrawbarError(
            f"Calibration {which} measured nothing. For the train file's values: --activate {CATALOGUE}."
        )
    state.project.train(name)
    return {name: fit["calibration_id"]}


def release(project: Project, lake: Lake, train_type: str | None = None) -> list[str]:
    """Let later fits become active again."""
    choices = CalibrationState(project, lake).choices
    freed = [name for name, choice in choices.items() if choice.by_hand and train_type in (None, name)]
    if not freed:
        return ["Nothing was chosen by hand."]
    write_choices(lake, choices | {name: replace(choices[name], by_hand=False) for name in freed})
    return [f"{name} follows its fits again." for name in freed]


def export_targets(project: Project, path: Path, train_type: str | None) -> dict[str, Path]:
    """The file for each train type that `--export` means: a folder takes them all."""
    names = [train_type] if train_type else list(project.train_paths)
    if not names:
        raise DrawbarError(f"{project.root / 'trains'} has no train file, so there is nothing to export.")
    if path.is_dir():
        targets = {name: path / f"{name}.toml" for name in names}
    elif path.suffix.lower() != ".toml":
        raise DrawbarError(f"{path}: a train file's name ends in .toml. Name such a file, or a folder that exists.")
    elif len(names) == 1 or path.stem in names:
        targets = {names[0] if len(names) == 1 else path.stem: path}
    else:
        raise DrawbarError(
            f"A train file describes one type, and the project has {', '.join(names)}. "
            "Say which with --train NAME, or export all of them to a folder."
        )
    for target in targets.values():
        if target.exists() and any(target.samefile(own) for own in project.train_paths.values()):
            raise DrawbarError(
                f"{target} is the project's own train file, whose values would be lost. Name another file: "
                "the project uses the active calibration as it is."
            )
    return targets


def export(state: CalibrationState, name: str, path: Path) -> str:
    """Write a train file with the values in use, and say which they are."""
    train, number = state.train(name)
    comments = "".join(f"# {' '.join(line.split())}\n" for line in provenance(name, state.fit(number)))
    path.write_text(comments + train_toml(train), encoding="utf-8")
    held = f"calibration {number}" if number else "the train file's values, as no calibration is active"
    return f"Wrote {path}: {name} with {held}."
