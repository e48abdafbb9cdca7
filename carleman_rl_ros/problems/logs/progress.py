"""How far the reading of a long log has come."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

Say = Callable[[str], None]
LONG = 20_000_000  # bytes


class Progress:
    """A line at each tenth of a long log, and none for a short one."""

    def __init__(self, path: Path, say: Say | None) -> None:
        files = path.iterdir() if path.is_dir() else [path]
        self.size = sum(file.stat().st_size for file in files)
        self._name, self._say, self._tenths = path.name, say if self.size > LONG else None, -1
        self._out = sys.stdout

    def __call__(self, share: float) -> None:
        if self._say and self._tenths < (tenths := int(10 * share)) < 10:
            self._tenths = tenths
            with redirect_stdout(self._out):  # a reader may have muted its library
                self._say(f"Reading {self._name}, {self.size / 1e6:.0f} MB: {10 * tenths}%")


class _Watched(io.FileIO):
    def __init__(self, path: Path, say: Say | None) -> None:
        super().__init__(path)
        self._progress = Progress(path, say)

    def readinto(self, buffer: Any) -> int | None:
        self._progress(self.tell() / max(self._progress.size, 1))
        return super().readinto(buffer)


def watched(path: Path, say: Say | None) -> io.BufferedReader:
    """The file, opened so that it tells of its progress."""
    return io.BufferedReader(_Watched(path, say), 1 << 20)
