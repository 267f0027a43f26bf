"""The files inside a gzip or zip archive, within limits."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ....models.errors import DrawbarError

# A thousand million rows of a log.
MAX_BYTES = 64 * 2**30
# Logs pack about 10 to 1, and those of a parked train 100 to 1. Only a file made to do so comes near deflate's 1,032.
MAX_RATIO = 300
ANY_RATIO_BELOW_BYTES = 32 * 2**20
MAX_MEMBERS = 10_000

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)
_NOT_DATA = ("readme", "license", "licence", "copying", "thumbs.db", "desktop.ini")
_NOT_DATA_ENDINGS = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".toml", ".bak", "~")


@dataclass(frozen=True)
class Member:
    """A file, loose or in an archive."""

    name: str
    place: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    packed: bool = False


def holds_data(file_name: str) -> bool:
    """False for the hidden files, lock files, notes and pictures that collect in any folder."""
    name = file_name.lower()
    return not (name.startswith((".", "~$", *_NOT_DATA)) or name.endswith(_NOT_DATA_ENDINGS))


def stem(path: Path | PurePosixPath) -> str:
    """A file's name without its ending, and without that of the file in it: `a.csv.gz` gives `a`."""
    inner = PurePosixPath(path.stem)
    packed = path.suffix.lower() in (".gz", ".zip") and inner.suffix[1:].isalpha()
    return inner.stem if packed else path.stem


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def members(path: Path) -> list[Member]:
    """The files in `path`: itself, unless it is an archive."""
    loose = Member(stem(path), str(path), partial(_open, path))
    with loose.open() as file:
        start, size = file.read(len(ZIP)), file.seek(0, io.SEEK_END)
        check_size(str(path), size, size)
        if start.startswith(GZIP):
            file.seek(max(0, size - 4))
            stated = int.from_bytes(file.read(), "little")
            # The last four bytes of a file that was cut short state nothing.
            check_size(str(path), stated if stated < 1040 * size else 0, size)
            return [Member(loose.name, loose.place, partial(_open_gzip, path), packed=True)]
        if start != ZIP:
            return [loose]
        archive = zipfile.ZipFile(file)
        return [loose] if is_workbook(archive) else _zip_members(path, archive, size)


def check_size(place: str, unpacked: int, packed: int) -> None:
    if unpacked > MAX_BYTES:
        raise DrawbarError(f"{place}: is larger than {MAX_BYTES >> 30} GiB, the limit for one file. Split it.")
    if unpacked > max(ANY_RATIO_BELOW_BYTES, MAX_RATIO * packed):
        raise DrawbarError(
            f"{place}: unpacks to more than {MAX_RATIO} times its size, the limit. If you trust it, unpack it yourself."
        )


def _zip_members(path: Path, archive: zipfile.ZipFile, size: int) -> list[Member]:
    entries = archive.infolist()
    if len(entries) > MAX_MEMBERS:
        raise DrawbarError(f"{path}: contains more than {MAX_MEMBERS:,} files, the limit. Unpack it.")
    check_size(str(path), sum(entry.file_size for entry in entries), size)
    entries = [entry for entry in entries if not entry.is_dir() and holds_data(PurePosixPath(entry.filename).name)]
    if any(entry.flag_bits & 1 for entry in entries):
        raise DrawbarError(f"{path}: has a password. Unpack it.")
    if not entries:
        raise DrawbarError(f"{path}: contains no table. Is it the right file?")
    names = [stem(PurePosixPath(entry.filename)) for entry in entries]
    if len(set(names)) < len(names):
        names = [entry.filename for entry in entries]
    return [
        Member(name, f"{path} ({entry.filename})", partial(_open_zipped, path, entry), packed=True)
        for name, entry in sorted(zip(names, entries, strict=True), key=lambda pair: pair[0])
    ]


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    try:
        if not path.is_file():
            raise DrawbarError(f"{path}: {'is a folder, not a file' if path.is_dir() else 'no such file'}. Check it.")
        with path.open("rb") as file:
            yield file
    except _DAMAGE as error:
        raise DrawbarError(f"{path}: is damaged or was cut short ({error}). Copy it again.") from None
    except OSError as error:
        raise DrawbarError(
            f"{path}: cannot be read ({error.strerror or error}). Check it and its permissions."
        ) from None


@contextmanager
def _open_zipped(path: Path, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _open(path) as file, zipfile.ZipFile(file) as archive, archive.open(entry) as member:
        yield member


class _BoundedGzip(gzip.GzipFile):
    """A gzip file states its size only up to 4 GiB, so the size is checked as it is read too."""

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        check_size(self.name, self.tell(), self.fileobj.tell() if self.fileobj else 0)  # pyright: ignore
        return data


@contextmanager
def _open_gzip(path: Path) -> Iterator[Any]:
    with _open(path) as file, _BoundedGzip(fileobj=file) as unpacked:
        yield unpacked
