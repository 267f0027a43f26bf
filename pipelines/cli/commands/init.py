from pathlib import Path
from typing import Annotated

import typer

from ....models.errors import DrawbarError

PANEL = "Start"
FOLDERS = ("logs", "lines", "trains")


def command(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to start it.")] = Path()) -> None:
    """Start a project: commented settings, sample trains, and folders for logs and lines.

    No file that is already there is changed.
    """
    from .... import data

    if folder.exists() and not folder.is_dir():
        raise DrawbarError(f"{folder}: is a file. Name a folder.")
    starter = Path(data.__file__).parent / "starter"
    # A second train file would end the rule that the only train type is the default.
    has_trains = any((folder / "trains").glob("*"))
    for name in FOLDERS:
        (folder / name).mkdir(parents=True, exist_ok=True)
    for sample in sorted(path for path in starter.rglob("*") if path.suffix in (".toml", ".csv")):
        name = sample.relative_to(starter)
        target = folder / name
        if target.exists() or target.is_symlink():
            print(f"kept   {target}")
        elif not (has_trains and name.parts[0] == "trains"):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(sample.read_bytes())
            print(f"wrote  {target}")
    print(
        f"\nNext, in {folder.resolve()}:\n"
        "  1. Put your logs in logs/, and any GTFS feed in timetable/.\n"
        "  2. In trains/, edit the train that is most like yours and delete the others.\n"
        "  3. drawbar inspect logs/FILE --write\n"
        "  4. Put your line in lines/NAME/ (see examples/line), or learn it from the logs: drawbar learn-line\n"
        "  5. drawbar run"
    )
