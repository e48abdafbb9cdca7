"""A file that grows by whole lines, and that one process at a time may write."""

from __future__ import annotations

import contextlib
import fcntl
import os
import time
from collections.abc import Iterable
from pathlib import Path

from carleman_rl_ros.files.output import atomic_path

_LOCK_TRIES, _LOCK_PAUSE = 10, 0.03  # a reader holds the lock for a moment to see if it is free
_BLOCK = 65536


class LineFile:
    """Raises BlockingIOError, with the file untouched, if another writer has it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = _claim(path)
        self.size = _whole_lines(self._descriptor)
        with contextlib.suppress(OSError):  # the next append tries again
            self._trim()
            for scratch in path.parent.glob(f".*.{path.name}"):  # left by a killed `replace`
                scratch.unlink()

    def append(self, lines: bytes) -> None:
        """All of them, or none and an OSError."""
        self._trim()
        try:
            written = 0
            while written < len(lines):
                written += os.write(self._descriptor, lines[written:])
        except OSError:
            self._trim()
            raise
        self.size += len(lines)

    def replace(self, lines: Iterable[bytes]) -> None:
        """Change the whole content at once, with no moment at which the file is not locked."""
        with contextlib.ExitStack() as on_failure:
            with atomic_path(self.path) as scratch:
                descriptor = _claim(scratch)
                on_failure.callback(os.close, descriptor)
                with open(scratch, "wb") as file:
                    file.writelines(lines)
                    size = file.tell()
            on_failure.pop_all()
        replaced, self._descriptor, self.size = self._descriptor, descriptor, size
        os.close(replaced)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.close(self._descriptor)

    def _trim(self) -> None:
        if os.fstat(self._descriptor).st_size > self.size:
            os.ftruncate(self._descriptor, self.size)


def _claim(path: Path) -> int:
    for _ in range(_LOCK_TRIES):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), path.stat()):  # not replaced meanwhile
                return descriptor
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:  # this file system has no locks
            return descriptor
        os.close(descriptor)
        time.sleep(_LOCK_PAUSE)
    raise BlockingIOError(f"a coordinator still holds {path.name}")


def _whole_lines(descriptor: int) -> int:
    """The size without a last line that was cut short."""
    for start in reversed(range(0, os.fstat(descriptor).st_size, _BLOCK)):
        if end := os.pread(descriptor, _BLOCK, start).rfind(b"\n") + 1:
            return start + end
    return 0
