"""Where a project keeps its feeds. A feed is a zip archive, or the loose files of one folder."""

from pathlib import Path

from ..tables.archives import holds_data

TIMETABLE_PLACES = FOLDER, ARCHIVE = "timetable", "timetable.zip"


def loose_files(folder: Path) -> list[Path]:
    """Without archives, which are other editions, and without hidden files."""
    files = (each for each in sorted(folder.iterdir()) if each.is_file())
    return [each for each in files if each.suffix.lower() != ".zip" and not each.name.startswith((".", "~$"))]


def feed_paths(root: Path) -> list[Path]:
    found = [root / ARCHIVE] * (root / ARCHIVE).is_file()
    folders, seen = [root / FOLDER] * (root / FOLDER).is_dir(), set[Path]()
    for folder in folders:
        if folder.resolve() in seen:
            continue
        seen.add(folder.resolve())
        entries = [each for each in sorted(folder.iterdir()) if holds_data(each.name) and each.name != "__MACOSX"]
        found += [folder] * any(each.stem.lower() in ("stop_times", "trips", "stops") for each in entries)
        found += [each for each in entries if each.suffix.lower() == ".zip" and each.is_file()]
        folders += [each for each in entries if each.is_dir()]
    return found
