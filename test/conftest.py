import os

import pytest

# Before numpy loads: more threads only wait on matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

LIVE = ("graph", "monitor", "vessels")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With two workers, one runs the live fleets in turn, and the other is done before the
    vessels' tests, which work in real time."""
    for item in items:
        item.add_marker(
            pytest.mark.xdist_group("live" if item.path.parent.name in LIVE else "rest")
        )
