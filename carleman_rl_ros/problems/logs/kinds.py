"""What kind of log a file is, by its first bytes."""

from __future__ import annotations

import codecs
from enum import Enum
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import marked_encoding
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.requirements import import_library

BAG_SUFFIXES = (".mcap", ".db3", ".bag")
_HEAD = 4096  # bytes
_CONTROL = {chr(code) for code in (*range(32), 127)} - set("\t\n\r\f\x1a\x1b")


class Kind(Enum):
    TEXT = "text"
    BAG = "a bag"
    DATAFLASH = "an ArduPilot log"
    ULOG = "a PX4 log"
    TELEMETRY = "a MAVLink telemetry log"
    MATLAB = "a MATLAB file"

    def library(self, module: str) -> Any:
        """The module with which such a log is read."""
        try:
            return import_library(module)
        except ImportError as error:
            raise InputError(f"is {self.value}, and reading one needs {error}.") from None


_AS_CSV = "not CSV text. Save or unpack it as CSV"
_MARKS: dict[bytes, Kind | str] = {
    b"\xa3\x95\x80": Kind.DATAFLASH,
    b"ULog\x01\x12\x35": Kind.ULOG,
    b"MATLAB 7.3 MAT": "a MATLAB 7.3 file, which is HDF5. Save it again by save(FILE, '-v7')",
    b"MATLAB 5.0 MAT": Kind.MATLAB,
    b"FMT, 128, 89": "an ArduPilot log turned into text. Give the .bin that it was made from",
    b"\x89MCAP": "a bag with no .mcap in its name. Rename it",
    b"#ROSBAG V2": "a bag with no .bag in its name. Rename it",
    b"SQLite format 3": "an SQLite database. If it is a bag, end its name in .db3",
    b"PK\x03\x04": f"a workbook or archive, {_AS_CSV}",
    b"\xd0\xcf\x11": f"a workbook, {_AS_CSV}",
    b"\x89HDF": f"an HDF5 file, {_AS_CSV}",
    b"PAR1\x15": f"a Parquet file, {_AS_CSV}",
    b"\x93NUMPY": f"a NumPy file, {_AS_CSV}",
    b"TDSm": f"a LabVIEW file, {_AS_CSV}",
    b"%PDF-": f"a PDF document, {_AS_CSV}",
    **dict.fromkeys((b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), "compressed. Unpack it"),
}


def is_bag(path: Path) -> bool:
    return (
        (path / "metadata.yaml").exists() if path.is_dir() else path.suffix.lower() in BAG_SUFFIXES
    )


def kind_of(path: Path) -> Kind:
    """Raises HoldsNone for a file that is no log, and shows none of its bytes."""
    if is_bag(path):
        path.stat()
        return Kind.BAG
    with open(path, "rb") as file:
        head = file.read(_HEAD)
    for mark, kind in _MARKS.items():
        if head.startswith(mark):
            if isinstance(kind, str):
                raise HoldsNone(f"is {kind}.")
            return kind
    if _is_text(head):
        return Kind.TEXT
    # Microseconds since 1970, and then the first byte of a packet.
    if path.suffix.lower() == ".tlog" or (head[0] == 0 and head[8:9] in (b"\xfd", b"\xfe")):
        return Kind.TELEMETRY
    if path.suffix.lower() == ".mat":  # version 4 has no mark
        return Kind.MATLAB
    raise HoldsNone(
        "is a binary file of no kind that can be read. Give a CSV file, a bag, or a .bin, .tlog, "
        ".ulg or .mat file."
    )


def _is_text(head: bytes) -> bool:
    encoding = marked_encoding(head) or "latin-1"
    text = codecs.getincrementaldecoder(encoding)("replace").decode(head)
    text = text.rstrip("\0") or text  # a power cut leaves zeros
    if encoding.endswith(("-le", "-be")) and sum(map(str.isascii, text)) < 0.8 * len(text):
        return False
    return sum(letter in _CONTROL for letter in text) <= 0.02 * len(text)
