"""Known recorders: each a TOML file in the project's `presets/` folder, or one that comes with Drawbar."""

import difflib
from pathlib import Path

from ... import data
from ...models.errors import DrawbarError
from ...transforms.channels import COLUMNS
from ..project.settings.source import Recorder, Source
from .documents import read_toml

BUILT_IN = Path(data.__file__).parent / "presets"


def preset_paths(project_root: Path) -> dict[str, Path]:
    """Presets by name. The project's own take the place of built-in ones."""
    folders = (BUILT_IN, project_root / "presets")
    return {path.stem.lower(): path for folder in folders for path in sorted(folder.glob("*.toml"))}


def with_preset(source: Source, project_root: Path) -> Source:
    """The source with its preset filled in. The source's own keys override the preset's."""
    if source.preset is None:
        return source
    paths = preset_paths(project_root)
    if source.preset.lower() not in paths:
        nearest = difflib.get_close_matches(source.preset.lower(), paths, n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"There are: {', '.join(paths)}."
        raise DrawbarError(
            f'drawbar.toml: there is no preset "{source.preset}". {hint} To add one, write presets/NAME.toml.'
        )
    preset = read_toml(paths[source.preset.lower()], Recorder)
    merged = preset.model_dump(exclude_unset=True) | source.model_dump(exclude_unset=True)
    # One recorder's exports differ in their columns, so those of a preset are never required.
    aliases = {name: [headers] for name, headers in preset.columns.items()}
    for name, choices in preset.aliases.items():
        aliases[name] = aliases.get(name, []) + choices
    own_words = {word.casefold().strip() for words in source.states.values() for word in words}
    states = {
        state: [word for word in preset.states.get(state, []) if word.casefold().strip() not in own_words]
        + source.states.get(state, [])
        for state in {**preset.states, **source.states}
    }
    mapped = {COLUMNS[name][0] for name in (*source.columns, *source.events)}
    events = {name: event for name, event in preset.events.items() if COLUMNS[name][0] not in mapped}
    parts = {"aliases": aliases | source.aliases, "states": states, "events": events | source.events}
    return Source.model_validate(merged | parts | {"columns": source.columns})
