"""Settings of the whole interpreter, for a process that is this package's own."""

from __future__ import annotations

import gc
import os


def tune_process() -> None:
    """Call it before numpy loads."""
    # The matrices are small, so more threads only wait; and one thread gives one result.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A gain has up to millions of tuples and no cycles, which the default would scan many times.
    gc.set_threshold(20_000)
