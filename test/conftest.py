import os
import tempfile

import pytest

from carleman_rl_ros.process import tune_process

tune_process()

LIVE = ("gazebo", "graph", "monitor", "vessels")
# They start nodes, give orders, plan detours, or use a library that has changed its ways.
STACK = (
    "graph/test_authority.py", "graph/test_navigation.py", "test_four_tugboats_learn",
    "test_an_abrupt_end", "guidance/test_charts.py", "guidance/test_planning.py",
    "logs/test_bags.py", "logs/test_formats.py", "monitor/test_opening.py",
    "results/test_finish.py", "test_boats_sail_on_a_slow_clock", "vessels/test_mavlink_driver.py",
    "vessels/test_ros_driver.py", "test_requirements.py",
)  # fmt: skip
LONG_LEARNING = (
    "fleet/test_learning.py", "plants/test_known_answers.py", "plants/test_studies.py",
    "water/test_rough_water.py", "*/test_remedies*.py", "guidance/test_goals.py",
    "guidance/test_mishaps.py", "propellers/test_sailing.py", "logs/test_drives.py",
)  # fmt: skip


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # the workers inherit it
        folder = tempfile.TemporaryDirectory(prefix="gains")
        config.add_cleanup(folder.cleanup)
        os.environ["SHARED_GAINS"] = folder.name


def pytest_runtest_setup(item):
    """Live fleets keep real time, so a worker that is past them gives way to one that is not."""
    if item.path.parent.name not in LIVE and hasattr(item.config, "workerinput"):
        os.setpriority(os.PRIO_PROCESS, 0, 19)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs the live fleets in turn, which mostly wait, and then helps with the rest.

    The tests of a file stay together, as they share what they have learned. Slow files go first,
    so that no worker ends long after the others.
    """
    for item in items:
        live = item.path.parent.name in LIVE
        reads_run = "finished_run" in item.fixturenames
        group = "live" if live else "finished_run" if reads_run else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
        if live or reads_run or any(map(item.path.match, LONG_LEARNING)):
            item.add_marker(pytest.mark.slow)
        if any(part in item.nodeid for part in STACK):
            item.add_marker(pytest.mark.stack)
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path.parent.name not in LIVE, item.path not in slow))
