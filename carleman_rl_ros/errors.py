"""The two ways in which a run ends badly. Each message names a cause and a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """A file, argument or setting that cannot be used. The command line exits with 2."""


class LearningError(RuntimeError):
    """The data gave no gain that is fit to use. The command line exits with 1."""


@contextmanager
def naming(path: str | Path | None) -> Iterator[None]:
    """Puts a file's name before the message of an InputError, which keeps its type."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
