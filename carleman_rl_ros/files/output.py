"""Results written whole or not at all, and never over an earlier run unasked."""

from __future__ import annotations

import json
import math
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has finished."""
    path = Path(path)
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        with open(scratch, "rb") as file:
            os.fsync(file.fileno())
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: str | Path, document: Any) -> None:
    """Strict JSON: arrays become lists, and a number that is not finite becomes null."""
    write_text(path, json.dumps(plain(document), indent=1) + "\n")


class FromPython:
    """A setting that no file could hold, such as a function. A document has its `str`."""

    def __deepcopy__(self, _memo: Any) -> FromPython:
        return self


def as_listed(value: Any) -> Any:
    """With arrays and tuples as lists, and numpy's numbers as Python's."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: as_listed(item) for key, item in value.items()}
    return [as_listed(item) for item in value] if isinstance(value, list | tuple) else value


def plain(value: Any) -> Any:
    """A value in JSON's own types."""
    if isinstance(value, FromPython):
        return str(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def unused_folder(parent: Path) -> Path:
    """A path under `parent`, named for the present time, that does not exist yet."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    folder, count = parent / stamp, 1
    while folder.exists():
        count += 1
        folder = parent / f"{stamp}_{count}"
    return folder


def prepare_folder(folder: str | Path | None, results: tuple[str, ...], overwrite: bool) -> Path:
    """Make the folder for a run that writes the files or folders named in `results`.

    With `overwrite`, earlier results move to a subfolder of `earlier`; without, they refuse.
    """
    folder = unused_folder(Path("runs")) if folder is None else Path(folder).expanduser()
    try:
        earlier = [folder / name for name in results if (folder / name).exists()]
        if earlier and not overwrite:
            raise InputError(
                f"{folder}: already holds {earlier[0].name} from an earlier run. "
                "Choose another --out, or add --overwrite."
            )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        if earlier:
            kept = unused_folder(folder / "earlier")
            kept.mkdir(parents=True)
            for path in earlier:
                path.rename(kept / path.name)
            print(f"The earlier run's results are now in {kept}.")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror}). Choose another folder."
        ) from None
    return folder
