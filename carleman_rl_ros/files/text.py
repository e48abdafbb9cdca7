"""Text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from carleman_rl_ros.errors import InputError, naming

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    if sample.count(0) * 4 > len(sample):  # mostly ASCII in two bytes each
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return None


def open_text(path: Path) -> TextIO:
    """For a file too long to hold. What cannot be decoded is replaced."""
    with open(path, "rb") as file:
        encoding = marked_encoding(file.read(200))
    return open(path, encoding=encoding or "utf-8", errors="replace")


def filled_lines(lines: Iterable[str]) -> Iterator[str]:
    """Trimmed, and without the empty ones or the zeros that a power cut leaves."""
    for line in lines:
        if line := line.replace("\0", "").strip("\ufeff\x1a \t\n"):
            yield line


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """`naming`, for a block in which an OSError means that the file cannot be read."""
    with naming(path):
        try:
            yield
        except OSError as error:
            reason = error.strerror or "it does not exist"
            raise InputError(f"cannot be read ({reason}). Check the path.") from None


def read_text(path: str | Path, *, most_bytes: int) -> str:
    """A file's text with plain line ends. What is not Unicode is read as Windows-1252."""
    with reading(path), open(path, "rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"{path}: is over the limit of {most_bytes:,} bytes. Check the path.")
    with naming(path):
        return decoded(data)


def decoded(data: bytes) -> str:
    """As `read_text` gives it."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"is not valid {encoding}. Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
