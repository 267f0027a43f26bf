"""Bytes to text."""

from pathlib import Path


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    data = Path(path).read_bytes()
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
